"""A system without its name or labels, and its stored form."""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Sequence
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple, TypeAlias

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from structctl_schema.system.weights import UNIT, Weights

Ints: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
Rows: TypeAlias = tuple[Ints, Ints]
"""Compressed sparse rows ``(starts, items)``: row r is ``items[starts[r]:starts[r + 1]]``, ascending."""

_HEADER = struct.Struct("<BBiiii")
_UNSIGNED = {width: np.dtype(f"<u{width}") for width in (1, 2, 4)}
_FORMAT = 1
_FORMAT_WITH_CHOICES = 2
_FORMAT_OF_WEIGHTS = 3
_FORMAT_OF_BOTH = 4
CHOICES = ("sensor_candidates", "actuator_candidates", "excluded", "preferred")
"""The parts that say where dedicated devices may go."""


class Candidates(NamedTuple):
    """The states that may carry a device, ascending, and what one costs there."""

    states: Ints
    costs: NDArray[np.float64]


def rows_from_pairs(count: int, rows: Array, items: Array) -> Rows:
    """``count`` rows from (row, item) pairs in any order. A repeated pair counts once."""
    keys = rows.astype(np.int64) << 32 | items
    keys.sort()
    if len(keys) > 1:
        repeated = keys[1:] == keys[:-1]
        if np.count_nonzero(repeated):
            keys = np.delete(keys, repeated.nonzero()[0])
    starts = keys.searchsorted(np.arange(0, (count + 1) << 32, 1 << 32, dtype=np.int64))
    return starts.astype(np.int32), keys.astype(np.int32)


def rows_from_lists(lists: Sequence[Sequence[int]]) -> Rows:
    rows = [sorted(set(row)) for row in lists]
    return np.array([0, *accumulate(map(len, rows))], np.int32), np.array([*chain.from_iterable(rows)], np.int32)


def rows_of_one(items: Ints) -> Rows:
    return np.arange(len(items) + 1, dtype=np.int32), items


def rows_where(rows: Rows, keep: Mask) -> Rows:
    lengths = np.diff(rows[0])
    return np.concatenate([[0], np.cumsum(lengths[keep])]).astype(np.int32), rows[1][np.repeat(keep, lengths)]


def rows_joined(upper: Rows, lower: Rows) -> Rows:
    return np.concatenate([upper[0], upper[0][-1] + lower[0][1:]]), np.concatenate([upper[1], lower[1]])


def row_lists(rows: Rows) -> list[list[int]]:
    items = rows[1].tolist()
    return [items[start:end] for start, end in pairwise(rows[0].tolist())]


def dense_rows(rows: Rows, values: Array, width: int) -> Array:
    """Return the matrix that has these values at the rows' items, and 0 elsewhere."""
    matrix = np.zeros((len(rows[0]) - 1, width), values.dtype)
    matrix[row_numbers(rows), rows[1]] = values
    return matrix


def row_numbers(rows: Rows) -> Ints:
    """Return, for each item, the row that it is in."""
    return np.arange(len(rows[0]) - 1, dtype=np.int32).repeat(rows[0][1:] - rows[0][:-1])


