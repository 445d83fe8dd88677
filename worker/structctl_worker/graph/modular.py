"""Linear algebra modulo a prime below 2^31, on int32 matrices. Inner loops run along rows, and vectorize."""

import numpy as np

from structctl_schema.structure import Ints, Rows
from structctl_worker.graph.compiler import kernel


@kernel
def is_prime(odd: int) -> bool:
    """Miller–Rabin with the bases 2, 7 and 61, which is exact below 2^32."""
    for base in (2, 7, 61):
        exponent = odd - 1
        while exponent % 2 == 0 and _power(base, exponent, odd) == 1:
            exponent //= 2
        last = _power(base, exponent, odd)
        if exponent == odd - 1 or (last != 1 and last != odd - 1):
            return False
    return True


@kernel
def _power(base: int, exponent: int, prime: int) -> int:
    result = 1
    while exponent:
        if exponent & 1:
            result = result * base % prime
        base, exponent = base * base % prime, exponent >> 1
    return result


@kernel
def _reduced(value: int, prime: int, reciprocal: float) -> int:
    """``value % prime`` for 0 ≤ value < 2^63. The floating-point quotient is off by at most one."""
    rest = value - int(value * reciprocal) * prime
    rest += prime if rest < 0 else 0
    return rest - prime if rest >= prime else rest


@kernel
def _mixed(x: np.uint64) -> np.uint64:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def noise(seed: np.uint64, stream: int, rows: int, first: int, last: int, prime: int) -> Ints:
    """Columns ``first`` to ``last`` of an endless random matrix (SplitMix64 of the position)."""
    base = _mixed(seed ^ np.uint64(stream))
    values = np.empty((rows, last - first), np.int32)
    for row in range(rows):
        for column in range(first, last):
            place = np.uint64(row << 32 | column) * np.uint64(0x9E3779B97F4A7C15)
            values[row, column - first] = _mixed(base + place) % np.uint64(prime)
    return values


@kernel
def multiply(matrix: Rows, weights: Ints, vectors: Ints, prime: int) -> Ints:
    """A sparse matrix, whose entries are the one column ``weights``, times a dense one."""
    starts, items = matrix
    width, square, reciprocal = vectors.shape[1], prime * prime, 1.0 / prime
    product, sums = np.empty((len(starts) - 1, width), np.int32), np.zeros(width, np.int64)
    for row in range(len(starts) - 1):
        for edge in range(starts[row], starts[row + 1]):
            weight, item = weights[edge, 0], np.uint32(items[edge])
            for column in range(width):
                total = sums[column] + weight * vectors[item, column]
                sums[column] = total - square if total >= square else total
        for column in range(width):
            product[row, column] = _reduced(sums[column], prime, reciprocal)
            sums[column] = 0
    return product


@kernel
def eliminate(matrix: Ints, columns: int, prime: int, upwards: bool) -> Ints:
    """Gaussian elimination in place on the first ``columns`` columns. Returns the pivot columns.

    The pivot is the first row that will do. With ``upwards``, rows above it are cleared too.
    """
    height, width = matrix.shape
    pivots, rank, reciprocal = np.empty(height, np.int32), 0, 1.0 / prime
    for column in range(columns):
        row = rank
        while row < height and matrix[row, column] == 0:
            row += 1
        if row == height:
            continue
        scale, unit = _power(int(matrix[row, column]), prime - 2, prime), np.empty(width - column, np.int32)
        for at in range(column, width):
            unit[at - column] = _reduced(matrix[row, at] * scale, prime, reciprocal)
            matrix[row, at] = matrix[rank, at]
            matrix[rank, at] = unit[at - column]
        for row in range(0 if upwards else rank + 1, height):
            if row != rank and matrix[row, column] != 0:
                factor, line = prime - matrix[row, column], matrix[row, column:]
                for at in range(len(unit)):
                    line[at] = _reduced(line[at] + factor * unit[at], prime, reciprocal)
        pivots[rank] = column
        rank += 1
    return pivots[:rank]
