"""Errors under noise on plants that defeat doubles, against known answers and the matrix sign function at 800 bits."""

import json
import math
import os
from itertools import combinations

import numpy as np
import pytest

from structctl import InputError, System, Unchecked, analyze
from structctl_schema.model import filtering
from structctl_schema.model.balls import DOUBLES
from tests.support.noisy_plants import KINDS, noisy_plant
from tests.support.systems import CASES, system_of

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", "4")))
KNOWN = [json.loads(line) for line in (CASES / "hard-noise.jsonl").read_text().splitlines()]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_plant = pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in KINDS for seed in SEEDS])


def checked(system, analysis, **options):
    result = analyze(system, analysis, **options)
    assert result.verify()
    assert result.error_certainty == "proved"
    return result


@pytest.mark.parametrize("case", KNOWN, ids=lambda case: case["system"]["name"])
def test_the_cases(case):
    result = checked(system_of(case["system"]), case["analysis"], **case["options"])
    for field, value in case["expected"].items():
        assert getattr(result, field) == (value and pytest.approx(value, 1e-6, 0))
    assert result.certainty != "bounded"
    assert result.unknown_errors is None
    assert case["analysis"] != "observer" or (result.observer is not None) == result.holds


@every_plant
def test_each_plant_gets_its_filter(kind, seed):
    plant = noisy_plant(kind, seed)
    result = checked(plant.system(), "observer")
    assert result.observer is not None
    assert result.target_errors == pytest.approx(plant.errors(), 1e-6, 0)
    assert result.least_error == pytest.approx(plant.with_sensors(range(len(plant.A))).error(), 1e-6, 0)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "hidden integrators"])
@pytest.mark.parametrize("seed", SEEDS[:2])
def test_placements_against_exhaustive_search(kind, seed):
    plant = noisy_plant(kind, seed, 4)
    errors = {
        chosen: plant.with_sensors(chosen).error() for size in range(3) for chosen in combinations(range(4), size)
    }
    least = min(errors.values())
    capped = checked(plant.system(), "dedicated_sensors", max_cost=2)
    assert capped.certainty == "searched"
    assert capped.rms_error == pytest.approx(least, 1e-6, 0)
    assert (capped.rms_error_bound or 0) <= least * (1 + 1e-8)
    limited = checked(plant.system(), "dedicated_sensors", max_error=least * 1.1)
    assert limited.cost == min(len(chosen) for chosen, error in errors.items() if error <= least * 1.1)


@every_plant
def test_units_change_no_placement(kind, seed):
    plant = noisy_plant(kind, seed)
    other = plant.in_units(np.random.default_rng(seed).choice([-12, -5, 0, 3, 12], len(plant.A)))
    capped = checked(plant.system(), "dedicated_sensors", max_cost=2)
    assert checked(other.system(), "dedicated_sensors", max_cost=2).placement == capped.placement
    limit = capped.rms_error * 1.5
    limited = checked(plant.system(), "dedicated_sensors", max_error=limit)
    assert checked(other.system(), "dedicated_sensors", max_error=limit).placement == limited.placement


@pytest.mark.slow
@pytest.mark.long_on("input noise", "sampled")
@pytest.mark.parametrize("kind", ["stiff", "drifting", "lightly damped", "sampled", "input noise"])
def test_sixty_states_get_their_filter(kind):
    assert checked(noisy_plant(kind, 0, 60).system(), "observer").observer is not None


def test_a_huge_gain_survives_rounding_in_white_coordinates():
    plant = noisy_plant("hidden integrators", 1, 20)
    result = checked(plant.system(), "observer")
    assert result.dimension == 20
    assert result.rms_error == pytest.approx(plant.error(), rel=1e-4)


@pytest.mark.parametrize(("side", "holds"), [(1 + 1e-8, True), (1, True), (1 - 1e-8, False)])
def test_a_limit_at_the_least_error(side, holds):
    lag = System(1, [(0, 0, -1)], process_noise=3, sensor_noise=1)
    assert checked(lag, "dedicated_sensors", max_error=side).holds is holds