class Structure(msgspec.Struct, frozen=True, eq=False, gc=False):
    """States are 0 … n−1. A part that is ``None`` was not given, which differs from an empty one."""

    successors: Rows
    inputs: Rows | None = None
    outputs: Rows | None = None
    targets: Ints | None = None
    sensor_candidates: Candidates | None = None
    actuator_candidates: Candidates | None = None
    excluded: Ints | None = None
    preferred: Ints | None = None
    weights: Weights = UNIT

    @property
    def states(self) -> int:
        return len(self.successors[0]) - 1

    @property
    def edges(self) -> int:
        return len(self.successors[1])

    def functional_states(self) -> Ints:
        """The targets, or all states where none are given."""
        return np.arange(self.states, dtype=np.int32) if self.targets is None else self.targets

    def steered_outputs(self) -> Rows:
        """The outputs, or one for each functional state where none are given."""
        return rows_of_one(self.functional_states()) if self.outputs is None else self.outputs

    def given_inputs(self) -> Rows:
        return self.inputs or rows_from_lists([])

    def given_outputs(self) -> Rows:
        return self.outputs or rows_from_lists([])

    def candidates(self, device: str) -> Candidates:
        """For a sensor or an actuator, without the excluded states. By default every state, at a cost of 1."""
        given = self.sensor_candidates if device == "sensor" else self.actuator_candidates
        states, costs = given or (np.arange(self.states, dtype=np.int32), np.ones(self.states))
        allowed = slice(None) if self.excluded is None else ~np.isin(states, self.excluded)
        return Candidates(states[allowed], costs[allowed])

    def parts(self) -> list[str]:
        """The names of those that are given. Inputs and outputs count only where there is at least one."""
        devices = [name for name in ("inputs", "outputs") if (rows := getattr(self, name)) and len(rows[0]) > 1]
        return ["edges", *devices, *(name for name in ("targets", *CHOICES) if getattr(self, name) is not None)]

    def encode(self) -> bytes:
        """The stored pattern. Only a structure with ``CHOICES`` takes format 2, a MessagePack list around format 1."""
        sides, lists = (self.sensor_candidates, self.actuator_candidates), (self.excluded, self.preferred)
        if sides == (None, None) and lists[0] is lists[1] is None:
            return self._pattern()
        states = [None if part is None else part.astype("<i4").tobytes() for part in lists]
        priced = [side and (side.states.astype("<i4").tobytes(), side.costs.astype("<f8").tobytes()) for side in sides]
        return bytes([_FORMAT_WITH_CHOICES]) + msgspec.msgpack.encode([self._pattern(), priced, states])

    def encode_weights(self, pattern: bytes) -> bytes:
        """Format 3: the weights, and the content hash of their stored ``pattern``."""
        return bytes([_FORMAT_OF_WEIGHTS]) + msgspec.msgpack.encode([digest(pattern), self.weights.packed()])

    def encode_whole(self) -> bytes:
        """Format 4: the pattern and its weights in one, for a network whose rewirings carry its weights."""
        pattern = self.encode()
        return bytes([_FORMAT_OF_BOTH]) + msgspec.msgpack.encode([self.encode_weights(pattern), pattern])

    def _pattern(self) -> bytes:
        """Format 1: a header, then row lengths and items in the narrowest type that holds n."""
        arrays: list[Ints] = []
        counts = []
        for part in (self.successors, self.inputs, self.outputs):
            counts.append(-1 if part is None else len(part[0]) - 1)
            if part is not None:
                arrays += [part[0][1:] - part[0][:-1], part[1]]
        counts.append(-1 if self.targets is None else len(self.targets))
        if self.targets is not None:
            arrays.append(self.targets)
        width = 1 if self.states < 2**8 else 2 if self.states < 2**16 else 4
        return _HEADER.pack(_FORMAT, width, *counts) + np.concatenate(arrays).astype(_UNSIGNED[width]).tobytes()

    @classmethod
    def decode(cls, body: bytes, pattern: bytes | None = None) -> Structure:
        """Stored weights need their stored ``pattern``."""
        if body[:1] == bytes([_FORMAT_OF_BOTH]):
            return cls.decode(*msgspec.msgpack.decode(body[1:], type=tuple[bytes, bytes]))
        if body[0] == _FORMAT_OF_WEIGHTS:
            content, packed = msgspec.msgpack.decode(body[1:])
            if pattern is None or content != digest(pattern):
                raise ValueError("the weights are not those of this pattern")
            return replace(cls.decode(pattern), weights=Weights.unpacked(packed))
        if body[0] == _FORMAT_WITH_CHOICES:
            return cls._with_choices(*msgspec.msgpack.decode(body[1:]))
        version, width, *counts, targets = _HEADER.unpack_from(body)
        if version != _FORMAT:
            raise ValueError(f"unknown system format {version}")
        values = np.frombuffer(body, _UNSIGNED[width], offset=_HEADER.size).astype(np.int32)
        parts: list[Any] = []
        for count in counts:
            if count < 0:
                parts.append(None)
                continue
            starts = np.zeros(count + 1, np.int32)
            np.add.accumulate(values[:count], out=starts[1:])
            end = count + int(starts[-1])
            parts.append((starts, values[count:end]))
            values = values[end:]
        return cls(parts[0], parts[1], parts[2], None if targets < 0 else values)

    @classmethod
    def _with_choices(cls, pattern: bytes, priced: list[Any], lists: list[bytes | None]) -> Structure:
        def states(data: bytes) -> Ints:
            return np.frombuffer(data, "<i4").astype(np.int32)

        sides = [side and Candidates(states(side[0]), np.frombuffer(side[1], "<f8")) for side in priced]
        choices: list[Any] = [*sides, *(None if data is None else states(data) for data in lists)]
        return replace(cls.decode(pattern), **dict(zip(CHOICES, choices, strict=True)))


def digest(body: bytes) -> bytes:
    """The content hash of a stored form."""
    return hashlib.sha256(body).digest()
