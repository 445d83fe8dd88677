"""Placements among named devices, by every criterion and option, against known answers and exhaustive search."""

import json
import os

import numpy as np
import pytest

from structctl import analyze
from tests.support.devices import HORIZON, cost, shop
from tests.support.systems import CASES, system_of

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", "6")))
KNOWN = [json.loads(line) for line in (CASES / "devices.jsonl").read_text().splitlines()]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
each_seed = pytest.mark.parametrize("seed", SEEDS)
each_side = pytest.mark.parametrize("sensing", [True, False], ids=["sensors", "actuators"])
each_criterion = pytest.mark.parametrize("on_weights", [False, True], ids=["structural", "on weights"])


def checked(system, analysis, **options):
    result = analyze(system, analysis, **options)
    assert result.verify()
    assert result.certainty != "bounded"
    return result


def best(rated, cap=np.inf):
    """Return the most that is reached within the cap, and its least cost."""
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
def test_the_cheapest_set_its_curve_and_its_contributions(seed, sensing, on_weights):
    offer = shop(seed, sensing)
    rater = offer if on_weights else offer.generic()
    rated = [(chosen, rater.reached(chosen)) for chosen in rater.sets()]
    result = checked(offer.system(), offer.analysis, on_weights=on_weights, curve=True, contributions=True)
    chosen = rater.named(result.devices)
    assert (result.reached, result.cost) == best(rated)
    assert rater.reached(chosen) == result.reached
    assert [(reached, price) for price, reached in result.curve] == sorted({best(rated, cap) for cap in range(20)})
    without = [rater.reached(chosen[:at] + chosen[at + 1 :]) for at in range(len(chosen))]
    assert result.contributions[len(offer.given) :] == [result.reached - reached for reached in without]
    assert result.alone == {device.name: rater.reached([device]) for device in rater.devices}
    assert result.placement == [np.flatnonzero(device.rows.any(0)).tolist() for device in offer.named(result.devices)]


@each_seed
@each_side
@each_criterion
def test_alternatives_within_a_cost(seed, sensing, on_weights):
    offer = shop(seed, sensing)
    rater = offer if on_weights else offer.generic()
    rated = [(chosen, rater.reached(chosen)) for chosen in rater.sets()]
    result = checked(offer.system(), offer.analysis, on_weights=on_weights, max_cost=3, alternatives=True)
    assert (result.reached, result.cost) == best(rated, 3)
    ties = [
        {device.name for device in chosen} for chosen, reached in rated if (reached, cost(chosen)) == best(rated, 3)
    ]
    assert set(result.always) == set.intersection(*ties)
    assert set(result.sometimes) == set.union(*ties) - set.intersection(*ties)


@each_seed
@each_criterion
@pytest.mark.parametrize("steps", [0, 1])
def test_within_steps(seed, on_weights, steps):
    offer = shop(seed, sensing=False)
    rater = offer if on_weights else offer.generic()
    result = checked(offer.system(), offer.analysis, on_weights=on_weights, steps=steps)
    assert (result.reached, result.cost) == best([(chosen, rater.reached(chosen, steps)) for chosen in rater.sets()])


@each_seed
@each_side
@each_criterion
def test_against_a_failure(seed, sensing, on_weights):
    offer = shop(seed, sensing)
    rater = offer if on_weights else offer.generic()
    result = checked(offer.system(), offer.analysis, on_weights=on_weights, survive=1, contributions=True)
    rated = [(chosen, rater.reached(chosen, failures=1)) for chosen in rater.sets(copies=2)]
    assert (result.reached, result.cost) == best(rated)
    chosen = rater.named(result.devices)
    losses = [rater.reached(chosen) - rater.reached(chosen[:at] + chosen[at + 1 :]) for at in range(len(chosen))]
    assert result.contributions[len(offer.given) :] == losses


@each_seed
def test_within_an_energy(seed):
    offer = shop(seed, sensing=False)
    offer = offer._replace(targets=offer.targets[:2])
    rated = [(chosen, offer.energy(chosen)) for chosen in offer.sets()]
    limit = min(3 * min(energy for _, energy in rated), 1e6)
    result = checked(offer.system(), offer.analysis, max_energy=limit, horizon=HORIZON)
    cheapest = min((cost(chosen) for chosen, energy in rated if energy <= limit), default=None)
    assert (result.cost if result.holds else None) == cheapest
    assert (result.energy or np.inf) == pytest.approx(offer.energy(offer.named(result.devices)), rel=1e-5)


@each_seed
def test_by_error_with_correlated_disturbances(seed):
    offer = shop(seed, sensing=True, stable=True)
    G = np.random.default_rng(seed).integers(1, 4, (len(offer.A), 2)) * [1, (-1) ** seed]
    covariance = np.array([[2, 0.5], [0.5, 1]])
    system = offer.system(G=G, process_noise=covariance, sensor_noise=1)

    def error(chosen):
        return offer.error(chosen, G @ covariance @ G.T)

    rated = [(chosen, error(chosen)) for chosen in offer.sets()]
    least = min(value for chosen, value in rated if cost(chosen) <= 4)
    capped = checked(system, offer.analysis, max_cost=4, contributions=True, curve=True)
    chosen = offer.named(capped.devices)
    assert capped.rms_error == pytest.approx(least, rel=1e-6)
    assert capped.rms_error_bound <= least * (1 + 1e-9)
    without = [error(chosen[:at] + chosen[at + 1 :]) for at in range(len(chosen))]
    assert capped.contribution_errors[len(offer.given) :] == pytest.approx(without, rel=1e-6)
    assert checked(capped.with_placement(), "observer").rms_error == pytest.approx(least, rel=1e-6)
    limited = checked(system, offer.analysis, max_error=least * 1.05)
    assert limited.cost == min(cost(chosen) for chosen, value in rated if value <= least * 1.05)
