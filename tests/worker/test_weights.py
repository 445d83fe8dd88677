"""Verdicts and placements on weights, against known answers, exact fractions and trying every set."""

import os
import random
from collections import Counter

import numpy as np
import pytest

from structctl_schema.errors import InputError
from structctl_schema.system.system import System
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact.field import Field
from tests.support.fractions import Weighted
from tests.support.solving import solve
from tests.support.systems import cases
from tests.worker.test_dedicated import VARIANTS, random_options

SEEDS = int(os.environ.get("PROPERTY_SEEDS", "150"))
DEVICES = ("sensor", "actuator")


@pytest.mark.parametrize("device", DEVICES)
def test_the_cases(device):
    question, analysis = "observability" if device == "sensor" else "controllability", f"dedicated_{device}s"
    for system, expected in cases("weights"):
        verdict = solve(system, question).verdict
        assert (verdict.dimension, verdict.reached, verdict.wanted) == tuple(expected[question].values()), system
        for variant in VARIANTS.keys() & expected[analysis].keys():
            verdict = solve(system, analysis, on_weights=True, **VARIANTS[variant]).verdict
            assert {"reached": verdict.reached, "cost": verdict.cost} == expected[analysis][variant], system
            assert verdict.certainty != "bounded"


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_verdicts_against_fractions():
    seen = Counter()
    for seed in range(3 * SEEDS):
        case = Weighted(seed, most=8)
        for device, analysis in zip(DEVICES, ("observability", "controllability"), strict=True):
            verdict = solve(case.system, analysis).verdict
            dimension, served = case.rated(device, (), range(len(case.given(device))))
            if "served" in verdict.sets:
                served = sorted(next(at for at, x in enumerate(case.F[row]) if x) for row in served)
            assert (verdict.dimension, verdict.sets.get("served", verdict.sets.get("served_outputs"))) == (
                dimension,
                served,
            ), seed
            for state in verdict.sets["hidden"]:
                assert case.rated(device, (state,), range(len(case.given(device))))[0] > dimension
            seen[analysis, verdict.holds, verdict.certainty] += 1
    assert len(seen) >= 7


def assert_best(verdict, scores, alternatives=False):
    best = min(scores.values())
    assert scores[tuple(state for [state] in verdict.placement)] == best and verdict.certainty != "bounded"
    assert (verdict.reached, verdict.cost) == (-best[0], float(best[1]))
    if alternatives:
        sets = [set(states) for states, score in scores.items() if score[:2] == best[:2]]
        always = set.intersection(*sets)
        assert (verdict.sets["always"], verdict.sets["sometimes"]) == (
            sorted(always),
            sorted(set.union(*sets) - always),
        )


@pytest.mark.parametrize("device", DEVICES)
def test_placements_against_every_set(device):
    for seed in range(SEEDS):
        case, options = Weighted(seed), random_options(random.Random(seed), f"dedicated_{device}s")
        verdict = solve(case.system, f"dedicated_{device}s", on_weights=True, **options).verdict
        assert_best(verdict, case.scores(device, options), options.get("alternatives"))


@pytest.mark.parametrize("device", DEVICES)
def test_a_spent_budget_leaves_a_valid_placement_and_true_bounds(device):
    certainties = Counter()
    for seed in range(90):
        case, options = Weighted(seed), random_options(random.Random(seed), f"dedicated_{device}s")
        budget = [0, 1e6, 1e7][seed % 3]
        verdict, scores = (
            solve(case.system, f"dedicated_{device}s", on_weights=True, budget=budget, **options).verdict,
            case.scores(device, options),
        )
        short, cost, _ = scores[tuple(state for [state] in verdict.placement)]
        assert (verdict.reached, verdict.cost) == (-short, float(cost))
        assert verdict.cost_bound <= min(float(cost) for short, cost, _ in scores.values() if -short >= verdict.reached)
        assert verdict.reached_bound >= -min(scores.values())[0]
        assert verdict.certainty == "bounded" or (short, cost) == min(scores.values())[:2]
        certainties[verdict.certainty] += 1
    assert certainties["bounded"] > 5


def test_numbers_count_as_decimals():
    fed = System(
        edges=[("u", "a", 0.1), ("u", "b", 0.2), ("u", "c", -0.3), *((x, "z") for x in "abc")],
        inputs=[["u"]],
        targets=["z"],
    )
    assert solve(fed, "soc").verdict.holds and not solve(fed, "controllability").verdict.holds


def test_a_structural_no_can_be_a_yes_on_the_weights():
    system = System.from_matrices(np.zeros((2, 2)), C=[[1, 1]], F=[[1, 1]])
    assert not solve(system, "sfo").verdict.holds and solve(system, "observability").verdict.holds


def test_only_states_that_can_matter_count_towards_the_limit():
    chain = System(20_000, [(u, u + 1, 2) for u in range(19_999)], inputs=[[0]], outputs=[[40]], targets=[30])
    assert solve(chain, "observability").verdict.dimension == 41
    assert (verdict := solve(chain, "controllability").verdict).holds and verdict.dimension is None
    assert solve(chain, "dedicated_actuators", on_weights=True, from_scratch=True).verdict.placed == 1
    with pytest.raises(InputError, match=r"20,000 states .* limited to 5,000"):
        solve(chain.replace(outputs=[[19_000]]), "dedicated_sensors", on_weights=True)


def test_long_sums_of_the_largest_residues():
    prime = 2**50 - 27
    left, right = (np.random.default_rng(at).integers(prime - 1000, prime, (300, 300)) for at in (0, 1))
    exact = left[:3].astype(object) @ right.astype(object) % prime
    assert np.array_equal(Field(prime, Budget(1e12)).product(left[:3], right), exact)
