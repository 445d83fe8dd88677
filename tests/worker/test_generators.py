import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from structctl_schema.system.recipes import Dag, ErdosRenyi, Grid, Recipe, Rewired, ScaleFree, SmallWorld, Tree
from structctl_schema.system.system import assemble, structure_of
from structctl_worker.generators import generate


def make(model, replicate=0, base=None):
    structure = generate(Recipe(model, 1, replicate), base and structure_of(base))
    return assemble(structure, range(structure.states), "generated")


@pytest.mark.parametrize("loops", [False, True])
def test_each_edge_of_a_random_digraph_is_equally_likely(loops):
    model = ErdosRenyi(states=4, probability=0.3, self_loops=loops)
    seen = Counter(edge for replicate in range(2000) for edge in make(model, replicate).edges)
    assert len(seen) == (16 if loops else 12) and all(abs(count - 600) < 80 for count in seen.values())


@pytest.mark.parametrize(
    ("model", "edges"),
    [
        (ErdosRenyi(states=200_000, mean_degree=0.5), 100_000),
        (ErdosRenyi(states=3000, log_factor=1.0, self_loops=True), 3000 * math.log(3000)),
        (ErdosRenyi(states=30, probability=1.0), 870),
        (ErdosRenyi(states=30, probability=0.0), 0),
        (ErdosRenyi(states=1, mean_degree=3.0), 0),
        (ScaleFree(states=10_000, mean_degree=3.0), 30_000),
        (SmallWorld(states=5000, neighbors=6), 30_000),
        (SmallWorld(states=1), 0),
        (Dag(states=10_000, mean_degree=3.0), 30_000),
        (Grid(rows=3, columns=4), 17),
        (Grid(rows=3, columns=4, direction="both"), 34),
    ],
)
def test_edge_counts(model, edges):
    assert len(make(model).edges) == pytest.approx(edges, rel=0.02)


def test_shapes():
    assert nx.is_directed_acyclic_graph(nx.DiGraph(make(Dag(states=300, mean_degree=4.0)).edges))
    assert nx.is_arborescence(nx.DiGraph(make(Tree(states=300)).edges))
    assert nx.is_arborescence(nx.DiGraph(make(Tree(states=300, direction="in")).edges).reverse())
    ring = make(SmallWorld(states=9, neighbors=2, rewiring=0.0))
    assert set(ring.edges) == set(nx.cycle_graph(9).to_directed().edges)
    degrees = np.bincount([u for u, _ in make(ScaleFree(states=100_000, mean_degree=4.0)).edges])
    assert np.sum(degrees >= 20) / np.sum(degrees >= 80) == pytest.approx(16, rel=0.4)  # a tail of exponent 3


def test_rewiring_keeps_degrees_loops_and_parts():
    base = make(ErdosRenyi(states=60, mean_degree=4.0, self_loops=True, targets=5))
    other = make(Rewired(base="", states=60, edges=len(base.edges)), base=base)
    for end in (0, 1):
        assert Counter(edge[end] for edge in other.edges) == Counter(edge[end] for edge in base.edges)
    assert {u for u, v in other.edges if u == v} == {u for u, v in base.edges if u == v} != set()
    assert other.targets == base.targets and len(set(other.edges) & set(base.edges)) < len(base.edges) / 4


def test_parts_are_drawn_evenly_and_without_repeats():
    systems = [make(Tree(states=10, target_share=0.3, inputs=2, outputs=4, links=3), r) for r in range(1000)]
    assert all([len(s.targets), len(s.inputs), *map(len, s.outputs)] == [3, 2, 3, 3, 3, 3] for s in systems)
    assert all(abs(count - 300) < 60 for count in Counter(t for s in systems for t in s.targets).values())
