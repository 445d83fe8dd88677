"""Dedicated placements against known answers, and against trying every set."""

import os
import random
from collections import Counter
from fractions import Fraction
from itertools import chain, combinations

import pytest

from structctl_schema.system.recipes import Grid, Recipe
from structctl_schema.system.system import System, assemble
from structctl_worker.generators import generate
from tests.support.reference import Reference
from tests.support.solving import solve
from tests.support.systems import cases, priced_system, random_system

VARIANTS = {"plain": {}, "steps2": {"steps": 2}, "max_cost3": {"max_cost": 3}}
SEEDS = int(os.environ.get("PROPERTY_SEEDS", "150"))


@pytest.mark.parametrize("analysis", ["dedicated_sensors", "dedicated_actuators"])
def test_the_cases(analysis):
    for system, expected in cases("dedicated"):
        for variant, answer in expected[analysis].items():
            plain = solve(system, analysis, **VARIANTS[variant]).verdict
            verdict = solve(system, analysis, alternatives=True, **VARIANTS[variant]).verdict
            found = {"reached": verdict.reached, "cost": verdict.cost} | verdict.sets
            assert found.items() >= (answer | {"undecided": []}).items(), (system.name, variant)
            assert (plain.reached, plain.cost) == (verdict.reached, verdict.cost)
            assert plain.certainty != "bounded" and verdict.certainty == "searched"


def exhaustive(system, analysis, options):
    """How much each affordable set reaches, what it costs, and how many preferred states it holds."""
    reference, sensing = Reference(system), analysis == "dedicated_sensors"
    if options.get("steer") == "targets":
        reference.steered = [[target] for target in reference.targets]
    costs = system.sensor_candidates if sensing else system.actuator_candidates
    costs = dict.fromkeys(system.states, 1) if costs is None else costs
    allowed = sorted(costs.keys() - set(system.excluded or ()))
    given = [] if options.get("from_scratch") else reference.outputs if sensing else reference.inputs
    scores = {}
    for states in chain.from_iterable(combinations(allowed, size) for size in range(len(allowed) + 1)):
        cost, devices = sum(Fraction(str(costs[state])) for state in states), given + [[state] for state in states]
        if cost <= Fraction(str(options.get("max_cost", 1e9))):
            if sensing:
                reached = len(set(reference.targets) & set(reference.observable(devices)))
            else:
                reached = reference.reachable_outputs(devices, options.get("steps"))
            scores[states] = -reached, float(cost), -len(set(states) & set(system.preferred or ()))
    return scores


def random_options(rng, analysis):
    choices = {"max_cost": rng.choice([0, 0.3, 1, 2, 3.5]), "from_scratch": True, "alternatives": True}
    if analysis == "dedicated_actuators":
        choices |= {"steps": rng.randrange(4), "steer": "targets"}
    return {name: value for name, value in choices.items() if rng.random() < 0.3}


@pytest.mark.parametrize("analysis", ["dedicated_sensors", "dedicated_actuators"])
def test_against_every_set(analysis):
    for seed in range(SEEDS):
        system, options = priced_system(seed, most=7), random_options(random.Random(seed), analysis)
        verdict, scores = solve(system, analysis, **options).verdict, exhaustive(system, analysis, options)
        best = min(scores.values())
        assert scores[tuple(state for [state] in verdict.placement)] == best, seed
        assert (-verdict.reached, verdict.cost) == best[:2] and verdict.certainty != "bounded", seed
        if options.get("alternatives"):
            sets = [set(states) for states, score in scores.items() if score[:2] == best[:2]]
            always = set.intersection(*sets)
            assert verdict.sets["always"] == sorted(always), seed
            assert verdict.sets["sometimes"] == sorted(set.union(*sets) - always), seed


@pytest.mark.parametrize("analysis", ["dedicated_sensors", "dedicated_actuators"])
def test_a_spent_budget_leaves_a_valid_placement_and_a_true_bound(analysis):
    certainties = Counter()
    for seed in range(120):
        system, options = priced_system(seed, most=7), random_options(random.Random(seed), analysis)
        verdict = solve(system, analysis, budget=[0, 3e6, 2e7][seed % 3], **options).verdict
        scores = exhaustive(system, analysis, options)
        assert scores[tuple(state for [state] in verdict.placement)][:2] == (-verdict.reached, verdict.cost)
        assert verdict.cost_bound <= min(cost for short, cost, _ in scores.values() if -short >= verdict.reached)
        assert verdict.certainty == "bounded" or (-verdict.reached, verdict.cost) == min(scores.values())[:2]
        certainties[verdict.certainty] += 1
    assert certainties["bounded"] > 5


def test_a_pruning_that_pays_gets_the_budget_that_branching_would_waste():
    """Within its own stage it comes down to 11."""
    grid = generate(Recipe(Grid(rows=40, columns=60, targets=150), seed=1, replicate=0))
    assert solve(assemble(grid, range(grid.states), "grid"), "dedicated_actuators", budget=4e8).verdict.placed <= 8


@pytest.mark.parametrize("analysis", ["dedicated_sensors", "dedicated_actuators"])
def test_all_states_as_targets_need_no_solver(analysis):
    for seed in range(150):
        given = random_system(seed, most=40)
        outputs = given.outputs if analysis == "dedicated_sensors" else None
        verdict, method, _ = solve(System(given.states, given.edges, inputs=given.inputs, outputs=outputs), analysis)
        assert (verdict.holds, verdict.certainty, method) == (True, "proved", "counting")


def test_the_served_outputs_can_be_steered_together():
    short = 0
    for seed in range(150):
        system = priced_system(seed, most=9)
        verdict, reference = solve(system, "dedicated_actuators", max_cost=1).verdict, Reference(system)
        numbers = verdict.sets.get("served_outputs")
        reference.steered = (
            [[t] for t in verdict.sets["served"]] if numbers is None else [system.outputs[k] for k in numbers]
        )
        assert reference.soc(reference.inputs + verdict.placement) and len(reference.steered) == verdict.reached
        short += 0 < verdict.reached < verdict.wanted
    assert short > 20


def test_costs_add_up_as_decimals():
    system = System(3, sensor_candidates={0: 0.1, 1: 0.2, 2: 1e15})
    verdict = solve(system, "dedicated_sensors", max_cost=0.3).verdict
    assert (verdict.placement, verdict.cost) == ([[0], [1]], 0.3)
