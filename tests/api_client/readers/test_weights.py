"""Every reader and constructor keeps its numbers."""

import io
import json

import control
import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import structctl
from structctl import InputError, System
from tests.support.fractions import Weighted

WEIGHTS = {("a", "b"): 2.5, ("b", "c"): -0.125}
FILES = {
    "e.csv": "source,target,weight\na,b,2.5\nb,c,-0.125\n",
    "semicolons.csv": "source;target;weight\na;b;2,5\nb;c;−0,125\n",
    "e.txt": "a b {'weight': 2.5}\nb c {'weight': -0.125}\n",
    "A.csv": ",a,b,c\na,0,0,0\nb,2.5,0,0\nc,0,-0.125,0\n",
    "e.json": '{"edges": [["a", "b", 2.5], ["b", "c", -0.125]]}',
    "A.json": '{"states": ["a", "b", "c"], "A": [[0, 0, 0], [2.5, 0, 0], [0, -0.125, 0]]}',
    "e.dot": "digraph { a -> b [weight=2.5]; b -> c [weight=-0.125] }",
    "e.net": '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs\n1 2 2.5\n2 3 -0.125\n',
    "m.net": '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Matrix\n0 2.5 0\n0 0 -0.125\n0 0 0\n',
    "e.xgmml": '<graph directed="1"><node id="a"/><node id="b"/><node id="c"/>'
    '<edge source="a" target="b" weight="2.5"/>'
    '<edge source="b" target="c"><att name="weight" value="-0.125"/></edge></graph>',
}


def weights_of(system):
    return {(str(u), str(v)): next(iter(rest), 1) for u, v, *rest in system.to_dict(weights=True)["edges"]}


def read(folder, name, content, **options):
    notes = []
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return next(structctl.read(folder / name, on_note=notes.append, **options)), " ".join(notes)


@pytest.mark.parametrize("name", FILES)
def test_written_by_hand(tmp_path, name):
    assert weights_of(read(tmp_path, name, FILES[name])[0]) == WEIGHTS


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
def test_written_by_networkx(tmp_path, kind):
    graph = kind([(u, v, {"weight": w}) for (u, v), w in (WEIGHTS | {("c", "c"): 3.0}).items()])
    expected = {(u, v): own["weight"] for u, v, own in graph.to_directed().edges(data=True)}
    assert weights_of(System.from_networkx(graph)) == expected
    for ending, write in (
        ("graphml", nx.write_graphml),
        ("gml", nx.write_gml),
        ("gexf", nx.write_gexf),
        ("net", nx.write_pajek),
    ):
        write(graph, data := io.BytesIO())
        assert weights_of(read(tmp_path, f"g.{ending}", data.getvalue())[0]) == expected, ending
    assert weights_of(read(tmp_path, "g.json", json.dumps(nx.node_link_data(graph, edges="edges")))[0]) == expected


def test_a_long_edge_list(tmp_path):
    expected = {(f"n{u}", f"n{u + 1}"): u / 8 - 100.01 for u in range(5000)}
    text = "".join(f"{u} {v} {w}\n" for (u, v), w in expected.items())
    assert weights_of(read(tmp_path, "long.txt", text)[0]) == expected
    with pytest.raises(InputError, match="1e999") as raised:
        structctl.analyze(read(tmp_path, "long.txt", text + "x y 1e999\n")[0], "observability")
    assert raised.value.line == 5001


def test_matrices_with_devices(tmp_path):
    given = {
        "A": np.array([[0, 0], [2.5, -1]]),
        "B": np.array([[3], [0]]),
        "C": np.array([[0.5, 4]]),
        "F": np.array([[1, 1]]),
    }
    expected = {
        "inputs": [{0: 3}],
        "outputs": [{0: 0.5, 1: 4}],
        "targets": [{0: 1, 1: 1}],
        "edges": [(0, 1, 2.5), (1, 1, -1)],
    }
    scipy.io.savemat(
        mat := io.BytesIO(), given | {"A": scipy.sparse.csc_array(given["A"]), "Ts": 0.1, "E": np.diag([2, 3])}
    )
    np.savez(npz := io.BytesIO(), **given)
    sampled = System.from_statespace(control.ss(given["A"], given["B"], given["C"], 0, 0.1), given["F"])
    assert sampled.to_dict(weights=True)["discrete"] and sampled.to_dict(weights=True)["inputs"] == [{"x[0]": 3}]
    assert read(tmp_path, "m.npz", npz.getvalue())[0].to_dict(weights=True).items() >= expected.items()
    system, notes = read(tmp_path, "m.mat", mat.getvalue())
    assert system.to_dict(weights=True).items() >= (expected | {"discrete": True, "masses": [2, 3]}).items()
    assert "only divides weights" in notes and system.to_dict()["inputs"] == [[0]] and system.edges == [(0, 1), (1, 1)]


