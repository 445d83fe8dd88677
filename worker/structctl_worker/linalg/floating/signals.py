"""The energy of each input's signal, where the inputs steer with the least energy."""

import math

import numpy as np

from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.scaled import ScaledPlant

_TERMS = 19
"""On a panel no longer than 1 / ‖A‖, Taylor's series of the exponential is then cut below the last digit."""


class Signals:
    """For multipliers λ, the inputs are Bᵀ Φᵀ Cᵀ λ, where Φ is the transition over the time that is left.

    Continuous time is cut into panels, on each of which a signal is a polynomial, whose square Gauss's rule
    integrates exactly.
    """

    def __init__(self, plant: ScaledPlant, horizon: float) -> None:
        self._plant = plant
        self._panels = int(horizon) if plant.discrete else math.ceil(horizon * plant.size)
        self._length = horizon / self._panels
        self.products = self._panels * 2 * (1 if plant.discrete else _TERMS)
        """How many products with A or B it takes to integrate over the horizon."""

    def energies(self, multipliers: Floats) -> Floats:
        """Return a row for each column of multipliers, with the energy of each input."""
        costates = multipliers.T @ self._plant.wanted
        return self._summed(costates) if self._plant.discrete else self._integrated(costates)

    def _summed(self, costates: Floats) -> Floats:
        total = np.zeros((len(costates), self._plant.B.shape[1]))
        for _ in range(self._panels):
            total += (costates @ self._plant.B) ** 2
            costates = costates @ self._plant.A
        return total

    def _integrated(self, costates: Floats) -> Floats:
        nodes, weights = np.polynomial.legendre.leggauss(_TERMS)
        powers = np.vander((nodes + 1) / 2, _TERMS, increasing=True)
        total = np.zeros((len(costates), self._plant.B.shape[1]))
        for _ in range(self._panels):
            terms = [costates]
            for order in range(1, _TERMS):
                terms.append(terms[-1] @ self._plant.A * (self._length / order))
            signals = np.tensordot(powers, np.array(terms) @ self._plant.B, 1)
            total += np.tensordot(weights * self._length / 2, signals**2, 1)
            costates = np.sum(terms[::-1], axis=0)
        return total
