"""The rate at which an observer's error decays."""

import math

import numpy as np

from structctl_schema.model.balls import affordable
from structctl_schema.model.plant import LIMIT_TOLERANCE, StateMatrix
from structctl_schema.model.poles import poles
from structctl_schema.model.tracking import slowest_rate
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.enclosures.spectrum import Spectrum

_ACCURACY = 1e-4
"""The matrix is proved to be at most this share slower than stated. It is a tenth of what a checker allows."""
_AGREEMENT = 0.25
"""Rounded rates that differ by a larger share may be too low by the factor of 2 at which a checker refutes them."""
_ROOT_BITS = 128
"""The roots of an exact polynomial are first enclosed with so many bits, which is what the budget must cover."""


def decay_rate(N: Floats, discrete: bool, least: float) -> float | None:
    """Return the rate of N's slowest pole, which is ∞ if N is nilpotent, or None unless it is proved to be ``least``.

    1. The rounded poles give it, if N is proved to be that fast, and the rounded poles of Nᵀ roughly agree.
    2. Otherwise, as for a very slow pole beside fast ones, the exact characteristic polynomial gives it.
    """
    matrix = StateMatrix(N, discrete)
    spectrum = Spectrum(matrix, matrix, DEFAULT_BUDGET)

    rounded = slowest_rate(np.linalg.eigvals(N), discrete)
    if least * (1 - LIMIT_TOLERANCE) < rounded < math.inf:
        agree = math.isclose(rounded, slowest_rate(np.linalg.eigvals(N.T), discrete), rel_tol=_AGREEMENT)
        if agree and spectrum.decays(max(least, rounded * (1 - _ACCURACY))):
            return rounded

    can_be_exact = all(affordable(len(block), _ROOT_BITS, DEFAULT_BUDGET) for block in matrix.components)
    if not can_be_exact or not spectrum.decays(least):
        return None
    polynomials = (matrix.exact_coupling(block).charpoly() for block in matrix.components)
    return min((poles(polynomial, matrix, spectrum.radius)[0].rate for polynomial in polynomials), default=math.inf)
