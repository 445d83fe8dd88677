"""Estimates of energies past the budget: the midpoints of enclosures that are too wide. They prove nothing."""

import math

import numpy as np

from structctl_schema.model.balls import ROUNDOFF, Interval
from structctl_schema.model.lyapunov import balancing
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.enclosures.gramians import Steering
from structctl_schema.witnesses.enclosures.spectrum import Spectrum


def slowest_rate(spectrum: Spectrum) -> float:
    """Estimate how fast the slowest mode decays, relative to the size of A."""
    scale = np.exp2(balancing(spectrum.in_doubles.mid))
    A = spectrum.in_doubles.mid / scale[:, None] * scale
    poles = np.linalg.eigvals(A)
    return float(1 - abs(poles).max() if spectrum.matrix.discrete else -poles.real.max() / (np.linalg.norm(A, 1) or 1))


def energy(steering: Steering, placed: Array) -> Interval:
    """Estimate 1 / λ_min of the outputs' Gramian. Where rounding has lost λ_min, only the lower end is finite."""
    gramian = steering.of_outputs(placed).in_doubles().mid
    if not np.isfinite(gramian).all():
        return Interval(0.0, math.inf)
    scale = np.sqrt(np.maximum(np.diag(gramian), 1e-300))
    values, vectors = np.linalg.eigh(gramian / scale / scale[:, None])
    inverse_root = vectors / np.sqrt(np.maximum(values, ROUNDOFF)) / scale[:, None]
    found = float(np.linalg.norm(inverse_root, 2) ** 2)
    return Interval(found, found if values[0] > ROUNDOFF else math.inf)


def influences(steering: Steering) -> Floats:
    """Estimate the influence of each state. Those that could not be computed are not finite."""
    return np.diag(steering.of_states().in_doubles().mid)


def largest_influence(steering: Steering) -> float:
    """Estimate the largest influence of a state, or that of the given inputs together. An overflow is not finite."""
    of_inputs = steering.of_outputs(np.zeros(0, int)).in_doubles().mid.trace()
    return float(influences(steering).max(initial=of_inputs))