def test_a_mode_that_grows_without_noise_keeps_its_error():
    growing = System(2, [(0, 0, 2), (1, 1, -1)], outputs=[[0]], process_noise=[0, 2], sensor_noise=1)
    assert checked(growing, "observer").target_errors == pytest.approx([2, 1])


def test_a_constant_without_noise_is_learned_only_by_sensors_that_see_it():
    edges = [("bias", "lag", 1), ("lag", "lag", -1), ("growth", "growth", 2)]
    system = System(edges=edges, process_noise={"lag": 3}, sensor_noise=1)
    placed = checked(system, "dedicated_sensors", max_cost=2, contributions=True)
    assert placed.placement == [["lag"], ["growth"]]
    assert placed.target_errors == pytest.approx([0, 1, 2])
    assert placed.contribution_errors == [None, None]
    with pytest.raises(InputError, match="no noise excites an undamped mode"):
        analyze(placed.with_placement(), "observer")


def test_a_target_that_no_noise_reaches_has_no_error():
    system = System(2, [(0, 0, -1), (0, 1, 1), (1, 1, -1)], outputs=[[1]], targets=[0], process_noise=[0, 1])
    assert checked(system, "observer", sensor_noise=1).rms_error == pytest.approx(0, abs=1e-50)


def test_a_zero_target_has_no_error():
    system = System.from_matrices([[-1, 1], [0, -2]], C=[[1, 0]], F=[[0, 0]], process_noise=1, sensor_noise=1)
    assert checked(system, "observer").rms_error == 0


def test_a_gain_below_the_rounding_of_fast_states_gives_a_filter():
    A = np.triu(np.random.default_rng(0).normal(size=(7, 7)).round(1), 1) - np.diag([1, 1e-7, 1e3, 100, 1e6, 0.1, 1e4])
    system = System.from_matrices(A, np.ones((7, 1)), np.full((1, 7), 0.7), input_noise=1, sensor_noise=1e17)
    assert checked(system, "observer").observer is not None


def test_the_curve_of_a_placement_by_ranks_stays_by_ranks_under_noise():
    lags = System(2, [(0, 0, -1), (1, 1, -2)], process_noise=1, sensor_noise=1)
    assert checked(lags, "dedicated_sensors", curve=True).curve == [[0, 0], [1, 1], [2, 2]]


@pytest.fixture
def only_doubles(monkeypatch):
    """Stand in for a plant that is too large for Arb."""
    monkeypatch.setattr(filtering, "arithmetics", lambda *_: [DOUBLES])


@pytest.mark.usefixtures("only_doubles")
def test_past_the_budget_an_error_is_an_estimate_and_unchecked():
    mix = np.array([[1.0, 1.0], [1.0, -1.0]])
    stiff = System.from_matrices(mix @ np.diag([-2, -2e-13]) @ mix / 2, process_noise=1, sensor_noise=1)
    result = analyze(stiff, "dedicated_sensors", max_cost=0)
    assert result.certainty == "bounded"
    assert result.error_certainty == "numerical"
    assert result.rms_error == pytest.approx(math.sqrt(1 / 4e-13), rel=0.1)
    assert "estimates" in result.explain()
    with pytest.raises(Unchecked):
        result.verify()


@pytest.mark.usefixtures("only_doubles")
def test_a_set_that_cannot_be_rated_is_not_called_unbounded():
    nearly_singular = [[-1.0, 1.00000000001], [0.99999999999, -1.0]]
    stable = System.from_matrices(nearly_singular, process_noise=1, sensor_noise=1)
    result = analyze(stable, "dedicated_sensors", max_cost=0)
    assert result.holds is None
    assert result.certainty == "bounded"
    assert result.unknown_errors == "rms_error, open_loop_error"
    assert "unbounded" not in result.explain()
    assert result.verify()
