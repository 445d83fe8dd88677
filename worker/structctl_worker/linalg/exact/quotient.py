"""What some devices leave to be done: the system modulo their span, which soon is small."""

from __future__ import annotations

from copy import copy
from itertools import count
from typing import Any

import numpy as np

from structctl_schema.model.devices import nonzero_rows
from structctl_schema.model.exact import ExactSystem, Trial
from structctl_schema.system.structure import Array, Mask, dense_rows, row_numbers, rows_at
from structctl_worker.linalg.exact.field import Basis, Field

_FIRST_SPARE_STREAM = 4  # a trial draws its own values from those before


def _responses(system: ExactSystem, field: Field, step: Array, devices: Array, wanted: Array) -> Array:
    """C A^k b for each device b and each k up to the steps, by device and k."""
    assert system.steps is not None
    field.budget.expect(entries=len(devices) * (system.steps + 1) * len(wanted))
    seen = [np.ascontiguousarray(wanted.T)]
    while len(seen) <= system.steps and seen[-1].any():
        seen.append(field.product(step, seen[-1]))
    return np.stack([field.product(devices, power) for power in seen], axis=1)


class Quotient:
    """Never changes: adding devices gives another. An *item* is a kept state, a given device or a named candidate, as
    ``ExactSystem`` numbers them. The item −1 does nothing.

    With a limit on the steps no span is invariant, so then the quotient is of the outputs, and an item has a vector for
    each step.
    """

    suspects = None
    """Only a ``QuotientSum`` has members that may fall short."""

    def __init__(self, system: ExactSystem, trial: Trial, field: Field) -> None:
        n, self._field, self._sensing = system.n, field, system.sensing
        self._trial, self._streams, self._states = trial, count(_FIRST_SPARE_STREAM), n
        self._step = dense_rows(system.arcs, trial.arcs, n)
        items = np.concatenate(
            [np.eye(n, dtype=np.int64), dense_rows(system.given, trial.given, n), np.zeros((1, n), np.int64)]
        )
        self._items, self._wanted = items[:, None], dense_rows(system.wanted, trial.wanted, n)
        """For sensors, the rows modulo the span. For actuators, the combinations of outputs that vanish on it."""
        firsts = np.searchsorted(np.concatenate([np.arange(n), system.row_items]), np.arange(len(items)))
        self._rows: Any = None if np.array_equal(firsts, np.arange(len(items))) else (firsts, np.arange(len(items) - 1))
        """The rows of each item, unless each has just one."""
        self._count = len(self._wanted)
        if system.steps is not None:
            self._items = _responses(system, field, self._step, items, self._wanted)
            self._step, self._wanted = self._step[:0], np.eye(self._count, dtype=np.int64)

    @property
    def size(self) -> int:
        return int(self._items.shape[2])

    def served(self) -> Mask:
        """Mark the targets that the sensors see."""
        return ~nonzero_rows(self._wanted)

    @property
    def reached(self) -> int:
        return int(np.count_nonzero(self.served())) if self._sensing else self._count - len(self._wanted)

    def only(self, rows: Mask) -> Quotient:
        """Return the quotient for sensors that are to see only these rows."""
        other = copy(self)
        other._wanted = self._wanted[rows]
        return other

    def useless(self, items: Array) -> Mask:
        """Say of each item whether it is in the span already."""
        rows, owners = self._rows_of(items)
        return np.asarray(np.bincount(owners, nonzero_rows(self._items[rows]), len(items)) == 0)

    def _rows_of(self, items: Array) -> tuple[Array, Array]:
        """Return the rows of these items, and for each the place of its item among them."""
        if self._rows is None:
            return items, np.arange(len(items))
        places = np.flatnonzero(items >= 0)
        rows = rows_at(self._rows, items[places])[0]
        return rows[1], places[row_numbers(rows)]

    def _vectors(self, items: Array) -> Array:
        rows = self._rows_of(items)[0]
        return self._items[rows].reshape(len(rows) * self._items.shape[1], self.size)

    def _span(self, vectors: Array) -> Basis:
        return self._field.span(vectors, len(self._step), dense=self._step)

    def _modulo(self, basis: Basis, short_of: int | None) -> Quotient | None:
        """The wanted rows go first, since they often show that the rest is not needed."""
        if not len(basis.rows):
            return self if short_of is None or self.reached < short_of else None
        field, free, other = self._field, basis.free(), copy(self)
        if self._sensing:
            other._wanted = field.modulo(self._wanted, basis, free)
        else:
            other._wanted = field.vanishing(field.product(self._wanted, basis.rows.T), self._wanted[:, free])
        if short_of is not None and other.reached >= short_of:
            return None
        items = field.modulo(self._items.reshape(-1, self.size), basis, free)
        other._items = items.reshape(*self._items.shape[:2], len(free))
        other._step = field.modulo(self._step[free], basis, free) if len(self._step) else self._step
        return other

    def adding(self, items: Array) -> Quotient:
        return self._modulo(self._span(self._vectors(items)), None) or self

    def short_with(self, items: Array, need: int) -> Quotient | None:
        """Return the quotient with these items added, or None if they make it reach ``need``."""
        return self._modulo(self._span(self._vectors(items)), need)

    def short_with_free(self, devices: int, need: int) -> Quotient | None:
        """Do as ``short_with`` for so many random devices, which are the best that may touch any states."""
        stream = next(self._streams)
        if self._sensing:
            vectors = self._field.product(self._trial.noise(stream, devices, len(self._wanted)), self._wanted)
        elif len(self._step):
            vectors = self._trial.noise(stream, devices, self.size)
        else:
            mixed = self._items[: self._states].reshape(self._states, self._items.shape[1] * self.size)
            vectors = self._field.product(self._trial.noise(stream, devices, self._states), mixed)
        return self._modulo(self._span(vectors.reshape(devices * self._items.shape[1], self.size)), need)
