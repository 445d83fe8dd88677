"""The checker's steps of a sparse recurrence modulo a prime."""

import numpy as np

from structctl_schema.model.sequences import Matrix
from structctl_schema.system.structure import Array
from structctl_schema.witnesses.ranks.sparse_products import sparse_product


def _beside(T: Matrix, columns: Array) -> Matrix:
    """Return T with these further columns, which are given as rows."""
    ((starts, items), values), (count, n) = T, columns.shape
    ends = np.repeat(starts[1:], count)
    rows = starts + count * np.arange(n + 1), np.insert(items, ends, np.tile(n + np.arange(count), n))
    return rows, np.insert(values, ends, columns.T.ravel())


class SparseRecurrence:
    def __init__(self, T: Matrix, L: Array, G: Matrix, prime: int) -> None:
        self._T, self._L, self._prime, self._n = T, L, prime, L.shape[1]
        self._read, self._step = (
            sparse_product(G, self._n, prime),
            sparse_product(_beside(T, L), self._n + len(L), prime),
        )

    def outputs(self, start: Array, count: int) -> Array:
        found, state = np.empty((count, len(self._L)), np.int64), start
        for row in found:
            row[:] = self._read(state)
            state = self._step(np.concatenate([state, row]))
        return found

    def applied(self, coefficients: Array, vector: Array) -> Array:
        step = sparse_product(_beside(self._T, np.vstack([self._L, vector])), self._n + len(self._L) + 1, self._prime)
        state = np.zeros_like(vector)
        for coefficient in coefficients[:, None]:
            state = step(np.concatenate([state, self._read(state), coefficient]))
        return state

    def driven(self, inputs: Array, kept: int) -> Array:
        state, found = np.zeros(self._n, np.int64), []
        for at, given in enumerate(inputs):
            state = self._step(np.concatenate([state, given]))
            if at >= len(inputs) - kept:
                found.append(self._read(state))
        return np.array(found, np.int64).reshape(kept, -1)
