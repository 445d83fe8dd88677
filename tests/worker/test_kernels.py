"""Kernels against NetworkX and SciPy on graphs too large for exact ranks, and at the extremes."""

import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import structctl
from structctl import System
from structctl_schema.system.recipes import Dag, ErdosRenyi, Grid, Recipe, ScaleFree, Tree
from structctl_schema.system.system import assemble, structure_of
from structctl_worker.generators import generate
from structctl_worker.graph.components import strong_components
from tests.support.cluster import ROOT
from tests.support.reference import Reference
from tests.support.solving import solve


def shapes(n, **parts):
    side = int(n**0.5)
    for seed in range(3):
        for model in (
            ErdosRenyi(states=n, mean_degree=1.0 + seed, **parts),
            ScaleFree(states=n, mean_degree=2.0, exponent=2.3, **parts),
            Dag(states=n, mean_degree=2.0, **parts),
            Tree(states=n, direction="in" if seed else "out", **parts),
            Grid(rows=side, columns=side, direction=["forward", "random", "both"][seed], **parts),
        ):
            structure = generate(Recipe(model, seed))
            yield assemble(structure, range(structure.states), type(model).__name__)


def test_ranks_cycle_covers_and_components():
    for system in shapes(400):
        n, graph = len(system.states), nx.DiGraph(system.edges)
        costs = np.where(np.eye(n), 1.0, np.inf)
        costs[tuple(np.transpose(system.edges))] = 0
        verdict = solve(system, "diagonalizability", cycle_cover=True, core=True).verdict
        assert verdict.cycle_cover == n - costs[linear_sum_assignment(costs)].sum()
        assert verdict.generic_rank == (costs == 0)[linear_sum_assignment(costs != 0)].sum()
        component = strong_components(structure_of(system).successors)
        for members in nx.strongly_connected_components(graph):
            assert set(np.flatnonzero(component == component[min(members)])) == members


def test_middling_systems_against_exact_ranks():
    for system in shapes(64, targets=24, inputs=3):
        reference = Reference(system)
        assert solve(system, "soc").verdict.reachable_outputs == reference.reachable_outputs(reference.inputs)
        verdict = solve(system, "actuators").verdict
        assert reference.soc(verdict.placement) and not reference.soc([system.states] * (verdict.placed - 1))
        assert sum(map(len, verdict.placement)) <= 24


def test_large_networks_are_settled_within_the_default_budget():
    for system in list(shapes(10_000, targets=200, inputs=50))[5:10]:
        assert not solve(system, "diagonalizability").verdict.holds
        assert solve(system, "soc").verdict.holds is not None
        verdict = solve(system, "actuators").verdict
        assert verdict.placed == verdict.lower_bound and sum(map(len, verdict.placement)) <= 200


def test_ranks_cost_little_more_on_a_deep_graph():
    """Neither budget would take 150 vectors through all 500 layers even once."""
    n, rng = 5000, np.random.default_rng(1)
    edges = [(u, (u // 10 + 1) * 10 + (u + step) % 10) for u in range(n - 10) for step in (0, 1, 3)]
    system = System(n, edges, inputs=[[0]], targets=rng.choice(n, 150, replace=False).tolist())
    verdict, _, witness = solve(system, "soc", budget=1e9)
    assert witness.steering.ranks.depth > 10 and verdict.dimension_certainty != "bounded"
    verdict, method, _ = solve(system, "actuators", budget=1e9)
    assert (method, verdict.placed) == ("ranks", verdict.lower_bound)


def test_a_chain_of_a_million_states():
    n = 1_000_000
    chain = System(
        n, np.column_stack([np.arange(n - 1), np.arange(1, n)]), inputs=[[0]], outputs=[[n // 2]], targets=[7, n - 2]
    )
    assert solve(chain, "diagonalizability", cycle_cover=True).verdict.cycle_cover == 0
    assert solve(chain, "sfo").verdict.observable_dimension == n // 2 + 1
    assert solve(chain, "sensors").verdict.placement == [[n - 2]]
    assert solve(chain, "soc").verdict.holds and solve(chain, "actuators").verdict.placed == 1


@pytest.mark.parametrize("analysis", ["diagonalizability", "sfo", "soc", "sensors", "actuators"])
def test_equal_input_gives_equal_output(analysis):
    for system in shapes(100, targets=30, inputs=3):
        shuffled = System(**system.to_dict() | {"edges": system.edges[::-1]})
        assert structctl.analyze(system, analysis).witness == structctl.analyze(shuffled, analysis).witness


def test_corners():
    nothing = System(3, [(0, 1)], targets=[])
    assert [structctl.analyze(nothing, name).holds for name in ("sfo", "soc")] == [True, True]
    assert [structctl.analyze(nothing, name).placement for name in ("sensors", "actuators")] == [[], []]
    dependent = System(2, inputs=[[0], [1]], outputs=[[0], [0]])
    assert [structctl.analyze(dependent, name).holds for name in ("soc", "actuators")] == [False, False]


@pytest.mark.slow
def test_the_warm_up_leaves_nothing_to_compile():
    script = """
from structctl_worker.warmup import load_kernels
load_kernels()
import sys
from contextlib import suppress
from numba.core.dispatcher import Dispatcher
from structctl import UsageError, analyze
from tests.worker.test_properties import systems, with_many_cycles
modules = [module for name, module in sys.modules.items() if ".graph." in name or ".linalg.generic." in name]
kernels = [k for m in modules for k in vars(m).values() if isinstance(k, Dispatcher)]
compiled = lambda: {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}
before = compiled()
for system in [*systems(), *(system for system, _ in with_many_cycles())]:
    analyze(system, "diagonalizability", cycle_cover=True, core=True)
    for name in ("sfo", "soc", "actuators"):
        analyze(system, name)
    for method in ("closed-form", "algorithm1", "algorithm2", "algorithm3"):
        with suppress(UsageError):
            analyze(system, "sensors", method=method)
assert before and compiled() == before, compiled() - before
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=os.environ | {"PROPERTY_SEEDS": "300"}, check=True)
