"""Estimates of energies and influences. They guide searches, and stand in for enclosures past the budget."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from structctl_schema.errors import UsageError
from structctl_schema.model.balls import Arithmetic
from structctl_schema.model.plant import ENERGY_TOLERANCE
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.scaled import ScaledPlant
from structctl_worker.linalg.gramians import Gramians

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
    """Estimates what it takes to steer a plant's outputs, for any inputs. It may raise ``OverflowError``.

    It computes in the first of the ``arithmetics`` that can tell every mode from one that never decays.
    """

    def __init__(self, plant: ScaledPlant, horizon: float | None, arithmetics: list[Arithmetic]) -> None:
        self.plant = plant
        self._horizon = horizon
        self._arithmetics = [arithmetic for arithmetic in arithmetics if not arithmetic.balls.coarse]
        self.gramians = self._gramians_of(plant.A)
        self._units = 1 + np.random.PCG64(0).random_raw(len(plant.A)) / 2**67

    def _gramians_of(self, A: Floats, halvings: int = 0) -> Gramians:
        for arithmetic in self._arithmetics:
            gramians = Gramians(arithmetic.balls.exactly(A), self.plant.discrete, self._horizon, arithmetic, halvings)
            if gramians.converges:
                return gramians
        raise UsageError("a mode decays too slowly for its energy to be estimated: give --horizon, or raise --budget")

    @cached_property
    def _rerun(self) -> Gramians:
        """The same Gramians with the states reversed and in other units, so that no rounding repeats."""
        A = self.plant.A * self._units[:, None] / self._units
        return self._gramians_of(A[::-1, ::-1].copy(), halvings=1)

    def _again(self, B: Floats) -> Floats:
        scaled = (B * self._units[:, None])[::-1]
        return self._rerun.estimate(scaled @ scaled.T)[::-1, ::-1] / self._units / self._units[:, None]

    def influence(self, rows: Floats) -> Floats:
        """Return, for an input on each state, the trace of the Gramian of these rows."""
        with np.errstate(all="ignore"):
            gramian = self.gramians.estimate(rows.T @ rows, adjoint=True)
            return _finite(np.maximum(np.diag(gramian), 0) * self.plant.gain**2)

    def gains(self, row: Floats) -> Floats:
        """Return the Gramian of this one row for each actuator, by the number of its candidate."""
        with np.errstate(all="ignore"):
            return _finite(np.maximum(self.plant.gains(self.gramians.estimate(np.outer(row, row), adjoint=True)), 0))

    def of_outputs(self, B: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return _finite(self.plant.wanted @ self.gramians.estimate(B @ B.T) @ self.plant.wanted.T)

    def estimate(self, B: Floats) -> Estimate:
        """Estimate 1 / λ_min(C W Cᵀ). Each output is scaled by its terms, so that its units do not matter."""
        C = self.plant.wanted
        if not len(C):
            return Estimate(0.0, 0.0)
        with np.errstate(all="ignore"):
            W, again = _finite(self.gramians.estimate(B @ B.T)), self._again(B)
            G, noise = _finite(C @ W @ C.T), _finite(C @ (W - again) @ C.T)
        scale = np.maximum(abs(C) @ np.sqrt(abs(np.diag(W)) + abs(np.diag(W - again))), 1e-100)
        values, vectors = np.linalg.eigh(G / scale / scale[:, None])
        doubt = _SAFETY * (np.linalg.norm(noise / scale / scale[:, None], 2) + _EPSILON * (len(C) + len(W) ** 0.5))

        def largest(shifted: Floats) -> float:
            return float(np.linalg.norm(vectors / np.sqrt(shifted) / scale[:, None], 2) ** 2)

        if doubt < _RESOLVED * values[0]:
            return Estimate(largest(values), largest(values + doubt))
        return Estimate(None, largest(np.maximum(values, 0) + _SAFETY * doubt))
