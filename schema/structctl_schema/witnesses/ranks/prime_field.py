"""Exact linear algebra modulo a prime below 2^31, in plain NumPy and SciPy."""

import numpy as np

from structctl_schema.system.structure import Array


def _modulo(values: Array, prime: int) -> Array:
    """Reduce the values modulo the prime in place, which is several times faster than %."""
    values -= values // prime * prime
    return values


def product(left: Array, right: Array, prime: int) -> Array:
    """Floats hold whole numbers below 2^53 exactly: 2^11 terms, of an 11-bit digit times 31 bits each."""
    total = np.zeros((len(left), right.shape[1]), np.int64)
    for first in range(0, len(right), 2**11):
        part, factor = left[:, first : first + 2**11], right[first : first + 2**11].astype(float)
        low, middle, high = (((part >> shift & 2**11 - 1) @ factor).astype(np.int64) for shift in (0, 11, 22))
        total = _modulo(total + low + (_modulo(middle + (_modulo(high, prime) << 11), prime) << 11), prime)
    return total


def _echelon(rows: Array, prime: int) -> tuple[Array, Array]:
    """An order of the columns in which the rows span the same space as [I T], and that T."""
    order = np.arange(rows.shape[1])
    if not rows.any():
        return order, rows[:0]
    if len(rows) == 1:
        order = np.argsort(rows[0] == 0, kind="stable")
        return order, rows[:, order[1:]].astype(np.int64) * pow(int(rows[0, order[0]]), -1, prime) % prime

    def cleared(some: Array, order: Array, tail: Array) -> Array:
        return _modulo(some[:, order[len(tail) :]] - product(some[:, order[: len(tail)]], tail, prime), prime)

    order, upper = _echelon(rows[: len(rows) // 2], prime)
    within, lower = _echelon(cleared(rows[len(rows) // 2 :], order, upper), prime)
    order[len(upper) :] = order[len(upper) :][within]
    return order, np.vstack([cleared(upper, within, lower), lower])


def rank(rows: Array, prime: int) -> int:
    return len(_echelon(rows[:, rows.any(0)], prime)[1])


class Sparse:
    """A matrix that is split into digits so short that no row's sum overflows 64 bits."""

    def __init__(self, values: Array, rows: Array, columns: Array, shape: tuple[int, int], prime: int) -> None:
        from scipy.sparse import csr_array

        self.prime, self.bits = prime, min(16, 31 - int(np.bincount(rows).max(initial=0)).bit_length())
        digits = (values >> shift & 2**self.bits - 1 for shift in range(0, 31, self.bits))
        self.digits = [csr_array((digit, (rows, columns)), shape) for digit in digits]

    def __matmul__(self, vectors: Array) -> Array:
        total: Array = np.zeros((1, 1), np.int64)
        for digit in reversed(self.digits):
            total = _modulo(digit @ vectors + (total << self.bits), self.prime)
        return total
