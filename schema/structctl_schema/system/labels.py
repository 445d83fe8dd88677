"""State labels. A label is an integer or a string, and is known by its text: 7 and "7" are one state."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from structctl_schema import limits
from structctl_schema.errors import InputError, brief, likeness, nearest, some, suggestion
from structctl_schema.system.structure import Array

Label: TypeAlias = int | str
Labels: TypeAlias = Sequence[Label]

_MOST_COMPARISONS = 3_000_000
"""So many comparisons of a name with a label take a few seconds, which an error message may."""
_CLOSE = 0.7
"""Two swapped letters in a gene's symbol stay above this, and few unrelated symbols reach it."""
_MOST_UNKNOWN = 200


def storable(text: str, what: str) -> str:
    """Refuse the two things that a database's text cannot hold: NUL and half a surrogate pair."""
    try:
        if b"\0" not in text.encode():
            return text
    except UnicodeEncodeError:
        pass
    raise InputError(f"{what} holds a NUL or a broken Unicode character")


def as_text(text: str) -> str:
    """A file's name or a message, with whatever a database could not hold taken out."""
    return text.replace("\0", "").encode(errors="replace").decode()


def as_label(value: object) -> Label:
    """Integers and strings stay as they are. Any other node, such as a tuple, is known by its text."""
    if type(value) is str:
        return value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and abs(int(value)) < 2**63:
        return int(value)
    if value is None or isinstance(value, bool | list | dict | set) or value != value:
        raise InputError(f"{brief(value)} cannot be a state's label: use text or a whole number")
    return str(value)


def checked_name(value: object, each: str, whose: str, near: tuple[str, ...]) -> Label:
    """Return the name of a device or a setpoint, or refuse it. ``each`` and ``whose`` word the errors."""
    is_a_label = isinstance(value, str | int | np.integer) and not isinstance(value, bool)
    if not is_a_label or not 0 < len(str(value)) <= limits.NAME_LENGTH:
        cause = f"each {each} needs a name of 1 to {limits.NAME_LENGTH} characters, not {brief(value)}"
        raise InputError(cause, near=near)
    storable(str(value), f"{whose} name")
    return as_label(value)


def as_labels(values: Iterable[Any]) -> list[Label]:
    labels = list(values)
    kinds = set(map(type, labels))
    if kinds <= {str} or (kinds == {int} and min(labels) > -(2**63) and max(labels) < 2**63):
        return labels
    return [as_label(value) for value in labels]


@lru_cache(maxsize=16)
def _counting(count: int) -> list[str]:
    return list(map(str, range(count)))


def texts_of(labels: Labels) -> Sequence[str]:
    """Many small systems share their numbers."""
    return _counting(len(labels)) if isinstance(labels, range) and len(labels) < 10_000 else list(map(str, labels))


def declared(states: int | Iterable[Any]) -> Labels:
    """The labels that a count or a list declares. 0 … n−1 is always a ``range``."""
    labels: Labels
    if type(states) is int and 0 < states <= limits.STATES:
        return range(states)
    if isinstance(states, Integral) and not isinstance(states, bool):
        states = range(max(int(states), 0))
    if isinstance(states, range) and (states.start, states.step) == (0, 1):
        limits.require_within(states.stop, limits.STATES, "states")
        labels = states
    elif isinstance(states, str | dict) or not isinstance(states, Iterable):
        raise InputError(f"states must be a count or a list of labels, not {brief(states)}", near=("states",))
    else:
        labels = as_labels(states)
        limits.require_within(len(labels), limits.STATES, "states")
        if labels and labels[0] == 0 and labels == list(range(len(labels))):
            return range(len(labels))
        _require_distinct(labels)
    if not labels:
        raise InputError("the system has no states", near=("states",))
    return labels


def _require_distinct(labels: Labels) -> None:
    texts = list(map(str, labels))
    storable("".join(texts), "a state's label")
    if len(set(texts)) < len(texts):
        seen: set[str] = set()
        for text in texts:
            if text in seen:
                raise InputError(f"the state {brief(text)} is listed twice", near=("states", text, text))
            seen.add(text)


class Lookup:
    """Finds the positions of labels."""

    def __init__(self, labels: Labels) -> None:
        self._labels = labels

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {str(label): at for at, label in enumerate(self._labels)}

    def __contains__(self, text: str) -> bool:
        return text in self._positions

    def positions(self, values: Iterable[Any], part: str) -> list[int]:
        labels = list(values)
        numbered = isinstance(self._labels, range) and set(map(type, labels)) == {int}
        if numbered and min(labels) >= 0 and max(labels) < len(self._labels):
            return labels
        labels = as_labels(labels)
        try:
            return list(map(self._positions.__getitem__, map(str, labels)))
        except KeyError:
            texts = [text for text in dict.fromkeys(map(str, labels)) if text not in self._positions]
            raise InputError(self.unknown(texts, part), near=(part, texts[0])) from None

    def unknown(self, texts: list[str], part: str) -> str:
        """The complaint about all of these names at once."""
        names = some(list(map(brief, texts)), _MOST_UNKNOWN)
        cause = f"unknown state {names}" if len(texts) == 1 else f"{len(texts):,} unknown states {names}"
        if isinstance(self._labels, range):
            return f"{cause} in {part} (the states have no labels, and count from 0 to {len(self._labels) - 1})"
        return f"{cause} in {part}{self.near_matches(texts)}"

    def near_matches(self, texts: list[str]) -> str:
        """The end of a message that offers labels for these unknown names, or nothing."""
        if isinstance(self._labels, range) or len(texts) == 1:
            return "" if isinstance(self._labels, range) else suggestion(texts[0], self._positions)
        folded = {label.casefold(): label for label in self._positions}
        tried = texts[: max(1, _MOST_COMPARISONS // len(folded))]
        found = [(text, *near) for text in tried if (near := nearest(text, folded, 1, _CLOSE))]
        found.sort(key=lambda pair: -likeness(*pair))
        return f" (near matches: {some([f'{brief(text)} for {brief(near)}' for text, near in found])})" * bool(found)

    def array(self, values: list[Any] | Array, part: str) -> Array:
        """``positions`` for a long list, which skips the lookup where labels are positions."""
        if isinstance(self._labels, range) and (isinstance(values, np.ndarray) or set(map(type, values)) == {int}):
            with suppress(OverflowError):
                found = np.asarray(values, np.int64)
                if len(found) and found[found.argmin()] >= 0 and found[found.argmax()] < len(self._labels):
                    return found
        return np.array(self.positions(values.tolist() if isinstance(values, np.ndarray) else values, part), np.int32)
