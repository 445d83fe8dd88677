"""The parts of a system beside its edges, from labels to positions."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import chain, islice, repeat
from numbers import Number, Real
from typing import Any, TypeAlias, Unpack

import numpy as np
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError, brief, suggestion
from structctl_schema.system.edges import BARE, Modelling, Valued, real_numbers, valued_rows, with_dynamics, with_flaw
from structctl_schema.system.labels import Lookup
from structctl_schema.system.matrices import with_rows
from structctl_schema.system.noise import NoiseKeywords, with_noise, without_devices
from structctl_schema.system.structure import Candidates, Ints, Structure, rows_from_lists
from structctl_schema.system.weights import Flaw

Devices: TypeAlias = Iterable[Iterable[Any]]


class Choices(Modelling, NoiseKeywords, total=False):
    """The keywords that say, beside the dynamics and the noise, where dedicated devices may go.

    Candidates are a list, where each costs 1, or labels with their costs.
    """

    sensor_candidates: Iterable[Any] | Mapping[Any, float] | None
    actuator_candidates: Iterable[Any] | Mapping[Any, float] | None
    excluded: Iterable[Any] | None
    preferred: Iterable[Any] | None


class Parts(Choices, total=False):
    inputs: Devices | None
    outputs: Devices | None
    targets: Iterable[Any] | None


def listed(value: Any, what: str, part: str) -> list[Any]:
    if type(value) is list:
        return value
    if isinstance(value, str | bytes | dict) or not isinstance(value, Iterable):
        raise InputError(f"{what} must be a list, not {brief(value)}", near=(part,))
    return value.tolist() if isinstance(value, np.ndarray) else list(value)


def checked_cost(cost: Any, label: object, part: str) -> float:
    if isinstance(cost, bool) or not isinstance(cost, Real | Decimal) or cost != cost or not 0 <= cost <= limits.COST:  # type: ignore[operator]
        cause = f"the cost of {brief(label)} must be a number from 0 to {limits.COST:g}, not {brief(cost)}"
        raise InputError(cause, near=(part, str(label)))
    return abs(float(cost))


def _weighted(devices: list[Any], lookup: Lookup, part: str) -> tuple[Valued, Flaw | None]:
    """Read devices of which each is a list of states, or maps states to the weights of its links."""
    links = []
    for number, device in enumerate(devices):
        pairs = (
            device.items()
            if isinstance(device, dict)
            else zip(listed(device, f"each of the {part}", part), repeat(None))
        )
        for label, weight in pairs:
            if isinstance(device, dict) and (not isinstance(weight, Number) or weight != weight):
                raise InputError(f"the weight of {brief(label)} must be a number, not {brief(weight)}", near=(part,))
            links += [(number, label, BARE if weight is None else weight)] * (weight != 0)
    rows, labels, weights = zip(*links, strict=True) if links else ((), (), ())
    values, flaw = real_numbers(weights, part)
    states = np.array(lookup.positions(labels, part), np.int32)
    return valued_rows(len(devices), np.array(rows, np.int32), states, values), flaw


def _devices(given: Any, lookup: Lookup, part: str) -> tuple[Valued, Flaw | None]:
    devices = listed(given, part, part)
    if dict in map(type, devices):
        return _weighted(devices, lookup, part)
    lists = [listed(device, f"each of the {part}", part) for device in devices]
    found = iter(lookup.positions(chain.from_iterable(lists), part))
    return Valued(rows_from_lists([[*islice(found, len(device))] for device in lists]), None), None


def _with_targets(structure: Structure, given: Any, lookup: Lookup) -> Structure:
    """A target is a state, or maps states to the coefficients of a row of F."""
    targets = listed(given, "targets", "targets")
    if dict in map(type, targets):
        rows = [target if isinstance(target, dict) else [target] for target in targets]
        return with_rows(structure, "targets", *_weighted(rows, lookup, "targets"))
    weights = with_flaw(structure.weights, "targets", None)
    weights = replace(weights, targets=None) if weights.targets else weights
    return replace(structure, targets=_states(targets, lookup, "targets"), weights=weights)


def _states(given: Any, lookup: Lookup, part: str) -> Ints:
    return np.array(sorted(set(lookup.positions(listed(given, part, part), part))), np.int32)


def _candidates(given: Any, lookup: Lookup, part: str) -> Candidates:
    if not hasattr(given, "items"):  # a pandas Series has them too
        states = _states(given, lookup, part)
        return Candidates(states, np.ones(len(states)))
    pairs, costs = list(given.items()), dict[int, float]()
    for state, (label, cost) in zip(lookup.positions([label for label, _ in pairs], part), pairs, strict=True):
        if costs.setdefault(state, checked := checked_cost(cost, label, part)) != checked:
            raise InputError(f"{brief(label)} has two costs in {part}", near=(part, str(label)))
    return Candidates(np.array(sorted(costs), np.int32), np.array([costs[state] for state in sorted(costs)], float))


_CONVERTERS = {"excluded": _states, "preferred": _states}
_CONVERTERS |= {"sensor_candidates": _candidates, "actuator_candidates": _candidates}  # type: ignore[dict-item]
_KEYWORDS = Parts.__annotations__.keys()


def with_parts(structure: Structure, lookup: Lookup, **parts: Unpack[Parts]) -> Structure:
    """A part that is ``None`` stays as it is."""
    for part in parts.keys() - _KEYWORDS:
        raise TypeError(f"unexpected keyword argument {part!r}{suggestion(part, _KEYWORDS)}")
    modelling: Any = {}
    noise = {}
    for part, given in parts.items():
        if given is None:
            continue
        if part in ("inputs", "outputs"):
            structure = with_rows(without_devices(structure, part), part, *_devices(given, lookup, part))
        elif part == "targets":
            structure = _with_targets(structure, given, lookup)
        elif part in _CONVERTERS:
            structure = replace(structure, **{part: _CONVERTERS[part](given, lookup, part)})
        elif part in NoiseKeywords.__annotations__:
            noise[part] = given
        else:
            modelling[part] = given
    structure = with_noise(structure, lookup, noise) if noise else structure
    return with_dynamics(structure, **modelling) if modelling else structure
