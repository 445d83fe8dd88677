"""The problem of estimating a system's targets under noise: x' = Ax + B(u + d) + Gw and y = Cx + Du + v."""

import math

import numpy as np
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError, counted
from structctl_schema.model.balls import Ball
from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.devices import Linear, given_devices
from structctl_schema.model.matching import Matching
from structctl_schema.model.plant import observed_plant, states_needed, upstream
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.system.weights import Floats, Noise

ERROR_TOLERANCE = 1e-3
"""A stated error is within this share of the true one."""
ERROR_FLOOR = 1e-12
"""A target's error may also be off by this share of that of all targets, since no enclosure of 0 is tight."""
NO_ERROR = 1e-60
"""And any error may be off by this much, for the case that all are 0."""


def _noise(structure: Structure) -> Noise:
    return structure.weights.noise or Noise()


def _channel_noises(structure: Structure, channels: Linear, own: Floats) -> Floats:
    """Complete the noises of some channels, or leave NaN where none is given.

    A channel without its ``own`` has ``sensor_noise``. If that is only given by state, one on a single state has that.
    """
    noise = _noise(structure)
    (starts, states), values = channels
    noises = np.where(np.isnan(own), noise.sensor or np.nan, own)
    single = np.flatnonzero(np.diff(starts) == 1)
    single = single[(values[starts[single]] == 1) & np.isnan(noises[single])]
    noises[single] = _state_noises(structure)[states[starts[single]]]
    return noises


def _state_noises(structure: Structure) -> Floats:
    noises = np.full(structure.states, _noise(structure).sensor or np.nan)
    for state, value in _noise(structure).candidates or ():
        noises[state] = value
    return noises


def candidate_noises(structure: Structure, placed: Ints) -> Floats:
    """Return the noise of each channel of these sensors, or NaN where none is given."""
    table = CandidateTable(structure, "sensor")
    catalog = structure.sensor_catalog
    of_catalog = _noise(structure).channels or [None] * (catalog.firsts[-1] if catalog else 0)
    own = np.concatenate([_state_noises(structure), np.array(of_catalog, float)])[table.channel_numbers(placed)]
    return _channel_noises(structure, table.channels(placed), own)


def output_noises(structure: Structure) -> Floats:
    """Return the noise of each given sensor, or NaN where none is given."""
    given = given_devices(structure, "sensor")
    own = _noise(structure).output
    if own is not None and len(own) == given.height:
        return np.array(own)
    return _channel_noises(structure, given, np.full(given.height, np.nan))


def require_usable_noise(structure: Structure, candidates: Ints) -> None:
    """Refuse a noise that is incomplete for the given sensors and these candidates, or a plant that is too large."""
    noise = _noise(structure)
    has_input_noise = bool(np.any(noise.input or 0))
    has_inputs = structure.inputs is not None and len(structure.inputs[1]) > 0
    if not (np.any(noise.covariance or noise.process or 0) or (has_input_noise and has_inputs)):
        hint = ", and this system has no inputs" if has_input_noise else ""
        raise InputError(f"noise needs something that disturbs the states: give --process-noise or --input-noise{hint}")
    for noun, noises in (
        ("output", output_noises(structure)),
        ("candidate" if structure.sensor_catalog is None else "channel", candidate_noises(structure, candidates)),
    ):
        if lacking := int(np.isnan(noises).sum()):
            raise InputError(f"there is no sensor noise for {counted(lacking, noun)}: give --sensor-noise")
    if (states := states_in_view(structure, candidates)) > limits.OBSERVED_STATES:
        raise InputError(f"{states:,} states can matter here, and noise is limited to {limits.OBSERVED_STATES:,}")


def states_in_view(structure: Structure, candidates: Ints) -> int:
    """Count the states that a filter with these candidates too would depend on."""
    measured = CandidateTable(structure, "sensor").channels(candidates).rows[1]
    seeds = np.concatenate([structure.given_outputs()[1], structure.functional_states(), measured])
    return states_needed(structure, upstream(structure, seeds))


