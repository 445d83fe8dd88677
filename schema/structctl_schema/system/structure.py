"""A system without its name or labels, and its stored form."""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Iterable, Sequence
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
_FORMAT_WITH_CATALOGS = 5
_FORMAT_WITH_MEMBERS = 6
CHOICES = ("sensor_candidates", "actuator_candidates", "excluded", "preferred")
"""The parts that say where dedicated devices may go."""


class Candidates(NamedTuple):
    """The states that may carry a device, ascending, and what one costs there."""

    states: Ints
    costs: NDArray[np.float64]


class Catalog(NamedTuple):
    """The named devices that are on offer as sensors, or as actuators. Each has one or more channels."""

    firsts: Ints
    """Device d has the channels from ``firsts[d]`` up to ``firsts[d + 1]``."""
    channels: Rows
    """The states that each channel touches."""
    costs: NDArray[np.float64]
    preferred: Mask
    excluded: Mask
    skipped: int | None = None
    """For given devices that are offered as candidates: so many numbers before them belong to others."""

    @property
    def size(self) -> int:
        return len(self.costs)

    def packed(self) -> list[bytes]:
        numbers = [part.astype("<i4").tobytes() for part in (self.firsts, *self.channels)]
        return [*numbers, self.costs.astype("<f8").tobytes(), self.preferred.tobytes(), self.excluded.tobytes()]

    @classmethod
    def unpacked(cls, packed: list[bytes]) -> Catalog:
        firsts, starts, states = (np.frombuffer(data, "<i4").astype(np.int32) for data in packed[:3])
        preferred, excluded = (np.frombuffer(data, bool) for data in packed[4:])
        return cls(firsts, (starts, states), np.frombuffer(packed[3], "<f8"), preferred, excluded)


class DeviceNames(NamedTuple):
    """Like the states' labels, these are stored beside a structure, and change no result."""

    sensors: Sequence[int | str] = ()
    actuators: Sequence[int | str] = ()
    """Those of the two catalogs."""
    outputs: Sequence[int | str] | None = None
    inputs: Sequence[int | str] | None = None
    """Those of the given devices, which otherwise go by number."""
    members: Sequence[int | str] = ()
    setpoints: Sequence[int | str] = ()


NO_NAMES = DeviceNames()


class Members(NamedTuple):
    """The systems that one placement must all serve, and which of their devices are the same.

    Each table has a row for each member, and a column for each device of the whole. It holds that member's number for
    the device, or −1 where it has none.
    """

    structures: tuple[Structure, ...]
    sensors: Ints
    actuators: Ints
    """These two are for the candidates."""
    outputs: Ints
    inputs: Ints

    def packed(self) -> list[Any]:
        tables = [table.astype("<i4").tobytes() for table in self[1:]]
        return [[structure.encode() for structure in self.structures], tables]

    @classmethod
    def unpacked(cls, bodies: list[bytes], tables: list[bytes]) -> Members:
        numbers = (np.frombuffer(table, "<i4").astype(np.int32).reshape(len(bodies), -1) for table in tables)
        return cls(tuple(map(Structure.decode, bodies)), *numbers)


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


def rows_at(rows: Rows, numbers: Array) -> tuple[Rows, Array]:
    """Return these rows, in any order and as often as they are listed, with the places that their items came from."""
    lengths = rows[0][numbers + 1] - rows[0][numbers]
    starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    places = np.arange(starts[-1]) + np.repeat(rows[0][numbers] - starts[:-1], lengths)
    return (starts, rows[1][places]), places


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
    sensor_catalog: Catalog | None = None
    actuator_catalog: Catalog | None = None
    names: DeviceNames = NO_NAMES
    members: Members | None = None
    """With these, the rest is their disjoint union, which serves to show them and to number their devices."""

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

    def catalog(self, device: str) -> Catalog | None:
        return self.sensor_catalog if device == "sensor" else self.actuator_catalog

    def first_named(self, device: str) -> int:
        """Return the number of the catalog's first device. After the states come the sensors, then the actuators."""
        catalog = self.catalog(device)
        if catalog is not None and catalog.skipped is not None:
            return self.states + catalog.skipped
        return self.states + (self.sensor_catalog.size if device == "actuator" and self.sensor_catalog else 0)

    def candidates(self, device: str) -> Candidates:
        """The single states for a sensor or an actuator, without the excluded ones. By default all, at a cost of 1."""
        if self.members is not None:
            return Candidates(np.empty(0, np.int32), np.empty(0))
        given = self.sensor_candidates if device == "sensor" else self.actuator_candidates
        states, costs = given or (np.arange(self.states, dtype=np.int32), np.ones(self.states))
        allowed = slice(None) if self.excluded is None else ~np.isin(states, self.excluded)
        return Candidates(states[allowed], costs[allowed])

    def parts(self) -> list[str]:
        """The names of those that are given. Inputs and outputs count only where there is at least one."""
        devices = [name for name in ("inputs", "outputs") if (rows := getattr(self, name)) and len(rows[0]) > 1]
        return [
            "edges",
            *devices,
            *(name for name in ("targets", *CHOICES, "members") if getattr(self, name) is not None),
            *["setpoints"] * (self.weights.setpoints is not None),
        ]

    def with_members(self, structures: Iterable[Structure]) -> Structure:
        """Return it with other structures for its members, which number their devices in the same way."""
        assert self.members is not None
        return replace(self, members=self.members._replace(structures=tuple(structures)))

    def encode(self) -> bytes:
        """The stored pattern. Only one with members takes format 6, a MessagePack list around the earlier formats."""
        if self.members is None:
            return self._with_its_catalogs()
        return bytes([_FORMAT_WITH_MEMBERS]) + msgspec.msgpack.encode(
            [self._with_its_catalogs(), *self.members.packed()]
        )

    def _with_its_catalogs(self) -> bytes:
        """Only a structure with named devices takes format 5, a MessagePack list around format 2."""
        if self.sensor_catalog is None and self.actuator_catalog is None:
            return self._with_its_choices()
        catalogs = [catalog and catalog.packed() for catalog in (self.sensor_catalog, self.actuator_catalog)]
        return bytes([_FORMAT_WITH_CATALOGS]) + msgspec.msgpack.encode([self._with_its_choices(), catalogs])

    def _with_its_choices(self) -> bytes:
        """Only a structure with ``CHOICES`` takes format 2, a MessagePack list around format 1."""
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
            return cls.decode(pattern)._with_weights(Weights.unpacked(packed))
        if body[0] == _FORMAT_WITH_MEMBERS:
            union, *members = msgspec.msgpack.decode(body[1:])
            return replace(cls.decode(union), members=Members.unpacked(*members))
        if body[0] == _FORMAT_WITH_CATALOGS:
            inner, catalogs = msgspec.msgpack.decode(body[1:])
            sensors, actuators = (packed and Catalog.unpacked(packed) for packed in catalogs)
            return replace(cls.decode(inner), sensor_catalog=sensors, actuator_catalog=actuators)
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

    def _with_weights(self, weights: Weights) -> Structure:
        weighted = replace(self, weights=weights)
        if self.members is None:
            return weighted
        pairs = zip(self.members.structures, weights.members or (), strict=True)
        return weighted.with_members(replace(member, weights=own) for member, own in pairs)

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
