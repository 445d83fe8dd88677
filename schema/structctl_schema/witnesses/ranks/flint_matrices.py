"""Arrays of residues on their way into FLINT's matrices and back, which takes longer than an elimination does."""

from typing import Any

import numpy as np

from structctl_schema.system.structure import Array

_SPARSE = 4
"""Setting one entry takes as long as converting so many from a list."""


def to_flint(values: Array, prime: int) -> Any:
    import flint

    if np.count_nonzero(values) * _SPARSE > values.size:
        return flint.nmod_mat(flint.fmpz_mat(*values.shape, values.ravel().tolist()), prime)
    matrix, (rows, columns) = flint.nmod_mat(*values.shape, prime), values.nonzero()
    for place, value in zip(
        zip(rows.tolist(), columns.tolist(), strict=True), values[rows, columns].tolist(), strict=True
    ):
        matrix[place] = value
    return matrix


def first_columns(matrix: Any, count: int) -> Array:
    rows = range(matrix.nrows())
    return np.array([int(matrix[row, at]) for row in rows for at in range(count)], np.int64).reshape(len(rows), count)
