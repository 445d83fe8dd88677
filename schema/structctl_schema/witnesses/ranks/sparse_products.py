"""The checker's products of a sparse matrix with a vector, or with each row of an array, modulo a prime.

A product of residues wraps around in 64 bits, but its remainder is right once a double has estimated its quotient.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from structctl_schema.model.sequences import Matrix
from structctl_schema.system.structure import Array

_TERMS = 64
"""A double's sum of so many quotients is off by under 2^10, so that what is left of the remainder fits 63 bits."""
_FEW_ENTRIES = 1000
"""Up to so many, the calls of SciPy take longer than the arithmetic."""

Product: TypeAlias = Callable[[Array], Array]


class _ByEntries:
    """Reduces each product, and then adds up the rows."""

    def __init__(self, matrix: Matrix, prime: int) -> None:
        (starts, items), values = matrix
        self._filled = np.flatnonzero(starts[1:] > starts[:-1])
        self._starts, self._items, self._rows = (
            starts[self._filled].astype(np.intp),
            items.astype(np.intp),
            len(starts) - 1,
        )
        self._values, self._shares, self._prime = values, values / prime, prime

    def __call__(self, vectors: Array) -> Array:
        sums = np.zeros((*vectors.shape[:-1], self._rows), np.int64)
        if len(self._items):
            terms = vectors.take(self._items, -1)
            quotients = (self._shares * terms).astype(np.int64)
            terms *= self._values
            terms -= quotients * self._prime
            sums[..., self._filled] = np.add.reduceat(terms, self._starts, -1) % self._prime
        return sums


class _ByRows:
    """Adds up pieces of rows twice, in integers and in doubles, and then reduces each sum."""

    def __init__(self, matrix: Matrix, width: int, prime: int) -> None:
        from scipy.sparse import csr_array

        (starts, items), values = matrix
        counts = np.maximum(-(-np.diff(starts) // _TERMS), 1)
        self._firsts = np.cumsum(counts) - counts
        pieces = np.repeat(starts[:-1] - _TERMS * self._firsts, counts) + _TERMS * np.arange(counts.sum())
        self._is_split, self._prime, shape = len(pieces) > len(counts), prime, (len(pieces), width)
        pattern = items, np.append(pieces, len(items)).astype(np.int32)
        self._exact = csr_array((values.astype(np.uint64), *pattern), shape)
        self._rough = csr_array((values / prime, *pattern), shape).tocsc()  # so no addition waits for the one before

    def __call__(self, vectors: Array) -> Array:
        prime, columns = self._prime, np.ascontiguousarray(vectors.T)
        rest = (self._exact @ columns.view(np.uint64)).view(np.int64)
        rest -= (self._rough @ columns.astype(float)).astype(np.int64) * prime
        rest -= rest // prime * prime
        if self._is_split:  # the pieces of a row are summed in the same two ways
            quotients = np.add.reduceat(rest / prime, self._firsts).astype(np.int64)
            rest = (np.add.reduceat(rest, self._firsts) - quotients * prime) % prime
        return np.asarray(rest.T)


def sparse_product(matrix: Matrix, width: int, prime: int) -> Product:
    return _ByEntries(matrix, prime) if len(matrix[1]) <= _FEW_ENTRIES else _ByRows(matrix, width, prime)
