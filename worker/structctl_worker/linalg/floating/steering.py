"""The input of least energy that brings the outputs to given values."""

import math
from typing import NamedTuple

import numpy as np

from structctl_schema.errors import UsageError
from structctl_schema.model.balls import DoubleBall
from structctl_schema.model.plant import ENERGY_TOLERANCE
from structctl_schema.model.points import DoublePoint
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.sampling import SampledPlant
from structctl_worker.linalg.floating.scaled import ScaledPlant, norm
from structctl_worker.linalg.gramians import Gramians, geometric_sum

_FEWEST_STEPS, _MOST_STEPS = 1000, 256_000
_MOST_ENTRIES = 100_000_000
"""The inputs, or the states, then take under a gigabyte."""
_MOST_CORRECTIONS = 3
"""Each corrects the inputs by what a simulation misses, and gains as many digits as the Gramian has left."""
_MISS = 1e-6
"""The outputs must arrive within this share of the goal's or the start's size."""
_MISSES = (
    "no input is given, since in double precision it would miss: {}. Try a longer horizon, fewer outputs, "
    "or more inputs"
)


class Trajectory(NamedTuple):
    """A row for each time. In continuous time the input runs straight from row to row."""

    times: Floats
    inputs: Floats
    states: Floats
    energy: float


class _Grid:
    """Steers on one grid of times. It chooses the multipliers so that the sampled inputs arrive exactly."""

    def __init__(self, plant: ScaledPlant, horizon: float, steps: int) -> None:
        if (steps + 1) * max(plant.B.shape) > _MOST_ENTRIES:
            raise UsageError(_MISSES.format(f"{steps:,} steps are too many to hold"))
        self._plant = plant
        self._horizon = horizon
        self._sampled = sampled = SampledPlant(plant, horizon, steps)
        early_input = plant.B if plant.discrete else sampled.step @ plant.B
        of_one_step = sampled.early @ early_input.T + sampled.late @ plant.B.T
        of_all_steps, transition = geometric_sum(DoublePoint(sampled.step), DoublePoint(of_one_step), steps)
        self._effect = plant.wanted @ of_all_steps.values @ plant.wanted.T
        """What the inputs of any multipliers add to the outputs."""
        self._transition = transition.values

    def change(self, start: Floats, goal: Floats) -> Floats:
        """Return what the inputs must add to the outputs."""
        return goal - self._plant.wanted @ (self._transition @ start)

    def _inputs_for(self, change: Floats) -> Floats:
        """Sample Bᵀ Φᵀ Cᵀ λ. In discrete time an input acts a step later, and the last is 0."""
        multipliers = np.linalg.solve(self._effect, change)
        inputs = self._sampled.costates(multipliers @ self._plant.wanted) @ self._plant.B
        return np.vstack([inputs[1:], 0 * inputs[:1]]) if self._plant.discrete else inputs

    def _energy(self, inputs: Floats) -> float:
        if self._plant.discrete:
            return float(np.sum(inputs**2))
        early, late = inputs[:-1], inputs[1:]
        squares = np.vdot(early, early) + np.vdot(early, late) + np.vdot(late, late)
        return float(squares * self._horizon / self._sampled.steps / 3)

    def trajectory(self, start: Floats, goal: Floats) -> Trajectory:
        inputs = np.zeros((self._sampled.steps + 1, self._plant.B.shape[1]))
        miss = self.change(start, goal)
        for _ in range(_MOST_CORRECTIONS):
            inputs += self._inputs_for(miss)
            states = self._sampled.response(start, inputs)
            miss = goal - self._plant.wanted @ states[-1]
            if norm(miss) <= _MISS / 100 * max(norm(goal), norm(start)):
                break
        return Trajectory(np.linspace(0, self._horizon, len(inputs)), inputs, states, self._energy(inputs))


class Steerer:
    """Steers one plant within one horizon. It keeps what all starts and goals share."""

    def __init__(self, plant: ScaledPlant, horizon: float) -> None:
        self._plant = plant
        self._horizon = horizon
        self._grids: dict[int, _Grid] = {}
        gramians = Gramians(DoubleBall.exactly(plant.A), plant.discrete, horizon)
        with np.errstate(all="ignore"):
            self._gramian = plant.wanted @ gramians.estimate(plant.B @ plant.B.T) @ plant.wanted.T

    def _refined(self, start: Floats, goal: Floats) -> tuple[Trajectory, float]:
        """Refine the grid until the energy is the Gramian's, which is returned too."""
        steps = int(self._horizon) if self._plant.discrete else _FEWEST_STEPS
        while True:
            if steps not in self._grids:
                self._grids[steps] = _Grid(self._plant, self._horizon, steps)
            found = self._grids[steps].trajectory(start, goal)
            change = self._grids[steps].change(start, goal)
            least = float(change @ np.linalg.solve(self._gramian, change))
            is_least = math.isclose(found.energy, least, rel_tol=ENERGY_TOLERANCE / 100, abs_tol=self._noise(goal))
            if is_least or self._plant.discrete or steps >= _MOST_STEPS:
                return found, least
            steps *= 4

    def _noise(self, goal: Floats) -> float:
        """Return an energy so small that it moves the outputs by less than they may miss, as at an equilibrium."""
        return float((_MISS / 100 * norm(goal)) ** 2 / np.trace(self._gramian))

    def steering(self, start: Floats, goal: Floats) -> Trajectory:
        """Return the input of least energy, or raise ``UsageError``. States are the user's, not the balanced ones."""
        plant = self._plant
        with np.errstate(all="ignore"):
            try:
                found, least = self._refined(start / plant.scale, goal)
            except np.linalg.LinAlgError:
                raise UsageError(_MISSES.format("the Gramian is singular")) from None
            noise = self._noise(goal)
        miss = norm(plant.wanted @ found.states[-1] - goal)
        if not miss <= _MISS * max(norm(goal), norm(plant.wanted @ found.states[0]), norm(start)):
            raise UsageError(_MISSES.format(f"the outputs would be off by {miss:.2g}"))
        if not math.isclose(found.energy, least, rel_tol=ENERGY_TOLERANCE, abs_tol=noise):
            steps = len(found.times) - 1
            cause = f"{steps:,} steps do not find the least energy, as the horizon is too long or rounding has lost it"
            raise UsageError(_MISSES.format(cause))
        return found._replace(states=found.states * plant.scale)
