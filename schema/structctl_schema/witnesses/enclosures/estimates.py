"""Estimates of energies past the budget for enclosures, from square roots of Gramians. They prove nothing.

A square root holds twice the digits of the Gramian that a solver computes.
"""

import math

import numpy as np
from numpy.linalg import norm

from structctl_schema.model.balls import DOUBLES
from structctl_schema.model.plant import Plant
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.enclosures.lyapunov import balancing
from structctl_schema.witnesses.enclosures.spectrum import Spectrum

_NODES, _TAYLOR_TERMS, _FEWEST_DOUBLINGS, _MOST_DOUBLINGS = 8, 20, 6, 200
"""Over a step with ‖A‖h ≤ 1/2, these nodes and terms are exact in doubles, even far down a chain."""
_GONE, _HUGE = 1e-14, 1e100
"""A transition below the first has died out, and the square of a number above the second may overflow."""


def _joined(*factors: Floats) -> Floats:
    """Return a factor of the sum of their Gramians, with no more columns than rows."""
    wide = np.hstack(factors)
    return wide if wide.shape[1] <= len(wide) else np.asarray(np.linalg.qr(wide.T, mode="r")).T


def _short_step(A: Floats, B: Floats, step: float) -> Floats:
    """Integrate by Gauss's rule, over a step in which A does little."""
    terms = [_joined(B)]
    for power in range(1, _TAYLOR_TERMS):
        terms.append(A @ terms[-1] * (step / power))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    values = (np.tensordot(((node + 1) / 2) ** np.arange(_TAYLOR_TERMS), terms, 1) for node in nodes)
    return _joined(*(value * math.sqrt(weight * step / 2) for value, weight in zip(values, weights, strict=True)))


def _gramian_factor(A: Floats, B: Floats, discrete: bool, horizon: float | None) -> Floats:
    """Return L, with W = L Lᵀ. It is not finite where W is not."""
    from scipy.linalg import expm

    steps = int(horizon or 0)
    if not discrete:
        step = 0.5 / max(float(norm(A, 1)), float(norm(A, np.inf)), 1e-100)
        if horizon is not None:
            steps = 2 ** max(_FEWEST_DOUBLINGS, math.ceil(math.log2(horizon / step)))
            step = horizon / steps
        A, B = expm(A * step), _short_step(A, B, step)
    total = B[:, :0]
    with np.errstate(all="ignore"):
        for _ in range(_MOST_DOUBLINGS if horizon is None else steps.bit_length()):
            if not norm(B) < _HUGE**1.4:
                break
            if steps & 1:
                total = _joined(B, A @ total)
            if horizon is None and norm(A) < _GONE:
                return B
            if steps == 1:
                return total
            A, B, steps = A @ A, _joined(B, A @ B), steps >> 1
    return np.full((len(A), 1), np.inf)


class Estimates:
    def __init__(self, plant: Plant, spectrum: Spectrum, horizon: float | None) -> None:
        self._plant, self._horizon, A = plant, horizon, spectrum.enclosed(DOUBLES).in_doubles().mid
        scale = np.exp2(balancing(A))
        self._A, self._outputs = A / scale[:, None] * scale, plant.wanted * scale
        self._gain = 1 / scale / (1 if plant.A.masses is None else plant.A.masses)

    def slowest_rate(self) -> float:
        """Return how fast the slowest mode decays, relative to the size of A."""
        poles = np.linalg.eigvals(self._A)
        return float(1 - abs(poles).max() if self._plant.discrete else -poles.real.max() / (norm(self._A, 1) or 1))

    def energy(self, placed: Array) -> float:
        from scipy.linalg import solve_triangular

        B = self._plant.inputs(placed) * self._gain[:, None]
        square = np.linalg.qr((self._outputs @ _gramian_factor(self._A, B, self._plant.discrete, self._horizon)).T, "r")
        if len(square) < len(self._outputs) or not 1 / _HUGE < abs(np.diag(square)).min() < math.inf:
            return math.inf
        inverse = solve_triangular(square, np.eye(len(square)), check_finite=False)
        return float(norm(inverse, 2)) ** 2 if abs(inverse).max() < _HUGE else math.inf

    def influences(self) -> Floats:
        factor = _gramian_factor(self._A.T, self._outputs.T, self._plant.discrete, self._horizon)
        return np.asarray(np.sum(factor**2, 1) * self._gain**2)