def with_sensors(
    structure: Structure, placed: Ints, kept: Mask | None = None, shares: Floats | None = None
) -> Structure:
    """Return the structure whose outputs are the ``kept`` given ones, and then the channels of these candidates.

    A sensor with a share below 1 gives only that part of its information, as if it were so much noisier.
    """
    given = given_devices(structure, "sensor")
    kept = np.ones(given.height, bool) if kept is None else kept
    if structure.members is not None:
        matching = Matching(structure, "sensor")
        members = enumerate(structure.members.structures)
        return structure.with_members(
            with_sensors(own, matching.placed_in(at, placed), matching.working_in(at, kept)) for at, own in members
        )
    table = CandidateTable(structure, "sensor")
    weights = structure.weights
    added = table.channels(placed)
    rows, values = given.where(kept).above(added)
    of_added = candidate_noises(structure, placed) / (1 if shares is None else shares[table.owners(placed)])
    noises = np.concatenate([output_noises(structure)[kept], of_added])
    D = weights.D and np.pad(np.array(weights.D)[kept], [(0, added.height), (0, 0)]).tolist()
    noise = weights.noise and replace(weights.noise, output=None if np.isnan(noises).any() else noises.tolist())
    weights = replace(weights, outputs=None if np.all(values == 1) else values, D=D or None, noise=noise)
    return replace(structure, outputs=rows, weights=weights)


def reference_sensors(structure: Structure) -> tuple[Structure, Structure | None]:
    """Return the structure with no sensor at all and, if their noises are known, with every candidate too."""
    if structure.members is not None:
        nones, everys = zip(*map(reference_sensors, structure.members.structures), strict=True)
        return structure.with_members(nones), None if None in everys else structure.with_members(everys)
    candidates = CandidateTable(structure, "sensor").candidates
    known = not np.isnan(candidate_noises(structure, candidates)).any()
    known = known and states_in_view(structure, candidates) <= limits.OBSERVED_STATES
    none = with_sensors(structure, candidates[:0], np.zeros(len(output_noises(structure)), bool))
    return none, with_sensors(structure, candidates) if known else None


def variants_to_rate(structure: Structure, placed: Ints, contributions: bool, points: list[Ints]) -> list[Structure]:
    """List the structures whose errors are stated: the placement's, without each sensor, and each point of a curve."""
    given = given_devices(structure, "sensor").height
    variants = [with_sensors(structure, placed)]
    for lost in range(given + len(placed)) if contributions else ():
        variants.append(
            with_sensors(structure, placed[np.arange(len(placed)) != lost - given], np.arange(given) != lost)
        )
    return variants + [with_sensors(structure, point) for point in points]


def total_error(errors: list[float | None]) -> float | None:
    """Return the root of the sum of the targets' squared errors, or None if one is infinite."""
    return None if None in errors else math.sqrt(math.fsum((error or 0) ** 2 for error in errors))


class NoisyPlant:
    """A plant with the noise of each given sensor, and the disturbance Q = B·input·Bᵀ + G·process·Gᵀ of its states.

    The masses divide B and a given G, as they do in E x' = Ax + Bu + Gw.
    """

    def __init__(self, structure: Structure) -> None:
        noise = _noise(structure)
        self.plant = observed_plant(structure)
        self.sensor_noises = output_noises(structure)
        self.input = np.diag(np.broadcast_to(noise.input or 0.0, self.plant.B.shape[1]))
        given = structure.weights.G
        self.G = None if given is None else np.array(given)[self.plant.states]
        """It is None where each state has a disturbance of its own."""
        count = structure.states if given is None else len(given[0])
        disturbances = self.plant.states if given is None else np.arange(count)
        if noise.covariance is None:
            self.process = np.diag(np.broadcast_to(noise.process or 0.0, count)[disturbances])
        else:
            self.process = np.array(noise.covariance)[np.ix_(disturbances, disturbances)]
        self.excites_each_state = given is None and noise.covariance is None and bool(self.process.diagonal().all())

    def disturbance(self, balls: type[Ball]) -> Ball:
        """Enclose Q."""
        B = self.plant.A.per_mass(balls.of(self.plant.B))
        process = balls.of(self.process)
        if self.G is not None:
            G = self.plant.A.per_mass(balls.of(self.G))
            process = G @ process @ G.T
        return process + B @ balls.of(self.input) @ B.T
