"""Costs that a solver's tolerance cannot tell apart, caps, and a solver that others use too."""

import json
import random
import subprocess
import sys
from fractions import Fraction

import pytest

from structctl_schema.system.recipes import Recipe, Tree
from structctl_schema.system.system import System, assemble
from structctl_worker.generators import generate
from tests.support.cluster import ROOT
from tests.support.fractions import Weighted, every_placement
from tests.support.reference import Reference
from tests.support.solving import solve

PRICES = ([1e-6, 2e-6, 3, 1e15], [1, 2, 3, 5, 1e14], [1e15, 1e15 - 1, 1e15 - 2], [0.1, 0.2, 1e7 + 0.01], [1e-6, 1e-5])
DEVICES = ["sensor", "actuator"]


def _by_number(value):
    return {int(state): cost for state, cost in value.items()} if isinstance(value, dict) else value


def test_the_cases():
    for case in map(json.loads, (ROOT / "tests/data/cases/costs.jsonl").read_text().splitlines()):
        verdict = solve(
            System(**{key: _by_number(value) for key, value in case["system"].items()}),
            case["analysis"],
            **case["options"],
        ).verdict
        assert (verdict.reached, verdict.cost) == (case["reached"], case["cost"]) and verdict.certainty != "bounded"


def caps(rng, costs):
    """None, and at, just under and just over a sum."""
    total = sum(Fraction(repr(cost)) for cost in rng.sample(costs, rng.randint(0, len(costs))))
    hair = max(total / 10**12, Fraction(1, 10**7))
    return [{}, *({"max_cost": float(max(total + side * hair, 0))} for side in (0, -1, 1))]


def assert_optimal(verdict, scores):
    best = min(scores.values())
    assert scores[tuple(state for [state] in verdict.placement)] == best and verdict.certainty != "bounded"
    assert verdict.reached == -best[0] <= verdict.reached_bound


def drawn(seed, device):
    """A system of up to 12 states, its costs, and what a set reaches."""
    rng = random.Random(seed)
    n, prices = rng.randint(3, 12), rng.choice(PRICES)
    edges = {(rng.randrange(n), rng.randrange(n)) for _ in range(rng.randint(n // 2, 2 * n))}
    costs = {state: rng.choice(prices) for state in rng.sample(range(n), min(n, rng.randint(2, 7)))}
    system = System(n, edges, targets=rng.sample(range(n), rng.randint(1, n)), **{f"{device}_candidates": costs})
    reference, known = Reference(system), {}

    def reached(states, _given):
        if (key := frozenset(states)) not in known:
            devices = [[state] for state in states]
            known[key] = (
                len(set(reference.targets) & set(reference.observable(devices)))
                if device == "sensor"
                else reference.reachable_outputs(devices, None)
            )
        return known[key]

    return system, costs, reached


@pytest.mark.parametrize("device", DEVICES)
def test_extreme_costs_against_every_set(device):
    for seed in range(40):
        system, costs, reached = drawn(seed, device)
        for options in caps(random.Random(seed), [*costs.values()]):
            verdict = solve(system, f"dedicated_{device}s", **options).verdict
            assert_optimal(verdict, every_placement(costs, (), (), reached, options))


@pytest.mark.slow
@pytest.mark.parametrize("device", DEVICES)
def test_extreme_costs_on_weights(device):
    for seed in range(40):
        weighted = Weighted(seed, prices=PRICES)
        for options in caps(random.Random(seed), [*weighted.costs.values()]):
            verdict = solve(weighted.system, f"dedicated_{device}s", on_weights=True, **options).verdict
            assert_optimal(verdict, weighted.scores(device, options))


@pytest.mark.parametrize("device", DEVICES)
def test_a_search_that_is_cut_short_spends_its_cap_and_bounds_the_reach(device):
    system = assemble(generate(Recipe(Tree(states=300, targets=80), seed=1, replicate=0)), range(300), "tree")
    best = solve(system, f"dedicated_{device}s", max_cost=12).verdict
    short = solve(system, f"dedicated_{device}s", max_cost=12, budget=3e9).verdict
    assert short.cost == 12 and 0.9 * best.reached <= short.reached <= best.reached <= short.reached_bound


_OTHERS_SOLVE = """
import highspy, structctl

def theirs():
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("threads", 2)
    model.minimize(model.addIntegral(lb=1.5))
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal

def ours():
    costs = {0: 2, 1: 3, 2: 4, 3: 1}
    system = structctl.System(4, [(1, 0), (2, 1), (3, 1)], targets=[2], sensor_candidates=costs)
    result = structctl.analyze(system, "dedicated_sensors")
    assert (result.cost, result.certainty, result.method) == (3, "proved", "linear program"), result.method
"""


@pytest.mark.parametrize("order", ["theirs(); ours(); theirs()", "ours(); theirs(); ours()"])
def test_a_caller_may_run_highs_with_threads_of_its_own(order):
    subprocess.run([sys.executable, "-c", _OTHERS_SOLVE + order], check=True)
