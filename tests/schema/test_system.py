import control
import networkx as nx
import numpy as np
import pytest
import scipy.sparse

from structctl import InputError, System
from structctl_schema.passwords import masked
from structctl_schema.system.structure import Structure
from structctl_schema.system.system import assemble, structure_of
from tests.support.systems import random_system

A = [[0, 0, 0], [2.5, 0, 0], [0, -1, 0]]


def test_the_stored_form_reads_back():
    wide = [System(n, [(0, n - 1)], inputs=[range(n)], targets=[n - 1]) for n in (255, 256, 65535, 65536)]
    for system in [*map(random_system, range(200)), *wide]:
        assert assemble(Structure.decode(structure_of(system).encode()), system.states, system.name) == system


def test_an_absent_part_is_not_an_empty_one():
    assert (
        len(
            {
                structure_of(System(2, **parts)).encode()
                for parts in ({}, {"targets": []}, {"inputs": []}, {"outputs": []})
            }
        )
        == 4
    )


def test_zero_weights_are_no_edge_and_repeats_count_once():
    system = System(edges=[("a", "b"), ("a", "b", 2), ("b", "b"), ("b", "c", 0.0)])
    assert (system.states, system.edges) == (["a", "b", "c"], [("a", "b"), ("b", "b")])


def test_a_label_is_known_by_its_text():
    system = System(edges=[(7, "007"), ("7", np.int64(8))], targets=["8"])
    assert list(map(str, system.states)) == ["7", "007", "8"] and system.targets == [8]


@pytest.mark.parametrize("form", [list, np.array, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_matrices(form):
    system = System.from_matrices(form(A), B=form([[1], [0], [0]]), C=form([[0, 1, 1]]), F=form([[0, 0, 3], [0, 1, 0]]))
    assert system == System(3, [(0, 1), (1, 2)], inputs=[[0]], outputs=[[1, 2]], targets=[1, 2])


def test_vectors_and_stored_zeros():
    stored = scipy.sparse.coo_array(([1.0, 0.0], ([1, 2], [0, 1])), (3, 3))
    assert System.from_matrices(stored, B=[0, 1, 0], C=[1, 0, 1]) == System(3, [(0, 1)], inputs=[[1]], outputs=[[0, 2]])


def test_networkx():
    graph = nx.Graph([("a", "b"), ("b", "c", {"weight": 0})], name="g")
    graph.add_node((1, 2))
    expected = System(["a", "b", "c", "(1, 2)"], [("a", "b"), ("b", "a")], targets=["(1, 2)"], name="g")
    assert System.from_networkx(graph, targets=[(1, 2)]) == expected
    assert System.from_networkx(nx.MultiDiGraph([(0, 1), (0, 1)])).edges == [(0, 1)]


def test_statespace():
    system = System.from_statespace(control.ss(A, [[1], [0], [0]], [[0, 0, 1]], 0, states=["p", "q", "r"], name="s"))
    assert system == System(["p", "q", "r"], [("p", "q"), ("q", "r")], inputs=[["p"]], outputs=[["r"]], name="s")
    with pytest.warns(UserWarning, match="D is not zero"):
        System.from_statespace(control.ss([[1]], [[1]], [[1]], [[1]]))


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({}, "no states"),
        ({"states": -3}, "no states"),
        ({"states": 10**12}, "1,000,000,000,000 states: the limit is 20,000,000"),
        ({"states": 2.5}, "a count or a list"),
        ({"states": ["a", "a"]}, "listed twice"),
        ({"states": [1, "1"]}, "listed twice"),
        ({"states": ["a\0"]}, "NUL"),
        ({"states": 2, "edges": [(0, 2)]}, "unknown state '2' in edges"),
        ({"states": 2, "edges": [(0, -1)]}, "unknown state '-1'"),
        ({"states": 2, "edges": [(0, 2**40)]}, "unknown state"),
        ({"edges": [(0, None)]}, "cannot be a state's label"),
        ({"edges": [(0, True)]}, "cannot be a state's label"),
        ({"edges": [(0,)]}, "edge 1 must be"),
        ({"edges": [(0, 1, float("nan"))]}, "edge 1 must be"),
        ({"edges": ["ab"]}, "must be a list"),
        ({"states": ["pump"], "targets": ["Pumps"]}, "did you mean 'pump'"),
        ({"states": ["x"], "targets": "x"}, "must be a list"),
        ({"states": ["x"], "inputs": ["x"]}, "each of the inputs must be a list"),
        ({"states": 1, "tags": {"k": [1]}}, "text or a finite number"),
        ({"states": 1, "name": ""}, "the name must be"),
    ],
)
def test_bad_systems(form, cause):
    with pytest.raises(InputError, match=cause):
        System(**form)


@pytest.mark.parametrize(
    ("matrices", "cause"),
    [
        ({"A": [[0, 1]]}, "A is 1×2, but must be square"),
        ({"A": [[0, 1], [1]]}, "differ in length"),
        ({"A": [[0, np.nan], [0, 0]]}, "NaN or infinity at row 1, column 2"),
        ({"A": [["a"]]}, "only numbers"),
        ({"A": A, "B": [[1], [0]]}, "B is 2×1, but needs 3 rows"),
        ({"A": A, "C": [[1, 0], [0, 1]]}, "C is 2×2, but needs 3 columns"),
    ],
)
def test_bad_matrices(matrices, cause):
    with pytest.raises(InputError, match=cause):
        System.from_matrices(**matrices)


@pytest.mark.parametrize(
    "url",
    ["redis://:hunter2@h", "postgresql://u:hun@ter2@h/d", "postgresql://h/d?password=hunter2", "redis://:hun/ter2@h"],
)
def test_passwords_are_masked(url):
    text = masked(f"{url} failed", url)
    assert "hun" not in text and "ter2" not in text and text.endswith("failed")
