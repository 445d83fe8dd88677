"""The kernels for one prime, charged to a budget."""

from typing import NamedTuple

import numpy as np

from structctl_schema.system.structure import Array, Ints, Mask, Rows, rows_from_lists
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact import kernels

_CALL_COST = 15_000
"""Python's part of a call, in multiplications."""
_NO_ARCS, _NO_VALUES, _NO_MATRIX = rows_from_lists([]), np.zeros(0, np.int64), np.zeros((0, 0), np.int64)


class Basis(NamedTuple):
    rows: Array
    pivots: Ints
    independent: Mask
    """Which generators do not depend on those before them."""

    def free(self) -> Ints:
        """The columns without a pivot."""
        mask = np.ones(self.rows.shape[1], bool)
        mask[self.pivots] = False
        return mask.nonzero()[0].astype(np.int32)


class Field:
    def __init__(self, prime: int, budget: Budget) -> None:
        self.prime, self.budget, self._work = prime, budget, np.zeros(1, np.int64)

    def _charge(self) -> None:
        work, self._work[0] = int(self._work[0]), 0
        self.budget.spend(_CALL_COST, dense=2 * work)  # products of 50 bits take twice as long as those of 31

    def product(self, left: Array, right: Array) -> Array:
        found = kernels.product(np.ascontiguousarray(left), np.ascontiguousarray(right), self.prime, self._work)
        self._charge()
        return found

    def span(
        self,
        generators: Array,
        steps: int = 0,
        arcs: Rows = _NO_ARCS,
        values: Array = _NO_VALUES,
        dense: Array = _NO_MATRIX,
    ) -> Basis:
        """Find a basis of the generators and of so many steps from them, along sparse arcs or by a dense matrix."""
        found = kernels.krylov(np.ascontiguousarray(generators), steps, arcs, values, dense, self.prime, self._work)
        self._charge()
        return Basis(*found)

    def modulo(self, vectors: Array, basis: Basis, free: Ints) -> Array:
        found = kernels.projected(vectors, basis.rows, basis.pivots, free, self.prime, self._work)
        self._charge()
        return found

    def unit_images(self, basis: Basis) -> Array:
        found = kernels.unit_images(basis.rows, basis.pivots, basis.free(), self.prime, self._work)
        self._charge()
        return found

    def vanishing(self, values: Array, rest: Array) -> Array:
        """A basis of the combinations of rows whose ``values`` cancel, applied to the ``rest``."""
        rows = np.concatenate([values, rest], axis=1)
        cleared = kernels.clear_front(rows, values.shape[1], self.prime, self._work)
        self._charge()
        return np.ascontiguousarray(rows[cleared, values.shape[1] :])
