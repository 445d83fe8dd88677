"""Growing subspaces over a prime field. Vectors are the rows of int32 matrices."""

from typing import NamedTuple

import numpy as np

from structctl_schema.system.structure import Array, Ints, Mask
from structctl_worker.budget import Budget
from structctl_worker.linalg.generic.modular import reduce_rows, subtract_product

BLOCK = 64  # vectors that go through a product together


class Field(NamedTuple):
    """Dense arithmetic that is charged to a budget."""

    prime: int
    budget: Budget

    def minus(self, target: Ints, left: Ints, right: Ints) -> Ints:
        """``target - left @ right``. Overwrites the target."""
        if left.size and right.size:
            self.budget.spend(dense=len(left) * right.size)
            subtract_product(target, left, right, self.prime)
        return target

    def negated_product(self, left: Ints, right: Ints) -> Ints:
        """No span depends on the sign."""
        return self.minus(np.zeros((len(left), right.shape[1]), np.int32), left, right)


class Span:
    """Kept in reduced echelon form, without its pivot columns: at most size² / 4 entries.

    Reaching the rank r takes about size·r² multiplications. No array is changed in place, so a shallow
    copy is a snapshot.
    """

    def __init__(self, field: Field, size: int, vectors: Ints | None = None) -> None:
        self._field, self._free = field, np.arange(size)
        self._pivots, self._basis = self._free[:0], np.empty((0, size), np.int32)
        if vectors is not None:
            self.add(vectors)

    @property
    def rank(self) -> int:
        return len(self._pivots)

    @property
    def pivots(self) -> Array:
        """Coordinates that the span can set independently of each other."""
        return self._pivots

    @property
    def missing(self) -> int:
        return len(self._free)

    def residuals(self, vectors: Ints) -> Ints:
        """Return the vectors' coordinates modulo the span."""
        return self._field.minus(vectors.take(self._free, 1), vectors.take(self._pivots, 1), self._basis)

    def orthogonal(self, weights: Ints) -> Ints:
        """Columns that are orthogonal to the span, from ``missing`` free values for each."""
        columns = np.empty((self.rank + self.missing, weights.shape[1]), np.int32)
        columns[self._free], columns[self._pivots] = weights, self._field.negated_product(self._basis, weights)
        return columns

    def add(self, vectors: Ints) -> Mask:
        """Add these vectors, and mark those that are independent of the span and of the vectors before them."""
        independent = np.zeros(len(vectors), bool)
        for first in range(0, len(vectors), BLOCK):
            if self.missing:
                independent[first : first + BLOCK] = self._add_block(self.residuals(vectors[first : first + BLOCK]))
        return independent

    def _add_block(self, block: Ints) -> Mask:
        pivots = reduce_rows(block, self._field.prime)
        independent = pivots >= 0
        pivots = pivots[independent]
        if len(pivots):
            self._field.budget.spend(dense=3 * block.size * len(pivots))
            others = np.ones(self.missing, bool)
            others[pivots] = False
            new = block[independent].compress(others, 1)
            old = self._field.minus(self._basis.compress(others, 1), self._basis.take(pivots, 1), new)
            self._basis = np.concatenate([old, new])
            self._pivots, self._free = np.concatenate([self._pivots, self._free[pivots]]), self._free[others]
        return independent
