"""The quick way through the JSON of a system with numbered states: no Python object for each edge.

It refuses nothing and guesses nothing. Whatever needs a closer look is left to the careful reader.
"""

from array import array
from itertools import chain
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import UNSET, Raw, UnsetType

from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.system.parts import Choices
from structctl_schema.system.structure import Array, Rows, Structure, rows_from_lists, rows_from_pairs
from structctl_schema.system.system import System, assemble

_DIGITS_AND_SPACE = b"0123456789 \t\r\n"
_AT_ONCE = 2**16
"""Bytes, whose numbers are Python objects at the same time."""
_NO_EDGES = Raw(b"0")
_State = Annotated[int, msgspec.Meta(ge=0)]


class _Parts(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    states: int
    edges: Raw
    name: str | UnsetType = UNSET
    tags: dict[str, Any] | UnsetType = UNSET
    inputs: list[list[_State]] | UnsetType = UNSET
    outputs: list[list[_State]] | UnsetType = UNSET
    targets: list[_State] | UnsetType = UNSET


_OTHERS = tuple(Choices.__annotations__)
_NONE_OF_THEM = (UNSET,) * len(_OTHERS)
_REMARKS = {"schema": "$schema", "comment": "comment", "description": "description"}
_FORM: Any = msgspec.json.Decoder(
    msgspec.defstruct("_Form", [(key, Any, UNSET) for key in (*_REMARKS, *_OTHERS)], bases=(_Parts,), rename=_REMARKS)
)


def _numbers(text: bytes, below: int) -> Array:
    """From whole numbers between commas."""
    if below <= 256 and len(text) < _AT_ONCE:
        return np.frombuffer(bytearray(msgspec.json.decode(b"[%b]" % text)), np.uint8)
    numbers, start = array("I"), 0
    while start < len(text):
        end = text.find(b",", start + _AT_ONCE) % (len(text) + 1)
        numbers.fromlist(msgspec.json.decode(b"[%b]" % text[start:end]))
        start = end + 1
    return np.frombuffer(numbers, np.uint32)


def _successors(states: int, edges: bytes) -> Rows | None:
    """From sound JSON, if that is a list of pairs of these states."""
    signs = edges.translate(None, _DIGITS_AND_SPACE)
    count = len(signs) // 4
    if count > limits.EDGES or signs != b"[" + b"[,]," * (count - 1) + b"[,]]":
        return None
    ends = _numbers(edges.translate(None, b"[] "), states)
    return rows_from_pairs(states, ends[0::2], ends[1::2]) if ends.item(ends.argmax()) < states else None


def numbered_system(text: str, name: str) -> System | None:
    try:
        form = _FORM.decode(text)
        states, edges, form.edges = form.states, bytes(form.edges), _NO_EDGES
        # Of two equal keys the last would win, and a colon would be lost. An escaped one could hide that.
        if text.count(":") != msgspec.json.encode(form).count(b":") or ("\\" in text and "\\u003" in text):
            return None
        named = chain(*form.inputs or (), *form.outputs or (), form.targets or ())
        if not max(named, default=0) < states <= limits.STATES or not (successors := _successors(states, edges)):
            return None
        structure = Structure(
            successors,
            None if form.inputs is UNSET else rows_from_lists(form.inputs),
            None if form.outputs is UNSET else rows_from_lists(form.outputs),
            None if form.targets is UNSET else np.array(sorted(set(form.targets)), np.int32),
        )
        system = assemble(structure, range(states), name if form.name is UNSET else form.name, form.tags or None)
        if (others := msgspec.structs.astuple(form)[-len(_OTHERS) :]) == _NONE_OF_THEM:
            return system
        return system.replace(**{key: value for key, value in zip(_OTHERS, others, strict=True) if value is not UNSET})
    except (msgspec.DecodeError, InputError, ValueError, OverflowError, RecursionError):
        return None
