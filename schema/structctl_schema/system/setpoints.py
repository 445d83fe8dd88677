"""Setpoints: named state vectors, between which the analysis ``transitions`` steers."""

from collections.abc import Mapping, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError, brief, counted
from structctl_schema.system.edges import real_numbers
from structctl_schema.system.labels import Label, Labels, Lookup, checked_name
from structctl_schema.system.lists import listed
from structctl_schema.system.structure import Structure
from structctl_schema.system.weights import Floats

_PART = "setpoints"


def _size(value: Any) -> Any:
    """NumPy's short types would overflow, here or when they are compared with a limit."""
    return abs(value.item() if isinstance(value, np.generic) else value)


def checked_value(value: Any, state: object, name: Label) -> Any:
    """Return a state's value in the setpoint of this name, or refuse it."""
    is_finite = isinstance(value, Real | Decimal | np.bool_) and value == value and _size(value) != np.inf
    if is_finite and _size(value) <= limits.SETPOINT_VALUE:
        return value
    fault = f"must be at most {limits.SETPOINT_VALUE:g} in size" if is_finite else "is not a finite number"
    cause = f"in the setpoint {brief(name)}, the value {brief(value)} of the state {brief(state)} {fault}"
    raise InputError(cause, near=(_PART, str(name)))


def _finite(values: list[Any], states: list[Any], name: Label) -> Floats:
    """Return a setpoint's values as doubles. ``states`` says whose they are, for an error."""
    checked = [checked_value(value, state, name) for state, value in zip(states, values, strict=True)]
    if 0 < max(map(_size, checked), default=0) < 1 / limits.SETPOINT_VALUE:
        cause = (
            f"the setpoint {brief(name)} must be 0, or have a value of at least {1 / limits.SETPOINT_VALUE:g} in size"
        )
        raise InputError(cause, near=(_PART, str(name)))
    return real_numbers(checked, _PART)[0] + 0.0  # −0 becomes 0, so that equal setpoints have one key


def _is_unlabelled(given: Any, states: int, lookup: Lookup) -> bool:
    """Say whether this is a pandas Series that only counts its rows, where no state goes by such a number."""
    counts_rows = hasattr(given, "to_numpy") and list(getattr(given, "index", ())) == list(range(states))
    return counts_rows and not any(str(number) in lookup for number in range(states))


def _vector(given: Any, name: Label, states: int, lookup: Lookup) -> Floats:
    """Read a value for each state in order, or values by state, where any other state is 0."""
    near = (_PART, str(name))
    if isinstance(given, Set):
        raise InputError(f"the setpoint {brief(name)} is a set, which has no order: give a list", near=near)
    if isinstance(given, np.ndarray) and given.shape in ((states, 1), (1, states)):
        given = np.asarray(given).reshape(states)
    if _is_unlabelled(given, states, lookup):
        given = given.to_numpy()
    if not hasattr(given, "items"):  # a pandas Series has them too
        is_an_array = isinstance(given, np.ndarray) and given.ndim == 1  # its entries keep their own precision
        values = list(given) if is_an_array else listed(given, f"the setpoint {brief(name)}", _PART)
        if len(values) != states:
            cause = f"the setpoint {brief(name)} has {counted(len(values), 'value')} for {counted(states, 'state')}"
            raise InputError(cause, near=near)
        return _finite(values, list(range(states)), name)
    pairs = list(given.items())
    labels = [label for label, _ in pairs]
    try:
        places = lookup.positions(labels, f"the setpoint {brief(name)}")
    except InputError as error:
        raise InputError(error.cause, near=(*near, *error.near[-1:])) from None
    if len(set(places)) < len(places):
        raise InputError(f"the setpoint {brief(name)} lists a state twice", near=near)
    vector = np.zeros(states)
    vector[places] = _finite([value for _, value in pairs], labels, name)
    return vector


def with_setpoints(structure: Structure, given: Any, lookup: Lookup) -> Structure:
    """Return the structure with these setpoints in place of its own. An empty mapping removes them."""
    if not hasattr(given, "items"):  # a pandas DataFrame has them too, and gives its columns
        raise InputError(f"setpoints must map names to states' values, not {brief(given)}", near=(_PART,))
    entries = list(given.items())
    limits.require_within(len(entries), limits.SETPOINTS, _PART)
    limits.require_within(len(entries) * structure.states, limits.SETPOINT_VALUES, "values of setpoints")
    names = [checked_name(name, "setpoint", "a setpoint's", (_PART,)) for name, _ in entries]
    texts = list(map(str, names))
    for text in texts:
        if texts.count(text) > 1:
            raise InputError(f"two setpoints are called {brief(text)}", near=(_PART, text, text))
    vectors = [_vector(entry[1], name, structure.states, lookup) for entry, name in zip(entries, names, strict=True)]
    weights = replace(structure.weights, setpoints=np.array(vectors) if vectors else None)
    return replace(structure, weights=weights, names=structure.names._replace(setpoints=names))


def without_setpoints(structure: Structure) -> Structure:
    """Return the structure as it would be if it had never had any."""
    if structure.weights.setpoints is None:
        return structure
    return with_setpoints(structure, {}, Lookup(()))


def setpoints_form(structure: Structure, labels: Labels) -> dict[Label, Mapping[Label, float]] | None:
    """Return each setpoint's values that are not 0, by state, or None if there are no setpoints."""
    if structure.weights.setpoints is None:
        return None
    vectors = structure.weights.setpoints.tolist()
    return {
        name: {label: value for label, value in zip(labels, vector, strict=True) if value}
        for name, vector in zip(structure.names.setpoints, vectors, strict=True)
    }