@pytest.mark.parametrize(("symmetry", "mirrored"), [("symmetric", 2), ("skew-symmetric", -2)])
def test_matrix_market(tmp_path, symmetry, mirrored):
    text = f"%%MatrixMarket matrix coordinate real {symmetry}\n2 2 1\n2 1 2\n"
    assert weights_of(read(tmp_path, "m.mtx", text, matrix="state")[0]) == {("0", "1"): 2, ("1", "0"): mirrored}


def test_a_branch_weighs_one_over_its_reactance(tmp_path):
    text = "mpc.bus = [1 3; 2 1; 3 1];\nmpc.branch = [1 2 0 0.5; 2 1 0 0.5; 2 3 0 0.125];\n"
    assert weights_of(read(tmp_path, "case.m", text)[0]) == {("1", "2"): 4, ("2", "1"): 4, ("2", "3"): 8, ("3", "2"): 8}


@pytest.mark.parametrize(
    ("rows", "options", "expected", "added"),
    [
        ("a,b,0.1\na,b,0.2\n", {}, {("a", "b"): 0.3}, True),
        ("a,b,\na,b,\nb,c,2\n", {}, {("a", "b"): 1, ("b", "c"): 2}, False),
        ("a,b,2\nb,a,2\n", {"undirected": True}, {("a", "b"): 2, ("b", "a"): 2}, False),
        ("a,b,2\nb,a,3\n", {"undirected": True}, {("a", "b"): 5, ("b", "a"): 5}, True),
        ("a,b,2\na,b,3\n", {"unweighted": True, "reverse": True}, {("b", "a"): 1}, False),
    ],
)
def test_repeats(tmp_path, rows, options, expected, added):
    system, notes = read(tmp_path, "e.csv", "source,target,weight\n" + rows, **options)
    assert weights_of(system) == expected and ("add up" in notes) == added


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("e.csv", 'source,target,weight\na,b,"1,234"\n', {}, "not plainly one number"),
        ("e.csv", "source,target,weight\na,b,1e-999\n", {}, "not plainly one number"),
        ("e.csv", "source,target,weight\na,b,0\n", {"keep_zeros": True}, "weight 0"),
        ("e.csv", "a,b\n", {"self_loops": True}, "--decay"),
        ("m.csv", "0,2.5,0\n1.5,0,1.5\n0,2.5,0\n", {}, "--matrix state"),
        ("A.mtx", "%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 2\n", {}, "complex"),
        ("case.m", "mpc.bus = [1 3; 2 1];\nmpc.branch = [1 2 0 0];\n", {}, "reactance"),
    ],
)
def test_numbers_that_cannot_be_used_still_give_a_pattern(tmp_path, name, content, options, cause):
    system, _ = read(tmp_path, name, content, **options)
    assert structctl.analyze(system, "sensors").verify()
    with pytest.raises(InputError, match=cause):
        structctl.analyze(system, "observability")
    assert structctl.analyze(
        read(tmp_path, name, content, unweighted=True, decay=1, **options)[0], "observability"
    ).verify()


@pytest.mark.parametrize(
    "system", [System(edges=[(0, 1, 1j)]), System(edges=[(0, 1, np.inf)]), System.from_matrices([[1]], [[1j]])]
)
def test_complex_and_infinite_numbers_from_python(system):
    with pytest.raises(InputError, match=r"complex|infinite"):
        structctl.analyze(system, "controllability")


def test_the_form_with_weights_reads_back(tmp_path):
    for seed in range(80):
        system = Weighted(seed).system
        form = system.to_dict(weights=True)
        for again in (System(**form), read(tmp_path, "s.json", json.dumps(form))[0]):
            assert again == system and again.to_dict(weights=True) == form
    cancelled = System(edges=[(0, 1, 2), (0, 1, -2)])
    assert System(**cancelled.to_dict(weights=True)).edges == [(0, 1)]
