"""The parts of a system beside its edges, from labels to positions."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, Unpack

import numpy as np
from msgspec.structs import replace

from structctl_schema.errors import InputError, brief, suggestion
from structctl_schema.system.catalogs import with_catalog, with_given_names, with_marked_devices
from structctl_schema.system.edges import Modelling, with_dynamics, with_flaw
from structctl_schema.system.labels import Lookup
from structctl_schema.system.lists import checked_cost, linked_rows, listed, weighted_rows
from structctl_schema.system.matrices import with_rows
from structctl_schema.system.noise import NoiseKeywords, with_noise, without_devices
from structctl_schema.system.setpoints import with_setpoints
from structctl_schema.system.structure import Candidates, Ints, Structure

Devices: TypeAlias = Iterable[Iterable[Any]]


class Choices(Modelling, NoiseKeywords, total=False):
    """The keywords that say, beside the dynamics and the noise, where dedicated devices may go, and the setpoints.

    Candidates are a list, where each costs 1, or labels with their costs. An entry of the list may also be a named
    device: ``{"name": "imu", "cost": 3, "channels": [{"x": 0.5, "y": 1}, ["z"]], "noise": 0.01}``.
    """

    sensor_candidates: Iterable[Any] | Mapping[Any, float] | None
    actuator_candidates: Iterable[Any] | Mapping[Any, float] | None
    excluded: Iterable[Any] | None
    preferred: Iterable[Any] | None
    input_names: Iterable[Any] | None
    output_names: Iterable[Any] | None
    setpoints: Mapping[Any, Any] | None


class Parts(Choices, total=False):
    inputs: Devices | None
    outputs: Devices | None
    targets: Iterable[Any] | None


def _with_targets(structure: Structure, given: Any, lookup: Lookup) -> Structure:
    """A target is a state, or maps states to the coefficients of a row of F."""
    targets = listed(given, "targets", "targets")
    if dict in map(type, targets):
        rows = [target if isinstance(target, dict) else [target] for target in targets]
        return with_rows(structure, "targets", *weighted_rows(rows, lookup, "targets"))
    weights = with_flaw(structure.weights, "targets", None)
    weights = replace(weights, targets=None) if weights.targets else weights
    return replace(structure, targets=_states(targets, lookup, "targets"), weights=weights)


def _states(given: Any, lookup: Lookup, part: str) -> Ints:
    return np.array(sorted(set(lookup.positions(listed(given, part, part), part))), np.int32)


def _priced(pairs: list[tuple[Any, Any]], lookup: Lookup, part: str) -> Candidates:
    costs: dict[int, float] = {}
    for state, (label, cost) in zip(lookup.positions([label for label, _ in pairs], part), pairs, strict=True):
        if costs.setdefault(state, checked := checked_cost(cost, label, part)) != checked:
            raise InputError(f"{brief(label)} has two costs in {part}", near=(part, str(label)))
    return Candidates(np.array(sorted(costs), np.int32), np.array([costs[state] for state in sorted(costs)], float))


def _is_priced_state(entry: Any) -> bool:
    """Among named devices, a plain state gives its cost as ``{"state": "x", "cost": 2}``."""
    return isinstance(entry, Mapping) and "state" in entry and entry.keys() <= {"state", "cost"}


def _with_candidates(structure: Structure, given: Any, lookup: Lookup, part: str) -> Structure:
    named = []
    has_costs = hasattr(given, "items")  # a pandas Series has them too
    entries = list(given.items()) if has_costs else listed(given, part, part)
    if has_costs:
        plain = _priced(entries, lookup, part)
    elif any(issubclass(kind, Mapping) for kind in set(map(type, entries))):
        pairs = [(entry, 1) for entry in entries if not isinstance(entry, Mapping)]
        pairs += [(entry["state"], entry.get("cost", 1)) for entry in entries if _is_priced_state(entry)]
        plain = _priced(pairs, lookup, part)
        named = [entry for entry in entries if isinstance(entry, Mapping) and not _is_priced_state(entry)]
    else:
        states = _states(entries, lookup, part)
        plain = Candidates(states, np.ones(len(states)))
    return with_catalog(replace(structure, **{part: plain}), named, lookup, part.removesuffix("_candidates"))


def _with_marked(structure: Structure, given: Any, lookup: Lookup, part: str) -> Structure:
    structure, states = with_marked_devices(structure, part, listed(given, part, part), lookup)
    return replace(structure, **{part: _states(states, lookup, part)})


def _with_devices(structure: Structure, given: Any, lookup: Lookup, part: str) -> Structure:
    return with_rows(without_devices(structure, part), part, *linked_rows(given, lookup, part))


_SETTERS: dict[str, Callable[[Structure, Any, Lookup, str], Structure]] = {
    "inputs": _with_devices,
    "outputs": _with_devices,
    "targets": lambda structure, given, lookup, _: _with_targets(structure, given, lookup),
    "input_names": lambda structure, given, *_: with_given_names(structure, "inputs", given),
    "output_names": lambda structure, given, *_: with_given_names(structure, "outputs", given),
    "sensor_candidates": _with_candidates,
    "actuator_candidates": _with_candidates,
    "excluded": _with_marked,
    "preferred": _with_marked,
    "setpoints": lambda structure, given, lookup, _: with_setpoints(structure, given, lookup),
}
"""In this order, since a later part may name an earlier one."""
_KEYWORDS = Parts.__annotations__.keys()


def with_parts(structure: Structure, lookup: Lookup, **parts: Unpack[Parts]) -> Structure:
    """A part that is ``None`` stays as it is."""
    for part in parts.keys() - _KEYWORDS:
        raise TypeError(f"unexpected keyword argument {part!r}{suggestion(part, _KEYWORDS)}")
    given: dict[str, Any] = {part: value for part, value in parts.items() if value is not None}
    for part in [part for part in _SETTERS if part in given]:
        structure = _SETTERS[part](structure, given.pop(part), lookup, part)
    if noise := {part: given.pop(part) for part in given.keys() & NoiseKeywords.__annotations__}:
        structure = with_noise(structure, lookup, noise)
    return with_dynamics(structure, **given) if given else structure
