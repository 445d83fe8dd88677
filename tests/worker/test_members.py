"""One placement for several systems, and against failures, beside known answers and exhaustive search."""

import json
import os
from itertools import combinations

import numpy as np
import pytest

from structctl import System, analyze
from tests.support.devices import HORIZON, cost, shop
from tests.support.systems import CASES, system_of

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", "4")))
KNOWN = [json.loads(line) for line in (CASES / "members.jsonl").read_text().splitlines()]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
each_seed = pytest.mark.parametrize("seed", SEEDS)
each_side = pytest.mark.parametrize("sensing", [True, False], ids=["sensors", "actuators"])
each_criterion = pytest.mark.parametrize("on_weights", [False, True], ids=["structural", "on weights"])
NOISES = {"process_noise": 1, "sensor_noise": 1}


def checked(system, analysis, **options):
    result = analyze(system, analysis, **options)
    assert result.verify()
    assert result.certainty != "bounded"
    return result


def family(seed, sensing, stable=False, size=3):
    """Return shops that differ in states, weights and targets, and agree on the cost of each device."""
    shops = [shop(10 * seed + at, sensing, stable) for at in range(size)]
    costs = {}
    for offer in shops:
        offer.devices[:] = [one._replace(cost=costs.setdefault(one.name, one.cost)) for one in offer.devices]
    return [offer._replace(given=np.eye(len(offer.A), dtype=int)[: seed % 2]) for offer in shops]


def together(shops, **keywords):
    return System.together(offer.system(name=f"m{at}", **keywords) for at, offer in enumerate(shops))


def every_set(shops, copies=1):
    return (
        shops[0]
        ._replace(devices=list({one.name: one for offer in shops for one in offer.devices}.values()))
        .sets(copies)
    )


def own(offer, chosen):
    """Return what the chosen devices are in one member."""
    by_name = {device.name: device for device in offer.devices}
    return [by_name[device.name] for device in chosen if device.name in by_name]


def after_failures(offer, chosen, failures):
    """Yield the shop and its devices for each way to lose so many devices, given or placed."""
    parts = [*range(len(offer.given)), *own(offer, chosen)]
    for rest in combinations(parts, max(len(parts) - failures, 0)):
        given = [part for part in rest if isinstance(part, int)]
        yield offer._replace(given=offer.given[given]), list(rest[len(given) :])


def worst_errors(shops, chosen, failures=0):
    return [
        max(left.error(rest, np.eye(len(offer.A))) for left, rest in after_failures(offer, chosen, failures))
        for offer in shops
    ]


def placed(shops, result):
    by_name = {str(device.name): device for offer in shops for device in offer.devices}
    return [by_name[str(name)] for name in result.devices]


def best(rated, cap=np.inf):
    reached, cheapness = max((reached, -cost(chosen)) for chosen, reached in rated if cost(chosen) <= cap)
    return reached, -cheapness


@pytest.mark.parametrize("case", KNOWN, ids=lambda case: case["system"]["name"])
def test_the_cases(case):
    result = checked(system_of(case["system"]), case["analysis"], **case["options"])
    for field, value in case["expected"].items():
        assert getattr(result, field) == (value and pytest.approx(value, rel=1e-5))


@each_seed
@each_side
@each_criterion
def test_the_most_targets_in_all_with_curve_and_contributions(seed, sensing, on_weights):
    shops = family(seed, sensing)
    raters = shops if on_weights else [offer.generic() for offer in shops]

    def each(chosen):
        return [rater.reached(own(rater, chosen)) for rater in raters]

    rated = [(chosen, sum(each(chosen))) for chosen in every_set(shops)]
    result = checked(together(shops), shops[0].analysis, on_weights=on_weights, curve=True, contributions=True)
    chosen = placed(shops, result)
    assert (result.reached, result.cost) == best(rated)
    assert result.member_reached == dict(zip(["m0", "m1", "m2"], each(chosen), strict=True))
    assert result.wanted == sum(len(offer.targets) for offer in shops)
    assert result.cost_bound <= result.cost
    assert [(reached, price) for price, reached in result.curve] == sorted({best(rated, cap) for cap in range(30)})
    without = [sum(each(chosen[:at] + chosen[at + 1 :])) for at in range(len(chosen))]
    assert result.contributions[len(shops[0].given) :] == [result.reached - reached for reached in without]


@each_seed
@each_side
def test_members_on_weights_against_a_failure(seed, sensing):
    shops = family(seed, sensing, size=2)
    rated = [
        (chosen, sum(offer.reached(own(offer, chosen), failures=1) for offer in shops))
        for chosen in every_set(shops, copies=2)
    ]
    result = checked(together(shops), shops[0].analysis, on_weights=True, survive=1)
    assert (result.reached, result.cost) == best(rated)


