"""Named devices among a system's candidates: from the user's entries and back, and the names of all candidates."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError, UsageError, brief, counted, suggestion
from structctl_schema.system.edges import with_flaw
from structctl_schema.system.labels import Label, Labels, Lookup, as_label, checked_name, declared
from structctl_schema.system.lists import checked_cost, linked_rows, listed
from structctl_schema.system.noise import sensor_noises, without_devices
from structctl_schema.system.structure import Candidates, Catalog, DeviceNames, Rows, Structure, row_lists
from structctl_schema.system.weights import Noise

_KEYS = ("name", "cost", "channels", "noise")


class _Device(NamedTuple):
    name: Label
    cost: float
    channels: list[Any]
    noises: list[float | None]


def _name(value: Any, part: str) -> Label:
    return checked_name(value, f"device in {part}", "a device's", (part, "name"))


def _device(entry: Mapping[str, Any], part: str) -> _Device:
    name = _name(entry.get("name"), part)
    near = (part, str(name))
    for key in entry.keys() - _KEYS:
        hint = suggestion(key, _KEYS) or f"; a device has {', '.join(_KEYS)}"
        raise InputError(f"the device {brief(name)} has the unknown key {brief(key)}{hint}", near=(*near, str(key)))
    try:
        channels = listed(entry.get("channels", []), "its channels", part)
        noises: list[float | None] = [None] * len(channels)
        if entry.get("noise") is not None:
            noises = [*sensor_noises(entry["noise"], "noise", len(channels), "channel")]
    except InputError as error:
        raise InputError(f"the device {brief(name)}: {error.cause}", near=(*near, *error.near[-1:])) from None
    if not channels:
        raise InputError(f"the device {brief(name)} has no link: give its channels", near=near)
    if "actuator" in part and any(noises):
        raise InputError(f"the actuator {brief(name)} has a noise, which only a sensor can have", near=(*near, "noise"))
    cost = entry.get("cost")
    return _Device(name, checked_cost(1 if cost is None else cost, name, part), channels, noises)


def _distinct(devices: list[_Device], part: str) -> list[_Device]:
    """An entry may be repeated, but a name stands for one device."""
    by_name: dict[str, _Device] = {}
    for device in devices:
        first = by_name.setdefault(str(device.name), device)
        if first is not device and first != device:
            what = "costs" if first.cost != device.cost else "different entries"
            raise InputError(f"{brief(device.name)} has two {what} in {part}", near=(part, *[str(device.name)] * 2))
    return list(by_name.values())


def _require_links(devices: list[_Device], rows: Rows, part: str) -> None:
    limits.require_within(len(rows[1]), limits.LINKS, f"links of devices in {part}")
    owners = [device.name for device in devices for _ in device.channels]
    for channel in np.flatnonzero(np.diff(rows[0]) == 0)[:1]:
        name = owners[channel]
        raise InputError(f"the device {brief(name)} has a channel with no link", near=(part, str(name)))


def with_catalog(structure: Structure, entries: list[Mapping[str, Any]], lookup: Lookup, device: str) -> Structure:
    """Return the structure with these named devices in place of its own of that kind."""
    part = f"{device}_candidates"
    if not entries and structure.catalog(device) is None:
        return structure
    devices = _distinct([_device(entry, part) for entry in entries], part)
    links, flaw = linked_rows([channel for one in devices for channel in one.channels], lookup, part)
    rows = links.rows
    _require_links(devices, rows, part)
    firsts = np.array([0, *accumulate(len(one.channels) for one in devices)], np.int32)
    unmarked = np.zeros(len(devices), bool)
    catalog = Catalog(firsts, rows, np.array([one.cost for one in devices], float), unmarked, unmarked)
    values: Any = {f"{device}_links": None if links.values is None else links.values.tolist()}
    weights = replace(with_flaw(structure.weights, part, flaw), **values)
    noises = [noise for one in devices for noise in one.noises]
    if device == "sensor" and (any(noises) or weights.noise):
        weights = replace(weights, noise=replace(weights.noise or Noise(), channels=noises if any(noises) else None))
    names: Any = {f"{device}s": [one.name for one in devices]}
    catalogs: Any = {f"{device}_catalog": catalog if devices else None}
    return replace(structure, weights=weights, names=structure.names._replace(**names), **catalogs)


def _named(structure: Structure) -> list[tuple[str, Catalog, Sequence[Label]]]:
    sides = (
        ("sensor", structure.sensor_catalog, structure.names.sensors),
        ("actuator", structure.actuator_catalog, structure.names.actuators),
    )
    return [(device, catalog, names) for device, catalog, names in sides if catalog is not None]


def with_marked_devices(
    structure: Structure, part: str, given: list[Any], lookup: Lookup
) -> tuple[Structure, list[Any]]:
    """Mark the named devices that are ``excluded`` or ``preferred``. Also returns the names that are states'."""
    if not (catalogs := _named(structure)):
        return structure, given
    texts = {str(as_label(name)) for name in given}
    for device, catalog, names in catalogs:
        marked: Any = {part: np.array([str(name) in texts for name in names], bool)}
        structure = replace(structure, **{f"{device}_catalog": catalog._replace(**marked)})
    of_devices = {str(name) for *_, names in catalogs for name in names}
    return structure, [name for name in given if str(as_label(name)) in lookup or str(as_label(name)) not in of_devices]


def marked_devices(structure: Structure, part: str) -> list[Label]:
    """List the names of the devices that are ``excluded`` or ``preferred``."""
    marks = (
        (catalog.excluded if part == "excluded" else catalog.preferred, names)
        for _, catalog, names in _named(structure)
    )
    return list(dict.fromkeys(names[at] for marked, names in marks for at in np.flatnonzero(marked).tolist()))


