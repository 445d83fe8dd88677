"""Failures, contributions, curves and reasons, against trying every set."""

import random
from functools import cache

import pytest

from structctl import analyze
from structctl_schema.errors import UsageError
from structctl_schema.model import variants as worth
from structctl_schema.system.system import System
from tests.support.fractions import Weighted, every_placement
from tests.support.reference import Reference
from tests.support.solving import solve
from tests.support.systems import cases, priced_system

DEVICES = ["sensor", "actuator"]


class Case:
    """A small system, and what any of its devices reach."""

    def __init__(self, seed, device, on_weights, most=6):
        self.options = {"on_weights": True} if on_weights else {}
        if device == "actuator" and seed % 3 == 0:
            self.options["steps"] = random.Random(seed).randrange(3)
        if on_weights:
            own = Weighted(seed, most)
            self.system, self.costs, self.preferred, self.given = (
                own.system,
                own.costs,
                own.preferred,
                own.given(device),
            )
            self.reached = lambda states, given: own.reached(device, states, given, self.options)
            return
        self.system = system = priced_system(seed, most)
        reference, costs = Reference(system), getattr(system, f"{device}_candidates")
        costs = dict.fromkeys(system.states, 1) if costs is None else costs
        self.costs = {state: cost for state, cost in costs.items() if state not in (system.excluded or ())}
        self.preferred, self.given = (
            system.preferred or (),
            reference.outputs if device == "sensor" else reference.inputs,
        )

        @cache
        def reached(states, given):
            devices = [self.given[at] for at in given] + [[state] for state in states]
            if device == "sensor":
                return len(set(reference.targets) & set(reference.observable(devices)))
            return reference.reachable_outputs(devices, self.options.get("steps"))

        self.reached = lambda states, given: reached(frozenset(states), tuple(given))

    def scores(self, **options):
        return every_placement(self.costs, self.preferred, range(len(self.given)), self.reached, options)

    def losses(self, placed):
        given = list(range(len(self.given)))
        rests = [(placed, given[:at] + given[at + 1 :]) for at in given]
        rests += [(placed[:at] + placed[at + 1 :], given) for at in range(len(placed))]
        return [self.reached(placed, given) - self.reached(*rest) for rest in rests]


both = pytest.mark.parametrize(("device", "on_weights"), [(d, w) for d in DEVICES for w in (False, True)])


@pytest.mark.parametrize("device", DEVICES)
def test_the_cases_without_weights(device):
    for system, expected in cases("weights"):
        verdict = solve(system, f"dedicated_{device}s", survive=1).verdict
        answer = expected[f"dedicated_{device}s"]["generic_survive1"]
        assert (verdict.reached, verdict.cost) == (answer["reached"], answer["cost"]), system.name


@both
def test_failures(device, on_weights):
    for seed in range(40):
        case, failures = Case(seed, device, on_weights, most=4), 1 + seed % 2
        verdict = solve(
            case.system, f"dedicated_{device}s", survive=failures, contributions=True, **case.options
        ).verdict
        scores, placed = case.scores(survive=failures), [state for [state] in verdict.placement]
        assert scores[tuple(placed)] == min(scores.values()) and verdict.certainty != "bounded", seed
        assert [lost for lost, _ in verdict.contributions] == case.losses(placed), seed


@both
def test_curves_contributions_and_the_cost_limit(device, on_weights):
    limited = 0
    for seed in range(50):
        case, options = Case(seed, device, on_weights), {"max_cost": 1} if seed % 2 else {}
        verdict = solve(
            case.system, f"dedicated_{device}s", curve=True, contributions=True, **options, **case.options
        ).verdict
        curve = []
        for cost, short in sorted((float(cost), short) for short, cost, _ in case.scores(**options).values()):
            curve += [(cost, -short)] * (not curve or -short > curve[-1][1])
        assert [point[:2] for point in verdict.curve] == curve, seed
        assert [lost for lost, _ in verdict.contributions] == case.losses([state for [state] in verdict.placement])
        reasons = {name.removesuffix("_outputs"): len(own) for name, own in (verdict.reasons or {}).items()}
        assert sum(reasons.values()) == verdict.wanted - verdict.reached
        assert reasons.get(worth.COST, 0) == -min(case.scores().values())[0] - verdict.reached, seed
        limited += worth.COST in reasons
    assert limited > 2


@both
def test_contributions_of_given_devices(device, on_weights):
    analysis = [["sfo", "soc"], ["observability", "controllability"]][on_weights][device == "actuator"]
    for seed in range(1, 150, 3):
        case = Case(seed, device, on_weights)
        verdict = solve(case.system, analysis, contributions=True).verdict
        assert [lost for lost, _ in verdict.contributions] == case.losses([]), seed


def test_each_reason():
    edges = [(0, 1), (0, 2), (3, 4), (4, 5), (5, 6)]
    system = System(9, edges, targets=[1, 2, 6, 7, 8], actuator_candidates={0: 1, 3: 1, 8: 5})
    reasons = solve(system, "dedicated_actuators", steps=2, max_cost=2).verdict.reasons
    assert reasons == {worth.UNREACHED: [7], worth.TOO_FAR: [6], worth.COST: [8], worth.TOGETHER: [2]}
    system = System(4, [(1, 0), (2, 0)], targets=[1, 3], outputs=[[3]], sensor_candidates={0: 1})
    assert solve(system, "dedicated_sensors", survive=1).verdict.reasons == {worth.FAILURE: [3], worth.MIXED: [1]}


@pytest.mark.parametrize("other", [{"max_cost": 1}, {"curve": True}, {"alternatives": True}])
def test_what_survive_refuses(other):
    with pytest.raises(UsageError, match="cannot be combined"):
        analyze(System(1), "dedicated_actuators", survive=1, **other)
