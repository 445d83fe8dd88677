"""A system with the devices of a placement added."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl.results.equipped_names import names_with_placement
from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.devices import Linear, given_devices
from structctl_schema.model.matching import Matching
from structctl_schema.model.noise import with_sensors
from structctl_schema.questions.options import DedicatedOptions, Options
from structctl_schema.system.edges import Valued
from structctl_schema.system.labels import Labels
from structctl_schema.system.matrices import with_rows
from structctl_schema.system.noise import without_devices
from structctl_schema.system.structure import Ints, Structure, rows_from_lists


def on_their_states(placement: list[list[int]]) -> Linear:
    """Return a row of ones for each device."""
    rows = rows_from_lists(placement)
    return Linear(rows, np.ones(len(rows[1])))


def placed_numbers(verdict: Any) -> Ints:
    """Return the candidates of a dedicated placement."""
    return np.array(verdict.placement if verdict.devices is None else verdict.devices, np.int32).reshape(-1)


def placed_channels(structure: Structure, options: Options, verdict: Any) -> Linear:
    """Return the rows of C, or the columns of B, that a placement adds, for one member after the other."""
    if not isinstance(options, DedicatedOptions):
        return on_their_states(verdict.placement)
    if structure.members is not None:
        added = on_their_states([])
        first = 0
        for member, own in zip(structure.members.structures, by_member(structure, options, verdict), strict=True):
            channels = placed_channels(member, options, own)
            added = added.above(Linear((channels.rows[0], channels.rows[1] + first), channels.values))
            first += member.states
        return added
    return CandidateTable(options.posed(structure), options.device).channels(placed_numbers(verdict))


def _with_rows(
    structure: Structure, part: str, devices: Linear, D: Any, noises: list[float] | None = None
) -> Structure:
    """Replace the ``inputs`` or the ``outputs``, with the feedthrough and any noises of the new ones."""
    values = None if np.all(devices.values == 1) else devices.values
    larger = with_rows(
        without_devices(structure, part), part, Valued(devices.rows, values), structure.weights.flaws.get(part)
    )
    noise = larger.weights.noise
    if noise and noises is not None:
        noise = replace(noise, **{part.removesuffix("s"): noises})
    return replace(larger, weights=replace(larger.weights, D=D.tolist() if np.any(D) else None, noise=noise))


def _only_the_chosen(structure: Structure, options: DedicatedOptions, verdict: Any) -> Structure:
    """Keep those of the system's own outputs or inputs that were chosen, with all that belongs to them."""
    sensing = options.device == "sensor"
    part = "outputs" if sensing else "inputs"
    posed = options.posed(structure)
    chosen = placed_numbers(verdict) - posed.first_named(options.device)
    noise = structure.weights.noise
    noises = noise and (noise.output if sensing else noise.input)
    if sensing and posed.weights.noise:  # the options may have given a noise
        structure = replace(
            structure,
            weights=replace(structure.weights, noise=replace(posed.weights.noise, channels=noise and noise.channels)),
        )
    D = None if structure.weights.D is None else np.take(structure.weights.D, chosen, axis=0 if sensing else 1)
    of_chosen = [noises[at] for at in chosen] if isinstance(noises, list) else None
    return _with_rows(structure, part, given_devices(structure, options.device).at(chosen), D, of_chosen)


def by_member(structure: Structure, options: Any, verdict: Any) -> list[Any]:
    """Return a verdict for each member, whose placement has the devices that are there, by its own numbers."""
    matching = Matching(options.posed(structure), options.device)
    placed = placed_numbers(verdict)
    return [replace(verdict, devices=matching.placed_in(at, placed).tolist()) for at in range(len(matching.structures))]


def _with_devices(structure: Structure, device: str, options: Options, verdict: Any) -> Structure:
    sensing = device == "sensor"
    part = "outputs" if sensing else "inputs"
    keeps_its_own = True
    if isinstance(options, DedicatedOptions):
        if options.from_given:
            return _only_the_chosen(structure, options, verdict)
        if sensing and (posed := options.posed(structure)).weights.noise:
            larger = with_sensors(posed, placed_numbers(verdict))
            return replace(larger, names=larger.names._replace(outputs=None))
        keeps_its_own = not options.from_scratch
    added = placed_channels(structure, options, verdict)
    if not keeps_its_own:
        return _with_rows(structure, part, added, None)
    D: Any = structure.weights.D
    if D is not None:
        D = np.pad(D, [(0, added.height), (0, 0)] if sensing else [(0, 0), (0, added.height)])
    noise = structure.weights.noise
    of_inputs = (
        [*noise.input, *[0.0] * added.height] if not sensing and noise and isinstance(noise.input, list) else None
    )
    return _with_rows(structure, part, given_devices(structure, device).above(added), D, of_inputs)


def equipped(structure: Structure, states: Labels, device: str, options: Options, verdict: Any) -> Structure:
    """Return the structure with the placed devices after its own or, where the options say so, in their place.

    They have names if any of them had one. Members need those, since they match their devices by name.
    """
    larger = _with_devices(structure, device, options, verdict)
    part = "outputs" if device == "sensor" else "inputs"
    if not isinstance(options, DedicatedOptions) or (verdict.devices is None and not getattr(structure.names, part)):
        return larger
    names = names_with_placement(structure, states, options, placed_numbers(verdict))
    named: Any = {part: None if names == list(range(len(names))) else names}
    return replace(larger, names=larger.names._replace(**named))
