"""Estimates of energies and influences in doubles. They guide searches, and stand in for enclosures past the budget."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from structctl_schema.model.plant import ENERGY_TOLERANCE
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.gramians import Gramians
from structctl_worker.linalg.floating.scaled import ScaledPlant

_SAFETY = 10
"""Two roundings of one Gramian may by chance differ this much less than either does from the truth."""
_RESOLVED = ENERGY_TOLERANCE / 2
_EPSILON = float(np.finfo(float).eps)


class Estimate(NamedTuple):
    value: float | None
    """It is None where rounding has lost it."""
    bound: float


def _finite(matrix: Floats) -> Floats:
    if not abs(matrix).max(initial=0) < 1e250:
        raise OverflowError
    return matrix


class EnergyEstimates:
    """Estimates what it takes to steer a plant's outputs, for any inputs. It may raise ``OverflowError``."""

    def __init__(self, plant: ScaledPlant, horizon: float | None) -> None:
        self.plant, self._horizon, self.gramians = plant, horizon, Gramians(plant.A, plant.discrete, horizon)
        self._units = 1 + np.random.PCG64(0).random_raw(len(plant.A)) / 2**67

    @cached_property
    def _rerun(self) -> Gramians:
        """The same Gramians with the states reversed and in other units, so that no rounding repeats."""
        A = self.plant.A * self._units[:, None] / self._units
        return Gramians(A[::-1, ::-1], self.plant.discrete, self._horizon, shorter=True)

    def _again(self, B: Floats) -> Floats:
        scaled = (B * self._units[:, None])[::-1]
        return self._rerun(scaled @ scaled.T)[::-1, ::-1] / self._units / self._units[:, None]

    def influence(self, rows: Floats) -> Floats:
        """Return, for an input on each state, the trace of the Gramian of these rows."""
        with np.errstate(all="ignore"):
            return _finite(np.maximum(np.diag(self.gramians(rows.T @ rows, adjoint=True)), 0) * self.plant.gain**2)

    def of_outputs(self, B: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return _finite(self.plant.wanted @ self.gramians(B @ B.T) @ self.plant.wanted.T)

    def estimate(self, B: Floats) -> Estimate:
        """Estimate 1 / λ_min(C W Cᵀ). Each output is scaled by its terms, so that its units do not matter."""
        C = self.plant.wanted
        if not len(C):
            return Estimate(0.0, 0.0)
        with np.errstate(all="ignore"):
            W, again = _finite(self.gramians(B @ B.T)), self._again(B)
            G, noise = _finite(C @ W @ C.T), _finite(C @ (W - again) @ C.T)
        scale = np.maximum(abs(C) @ np.sqrt(abs(np.diag(W)) + abs(np.diag(W - again))), 1e-100)
        values, vectors = np.linalg.eigh(G / scale / scale[:, None])
        doubt = _SAFETY * (np.linalg.norm(noise / scale / scale[:, None], 2) + _EPSILON * (len(C) + len(W) ** 0.5))

        def largest(shifted: Floats) -> float:
            return float(np.linalg.norm(vectors / np.sqrt(shifted) / scale[:, None], 2) ** 2)

        if doubt < _RESOLVED * values[0]:
            return Estimate(largest(values), largest(values + doubt))
        return Estimate(None, largest(np.maximum(values, 0) + _SAFETY * doubt))
