"""Other programs write seeded graphs. Whole, they read back; damaged, they give a system or a clear error."""

import gzip
import json
import os
import random
from xml.sax.saxutils import quoteattr

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io

from structctl import InputError, System, read

NAMES = ["NA", "null", "007", "7", "a#b", "Ünï", "x.y", "α", "-1", "n0", "true", "1e3", "it's", "<b>&"]
MUTATIONS = int(os.environ.get("MUTATIONS", "250"))


def write_sif(graph, path):
    path.write_text("".join(f"{u}\tpp\t{v}\n" for u, v in graph.edges) + "".join(f"{u}\n" for u in graph))


def write_pajek(graph, path):
    path.write_text("\n".join(nx.generate_pajek(graph)))


def write_dot(graph, path):
    lines = [f'"{node}";' for node in graph] + [f'"{u}" -> "{v}" [color=red];' for u, v in graph.edges]
    path.write_text("digraph {\n" + "\n".join(lines) + "\n}")


def write_bnet(graph, path):
    rules = (f"{node}, {' & !'.join(graph.predecessors(node)) or 0}" for node in graph)
    path.write_text("targets, factors\n" + "\n".join(rules))


def write_sbml(graph, path):
    species = "".join(f'<q:qualitativeSpecies q:id="{node}"/>' for node in graph)
    arcs = '<q:transition><q:input q:qualitativeSpecies="{}"/>\n<q:output q:qualitativeSpecies="{}"/></q:transition>'
    path.write_text(
        f'<sbml xmlns:q="q"><model>{species}{"".join(arcs.format(*edge) for edge in graph.edges)}</model></sbml>'
    )


def write_xgmml(graph, path):
    ids = {node: at for at, node in enumerate(graph)}
    parts = [f'<node id="{at}" label={quoteattr(node)}/>' for node, at in ids.items()]
    parts += [f'<edge source="{ids[u]}" target="{ids[v]}"/>' for u, v in graph.edges]
    path.write_text('<graph directed="1">\n' + "\n".join(parts) + "</graph>")


def write_cx(graph, path):
    ids, second = {node: at for at, node in enumerate(graph)}, path.suffix == ".cx2"
    nodes = [{"id": at, "v": {"x": node}} if second else {"@id": at, "n": node} for node, at in ids.items()]
    edges = [{"id" if second else "@id": at, "s": ids[u], "t": ids[v]} for at, (u, v) in enumerate(graph.edges)]
    top = [{"CXVersion": "2.0"}, {"attributeDeclarations": [{"nodes": {"name": {"a": "x"}}}]}] if second else []
    path.write_text(json.dumps([*top, {"nodes": nodes[:4]}, {"edges": edges}, {"nodes": nodes[4:]}]))


def write_matpower(graph, path):
    buses = "".join(f"\t{node}\t1\t0;\n" for node in graph)
    branches = "".join(f"{u}, {v}, {'0 ' * 8}1; % a line\n{v} {v} {'0 ' * 9};\n" for u, v in graph.edges)
    path.write_text(f"function mpc = case9\nmpc.bus = [\n{buses}];\nmpc.branch = [\n{branches}];\n")


def write_epanet(graph, path):
    pipes = (f"P{at} {u} {v} 1 1 1 0 Open\nQ{at} {v} {v} 1 1 1 0 Closed" for at, (u, v) in enumerate(graph.edges))
    path.write_text("[JUNCTIONS]\n" + "".join(f"{node} 0 ;a node\n" for node in graph) + "[PIPES]\n" + "\n".join(pipes))


WRITERS = {
    "dot": write_dot,
    "bnet": write_bnet,
    "sbml": write_sbml,
    "xgmml": write_xgmml,
    "cx": write_cx,
    "cx2": write_cx,
    "cyjs": lambda graph, path: path.write_text(json.dumps(nx.cytoscape_data(graph), indent=1)),
    "m": write_matpower,
    "inp": write_epanet,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "net": write_pajek,
    "sif": write_sif,
    "adjlist": nx.write_adjlist,
    "txt": nx.write_edgelist,
    "csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
    "tsv": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path, sep="\t"),
    "xlsx": lambda graph, path: pd.DataFrame(nx.to_pandas_edgelist(graph)).to_excel(path, index=False),
    "json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph), indent=1)),
    "jsonl": lambda graph, path: path.write_text(
        json.dumps(System.from_networkx(graph, targets=list(graph)[:2]).to_dict())
    ),
    "mtx": lambda graph, path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(graph)),
    "npy": lambda graph, path: np.save(path, nx.to_numpy_array(graph)),
}
PLAIN = ["NA", "null", "a_b", "Ünï", "x.y", "α", "n0", "p53", "NF-kB", "all", "IL2"]
OWN_NAMES = {"bnet": PLAIN, "sbml": PLAIN, "m": [str(7 * at) for at in range(1, 20)]}
WITHOUT_LONE_NODES = ("txt", "csv", "xlsx")


def written(ending, seed, folder):
    rng, graph = random.Random(seed), nx.DiGraph()
    names = range(9) if ending in ("mtx", "npy") else rng.sample(OWN_NAMES.get(ending, NAMES), 9)
    graph.add_nodes_from(names)
    graph.add_weighted_edges_from(
        (*rng.choices(names, k=2), rng.choice([1.0, 0.5, -2.0])) for _ in range(rng.randint(6, 14))
    )
    if ending in WITHOUT_LONE_NODES:
        graph.remove_nodes_from(list(nx.isolates(graph)))
    WRITERS[ending](graph, path := folder / f"graph.{ending}")
    return graph.to_undirected().to_directed() if ending in ("m", "inp") else graph, path


@pytest.mark.parametrize("ending", WRITERS)
def test_round_trip(ending, tmp_path):
    for seed in range(25):
        graph, path = written(ending, seed, tmp_path)
        (tmp_path / "nameless").write_bytes(gzip.compress(path.read_bytes()))
        for file in [path] if ending == "adjlist" else [path, tmp_path / "nameless"]:
            [system] = read(file, matrix="adjacency", on_note=print)
            assert (set(system.states), set(system.edges)) == (set(graph), set(graph.edges)), (seed, file)


@pytest.mark.parametrize("ending", WRITERS)
def test_mutations(ending, tmp_path):
    rng, refused = random.Random(ending), 0
    pieces = [*(bytes([sign]) for sign in b'"\n\r\t ,;#%*[]{}<>&\0\xff-09'), b"nan", b"9" * 30, b"null", "²٣".encode()]
    for seed in range(MUTATIONS // (5 if ending == "xlsx" else 1)):
        path = written(ending, seed % 7, tmp_path)[1]
        data = path.read_bytes()
        for _ in range(rng.randint(1, 3)):
            at, length = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 5, 40, 10**6])
            data = data[:at] + rng.choice([b"", rng.choice(pieces), data[max(at - 30, 0) : at]]) + data[at + length :]
        path.write_bytes(data)
        try:
            assert all(system.states for system in read(path, matrix="adjacency", on_note=str))
        except InputError as error:
            assert error.file == str(path) and error.cause
            refused += 1
    assert refused
