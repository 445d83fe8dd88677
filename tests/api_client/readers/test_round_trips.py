"""Other programs write seeded graphs. Whole, they read back; damaged, they give a system or a clear error."""

import gzip
import json
import os
import random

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


WRITERS = {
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
WITHOUT_LONE_NODES = ("txt", "csv", "xlsx")


def written(ending, seed, folder):
    rng, graph = random.Random(seed), nx.DiGraph()
    names = range(9) if ending in ("mtx", "npy") else rng.sample(NAMES, 9)
    graph.add_nodes_from(names)
    graph.add_weighted_edges_from(
        (*rng.choices(names, k=2), rng.choice([1.0, 0.5, -2.0])) for _ in range(rng.randint(6, 14))
    )
    if ending in WITHOUT_LONE_NODES:
        graph.remove_nodes_from(list(nx.isolates(graph)))
    WRITERS[ending](graph, path := folder / f"graph.{ending}")
    return graph, path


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
