"""A plant on an even grid of times, where the input runs straight from one time to the next."""

import math
from functools import cached_property
from itertools import count

import numpy as np

from structctl_schema.model.balls import ROUNDOFF
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.scaled import ScaledPlant


def _exponential_and_integrals(X: Floats) -> tuple[Floats, Floats, Floats]:
    """Return exp(X), and the integrals of exp(X(1 − s)) and of exp(X(1 − s))·s for s from 0 to 1.

    It sums a series for a halved X, and doubles. SciPy's exponential of one block matrix takes 20 times as long.
    """
    size = float(np.linalg.norm(X, 1))
    halvings = max(0, math.frexp(2 * size)[1])
    X = X / 2.0**halvings
    size /= 2.0**halvings
    last = next(order for order in count() if size ** (order + 1) / math.factorial(order + 3) < ROUNDOFF / 4)
    identity = np.eye(len(X))
    ramp = identity / math.factorial(last + 2)
    for order in reversed(range(last)):
        ramp = identity / math.factorial(order + 2) + X @ ramp
    held = identity + X @ ramp
    step = identity + X @ held
    for _ in range(halvings):
        ramp = (held @ held + 2 * ramp) / 4
        held = (step @ held + held) / 2
        step = step @ step
    return step, held, ramp


class SampledPlant:
    """x(k + 1) = ``step`` x(k) + ``early`` u(k) + ``late`` u(k + 1), over so many steps of the horizon."""

    def __init__(self, plant: ScaledPlant, horizon: float, steps: int) -> None:
        self.steps = steps
        self.step = plant.A
        self.early = plant.B
        self.late = 0 * plant.B
        if not plant.discrete:
            length = horizon / steps
            self.step, held, ramp = _exponential_and_integrals(plant.A * length)
            self.early = (held - ramp) @ plant.B * length
            self.late = ramp @ plant.B * length
        self._run = 2 ** (steps.bit_length() // 2)
        """Time is cut into runs of so many steps, which advance side by side. That is far quicker than one by one."""

    @cached_property
    def _over_a_run(self) -> Floats:
        return np.linalg.matrix_power(self.step, self._run)

    def _recurrence(self, pushes: Floats, step: Floats, over_a_run: Floats) -> Floats:
        """Return the rows y, where y(0) is the first push, and y(k) = y(k − 1)·step + pushes(k)."""
        times, states = pushes.shape
        padded = np.vstack([pushes, np.zeros((-times % self._run, states))])
        runs = padded.reshape(-1, self._run, states).swapaxes(0, 1).copy()
        ends = runs[0].copy()
        for pushed in runs[1:]:
            ends = ends @ step + pushed
        for at in range(1, len(ends)):
            ends[at] += ends[at - 1] @ over_a_run
        runs[0, 1:] += ends[:-1] @ step
        for at in range(1, self._run):
            runs[at] += runs[at - 1] @ step
        return runs.swapaxes(0, 1).reshape(-1, states)[:times]

    def response(self, start: Floats, inputs: Floats) -> Floats:
        """Simulate the states. Like the inputs, they have a row for each time."""
        pushes = np.vstack([start, inputs[:-1] @ self.early.T + inputs[1:] @ self.late.T])
        return self._recurrence(pushes, self.step.T, self._over_a_run.T)

    def costates(self, last: Array) -> Floats:
        """Return a row for each time: the last one, times the transition over the time that is left."""
        pushes = np.zeros((self.steps + 1, len(last)))
        pushes[0] = last
        return self._recurrence(pushes, self.step, self._over_a_run)[::-1].copy()
