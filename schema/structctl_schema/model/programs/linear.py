"""A linear program with integer coefficients, and variables between 0 and 1."""

from typing import NamedTuple

import numpy as np

from structctl_schema.system.structure import Array, Mask

SCALE = 2**36
"""Multipliers are integers over this, for an objective and a cost row whose largest entry is 1."""
MOST_TERMS = 20_000_000


class TooLarge(Exception):
    """The program would have more terms than allowed."""


class Terms(NamedTuple):
    rows: Array
    columns: Array
    values: Array


def numbered(mask: Mask, numbers: Array) -> Array:
    """Spread these numbers over the places where the mask holds, and put −1 elsewhere."""
    spread = np.full(len(mask), -1)
    spread[mask] = numbers
    return spread


class Program:
    """Each row reads ``terms ≥ rhs``, or ``terms = rhs``. A term in row or column −1 is dropped."""

    def __init__(self, most_terms: float = MOST_TERMS) -> None:
        self.width = self.height = self.size = 0
        self._most = min(most_terms, MOST_TERMS)
        self._columns: list[tuple[Array, Array]] = []
        self._rows: list[tuple[Array, Array]] = []
        self._terms: list[Terms] = []

    def variables(self, count: int, *, integer: bool = False, lower: int | Array = 0) -> Array:
        self._columns.append((np.full(count, lower, np.int64), np.full(count, integer)))
        self.width += count
        return np.arange(self.width - count, self.width)

    def rows(self, count: int, rhs: int = 0, *, equal: bool = False) -> Array:
        self._rows.append((np.full(count, rhs), np.full(count, equal)))
        self.height += count
        return np.arange(self.height - count, self.height)

    def add(self, rows: Array, columns: Array, value: int = 1) -> None:
        rows, columns = np.broadcast_arrays(rows, columns)
        real = (rows >= 0) & (columns >= 0)
        self._terms.append(Terms(rows[real], columns[real], np.full(np.count_nonzero(real), value)))
        self.size += len(self._terms[-1].rows)
        if self.size > self._most:
            raise TooLarge

    def terms(self) -> Terms:
        return Terms(*map(np.concatenate, zip(*self._terms, strict=True)))

    def column_kinds(self) -> tuple[Array, Mask]:
        """Each variable's lower bound, and whether it is integer."""
        lower, integer = map(np.concatenate, zip(*self._columns, strict=True))
        return lower, integer

    def row_kinds(self) -> tuple[Array, Mask]:
        """Each row's right side, and whether it is an equation."""
        rhs, equal = map(np.concatenate, zip(*self._rows, strict=True))
        return rhs, equal
