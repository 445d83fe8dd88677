"""Kalman filters and placements by error, against known answers, python-control, exhaustive search and simulations."""

import csv
import os
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import control
import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

import structctl
from structctl import System, analyze
from tests.support.systems import cases

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", "12")))
PLANTS = os.environ.get("STRUCTCTL_PLANTS")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def checked(system, analysis, **options):
    result = analyze(system, analysis, **options)
    assert result.verify()
    return result


def about(error):
    return error and pytest.approx(error, rel=1e-5)


class Drawn(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    noises: np.ndarray
    costs: np.ndarray
    discrete: bool

    def system(self, sensors=()):
        return System.from_matrices(
            self.A,
            self.B,
            targets=[0, 1],
            discrete=self.discrete,
            process_noise=0.1,
            input_noise=2,
            sensor_noise=self.noises,
            sensor_candidates=dict(enumerate(self.costs.tolist())),
        ).replace(outputs=[[state] for state in sensors] or None)

    def error(self, sensors):
        """Return python-control's error of the first two states, after the present measurement."""
        identity, Q = np.eye(len(self.A)), 0.1 * np.eye(len(self.A)) + 2 * self.B @ self.B.T
        C, R, poles = identity[list(sensors)], np.diag(self.noises[list(sensors)]), np.linalg.eigvals(self.A)
        if not sensors:
            if abs(poles).max() >= 1 if self.discrete else poles.real.max() >= 0:
                return np.inf
            P = solve_discrete_lyapunov(self.A, Q) if self.discrete else solve_continuous_lyapunov(self.A, -Q)
        else:
            P = (control.dlqe if self.discrete else control.lqe)(self.A, identity, C, Q, R)[1]
            P = P - P @ C.T @ np.linalg.solve(C @ P @ C.T + R, C @ P) if self.discrete else P
        return np.sqrt(P[0, 0] + P[1, 1])

    def every_placement(self):
        sets = (chosen for size in range(7) for chosen in combinations(range(6), size))
        return [(self.costs[list(chosen)].sum(), self.error(chosen)) for chosen in sets]


def drawn(seed):
    """Draw six states that all act on each other. Every third plant is unstable, and the noises span five decades."""
    random, discrete = np.random.default_rng(seed), bool(seed % 2)
    A, margin = random.normal(size=(6, 6)), -0.05 if seed % 3 == 0 else 0.2
    poles = np.linalg.eigvals(A)
    A = A / abs(poles).max() * (1 - margin) if discrete else A - (poles.real.max() + margin) * np.eye(6)
    B, noises = random.normal(size=(6, 1)).round(2), 10.0 ** random.integers(-4, 2, 6)
    return Drawn(A.round(3), B, noises, random.integers(1, 5, 6), discrete)


@pytest.mark.parametrize(("system", "expected"), cases("noise"), ids=lambda value: getattr(value, "name", ""))
def test_the_cases(system, expected):
    observer = checked(system, "observer")
    assert observer.rms_error == about(expected["rms_error"])
    assert observer.least_error == about(expected["least_error"])
    capped = checked(system, "dedicated_sensors", max_cost=expected["max_cost"])
    assert capped.rms_error == about(expected["error_within_max_cost"])
    assert capped.certainty != "bounded"
    if expected.get("max_error"):
        limited = checked(system, "dedicated_sensors", max_error=expected["max_error"])
        assert (limited.cost if limited.holds else None) == expected["cost_within_max_error"]
        assert limited.certainty != "bounded"


@pytest.mark.parametrize("seed", SEEDS)
def test_the_filter_is_python_controls(seed):
    plant = drawn(seed)
    assert checked(plant.system([2, 4]), "observer").rms_error == pytest.approx(plant.error([2, 4]), rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_placements_and_their_bounds_against_exhaustive_search(seed):
    plant = drawn(seed)
    every = plant.every_placement()
    least = min(error for cost, error in every if cost <= 5)
    cheapest = min(cost for cost, error in every if error <= least * 1.2)
    assert checked(plant.system(), "dedicated_sensors", max_cost=5).rms_error == pytest.approx(least, rel=1e-6)
    assert checked(plant.system(), "dedicated_sensors", max_error=least * 1.2).cost == cheapest
    for budget in (0, 1e7):
        capped = checked(plant.system(), "dedicated_sensors", max_cost=5, budget=budget)
        assert (capped.rms_error_bound or 0) <= least * (1 + 1e-6)
        assert checked(plant.system(), "dedicated_sensors", max_error=least * 1.2, budget=budget).cost_bound <= cheapest


@pytest.mark.parametrize("seed", [1, 2])
def test_the_curve_and_the_contributions(seed):
    plant = drawn(seed)
    result = checked(plant.system(), "dedicated_sensors", max_cost=6, curve=True, contributions=True)
    every, placed = plant.every_placement(), [state for [state] in result.placement]
    best = [min(error for cost, error in every if cost <= cap) for cap, _ in result.curve]
    assert result.curve_errors == pytest.approx(best, rel=1e-6)
    assert [plant.error([state for [state] in point]) for point in result.curve_placements] == pytest.approx(best)
    without = [plant.error([state for state in placed if state != lost]) for lost in placed]
    assert result.contribution_errors == pytest.approx(without, rel=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_a_simulation_has_the_predicted_error(seed):
    plant, sensors, runs = drawn(seed)._replace(noises=np.full(6, 0.1)), [2, 4], 3000
    result = checked(plant.system(sensors), "observer")
    observer, random, dt = result.observer, np.random.default_rng(0), 1 if plant.discrete else 0.004
    x, w = np.zeros((6, runs)), np.zeros((len(observer.N), runs))
    for _ in range(60 if plant.discrete else 1200):
        y = x[sensors] + random.normal(size=(2, runs)) * np.sqrt(0.1 / dt)
        errors = observer.D @ w + observer.E @ y - x[:2]
        noise = plant.B * random.normal(size=runs) * np.sqrt(2 / dt) + random.normal(size=x.shape) * np.sqrt(0.1 / dt)
        dx, dw = plant.A @ x + noise, observer.N @ w + observer.J @ y
        x, w = (dx, dw) if plant.discrete else (x + dt * dx, w + dt * dw)
    assert np.sqrt((errors**2).mean(1)) == pytest.approx(result.target_errors, rel=0.06)


def test_a_rate_costs_accuracy():
    system = drawn(2).system([2, 4])
    best = checked(system, "observer")
    faster = checked(system, "observer", rate=3 * best.decay_rate)
    assert faster.decay_rate >= 3 * best.decay_rate
    assert faster.rms_error > best.rms_error


@pytest.mark.parametrize("noise", [{}, {"sensor_noise": 0.1, "process_noise": 1}])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_estimate_cancels_a_feedthrough(seed, noise):
    plant, C, D = drawn(seed), np.eye(6)[[0, 3]], np.array([[2.0], [-1.0]])
    system = System.from_matrices(plant.A, plant.B, C, targets=[0, 1], discrete=plant.discrete, D=D, **noise)
    observer, point = checked(system, "observer").observer.to_statespace(), 0.3 + 2j
    x = np.linalg.solve(point * np.eye(6) - plant.A, plant.B)
    assert observer(point) @ np.vstack([C @ x + D, [1]]) == pytest.approx(x[:2], rel=1e-6)


def public_rows():
    tables = ("noise.csv", "hard-noise.csv", "members.csv") if PLANTS else ()
    rows = [row for table in tables for row in csv.DictReader(Path(PLANTS, table).read_text().splitlines())]
    return [pytest.param(row, marks=pytest.mark.long) if row["file"] == "beam.mat" else row for row in rows]


@pytest.mark.slow
@pytest.mark.parametrize("row", public_rows(), ids=lambda row: row["file"])
def test_public_plants(row):
    words = row["options"].replace("--from-scratch", "").split()
    given = {key[2:].replace("-", "_"): value for key, value in zip(words[::2], words[1::2], strict=True)}
    reading = {key: Path(PLANTS, given.pop(key)) for key in list(given) if key.endswith("file")}
    reading |= {key: given.pop(key).split(",") for key in ("targets", "outputs", "candidates") if key in given}
    options = {key: int(value) if key == "survive" else float(value) for key, value in given.items()}
    options |= {"from_scratch": True} if "--from-scratch" in row["options"] else {}
    result = checked(next(structctl.read(Path(PLANTS, row["file"]), on_note=id, **reading)), row["analysis"], **options)
    assert result.error_certainty == "proved"
    assert result.certainty != "bounded" or not (result.member_errors or result.worst_failure)
    assert result.rms_error <= float(row["rms_error"] or row["at_most"]) * 1.001
    assert result.rms_error >= float(row["rms_error"] or 0) * 0.999


@pytest.mark.skipif(not PLANTS, reason="needs STRUCTCTL_PLANTS")
def test_a_helicopter_with_accelerometers():
    from scipy.io import loadmat

    path, point = Path(PLANTS, "HE1_accel.mat"), 0.1 + 1j
    A, B, C, D = map(loadmat(path).get, "ABCD")
    observer = checked(next(structctl.read(path, on_note=id, targets=[0, 2])), "observer").observer.to_statespace()
    x = np.linalg.solve(point * np.eye(len(A)) - A, B)
    assert observer(point) @ np.vstack([C @ x + D, np.eye(B.shape[1])]) == pytest.approx(x[[0, 2]], rel=1e-4)
