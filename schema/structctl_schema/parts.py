"""The parts of a system beside its edges, from labels to positions."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import chain, islice
from numbers import Real
from typing import Any, TypeAlias, TypedDict, Unpack

import numpy as np
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError, brief, suggestion
from structctl_schema.labels import Lookup
from structctl_schema.structure import Candidates, Ints, Rows, Structure, rows_from_lists

Devices: TypeAlias = Iterable[Iterable[Any]]


class Choices(TypedDict, total=False):
    """Where dedicated devices may go. Candidates are a list, where each costs 1, or labels with their costs."""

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


def _devices(given: Any, lookup: Lookup, part: str) -> Rows:
    what = f"each of the {part}"
    lists = [listed(device, what, part) for device in listed(given, part, part)]
    found = iter(lookup.positions(chain.from_iterable(lists), part))
    return rows_from_lists([[*islice(found, len(device))] for device in lists])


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


_CONVERTERS = {"inputs": _devices, "outputs": _devices, "targets": _states}
_CONVERTERS |= {"excluded": _states, "preferred": _states}
_CONVERTERS |= {"sensor_candidates": _candidates, "actuator_candidates": _candidates}


def with_parts(structure: Structure, lookup: Lookup, **parts: Unpack[Parts]) -> Structure:
    """A part that is ``None`` stays as it is."""
    for part in parts.keys() - _CONVERTERS.keys():
        raise TypeError(f"unexpected keyword argument {part!r}{suggestion(part, _CONVERTERS)}")
    found: Any = {part: _CONVERTERS[part](given, lookup, part) for part, given in parts.items() if given is not None}
    return replace(structure, **found) if found else structure
