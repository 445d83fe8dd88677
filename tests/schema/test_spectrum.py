"""Spectral radii and stability, against eigenvalues in mpmath and networks whose poles are known."""

import math

import mpmath
import numpy as np
import pytest

from structctl_schema.model.balls import DOUBLES, QUADRUPLE, scalar
from structctl_schema.model.plant import StateMatrix
from structctl_schema.witnesses.enclosures.spectrum import Spectrum
from structctl_worker.linalg.enclosures.spectrum import Spectrum as SolverSpectrum
from tests.support.hard_plants import precise


def weights(kind, seed):
    """Nine states. In three layers that feed each other in turn, three poles tie for the largest."""
    rng = np.random.default_rng(seed)
    W = np.round(rng.normal(size=(9, 9)), 2)
    layer = np.arange(9) % 3
    layered = W * (layer[:, None] == (layer + 1) % 3)
    return {"plain": W, "symmetric": np.triu(W) + np.triu(W, 1).T, "layered": layered, "positive": abs(layered)}[kind]


def poles_of(W):
    return mpmath.eig(precise(W), right=False)


@pytest.mark.parametrize("kind", ["plain", "symmetric", "layered", "positive"])
@pytest.mark.parametrize(("arithmetic", "budget", "width"), [(DOUBLES, 0, 1e-9), (QUADRUPLE, math.inf, 1e-30)])
def test_a_radius_is_enclosed_tightly(kind, arithmetic, budget, width):
    for seed in range(3):
        W = weights(kind, seed)
        found = Spectrum(StateMatrix(W, False, normalized=True), budget=budget).radius(arithmetic)
        with mpmath.workdps(60), QUADRUPLE.in_force():
            true = scalar(str(max(map(abs, poles_of(W)))))
            assert found.overlaps(true)
            assert found.rad() < width * true


@pytest.mark.parametrize("layers", [2, 3, 4, 6])
def test_doubles_suffice_wherever_the_largest_poles_tie(layers):
    """Which of the ties comes out the largest depends on the processor."""
    layer = np.arange(12) % layers
    for seed in range(20):
        W = np.random.default_rng(seed).normal(size=(12, 12)) * (layer[:, None] == (layer + 1) % layers)
        found = Spectrum(StateMatrix(W, False, normalized=True), budget=0).radius(DOUBLES)
        assert found.rad() < 1e-9 * found
        assert float(found) == pytest.approx(abs(np.linalg.eigvals(W)).max(), rel=1e-9)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("margin", [1e-6, -1e-6])
def test_doubles_decide_stability_next_to_the_boundary(discrete, margin):
    for seed in range(3):
        W = weights("plain", seed)
        poles = np.array(poles_of(W), complex)
        if discrete:
            matrix = StateMatrix(W * (1 - margin) / abs(poles).max(), True)
        else:
            matrix = StateMatrix(W, False, decay=poles.real.max() + margin)
        assert Spectrum(matrix, budget=0).decays() is (margin > 0)
        assert Spectrum(matrix, budget=0).decays(rate=1e-5) is False


def test_only_an_exact_polynomial_decides_on_the_boundary():
    ring = StateMatrix(np.roll(np.eye(7), 1, 0), False, decay=1)
    assert Spectrum(ring, budget=0).decays() is None
    assert Spectrum(ring).decays() is False


def test_past_the_budget_a_solver_estimates_a_radius_and_a_checker_only_bounds_it():
    """The characteristic polynomial is (s − 1)^6, so rounding moves each pole by about 0.2%."""
    companion = np.eye(6, k=-1)
    companion[0] = [6, -15, 20, -15, 6, -1]
    matrix = StateMatrix(companion, False, normalized=True)
    solver = SolverSpectrum(matrix, matrix, 0)
    assert float(solver.radius(DOUBLES)) == pytest.approx(1, rel=0.02)
    assert not solver.proved
    assert Spectrum(matrix, budget=0).radius(DOUBLES).contains(1)
    assert float(Spectrum(matrix).radius(DOUBLES)) == pytest.approx(1, rel=1e-14)