def with_given_names(structure: Structure, part: str, given: Any) -> Structure:
    """Name the ``inputs`` or the ``outputs``."""
    key = f"{part.removesuffix('s')}_names"
    names = [_name(name, key) for name in listed(given, key, key)]
    count = len((structure.given_inputs() if part == "inputs" else structure.given_outputs())[0]) - 1
    if len(names) != count:
        raise InputError(f"{key} has {counted(len(names), 'name')} for {counted(count, part[:-1])}", near=(key,))
    if len(set(map(str, names))) < count:
        raise InputError(f"a name is listed twice in {key}", near=(key,))
    changed: Any = {part: None if names == list(range(count)) else names}
    return replace(structure, names=structure.names._replace(**changed))


def catalog_form(structure: Structure, labels: Labels, device: str, with_weights: bool) -> list[dict[str, Any]]:
    """Return the entries of the JSON form for the named devices of one kind."""
    if (catalog := structure.catalog(device)) is None:
        return []
    weights = structure.weights
    sensing = device == "sensor"
    channels: list[Any] = [[labels[state] for state in row] for row in row_lists(catalog.channels)]
    if with_weights and (values := weights.sensor_links if sensing else weights.actuator_links):
        spans = pairwise(catalog.channels[0].tolist())
        channels = [dict(zip(row, values[a:b], strict=True)) for row, (a, b) in zip(channels, spans, strict=True)]
    noises = weights.noise.channels if with_weights and sensing and weights.noise else None
    entries = []
    names = structure.names.sensors if sensing else structure.names.actuators
    for name, cost, (first, end) in zip(names, catalog.costs.tolist(), pairwise(catalog.firsts.tolist()), strict=True):
        entries.append({"name": name, "cost": cost, "channels": channels[first:end]})
        if noises and noises[first]:
            entries[-1]["noise"] = noises[first:end]
    return entries


def offering_the_given(structure: Structure, device: str) -> Structure:
    """Return the structure whose only candidates are its outputs, or its inputs, none of which it keeps."""
    sensing = device == "sensor"
    part = "outputs" if sensing else "inputs"
    rows = structure.given_outputs() if sensing else structure.given_inputs()
    count = len(rows[0]) - 1
    if not count:
        raise UsageError(f"--from-given chooses among the {part}, and this system has none")
    skipped = first_output(structure) - structure.states
    skipped += 0 if sensing else len(structure.given_outputs()[0]) - 1
    idle = np.diff(rows[0]) == 0
    catalog = Catalog(np.arange(count + 1, dtype=np.int32), rows, np.ones(count), np.zeros(count, bool), idle, skipped)
    values = structure.weights.outputs if sensing else structure.weights.inputs
    changes: Any = {f"{device}_links": None if values is None else values.tolist(), part: None}
    bare = without_devices(structure, part)
    if sensing and (noise := structure.weights.noise):
        changes["noise"] = replace(noise, output=None, channels=noise.output and [*noise.output])
    no_states = Candidates(np.empty(0, np.int32), np.empty(0))
    offered: Any = {part: None, f"{device}_catalog": catalog, f"{device}_candidates": no_states}
    return replace(bare, weights=replace(bare.weights, **changes), **offered)


def candidate_labels(structure: Structure, states: Labels, with_given: bool = True) -> Labels:
    """Label every number that a candidate may have: the states, the named devices, and the outputs and inputs.

    The names of any members, or of any setpoints, follow: no system has both. Unless ``with_given``, outputs and
    inputs are left out where nothing needs them.
    """
    names = structure.names
    given: list[Label] = []
    if with_given or names.outputs or names.inputs or names.members or names.setpoints:
        given += names.outputs or range(len(structure.given_outputs()[0]) - 1)
        given += names.inputs or range(len(structure.given_inputs()[0]) - 1)
    further = [*names.sensors, *names.actuators, *given, *names.members, *names.setpoints]
    return [*states, *further] if further else states


def first_output(structure: Structure) -> int:
    """Return the place of the first given output among the ``candidate_labels``."""
    return structure.states + sum(catalog.size for _, catalog, _ in _named(structure))


def first_input(structure: Structure) -> int:
    """Return the place of the first given input among the ``candidate_labels``."""
    return first_output(structure) + len(structure.given_outputs()[0]) - 1


def first_member(structure: Structure) -> int:
    """Return the place of the first member's name among the ``candidate_labels``."""
    return first_input(structure) + len(structure.given_inputs()[0]) - 1


def first_setpoint(structure: Structure) -> int:
    """Return the place of the first setpoint's name among the ``candidate_labels``."""
    return first_member(structure)


def state_labels(labels: Labels, states: int) -> Labels:
    """Take the states' own from the labels of all candidates."""
    return labels if len(labels) == states else declared(labels[:states])


def with_names(structure: Structure, labels: Labels) -> Structure:
    """Give a stored structure the names that ``candidate_labels`` has listed after its states."""
    if len(labels) == structure.states:
        return structure
    counts = [catalog.size if catalog else 0 for catalog in (structure.sensor_catalog, structure.actuator_catalog)]
    counts += [len(rows[0]) - 1 for rows in (structure.given_outputs(), structure.given_inputs())]
    sensors, actuators, *given = (labels[a:b] for a, b in pairwise(accumulate(counts, initial=structure.states)))
    outputs, inputs = (None if list(names) == list(range(len(names))) else names for names in given)
    last: Any = {"setpoints" if structure.members is None else "members": labels[first_member(structure) :]}
    return replace(structure, names=DeviceNames(sensors, actuators, outputs, inputs, **last))
