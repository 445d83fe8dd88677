"""A plant in doubles and in units that suit floating point, for designs and estimates."""

import math

import numpy as np

from structctl_schema.errors import UsageError
from structctl_schema.model.plant import Plant
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats

_MOST_POWER = 64
"""No choice of units needs a larger power of two. Balancing alone would scale a sampled plant's fast state by 1e86."""
_REWEIGHTINGS = 4
"""After so many, entries of rounding size no longer pull at the natural units."""


def norm(matrix: Array) -> float:
    return float(np.linalg.norm(matrix))


def balancing(A: Floats) -> Array:
    """Return the powers of two by which LAPACK would divide the states, so that A's rows and columns match in size."""
    from scipy.linalg.lapack import dgebal

    if not len(A) or not np.isfinite(A).all():
        return np.zeros(len(A), np.int64)
    scale = dgebal(A, scale=True, permute=False)[3]
    return np.asarray(np.clip(np.log2(scale), -_MOST_POWER, _MOST_POWER), np.int64)


def natural_units(A: Floats, rows: Floats) -> Array:
    """Return powers of two for the states that bring the entries of A and of these rows as near each other as can be.

    This is a least-squares fit of logarithms (Curtis and Reid, 1972), so it undoes any choice of units. Entries that
    stay far too small lose their weight, since they are likely to be rounding errors.
    """
    n, size = len(A), len(A) + len(rows)
    graph = np.zeros((size, size))
    graph[:, :n] = np.vstack([A - np.diag(np.diag(A)), rows])
    heads, tails = np.nonzero(graph)
    speed = np.median(speeds[speeds > 0]) if (speeds := abs(np.linalg.eigvals(A))).any() else 1.0
    logs = np.log2(abs(graph[heads, tails])) - math.log2(speed) * (heads < n)
    weights, powers = np.ones(len(logs)), np.zeros(size)
    for _ in range(_REWEIGHTINGS):
        laplacian = np.zeros((size, size))
        laplacian[heads, tails] = -weights
        laplacian += laplacian.T
        laplacian += np.diag(1e-9 - laplacian.sum(1))
        powers = np.linalg.solve(
            laplacian, np.bincount(heads, weights * logs, size) - np.bincount(tails, weights * logs, size)
        )
        excess = logs + powers[tails] - powers[heads]
        weights = np.exp2(np.clip(excess / 2, -24, 8)) / (1 + abs(excess))
    return np.clip(np.rint(powers[:n] - np.median(powers[:n])), -2 * _MOST_POWER, 2 * _MOST_POWER).astype(np.int64)


class ScaledPlant:
    """State k of its matrices is the user's divided by ``scale[k]``. By default the states are balanced."""

    def __init__(self, plant: Plant, A: Floats, powers: Array | None = None) -> None:
        self.states, self.discrete, self._plant = plant.states, plant.discrete, plant
        if not abs(A).max(initial=0) < 1e150:
            raise UsageError("the weights are too large to compute with in double precision: change their units")
        self.scale = np.exp2(balancing(A) if powers is None else powers)
        self.A = A / self.scale[:, None] * self.scale
        self.gain = 1 / self.scale / (1 if plant.A.masses is None else plant.A.masses)
        """The gain of an input that acts on one state with the weight 1."""
        self.B, self.C, self.wanted = plant.B * self.gain[:, None], plant.C * self.scale, plant.wanted * self.scale
        self.size = (float(np.linalg.norm(self.A, 1)) if len(self.states) else 0.0) or 1.0
        """The norm of A, which sets the scale of time."""

    def inputs_on(self, placed: Array) -> Floats:
        """Return B, and after it the columns of these actuators."""
        return np.asarray(self._plant.inputs(placed) * self.gain[:, None])

    def gains(self, adjoint: Floats) -> Floats:
        """Sum bᵀ·adjoint·b over the columns b of each actuator, by the number of its candidate."""
        columns = self._plant.named_inputs * self.gain[:, None]
        of_named = np.einsum("ij,ij->j", columns, adjoint @ columns)
        return self._plant.by_candidate(np.diag(adjoint) * self.gain**2, of_named)

    def decay_rates(self, poles: Array) -> Floats:
        """Return R for each pole, where its mode goes like exp(−R·t)."""
        with np.errstate(divide="ignore"):
            return np.asarray(-np.log(abs(poles)) if self.discrete else -np.real(poles), float)

    def rate_of(self, share: float) -> float:
        """Turn a share of the plant's speed into a decay rate."""
        return share * (1.0 if self.discrete else self.size)

    def slowest_rate(self) -> float:
        return float(self.decay_rates(np.linalg.eigvals(self.A)).min(initial=math.inf))
