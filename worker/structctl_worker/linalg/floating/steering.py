"""The input of least energy that brings the outputs to given values."""

import math
from typing import NamedTuple

import numpy as np

from structctl_schema.errors import UsageError
from structctl_schema.model.plant import ENERGY_TOLERANCE
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.gramians import Gramians
from structctl_worker.linalg.floating.scaled import ScaledPlant, norm

_FEWEST_STEPS, _MOST_STEPS = 1000, 256_000
_MOST_ENTRIES = 100_000_000
"""The inputs for all directions of the outputs, or the states, then take under a gigabyte."""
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


class _Sampled(NamedTuple):
    """x(k+1) = step x(k) + early u(k) + late u(k+1)."""

    step: Floats
    early: Floats
    late: Floats


def _sampled(plant: ScaledPlant, length: float) -> _Sampled:
    from scipy.linalg import expm

    n, m = plant.B.shape
    if plant.discrete:
        return _Sampled(plant.A, plant.B, 0 * plant.B)
    blocks = np.zeros((n + 2 * m, n + 2 * m))
    blocks[:n, :n], blocks[:n, n : n + m], blocks[n : n + m, n + m :] = plant.A * length, plant.B * length, np.eye(m)
    step, held, ramp = np.split(expm(blocks)[:n], [n, n + m], axis=1)
    return _Sampled(step, held - ramp, ramp)


def _on_a_grid(
    plant: ScaledPlant, horizon: float, steps: int, start: Floats, goal: Floats
) -> tuple[Trajectory, Floats]:
    """The best inputs' shapes, mixed so that their samples arrive exactly. Also returns the change that is needed."""
    sampled, seen, (n, m), p = _sampled(plant, horizon / steps), plant.wanted, plant.B.shape, len(goal)
    if (steps + 1) * max(m * p, n) > _MOST_ENTRIES:
        raise UsageError(_MISSES.format(f"{steps:,} steps are too many to hold"))
    shapes, effects = np.zeros((steps + 1, p, m)), np.zeros((steps + 1, p, m))
    for k in range(steps, 0, -1):
        shapes[k - plant.discrete] = seen @ plant.B
        effects[k] += seen @ sampled.late
        effects[k - 1], seen = seen @ sampled.early, seen @ sampled.step
    shapes[0] = shapes[0] if plant.discrete else seen @ plant.B
    change = goal - seen @ start
    inputs = np.linalg.solve(np.tensordot(effects, shapes, ((0, 2), (0, 2))), change) @ shapes
    states, pushes = np.empty((steps + 1, n)), inputs[:-1] @ sampled.early.T + inputs[1:] @ sampled.late.T
    states[0] = start
    for k in range(steps):
        states[k + 1] = sampled.step @ states[k] + pushes[k]
    ramps = np.sum(inputs[:-1] ** 2 + inputs[:-1] * inputs[1:] + inputs[1:] ** 2) * horizon / steps / 3
    energy = float(np.sum(inputs**2) if plant.discrete else ramps)
    return Trajectory(np.linspace(0, horizon, steps + 1), inputs, states, energy), change


def steering(plant: ScaledPlant, horizon: float, start: Floats, goal: Floats) -> Trajectory:
    """The grid is refined until the energy is the Gramian's. States are the user's, not the balanced ones."""
    gramian = plant.wanted @ Gramians(plant.A, plant.discrete, horizon)(plant.B @ plant.B.T) @ plant.wanted.T
    steps = int(horizon) if plant.discrete else _FEWEST_STEPS
    while True:
        with np.errstate(all="ignore"):
            try:
                found, change = _on_a_grid(plant, horizon, steps, start / plant.scale, goal)
                least = float(change @ np.linalg.solve(gramian, change))
            except np.linalg.LinAlgError:
                raise UsageError(_MISSES.format("the Gramian is singular")) from None
        if plant.discrete or math.isclose(found.energy, least, rel_tol=ENERGY_TOLERANCE / 100) or steps >= _MOST_STEPS:
            break
        steps *= 4
    miss = norm(plant.wanted @ found.states[-1] - goal)
    if not miss <= _MISS * max(norm(goal), norm(plant.wanted @ found.states[0]), norm(start)):
        raise UsageError(_MISSES.format(f"the outputs would be off by {miss:.2g}"))
    if not math.isclose(found.energy, least, rel_tol=ENERGY_TOLERANCE):
        cause = f"{steps:,} steps do not find the least energy, as the horizon is too long or rounding has lost it"
        raise UsageError(_MISSES.format(cause))
    return found._replace(states=found.states * plant.scale)
