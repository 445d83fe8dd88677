"""No wrong number from floating point: known hard cases, and drawn ones against high precision."""

import csv
import json
import math
import os

import mpmath
import numpy as np
import pytest

import structctl
from structctl import System, analyze
from tests.support.hard_plants import (
    KINDS,
    decays,
    energy_and_influences,
    hard_plant,
    hidden_polynomial,
    precise,
    simulated_error,
)
from tests.support.systems import CASES, system_of

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", "6")))
HARD = [json.loads(line) for line in (CASES / "hard-numbers.jsonl").read_text().splitlines()]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def checked(system, analysis, **options):
    result = analyze(system, analysis, **options)
    assert result.verify()
    return result


def other_units(plant, seed):
    """Change one state's unit by a power of ten. Rounding to 15 digits keeps the exact ties of short decimals."""
    factors = np.ones(len(plant.A))
    factors[seed % len(factors)] = 10.0 ** [12, -12, 6, -9][seed % 4]
    rescaled = plant.in_units(factors)
    exact = [np.vectorize(lambda value: float(f"{value:.15g}"))(matrix) for matrix in rescaled[:4]]
    return rescaled._replace(**dict(zip("ABCF", exact, strict=True))) if not plant.discrete else rescaled, factors


@pytest.mark.parametrize("case", HARD, ids=lambda case: case["system"]["name"])
def test_the_cases(case):
    result = checked(system_of(case["system"]), case["analysis"], **case["options"])
    for name, expected in case["expected"].items():
        if name == "influence":
            assert list(result.influence.values()) == pytest.approx(expected, rel=1e-4, abs=1e-15 * max(expected))
        else:
            assert getattr(result, name) == (expected and pytest.approx(expected, rel=1e-4, abs=0))
    assert result.energy_certainty in (None, "proved")
    assert (result.observer is not None) == (case["analysis"] == "observer" and result.holds)


def rows_of(table):
    return csv.DictReader(table.read_text().splitlines())


def test_the_energies_of_public_plants(plants):
    for row in rows_of(plants / "energy.csv"):
        [system] = structctl.read(plants / row["file"], on_note=id)
        result = checked(system, "controllability", horizon=float(row["options"].split()[1]))
        assert result.energy == pytest.approx(float(row["energy"]), rel=1e-5)
        assert result.energy_certainty == "proved"


def test_the_hidden_poles_of_public_plants(plants):
    for row in rows_of(plants / "poles.csv"):
        result = checked(*structctl.read(plants / row["file"], on_note=id), row["analysis"], poles=True)
        assert len(result.hidden_poles) == int(row["hidden_poles"])
        assert (result.detectable or result.stabilizable or False) == (row["decaying"] == "true")
        if result.hidden_poles:
            assert max(real for real, _ in result.hidden_poles) == pytest.approx(float(row["slowest_real_part"]))


