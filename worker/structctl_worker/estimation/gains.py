"""Estimates, in doubles, of what further sensors would gain. They guide a search, and decide nothing."""

import math

import numpy as np

from structctl_schema.model.estimation import Guess
from structctl_schema.model.lyapunov import Doubling
from structctl_schema.model.points import DoublePoint, midpoint
from structctl_schema.system.weights import Floats

_EXACT_DOUBLINGS = 3
"""The first 2³ steps hold most of a sum, unless a mode is lightly damped."""
_SAMPLED_SHARE = math.log(2)
"""A sum over k is an integral over log k, in which the doubled steps lie so far apart."""
_BENEFIT_OF_DOUBT = 1.5
"""The scaled slope was seen to fall short of a true gain by up to this factor. A slope itself never does."""


def _row_products(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", left, right))


class Gains:
    """Looks at the filter of one guess. Rows are whitened, and in the units of the guess's problem."""

    def __init__(self, guess: Guess) -> None:
        problem = guess.problem
        A, C, self._F = (midpoint(ball).values for ball in (problem.A, problem.C, problem.F))
        self._discrete = problem.discrete
        gain = guess.gain.values
        self._P = guess.P.values
        """The covariance after a measurement."""
        loop = A - gain @ (C @ A if problem.discrete else C)
        if problem.discrete:
            rest = np.eye(len(A)) - gain @ C
            self._P = rest @ self._P @ rest.T + gain @ gain.T
        self._adjoint = Doubling.of(DoublePoint(loop.T), problem.discrete) or Doubling(None, [])
        """The steps of the error's dynamics, transposed."""

    def slopes(self, rows: Floats) -> Floats:
        """Return how fast the targets' squared error falls as a sensor on each of these rows gains information."""
        seen = rows @ self._P
        harm = self._adjoint.solution_for_factor(self._F.T).values
        return _row_products(seen @ harm, seen).clip(0)

    def _echoes(self, rows: Floats, seen: Floats) -> Floats:
        """Sum the squares of each row's correlation with itself over all later steps.

        The first steps are taken one by one. After those, each doubled step stands for the steps up to the next.
        """
        entry, steps = self._adjoint
        start = seen if entry is None else seen @ entry.values
        total = _row_products(start, rows) ** 2
        moved = start
        for _ in range(2**_EXACT_DOUBLINGS - 1 if steps else 0):
            moved = moved @ steps[0].values
            total += _row_products(moved, rows) ** 2
        for doublings, step in enumerate(steps[_EXACT_DOUBLINGS:], _EXACT_DOUBLINGS):
            total += _SAMPLED_SHARE * 2**doublings * _row_products(start @ step.values, rows) ** 2
        return total

    def of_whole_sensors(self, rows: Floats) -> Floats:
        """Estimate by how much a whole sensor on each of these rows would lower the targets' squared error.

        The slope overrates a sensor that soon knows all there is to know of its own state. So it is scaled down as it
        would be for a single state whose variance falls as fast.
        """
        seen = rows @ self._P
        saturation = self._echoes(rows, seen) / _row_products(seen, rows)
        saturation = np.where(np.isfinite(saturation) & (saturation > 0), saturation, 0)
        damping = 1 + saturation if self._discrete else (0.5 + np.sqrt(0.25 + saturation)) ** 2
        return np.asarray(self.slopes(rows) / np.maximum(damping / _BENEFIT_OF_DOUBT, 1))
