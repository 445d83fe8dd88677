"""The spectral radius of a matrix in which one real pole, or one pair of poles, is larger than all others.

Guess the dominant part V Λ Wᵀ of A, with a normal Λ and WᵀV near I, and let B be the rest. If the powers of B show that
its poles lie inside a circle, those of A outside it are the zeros of det(z − Λ·z Wᵀ(z − B)⁻¹V). Since B nearly vanishes
on V and on W, z Wᵀ(z − B)⁻¹V is nearly I, and those zeros are nearly the poles of Λ. It all takes about twenty matrix
products, and far less time than an eigendecomposition.
"""

import math
from typing import Any

import numpy as np

from structctl_schema.model.balls import ROUNDOFF, DoubleBall, scalar
from structctl_schema.system.weights import Floats

_SQUARINGS, _POWER_STEPS = 10, 24
"""Together they raise A to the power 24,576, which removes every pole that is 0.1% smaller than the largest."""
_PARALLEL = 1e-9
"""A vector that A turns by less than this angle belongs to a real pole."""
_CIRCLE = 1 - 1e-6
"""The other poles are proved to be smaller than this share of the largest."""
_MOST_SQUARINGS = 16
"""After so many, the bound on rounding has outgrown any power."""
_TIGHT = 1e-11
"""An enclosure that is relatively wider than this is no better than the general methods give."""


def _dominant_part(A: Floats) -> tuple[Floats, Floats, Floats]:
    """Guess V, Λ and Wᵀ by the power method. Λ is diagonal, or a multiple of a rotation."""
    power = A
    for _ in range(_SQUARINGS):
        power = power @ power
        power *= 1 / np.linalg.norm(power)
    right = left = np.cos(np.arange(len(A)))
    for _ in range(_POWER_STEPS):
        right, left = power @ right, left @ power
    V, triangle = np.linalg.qr(np.array([right, A @ right]).T)
    count = 1 if abs(triangle[1, 1]) < _PARALLEL * abs(triangle[0, 1]) else 2
    V, W = V[:, :count], np.array([left, left @ A][:count])
    W = np.linalg.solve(W @ V, W)
    poles, vectors = np.linalg.eig(W @ A @ V)
    basis, part = np.where(poles.imag < 0, -vectors.imag, vectors.real), np.diag(poles.real)
    if turn := poles[0].imag:
        part = np.array([[part[0, 0], turn], [-turn, part[0, 0]]])
    return V @ basis, part, np.linalg.solve(basis, W)


def _length(values: Floats) -> float:
    """Bound the Frobenius norm, with room for the rounding of the few operations on it that follow."""
    return float(np.linalg.norm(values)) * (1 + (values.size + 64) * ROUNDOFF) + 1e-140


def _resolvent_bound(B: DoubleBall) -> float:
    """Bound ‖(z − B)⁻¹‖ for |z| ≥ 1, by (1 − B)⁻¹ = (1 + B)(1 + B²)(1 + B⁴)…. If it is finite, all poles are inside."""
    power, error, bound = B.mid, _length(B.rad), 1.0
    for _ in range(_MOST_SQUARINGS):
        size = _length(power)
        if size + error < 0.5:
            return 2.1 * bound
        bound *= 1 + size + error
        rounding = (len(power) + 2) * ROUNDOFF * size * size
        power, error = power @ power, 1.01 * ((2 * size + error) * error + rounding)
    return math.inf


def dominant_radius(A: DoubleBall) -> Any:
    """Enclose the spectral radius in an Arb ball, or return None if this way proves none. Doubles must be in force."""
    if np.array_equal(A.mid, A.mid.T):  # then an eigendecomposition is as quick
        return None
    try:
        V, part, W = _dominant_part(A.mid)
    except np.linalg.LinAlgError:
        return None
    largest = math.hypot(*part[0]) if part[-1, 0] and len(part) == 2 else float(abs(part).max())
    if not 1e-100 < largest < 1e100:
        return None
    right, left = DoubleBall.exactly(V), DoubleBall.exactly(W)
    rest = (A - right.times(part).times(W)) * (1 / scalar(_CIRCLE * largest))
    moved = rest.times(V)
    first_order = (left.times(V) - DoubleBall.exactly(np.eye(len(part)))).magnitude, (left @ moved).magnitude
    second_order = _length(rest.T.times(W.T).magnitude) * _resolvent_bound(rest) * _length(moved.magnitude)
    share = 1.01 * (sum(map(_length, first_order)) + second_order) + 8 * ROUNDOFF
    # Each zero is within this share of a pole of Λ, and the largest has a zero in its disc or in one that touches it.
    return scalar(largest * (1 - 3 * share)).union(scalar(largest * (1 + share))) if share < _TIGHT else None
