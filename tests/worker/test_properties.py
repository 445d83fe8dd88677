"""All five analyses against exact ranks, on seeded systems. PROPERTY_SEEDS sets how many."""

import itertools
import os
import random
from collections import Counter

import networkx as nx
import pytest

from structctl_schema.errors import UsageError
from structctl_schema.questions.verdict import DILATION, MASKED, OBSERVABLE, UNREACHED
from structctl_schema.system.system import System
from tests.support.reference import Reference
from tests.support.solving import solve
from tests.support.systems import cases, random_system

SEEDS = int(os.environ.get("PROPERTY_SEEDS", "400"))


def systems():
    yield from (random_system(seed) for seed in range(SEEDS))
    yield from (random_system(-seed, most=32) for seed in range(1, SEEDS // 5))
    yield from (system for system, _ in cases("hard"))


def test_diagonalizability():
    for system in systems():
        reference = Reference(system)
        verdict, _, witness = solve(system, "diagonalizability", cycle_cover=True, core=True)
        assert verdict.holds == reference.diagonalizable(), system
        assert verdict.generic_rank == reference.power_rank(1)
        assert verdict.cycle_cover == reference.power_rank(reference.n)
        if not verdict.holds:
            core = set(witness.core.states.tolist())
            part = System(reference.n, [edge for edge in system.edges if set(edge) <= core])
            assert not Reference(part).diagonalizable()


def test_sfo():
    methods, reasons = set(), set()
    for system in systems():
        reference = Reference(system)
        verdict, method, _ = solve(system, "sfo")
        assert verdict.observable == reference.observable(reference.outputs), system
        assert verdict.holds == reference.sfo(reference.outputs)
        assert verdict.observable_dimension == len(reference.invariant_space(reference.outputs, True))
        assert method == ("dilation" if reference.diagonalizable() else "cactus")
        methods.add(method)
        reasons |= verdict.targets.keys()
    assert methods == {"dilation", "cactus"}
    assert reasons == {OBSERVABLE, UNREACHED, DILATION, MASKED}


def test_soc():
    seen = set()
    for system in systems():
        reference = Reference(system)
        verdict, method, _ = solve(system, "soc")
        assert verdict.reachable_outputs == reference.reachable_outputs(reference.inputs), system
        assert verdict.holds == reference.soc(reference.inputs)
        assert verdict.controllable_dimension == len(reference.invariant_space(reference.inputs))
        assert verdict.certainty == "proved" or (not verdict.holds and verdict.error_bound < 2**-40)
        seen.add((method, verdict.holds))
    assert seen == set(itertools.product(["linking", "cactus", "ranks"], [True, False]))


@pytest.mark.parametrize("method", ["auto", "closed-form", "algorithm1", "algorithm2", "algorithm3"])
def test_sensors(method):
    for system in systems():
        reference = Reference(system)
        special = reference.diagonalizable() or len(reference.targets) == reference.n
        if method in ("closed-form", "algorithm1") and not special:
            with pytest.raises(UsageError, match="needs a diagonalizable A"):
                solve(system, "sensors", method=method)
            continue
        verdict = solve(system, "sensors", method=method).verdict
        assert verdict.placed == verdict.lower_bound == reference.sensors(), system
        assert reference.sfo(verdict.placement)
        assert solve(system.replace(outputs=verdict.placement), "sfo").verdict.holds


def test_no_sensors_anywhere_beat_the_placement():
    """The paper's conjecture, by trying every C with one row fewer."""
    tried = 0
    for seed in range(SEEDS * 2):
        system = random_system(seed, most=5)
        reference, placed = Reference(system), solve(system, "sensors").verdict.placed
        if placed in (2, 3) and not reference.diagonalizable():
            rows = [[s for s in system.states if bits >> s & 1] for bits in range(2**reference.n)]
            assert not any(map(reference.sfo, itertools.combinations_with_replacement(rows, placed - 1)))
            tried += 1
    assert tried > 30


def test_sensors_get_only_the_links_that_reachability_needs():
    for system in systems():
        graph = nx.DiGraph(system.edges)
        graph.add_nodes_from(system.states)
        verdict = solve(system, "sensors").verdict
        links = {state for sensor in verdict.placement for state in sensor}
        needless = [state for state in links if nx.descendants(graph, state) & links]
        assert len(needless) <= verdict.placed


def test_actuators():
    seen = Counter()
    for system in systems():
        reference = Reference(system)
        verdict, method, _ = solve(system, "actuators")
        assert verdict.placed == verdict.lower_bound == reference.actuators(), system
        seen[method, verdict.certainty] += 1
        if verdict.holds:
            assert reference.soc(verdict.placement)
            assert sum(map(len, verdict.placement)) <= len(reference.steered)
            assert solve(system.replace(inputs=verdict.placement), "soc").verdict.holds
    proved = {(method, "proved") for method in ("matching", "algorithm4", "cactus", "ranks")}
    assert seen.keys() == proved | {("ranks", "probable")}


def with_many_cycles():
    for system, expected in cases("hard"):
        n, rng = len(system.states), random.Random(system.name)
        loops = range(n, n + 30)
        fed = rng.choice(system.outputs)[0]
        edges = system.edges + [(v, v) for v in loops] + [(v, fed) for v in loops]
        yield System(n + 30, edges, outputs=system.outputs), expected


def test_many_cycles_that_feed_one_output_take_few_links():
    for grown, expected in with_many_cycles():
        verdict = solve(grown, "actuators").verdict
        assert verdict.placed == verdict.lower_bound == Reference(grown).actuators()
        if expected["actuators"]:
            assert sum(map(len, verdict.placement)) <= len(grown.outputs)


@pytest.mark.parametrize("budget", [0, 1000, 3000, 6000])
def test_a_small_budget_gives_honest_bounds(budget):
    bounded = 0
    for system, expected in cases("hard"):
        placement = solve(system, "actuators", budget=budget).verdict
        steering = solve(system, "soc", budget=budget).verdict
        if placement.holds:
            assert placement.lower_bound <= expected["actuators"] <= placement.placed
            assert Reference(system).soc(placement.placement)
            assert (placement.certainty == "bounded") == (placement.lower_bound < placement.placed)
        assert steering.holds == (None if steering.certainty == "bounded" else expected["soc"])
        bounded += placement.certainty == "bounded"
    assert bounded
