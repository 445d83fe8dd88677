"""What every checker needs: refusals, range checks and a plain edge set with reachability."""

from __future__ import annotations

from typing import Any, TypeAlias

import msgspec
import numpy as np

from structctl_schema.errors import StructctlError
from structctl_schema.questions.verdict import Verdict
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Mask, Rows, Structure, row_numbers, rows_from_lists

Placement: TypeAlias = list[list[int]] | None
Shown: TypeAlias = dict[str, Any]

_SWEPT_EDGES = 30_000


class Refuted(StructctlError):
    """A witness does not prove its claim."""


class Unchecked(StructctlError):
    """A check could neither bear out a claim nor refute it."""


class Part(msgspec.Struct, array_like=True, gc=False):
    """A piece of a witness. Fields are stored by position: add new ones last, with a default."""


class Witness(Part):
    """All that is stored to prove one answer."""

    def proves(self, structure: Structure, placement: Placement, options: Any) -> Verdict:
        """The verdict that this shows for the structure as the options pose it, or ``Refuted``."""
        raise NotImplementedError

    def layers(self) -> list[Witness]:
        """List this witness and each that it wraps, from the outside in."""
        return [self]

    def show(self, labels: Labels) -> Shown:
        raise NotImplementedError


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Refuted(otherwise)


def every(mask: Mask) -> bool:
    """Say whether a mask holds everywhere. On short arrays this is several times quicker than ``all``."""
    return 0 not in mask.tobytes()


def where(mask: Mask) -> Array:
    return mask.nonzero()[0]


def members(items: Array, size: int) -> Mask:
    """The mask of distinct items of 0 … size−1."""
    mask = np.zeros(size, bool)
    if len(items):
        require(items[items.argmin()] >= 0 and items[items.argmax()] < size, "a state or device does not exist")
        mask.put(items, True)
        require(np.count_nonzero(mask) == len(items), "a state or device is used twice")
    return mask


def placed_devices(placement: Placement, states: int) -> Rows:
    if placement is None:
        raise Refuted("the placement is missing")
    require(all(0 <= state < states for device in placement for state in device), "no such state is placed")
    return rows_from_lists(placement)


def named(labels: Labels, items: Array, device: str = "") -> list[Any]:
    """Labels for states. Device k, which is vertex n + k, reads as ``{device: k}``."""
    n, positions = len(labels), items.tolist()
    if positions and items[items.argmax()] >= n:
        return [labels[at] if at < n else {device: at - n} for at in positions]
    return positions if isinstance(labels, range) else list(map(labels.__getitem__, positions))


class Edges:
    """Edges among ``size`` vertices, of which the first ``states`` are states and the rest devices."""

    def __init__(self, states: int, size: int, tails: Array, heads: Array) -> None:
        self.states, self.size = states, size
        self.tails, self.heads = np.asarray(tails, np.int64), np.asarray(heads, np.int64)

    @classmethod
    def of(cls, structure: Structure) -> Edges:
        n = structure.states
        return cls(n, n, row_numbers(structure.successors), structure.successors[1])

    def reversed(self) -> Edges:
        return Edges(self.states, self.size, self.heads, self.tails)

    def where(self, keep: Mask) -> Edges:
        return Edges(self.states, self.size, self.tails.compress(keep), self.heads.compress(keep))

    def with_devices(self, devices: Rows) -> Edges:
        """Add vertex n + k for device k, with an edge to it from each of its states."""
        tails = np.concatenate([self.tails, devices[1]])
        heads = np.concatenate([self.heads, row_numbers(devices) + self.states])
        return Edges(self.states, self.states + len(devices[0]) - 1, tails, heads)

    def require_all(self, tails: Array, heads: Array) -> None:
        """The tails must be distinct vertices. Each is then found among the edges with its own head."""
        wanted = np.empty(self.size, np.int64)
        wanted.fill(-1)
        wanted.put(tails, heads)
        found = np.zeros(self.size, bool)
        found[self.tails.compress(wanted[self.tails] == self.heads)] = True
        require(np.count_nonzero(found) == len(tails), "an edge is not in the system")

    def _matrix(self, tails: Array, heads: Array) -> Any:
        from scipy.sparse import csr_array

        return csr_array((np.ones(len(tails), bool), (tails, heads)), (self.size + 1, self.size + 1))

    def reached_from(self, seeds: Array) -> Mask:
        """In a small graph, some sweeps over all edges take less time than setting up a search."""
        seen, before = np.zeros(self.size, bool), b""
        seen[seeds] = True
        for _ in range(_SWEPT_EDGES // (len(self.tails) + 300)):
            seen[self.heads.compress(seen[self.tails])] = True
            if before == (before := seen.tobytes()):
                return seen
        from scipy.sparse.csgraph import breadth_first_order

        tails = np.concatenate([self.tails, np.full(len(seeds), self.size)])
        graph = self._matrix(tails, np.concatenate([self.heads, seeds]))
        seen[breadth_first_order(graph, self.size, return_predecessors=False)[1:]] = True
        return seen

    def components(self) -> Array:
        """The strongly connected component of each vertex."""
        from scipy.sparse.csgraph import connected_components

        found: Array = connected_components(self._matrix(self.tails, self.heads), connection="strong")[1]
        return found[:-1]

    def observed(self) -> tuple[Edges, Mask]:
        """The part of the graph that reaches a device, and the states in it."""
        seen = self.reversed().reached_from(np.arange(self.states, self.size))
        return self.where(seen[self.heads]), seen[: self.states]
