"""The user's lists of states, links and costs, checked."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import chain, islice, repeat
from numbers import Number, Real
from typing import Any

import numpy as np

from structctl_schema import limits
from structctl_schema.errors import InputError, brief
from structctl_schema.system.edges import BARE, Valued, real_numbers, valued_rows
from structctl_schema.system.labels import Lookup
from structctl_schema.system.structure import rows_from_lists
from structctl_schema.system.weights import Flaw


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


def weighted_rows(devices: list[Any], lookup: Lookup, part: str) -> tuple[Valued, Flaw | None]:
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
            if weight != 0:
                links.append((number, label, BARE if weight is None else weight))
    rows, labels, weights = zip(*links, strict=True) if links else ((), (), ())
    values, flaw = real_numbers(weights, part)
    states = np.array(lookup.positions(labels, part), np.int32)
    return valued_rows(len(devices), np.array(rows, np.int32), states, values), flaw


def linked_rows(given: Any, lookup: Lookup, part: str) -> tuple[Valued, Flaw | None]:
    """Read devices, or channels, as sparse rows."""
    devices = listed(given, part, part)
    if dict in map(type, devices):
        return weighted_rows(devices, lookup, part)
    lists = [listed(device, f"each of the {part}", part) for device in devices]
    found = iter(lookup.positions(chain.from_iterable(lists), part))
    return Valued(rows_from_lists([[*islice(found, len(device))] for device in lists]), None), None