@each_seed
@pytest.mark.parametrize(("size", "failures"), [(3, 0), (1, 1), (2, 1)])
def test_the_worst_error_counts(seed, size, failures):
    shops = family(seed, sensing=True, stable=True, size=size)
    system = together(shops, **NOISES) if size > 1 else shops[0].system(**NOISES)
    sets = [chosen for chosen in every_set(shops, failures + 1) if cost(chosen) <= 5]
    rated = [(chosen, max(worst_errors(shops, chosen, failures))) for chosen in sets]
    least = min(error for _, error in rated)
    capped = checked(system, "dedicated_sensors", max_cost=5, survive=failures, contributions=True, curve=not failures)
    chosen = placed(shops, capped)
    assert capped.rms_error == pytest.approx(least, rel=1e-6)
    assert capped.rms_error_bound <= least * (1 + 1e-9)
    without = [max(worst_errors(shops, chosen[:at] + chosen[at + 1 :])) for at in range(len(chosen))]
    assert capped.contribution_errors[len(shops[0].given) :] == pytest.approx(without, rel=1e-6)
    if size > 1:
        assert list(capped.member_errors.values()) == pytest.approx(worst_errors(shops, chosen, failures), rel=1e-6)
    if failures:
        assert capped.intact_error == pytest.approx(max(worst_errors(shops, chosen)), rel=1e-6)
    else:
        within = [min(error for one, error in rated if cost(one) <= price) for price, _ in capped.curve]
        assert capped.curve_errors == pytest.approx(within, rel=1e-6)
    limited = checked(system, "dedicated_sensors", max_error=least * 1.05, survive=failures)
    cheapest = min(cost(chosen) for chosen, error in rated if error <= least * 1.05)
    assert limited.cost == cheapest
    assert limited.cost_bound <= cheapest


@each_seed
def test_bounds_hold_where_the_budget_ends_the_search(seed):
    shops = family(seed, sensing=True, stable=True)
    sets = [chosen for chosen in every_set(shops, copies=2) if cost(chosen) <= 4]
    least = min(max(worst_errors(shops, chosen, 1)) for chosen in sets)
    result = analyze(together(shops, **NOISES), "dedicated_sensors", max_cost=4, survive=1, budget=1e-6)
    assert result.verify()
    assert (result.rms_error_bound or 0) <= least * (1 + 1e-9)
    assert result.rms_error >= least * (1 - 1e-6)


@each_seed
@pytest.mark.parametrize(("size", "failures"), [(2, 0), (1, 1), (2, 1)])
def test_the_worst_energy_counts(seed, size, failures):
    shops = [offer._replace(targets=offer.targets[:1]) for offer in family(seed, sensing=False, size=size)]

    def worst(chosen):
        cases = (case for offer in shops for case in after_failures(offer, chosen, failures))
        return max(left.energy(list({one.name: one for one in rest}.values())) for left, rest in cases)

    rated = [(chosen, worst(chosen)) for chosen in every_set(shops, failures + 1)]
    limit = min(3 * min(energy for _, energy in rated), 1e6)
    system = together(shops) if size > 1 else shops[0].system()
    result = checked(system, "dedicated_actuators", max_energy=limit, horizon=HORIZON, survive=failures)
    cheapest = min((cost(chosen) for chosen, energy in rated if energy <= limit), default=None)
    assert (result.cost if result.holds else None) == cheapest
    assert (result.energy or np.inf) == pytest.approx(worst(placed(shops, result)), rel=1e-5)


@each_seed
@pytest.mark.parametrize(
    ("sensing", "keywords", "options"),
    [
        (True, {}, {}),
        (False, {}, {"on_weights": True, "max_cost": 3}),
        (False, {}, {"max_energy": 50, "horizon": HORIZON}),
        (True, NOISES, {"max_cost": 4}),
    ],
    ids=["structural", "on weights", "energy", "error"],
)
def test_one_member_gives_the_answer_of_that_system(seed, sensing, keywords, options):
    offer = shop(seed, sensing, stable=True)
    alone = checked(offer.system(**keywords), offer.analysis, **options)
    joined = checked(together([offer], **keywords), offer.analysis, **options)
    assert (joined.holds, joined.reached, joined.wanted) == (alone.holds, alone.reached, alone.wanted)
    assert joined.cost == alone.cost or (not alone.holds and "max_energy" in options)  # a no tries every candidate
    assert joined.rms_error == pytest.approx(alone.rms_error)
