"""Each random model against its own definition, and against one published or analytic value."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq

from structctl import System, analyze
from structctl_schema.system.recipes import Dag, ErdosRenyi, Grid, Recipe, Rewired, ScaleFree, SmallWorld, Static, Tree
from structctl_schema.system.structure import Structure
from structctl_schema.system.system import assemble, structure_of
from structctl_worker.generators import generate


def make(model, base=None):
    structure = generate(Recipe(model, 1), base and Structure.decode(structure_of(base).encode_whole()))
    return assemble(structure, range(structure.states), "generated")


def driver_share(system):
    return 1 - analyze(system, "diagonalizability").generic_rank / len(system.states)


def weighted_edges(system):
    return {(tail, head): (*weight, 1)[0] for tail, head, *weight in system.to_dict(weights=True)["edges"]}


@pytest.mark.parametrize("undirected", [False, True])
def test_the_static_model_has_its_edges_and_its_hub(undirected):
    edges = make(Static(states=20_000, mean_degree=2, exponent=4, undirected=undirected)).edges
    weights = np.arange(1, 20_001) ** (-1 / 3)
    assert len(edges) == 40_000
    assert all(tail != head for tail, head in edges)
    assert sum(tail < 100 for tail, _ in edges) / 40_000 == pytest.approx(weights[:100].sum() / weights.sum(), rel=0.1)
    assert (set(edges) == {edge[::-1] for edge in edges}) == undirected


def test_the_driver_shares_of_the_two_scale_free_models():
    point = {"states": 10_000, "mean_degree": 16, "exponent": 2.2}
    assert driver_share(make(Static(**point))) == pytest.approx(0.031, abs=0.006)
    assert driver_share(make(ScaleFree(**point))) == pytest.approx(0.204, abs=0.02)


@pytest.mark.parametrize("undirected", [False, True])
def test_the_driver_share_of_a_random_graph_is_karp_and_sipsers(undirected):
    """Below a mean degree of e, w = exp(−k·w) gives the unmatched share 2w + k·w² − 1."""
    w = brentq(lambda w: w - np.exp(-2 * w), 0, 1)
    system = make(ErdosRenyi(states=50_000, mean_degree=2, undirected=undirected))
    assert len(system.edges) == pytest.approx(100_000, rel=0.02)
    assert driver_share(system) == pytest.approx(2 * w + 2 * w**2 - 1, abs=0.005)


@pytest.mark.parametrize("undirected", [False, True])
def test_a_rewiring_keeps_degrees_loops_and_weights(undirected):
    drawn = make(ErdosRenyi(states=60, mean_degree=4, self_loops=True, undirected=True, weights="uniform"))
    before = weighted_edges(drawn)
    after = weighted_edges(make(Rewired(base="", states=60, edges=len(before), undirected=undirected), drawn))
    assert Counter(tail for tail, _ in after) == Counter(tail for tail, _ in before)
    assert Counter(head for _, head in after) == Counter(head for _, head in before)
    assert {edge for edge in after if edge[0] == edge[1]} == {edge for edge in before if edge[0] == edge[1]}
    assert sorted(after.values()) == sorted(before.values())
    assert len(after.keys() & before.keys()) < len(before) / 3
    assert all(after.get(edge[::-1]) == weight for edge, weight in after.items()) == undirected


def test_a_network_without_edges_can_be_rewired():
    assert make(Rewired(base="", states=3, edges=0, undirected=True), System(3)).edges == []


def test_half_the_states_of_a_random_recursive_tree_are_leaves():
    assert driver_share(make(Tree(states=20_000))) == pytest.approx(0.5, abs=0.01)


def test_a_forward_grid_has_a_driver_for_each_state_of_its_shorter_side():
    assert driver_share(make(Grid(rows=7, columns=12))) == pytest.approx(7 / 84)


def test_a_small_world_has_the_clustering_of_barrat_and_weigt():
    graph = nx.Graph(make(SmallWorld(states=2000, neighbors=6, rewiring=0)).edges)
    assert nx.average_clustering(graph) == pytest.approx(3 * (6 - 2) / (4 * (6 - 1)))


def test_the_share_of_a_random_dags_sources():
    driven = {head for _, head in make(Dag(states=20_000, mean_degree=2)).edges}
    assert 1 - len(driven) / 20_000 == pytest.approx((1 - np.exp(-4)) / 4, abs=0.01)
