"""The problem of estimating a system's targets under noise: x' = Ax + B(u + d) + w and y = Cx + Du + v."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError, counted
from structctl_schema.model.balls import Ball
from structctl_schema.model.devices import Linear, given_devices, wanted_rows
from structctl_schema.model.plant import Plant, observed_plant, states_needed, upstream
from structctl_schema.system.structure import Array, Ints, Mask, Structure, rows_of_one
from structctl_schema.system.weights import Floats, Noise

ERROR_TOLERANCE = 1e-3
"""A stated error is within this share of the true one."""


def _noise(structure: Structure) -> Noise:
    return structure.weights.noise or Noise()


def candidate_noises(structure: Structure, states: Array) -> Floats:
    """Return the noise of a sensor on each of these states, or NaN where none is given."""
    noises = np.full(structure.states, _noise(structure).sensor or np.nan)
    for state, value in _noise(structure).candidates or ():
        noises[state] = value
    return noises.take(states)


def output_noises(structure: Structure) -> Floats:
    """Return the noise of each given sensor, or NaN where none is given. One on a single state takes that state's."""
    noise, ((starts, states), values) = _noise(structure), given_devices(structure, "sensor")
    if noise.output is not None and len(noise.output) == len(starts) - 1:
        return np.array(noise.output)
    noises = np.full(len(starts) - 1, noise.sensor or np.nan)
    single = np.flatnonzero(np.diff(starts) == 1)
    single = single[(values[starts[single]] == 1) & np.isnan(noises[single])]
    noises[single] = candidate_noises(structure, states[starts[single]])
    return noises


def require_usable_noise(given: Structure, options: Any) -> None:
    """Refuse a noise that is incomplete, or that these options cannot be combined with."""
    if not hasattr(options, "sensor_noise"):
        return
    structure, placing = options.posed(given), hasattr(options, "max_error")
    if (noise := structure.weights.noise) is None:
        if placing and options.max_error is not None:
            raise InputError("--max-error needs noise: give --sensor-noise, and --process-noise or --input-noise")
        return
    driven = np.any(noise.input or 0) and structure.inputs is not None and len(structure.inputs[1]) > 0
    if not (np.any(noise.process or 0) or driven):
        hint = ", and this system has no inputs" * bool(np.any(noise.input or 0))
        raise InputError(f"noise needs something that disturbs the states: give --process-noise or --input-noise{hint}")
    candidates = structure.candidates("sensor").states if placing else np.empty(0, np.int32)
    for noun, noises in (("output", output_noises(structure)), ("candidate", candidate_noises(structure, candidates))):
        if lacking := int(np.isnan(noises).sum()):
            raise InputError(f"there is no sensor noise for {counted(lacking, noun)}: give --sensor-noise")
    if placing and (options.survive or options.alternatives):
        raise InputError("--survive and --alternatives cannot be combined with noise")
    if (states := states_in_view(structure, candidates)) > limits.OBSERVED_STATES:
        raise InputError(f"{states:,} states can matter here, and noise is limited to {limits.OBSERVED_STATES:,}")


def states_in_view(structure: Structure, candidates: Ints) -> int:
    """Count the states that a filter with sensors on these candidates too would depend on."""
    seeds = np.concatenate([structure.given_outputs()[1], structure.functional_states(), candidates])
    return states_needed(structure, upstream(structure, seeds))


def with_sensors(structure: Structure, states: Array, kept: Mask | None = None, shares: Any = 1.0) -> Structure:
    """Return the structure whose outputs are the ``kept`` given ones, and then a sensor on each of these states.

    A sensor with a share below 1 gives only that part of its information, as if it were so much noisier.
    """
    given, noises, weights = given_devices(structure, "sensor"), output_noises(structure), structure.weights
    kept = np.ones(len(noises), bool) if kept is None else kept
    rows, values = given.where(kept).above(Linear(rows_of_one(states.astype(np.int32)), np.ones(len(states))))
    noises = np.concatenate([noises[kept], candidate_noises(structure, states) / shares])
    D = weights.D and np.pad(np.array(weights.D)[kept], [(0, len(states)), (0, 0)]).tolist()
    noise = weights.noise and replace(weights.noise, output=None if np.isnan(noises).any() else noises.tolist())
    weights = replace(weights, outputs=None if np.all(values == 1) else values, D=D or None, noise=noise)
    return replace(structure, outputs=rows, weights=weights)


def reference_sensors(structure: Structure) -> tuple[Structure, Structure | None]:
    """Return the structure with no sensor at all and, if their noises are known, with one on every candidate too."""
    candidates = structure.candidates("sensor").states
    known = not np.isnan(candidate_noises(structure, candidates)).any()
    known = known and states_in_view(structure, candidates) <= limits.OBSERVED_STATES
    none = with_sensors(structure, candidates[:0], np.zeros(len(output_noises(structure)), bool))
    return none, with_sensors(structure, candidates) if known else None


def variants_to_rate(structure: Structure, placed: Ints, contributions: bool, points: list[Ints]) -> list[Structure]:
    """List the structures whose errors are stated: the placement's, without each sensor, and each point of a curve."""
    given, variants = len(output_noises(structure)), [with_sensors(structure, placed)]
    for lost in range(given + len(placed)) if contributions else ():
        variants.append(
            with_sensors(structure, placed[np.arange(len(placed)) != lost - given], np.arange(given) != lost)
        )
    return variants + [with_sensors(structure, point) for point in points]


def total_error(errors: list[float | None]) -> float | None:
    """Return the root of the sum of the targets' squared errors, or None if one is infinite."""
    return None if None in errors else math.sqrt(math.fsum((error or 0) ** 2 for error in errors))


class NoisyPlant:
    """A plant with the noise of each given sensor, and the disturbance Q of its states."""

    def __init__(self, structure: Structure) -> None:
        self.plant: Plant = observed_plant(structure)
        self.sensor_noises, noise = output_noises(structure), _noise(structure)
        self.process = np.broadcast_to(noise.process or 0.0, structure.states)[self.plant.states]
        self.input = np.broadcast_to(noise.input or 0.0, self.plant.B.shape[1])

    def disturbance(self, balls: type[Ball]) -> Ball:
        """Enclose Q = diag(process noise) + B diag(input noise) Bᵀ. The masses divide B, but not the process noise."""
        B = self.plant.A.per_mass(balls.of(self.plant.B))
        return balls.of(np.diag(self.process)) + B @ balls.of(np.diag(self.input)) @ B.T


def error_fields(structure: Structure, errors: list[float | None]) -> dict[str, Any]:
    """Return the fields of a verdict for these errors of the targets."""
    starts, states = wanted_rows(structure, "sensor").rows
    sole = [int(states[first]) if last == first + 1 else -1 for first, last in pairwise(starts)]
    return {"rms_error": total_error(errors), "target_errors": list(zip(errors, sole, strict=True))}
