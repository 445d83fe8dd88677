"""The checker's steps of a sparse recurrence modulo a prime."""

import numpy as np

from structctl_schema.model.sequences import Matrix, by_rows
from structctl_schema.system.structure import Array, dense_rows, row_numbers, rows_joined
from structctl_schema.witnesses.ranks.sparse_products import Product, sparse_product


def _beside(T: Matrix, columns: Array) -> Matrix:
    """Return T with these further columns, which are given as rows."""
    ((starts, items), values), (count, n) = T, columns.shape
    ends = np.repeat(starts[1:], count)
    rows = starts + count * np.arange(n + 1), np.insert(items, ends, np.tile(n + np.arange(count), n))
    return rows, np.insert(values, ends, columns.T.ravel())


class SparseRecurrence:
    def __init__(self, T: Matrix, L: Array, G: Matrix, prime: int) -> None:
        self._T, self._L, self._G, self._prime, self._n = T, L, G, prime, L.shape[1]
        self._read = sparse_product(G, self._n, prime)

    def _step_and_read(self, columns: Array) -> Product:
        """Return the product that takes x and the factors of these further columns to the next x, and G times that."""
        (rows, values), n, width = _beside(self._T, columns), self._n, self._n + len(columns)
        G = dense_rows(*self._G, n)
        readings = sparse_product(by_rows(width, rows[1], row_numbers(rows), values), n, self._prime)(G)
        devices, items = readings.nonzero()
        lower, lower_values = by_rows(len(G), devices, items, readings[devices, items])
        return sparse_product((rows_joined(rows, lower), np.concatenate([values, lower_values])), width, self._prime)

    def outputs(self, start: Array, count: int) -> Array:
        found, step = np.empty((count, len(self._L)), np.int64), self._step_and_read(self._L)
        state = np.concatenate([start, self._read(start)])
        for row in found:
            row[:], state = state[self._n :], step(state)
        return found

    def minimal_polynomial(self, sequence: Array) -> Array:
        import flint

        found = flint.fmpz_mod_poly_ctx(self._prime).minpoly(sequence.tolist())
        return np.array([int(coefficient) for coefficient in reversed(found.coeffs())], np.int64)

    def applied(self, coefficients: Array, vector: Array) -> Array:
        step, state = self._step_and_read(np.vstack([self._L, vector])), np.zeros(self._n + len(self._L), np.int64)
        for coefficient in coefficients[:, None]:
            state = step(np.concatenate([state, coefficient]))
        return state[: self._n]

    def driven(self, inputs: Array, kept: int) -> Array:
        step = sparse_product(_beside(self._T, self._L), self._n + len(self._L), self._prime)
        state, found = np.zeros(self._n, np.int64), []
        for at, given in enumerate(inputs):
            state = step(np.concatenate([state, given]))
            if at >= len(inputs) - kept:
                found.append(self._read(state))
        return np.array(found, np.int64).reshape(kept, len(self._G[0][0]) - 1)
