"""The checker's steps of a sparse recurrence modulo a prime, by SciPy's sparse products."""

import numpy as np

from structctl_schema.model.sequences import Matrix
from structctl_schema.system.structure import Array

_TERMS = 64
"""A double's sum of so many quotients is off by under 2^10, so that what is left of the remainder fits 63 bits."""
_MANY_ENTRIES = 2000
"""From here on it pays to store the doubles by columns, where no addition waits for the one before."""


class SparseProduct:
    """Multiplies a vector, or columns, twice: in integers that wrap around, and in doubles that give the quotient."""

    def __init__(self, matrix: Matrix, width: int, prime: int) -> None:
        from scipy.sparse import csr_array

        (starts, items), values = matrix
        counts = np.maximum(-(-np.diff(starts) // _TERMS), 1)
        self._firsts = np.cumsum(counts) - counts
        pieces = np.repeat(starts[:-1] - _TERMS * self._firsts, counts) + _TERMS * np.arange(counts.sum())
        self._is_split, self._prime, shape = len(pieces) > len(counts), prime, (len(pieces), width)
        self._exact = csr_array(
            (values.astype(np.uint64), items, np.append(pieces, len(items)).astype(np.int32)), shape
        )
        self._rough = csr_array((values / prime, self._exact.indices, self._exact.indptr), shape)
        if len(items) > _MANY_ENTRIES:
            self._rough = self._rough.tocsc()

    def __call__(self, vector: Array) -> Array:
        prime = self._prime
        rest = (self._exact @ vector.view(np.uint64)).view(np.int64)
        rest -= (self._rough @ vector.astype(float)).astype(np.int64) * prime
        rest -= rest // prime * prime
        if self._is_split:  # the pieces of a row are summed in the same two ways
            rest = (
                np.add.reduceat(rest, self._firsts)
                - np.add.reduceat(rest / prime, self._firsts).astype(np.int64) * prime
            )
            rest %= prime
        return np.asarray(rest)


def _beside(T: Matrix, columns: Array) -> Matrix:
    """Return T with these further columns, which are given as rows."""
    ((starts, items), values), (count, n) = T, columns.shape
    ends = np.repeat(starts[1:], count)
    rows = starts + count * np.arange(n + 1), np.insert(items, ends, np.tile(n + np.arange(count), n))
    return rows, np.insert(values, ends, columns.T.ravel())


class SparseRecurrence:
    def __init__(self, T: Matrix, L: Array, G: Matrix, prime: int) -> None:
        self._T, self._L, self._prime, self._n = T, L, prime, L.shape[1]
        self._read, self._step = SparseProduct(G, self._n, prime), SparseProduct(_beside(T, L), self._n + len(L), prime)

    def outputs(self, start: Array, count: int) -> Array:
        found, state = np.empty((count, len(self._L)), np.int64), start
        for row in found:
            row[:] = self._read(state)
            state = self._step(np.concatenate([state, row]))
        return found

    def applied(self, coefficients: Array, vector: Array) -> Array:
        step = SparseProduct(_beside(self._T, np.vstack([self._L, vector])), self._n + len(self._L) + 1, self._prime)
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
