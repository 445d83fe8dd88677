"""The quick way through the JSON of a system with numbered states: no Python object for each edge."""

from array import array
from typing import Any

import msgspec
import numpy as np

from structctl_schema import limits
from structctl_schema.structure import Array

_PIECES = msgspec.json.Decoder(dict[str, msgspec.Raw])
_DIGITS_AND_SPACE = b"0123456789 \t\r\n"
_AT_ONCE = 2**16


def _numbers(text: bytes) -> Array:
    """From whole numbers between commas, a piece at a time."""
    numbers, start = array("Q"), 0
    while start < len(text):
        end = text.find(b",", start + _AT_ONCE) % (len(text) + 1)
        numbers.fromlist(msgspec.json.decode(b"[%b]" % text[start:end]))
        start = end + 1
    return np.frombuffer(numbers, np.uint64)


def with_edge_array(text: str) -> dict[str, Any] | None:
    """The object, with its edges as an array of pairs. None where anything needs a closer look."""
    try:
        pieces = _PIECES.decode(text)
        edges, states = bytes(pieces.pop("edges")), msgspec.json.decode(pieces["states"], type=int)
        signs = edges.translate(None, _DIGITS_AND_SPACE)
        count = len(signs) // 4
        if signs != b"[" + b"[,]," * (count - 1) + b"[,]]":
            return None
        # Of two equal keys, the last would win. Every quote that is no key's must therefore be in a value.
        values = [bytes(piece) for piece in pieces.values()]
        if text.count('"') != 2 * len(pieces) + 2 + b"".join(values).count(b'"') or "nodes" in pieces:
            return None
        if any(b":" in value for key, value in zip(pieces, values, strict=True) if key != "tags"):
            return None
        ends = _numbers(edges.translate(None, b"[]"))
        if not ends[ends.argmax()] < states <= limits.STATES:
            return None
        return dict(
            zip(pieces, map(msgspec.json.decode, values), strict=True), edges=ends.view(np.int64).reshape(-1, 2)
        )
    except (
        msgspec.DecodeError,
        msgspec.ValidationError,
        KeyError,
        ValueError,
        OverflowError,
        TypeError,
        RecursionError,
    ):
        return None
