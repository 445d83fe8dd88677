"""Spectral radii and stability, against eigenvalues in mpmath and networks whose poles are known."""

import math

import mpmath
import numpy as np
import pytest

from structctl import System, Unchecked, UsageError, analyze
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


def repeated_pole(times, states):
    """Return a dense matrix whose largest pole is 1, in a Jordan block of this size. Its entries are exact."""
    jordan = np.diag([1.0] * times + [0.5] * (states - times)) + np.eye(states, k=1) * (np.arange(states) < times)
    mirror = np.eye(states) - 2 / states
    return StateMatrix(mirror @ jordan @ mirror, False, normalized=True)


def test_past_the_budget_a_solver_estimates_a_radius_and_a_checker_only_bounds_it():
    matrix = repeated_pole(2, 8)
    solver = SolverSpectrum(matrix, matrix, 0)
    assert float(solver.radius(DOUBLES)) == pytest.approx(1, rel=1e-6)
    assert not solver.proved
    assert Spectrum(matrix, budget=0).radius(DOUBLES).contains(1)
    assert float(Spectrum(matrix).radius(DOUBLES)) == pytest.approx(1, rel=1e-14)


def test_an_estimate_that_rounding_moves_is_never_used():
    """Rounding moves a sixfold pole by about 0.2%."""
    small = repeated_pole(6, 8)
    assert float(SolverSpectrum(small, small, 0).radius(DOUBLES)) == pytest.approx(1, rel=1e-14)
    large = repeated_pole(6, 256)
    with pytest.raises(UsageError, match="rounding hides the spectral radius of 256"):
        SolverSpectrum(large, large, 0).radius(DOUBLES)


@pytest.mark.parametrize(("forward", "backward"), [(2, 0.125), (2, -0.125), (-2, -0.125), (1, 0.5), (1e3, 1e-4)])
def test_the_radius_of_a_lopsided_chain(forward, backward):
    states = 260
    chain = StateMatrix(forward * np.eye(states, k=-1) + backward * np.eye(states, k=1), False, normalized=True)
    true = 2 * abs(forward * backward) ** 0.5 * math.cos(math.pi / (states + 1))
    assert float(SolverSpectrum(chain, chain, 0).radius(DOUBLES)) == pytest.approx(true, rel=1e-9)
    assert float(Spectrum(chain, budget=0).radius(DOUBLES)) == pytest.approx(true, rel=1e-9)


@pytest.mark.parametrize("decay", [0.99, 1.01])
def test_the_stability_of_a_lopsided_chain(decay):
    chain = StateMatrix(2 * np.eye(260, k=-1) + 0.125 * np.eye(260, k=1), False, decay=decay)
    assert Spectrum(chain, budget=0).decays() is (decay > 1)


def test_an_energy_is_unchecked_where_only_a_norm_bounds_the_radius():
    weights = repeated_pole(2, 256).weights
    system = System.from_matrices(weights, B=np.eye(256), dynamics="normalized")
    result = analyze(system, "controllability", horizon=1)
    assert result.energy_certainty == "numerical"
    with pytest.raises(Unchecked, match="spectral radius"):
        result.verify()
