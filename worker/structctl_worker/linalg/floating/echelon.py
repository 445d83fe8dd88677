"""Subspaces as rows in echelon form. Unlike an orthonormal basis, these keep the zeros of a sparse plant."""

from typing import NamedTuple

import numpy as np

from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats

_ROUNDING = 1e-13
"""An entry that a factorization leaves this small, relative to its matrix, stands for a zero."""


def cleared(matrix: Floats, size: float | None = None) -> Floats:
    """Put zeros for the entries of rounding size, relative to ``size`` or else to the largest entry."""
    size = abs(matrix).max(initial=0) if size is None else size
    return np.where(abs(matrix) < _ROUNDING * size, 0.0, matrix)


def pivot_columns(matrix: Floats, count: int) -> Array:
    """Choose so many columns that are as independent as can be."""
    from scipy.linalg import qr

    return qr(matrix, pivoting=True, mode="r", check_finite=False)[1][:count] if count else np.arange(0)


class Echelon(NamedTuple):
    """Rows in reduced echelon form: on the columns ``pivots`` they are the identity."""

    rows: Floats
    pivots: Array

    @classmethod
    def without(cls, unwanted: Floats) -> "Echelon":
        """Return the rows that vanish just on these orthonormal columns."""
        states, count = unwanted.shape
        eliminated = pivot_columns(unwanted.T, count)
        pivots = np.delete(np.arange(states), eliminated)
        rows = np.eye(states)[pivots]
        factors: Array = np.linalg.solve(unwanted[eliminated].T, unwanted[pivots].T).T
        rows[:, eliminated] = -cleared(factors, 1.0)
        return cls(rows, pivots)

    def kernel(self) -> Floats:
        """Return columns on which the rows vanish, one for each state that is no pivot."""
        projection = np.eye(self.rows.shape[1])
        projection[self.pivots] -= self.rows
        return np.delete(projection, self.pivots, axis=1)