@pytest.mark.parametrize("kind", KINDS)
def test_energies_against_high_precision(kind):
    for seed in SEEDS:
        plant, horizon = hard_plant(kind, seed), [None, 20][seed // 2 % 2]
        result = checked(plant.system(), "controllability", horizon=horizon)
        acting = np.linalg.matrix_power(np.eye(len(plant.A)) + (plant.A != 0), 8)[plant.C.any(0)].any(0)
        part = plant._replace(A=plant.A[acting][:, acting], B=plant.B[acting], C=plant.C[:, acting])
        stable = decays(hidden_polynomial(part.A, part.A[:0], np.eye(len(part.A))), plant.discrete)
        assert result.energy_missing == (None if stable or horizon else "unstable"), seed
        assert result.energy_certainty == "proved", seed
        if not result.energy_missing and acting.any():
            energy, influences = energy_and_influences(part, horizon)
            found = np.array(list(result.influence.values()))[acting]
            assert found == pytest.approx(influences, rel=1e-4, abs=1e-15 * max(influences)), seed
            assert not result.holds or result.energy == pytest.approx(energy, rel=1e-4, abs=0), seed
        rescaled = checked(other_units(plant, seed)[0].system(), "controllability", horizon=horizon)
        assert (rescaled.holds, rescaled.energy_missing) == (result.holds, result.energy_missing), seed
        assert rescaled.energy == (result.energy and pytest.approx(result.energy, rel=1e-3, abs=0)), seed


@pytest.mark.parametrize("kind", KINDS)
def test_hidden_poles_against_high_precision(kind):
    for seed in SEEDS:
        plant = hard_plant(kind, seed)
        for analysis, field, expected in (
            ("observability", "detectable", hidden_polynomial(plant.A, plant.C, plant.F)),
            ("controllability", "stabilizable", hidden_polynomial(plant.A.T, plant.B.T, np.eye(len(plant.A)))),
        ):
            result = checked(plant.system(), analysis, poles=True)
            poles = np.array([complex(*pole) for pole in result.hidden_poles])
            assert len(poles) == len(expected) - 1, seed
            assert np.all(abs(np.poly(poles) - expected.astype(float)) <= 1e-12 * np.poly(-abs(poles)) + 1e-300), seed
            assert getattr(result, field) == decays(expected, plant.discrete), seed


@pytest.mark.parametrize("kind", KINDS)
def test_an_observer_exists_just_where_the_hidden_poles_decay_and_it_follows_its_target(kind):
    for seed in SEEDS:
        plant = hard_plant(kind, seed)
        exists = decays(hidden_polynomial(plant.A, plant.C, plant.F), plant.discrete)
        start = np.random.default_rng(seed).normal(size=len(plant.A))
        for variant, factors in ((plant, 1), other_units(plant, seed)):
            result = checked(variant.system(), "observer")
            assert result.holds == exists, seed
            assert (result.observer is not None) == exists, seed
            if exists:
                assert simulated_error(variant, result.observer, result.decay_rate or 1, start * factors) < 1e-3, seed


def test_past_the_budget_an_energy_is_an_estimate_and_says_so():
    cauchy = System.from_matrices(-np.diag(np.arange(1, 31)), np.ones((30, 1)))
    estimated = checked(cauchy, "controllability", budget=0)
    assert (estimated.energy, estimated.energy_certainty) == (None, "numerical")
    assert estimated.energy_bound <= checked(cauchy, "controllability").energy
    assert "estimates" in estimated.explain()


@pytest.mark.parametrize("states", [24, 32, 34])
def test_an_estimate_reaches_an_output_far_down_a_chain_in_a_short_time(states):
    edges = [(u, u + 1) for u in range(states - 1)]
    chain = System(states, edges, inputs=[[0]], targets=[states - 1])
    estimated = checked(chain, "controllability", horizon=0.01, budget=0)
    true = (2 * states - 1) * math.factorial(states - 1) ** 2 * 100 ** (2 * states - 1)
    assert estimated.energy_certainty == "numerical"
    assert estimated.energy == pytest.approx(true, rel=1e-4)


def test_a_mode_too_slow_for_doubles_takes_more_bits_or_is_refused():
    """For x'' + d x' + x = u, the Gramian is I / 2d."""
    swing = System.from_matrices([[0, 1], [-1, -1e-30]], [[0], [1]])
    assert checked(swing, "controllability").energy == pytest.approx(2e-30, rel=1e-5, abs=0)
    assert checked(swing.replace(inputs=[]), "dedicated_actuators", max_energy=1e-29).placed == 1
    with pytest.raises(structctl.UsageError, match="raise --budget"):
        analyze(swing, "controllability", budget=0)


@pytest.mark.parametrize("budget", [0, 1e11])
def test_inputs_that_overflow_have_no_energy(budget):
    loud = System.from_matrices([[-1, 0.3], [0.1, -2]], [[1e170], [0]])
    assert checked(loud, "controllability", budget=budget).energy_missing == "overflow"


def test_an_energy_beyond_the_range_of_doubles_is_proved_so():
    faint = checked(System.from_matrices([[-1, 0.3], [0.1, -2]], [[1e-170], [0]]), "controllability")
    assert faint.energy_bound >= 1e299
    assert faint.energy_certainty == "proved"


@pytest.mark.long
def test_the_default_budget_encloses_an_energy_of_120_states():
    rod = System(120, [(u, v) for u in range(120) for v in (u - 1, u + 1) if 0 <= v < 120], inputs=[[0]], decay=2.5)
    result = checked(rod, "controllability")
    assert result.energy > 1e150
    assert result.energy_certainty == "proved"


@pytest.mark.parametrize("signs", [[1], [1, -1]])
def test_normalized_networks_against_high_precision(signs):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        W = rng.choice(signs, (8, 8)) * rng.integers(1, 9, (8, 8)) * (rng.random((8, 8)) < 0.3)
        system = System.from_matrices(W, np.eye(8), dynamics="normalized", targets=[0])
        with mpmath.workdps(300):
            power = precise(W) ** 2**60
            radius = float(mpmath.root(mpmath.mnorm(power, 1), 2**60))
        explicit = System.from_matrices(W / (1 + radius) - np.eye(8), np.eye(8), targets=[0])
        assert checked(system, "controllability").energy == pytest.approx(analyze(explicit, "controllability").energy)


def test_extreme_numbers_raise_nothing():
    tiny = System.from_matrices([[-1e-300, 0], [1e-300, -1e-300]], [[1], [0]])
    assert checked(tiny, "controllability", horizon=1e-30).energy_bound >= 1e299
    huge = System.from_matrices([[1e200]], [[1e200]])
    assert checked(huge, "controllability", horizon=1).energy_missing == "overflow"


def test_a_placement_on_weights_keeps_to_a_discrete_horizon():
    chain = System(4, [(0, 1), (1, 2), (2, 3)], discrete=True)
    assert checked(chain, "dedicated_actuators", on_weights=True, horizon=2).placement == [[0], [2]]
    assert checked(chain, "dedicated_actuators", max_energy=100, horizon=2).placement == [[0], [2]]
