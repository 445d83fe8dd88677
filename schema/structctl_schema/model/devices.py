"""The matrices B, C and F of a system, and which states lead to which."""

from typing import NamedTuple

import numpy as np

from structctl_schema.system.structure import (
    Array,
    Mask,
    Rows,
    Structure,
    dense_rows,
    row_numbers,
    rows_at,
    rows_joined,
    rows_of_one,
    rows_where,
)
from structctl_schema.system.weights import Floats

_SWEEPS = 30
"""Most small graphs are done by then, before a search could be set up."""


class Linear(NamedTuple):
    """A row for each device or target, and a column for each state."""

    rows: Rows
    values: Floats

    @property
    def height(self) -> int:
        return len(self.rows[0]) - 1

    def dense(self, states: int) -> Floats:
        return dense_rows(self.rows, self.values, states)

    def where(self, keep: Mask) -> "Linear":
        return Linear(rows_where(self.rows, keep), self.values[keep[row_numbers(self.rows)]])

    def at(self, numbers: Array) -> "Linear":
        """Return these rows, in any order and as often as they are listed."""
        rows, places = rows_at(self.rows, numbers)
        return Linear(rows, self.values[places])

    def above(self, lower: "Linear") -> "Linear":
        return Linear(rows_joined(self.rows, lower.rows), np.concatenate([self.values, lower.values]))


def rows_inside(rows: Rows, inside: Mask, wholly: bool) -> Mask:
    """Mark the rows that have all their states inside or, unless ``wholly``, any."""
    counts = np.bincount(row_numbers(rows), inside[rows[1]], len(rows[0]) - 1)
    found: Mask = counts == np.diff(rows[0]) if wholly else counts > 0
    return found


def nonzero_rows(matrix: Array) -> Mask:
    return np.asarray(matrix.any(axis=tuple(range(1, matrix.ndim))))


def _linear(rows: Rows, values: Floats | None) -> Linear:
    return Linear(rows, np.ones(len(rows[1])) if values is None or not len(rows[1]) else values)


def given_devices(structure: Structure, device: str) -> Linear:
    """Return the given sensors as C, or the given actuators as Bᵀ."""
    if device == "sensor":
        return _linear(structure.given_outputs(), structure.weights.outputs)
    return _linear(structure.given_inputs(), structure.weights.inputs)


def _one_after_another(own: list[Linear], union: Structure) -> Linear:
    """Stack each member's rows, on the states of the whole."""
    assert union.members is not None
    offsets = np.cumsum([0, *(member.states for member in union.members.structures)])
    starts = np.cumsum([0, *(length for rows in own for length in np.diff(rows.rows[0]).tolist())])
    states = np.concatenate([rows.rows[1] + offset for rows, offset in zip(own, offsets, strict=False)])
    return Linear((starts.astype(np.int32), states.astype(np.int32)), np.concatenate([rows.values for rows in own]))


def wanted_rows(structure: Structure, device: str) -> Linear:
    """Return the rows that devices are to serve: those of F or, for actuators, of C where there is one."""
    if structure.members is not None:
        return _one_after_another([wanted_rows(member, device) for member in structure.members.structures], structure)
    if device == "actuator" and structure.outputs is not None:
        return given_devices(structure, "sensor")
    return _linear(*(structure.weights.targets or (rows_of_one(structure.functional_states()), None)))


def named_sets(structure: Structure, device: str, served: Mask) -> dict[str, list[int]]:
    """List the served and the unserved rows: by state where each is a target of its own, and otherwise by number."""
    starts, states = wanted_rows(structure, device).rows
    single = np.all(np.diff(starts) == 1) and len(np.unique(states)) == len(served)
    named = single and (device == "sensor" or structure.outputs is None)
    items, ending = (states, "") if named else (np.arange(len(served)), "_outputs")
    return {f"served{ending}": sorted(items[served].tolist()), f"unserved{ending}": sorted(items[~served].tolist())}


def ancestors(states: int, tails: Array, heads: Array, seeds: Array, steps: int | None = None) -> Mask:
    """The seeds, and the states that lead to one over at most so many of these edges."""
    found = np.zeros(states, bool)
    found[seeds] = True
    for _ in range(_SWEEPS if steps is None else steps):
        if not len(new := tails[found[heads] & ~found[tails]]):
            return found
        found[new] = True
    if steps is None:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        ends = np.concatenate([heads, np.full(len(seeds), states)]), np.concatenate([tails, seeds])
        graph = csr_array((np.ones(len(ends[0]), bool), ends), (states + 1, states + 1))
        found[breadth_first_order(graph, states, return_predecessors=False)[1:]] = True
    return found
