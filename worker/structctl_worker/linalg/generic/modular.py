"""Linear algebra modulo a prime below 2^31, on int32 matrices. Inner loops run along rows, and vectorize."""

import numpy as np

from structctl_schema.system.structure import Ints, Rows
from structctl_worker.graph.compiler import kernel

_TILE = 256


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
    """Columns ``first`` to ``last`` of an unbounded random matrix (SplitMix64 of the position)."""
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
def multiply_back(matrix: Rows, weights: Ints, vector: Ints, columns: int, prime: int) -> Ints:
    """A row vector times a sparse matrix of so many columns."""
    starts, items = matrix
    square, reciprocal = prime * prime, 1.0 / prime
    product, sums = np.empty(columns, np.int32), np.zeros(columns, np.int64)
    for row in range(len(vector)):
        if vector[row]:
            for edge in range(starts[row], starts[row + 1]):
                item = np.uint32(items[edge])
                total = sums[item] + weights[edge, 0] * vector[row]
                sums[item] = total - square if total >= square else total
    for column in range(columns):
        product[column] = _reduced(sums[column], prime, reciprocal)
    return product


@kernel
def _wide(value: int) -> np.uint64:
    """Lets the compiler see that 32-bit multiplications will do."""
    return np.uint64(np.uint32(value))


@kernel
def subtract_product(target: Ints, left: Ints, right: Ints, prime: int) -> None:
    """``target -= left @ right``, in tiles that fit the cache.

    Four products fit 64 bits. Their sums may wrap, since the upper halves are also summed on their own.
    """
    inner, width = right.shape
    reciprocal, half = 1.0 / prime, np.uint64(32)
    sums, uppers = np.zeros(_TILE, np.uint64), np.zeros(_TILE, np.uint64)
    for first in range(0, width, _TILE):
        count = min(_TILE, width - first)
        for top in range(0, inner, _TILE):
            end = min(top + _TILE, inner) - 1
            for row in range(len(left)):
                for k in range(top, end + 1, 4):
                    k1, k2, k3 = min(k + 1, end), min(k + 2, end), min(k + 3, end)
                    a, b = _wide(left[row, k]), _wide(left[row, k1] * (k1 > k))
                    c, d = _wide(left[row, k2] * (k2 > k1)), _wide(left[row, k3] * (k3 > k2))
                    for at in range(count if a | b | c | d else 0):
                        j = np.uint64(first + at)
                        four = a * _wide(right[k, j]) + b * _wide(right[k1, j])
                        four += c * _wide(right[k2, j]) + d * _wide(right[k3, j])
                        sums[at] += four
                        uppers[at] += four >> half
                for at in range(count):
                    upper, lower = int(np.int64(uppers[at])), int(np.int64(sums[at] - (uppers[at] << half)))
                    total = _reduced(upper, prime, reciprocal) * (2**32 % prime) + lower
                    rest = target[row, np.uint64(first + at)] - _reduced(total, prime, reciprocal)
                    target[row, np.uint64(first + at)] = rest + prime if rest < 0 else rest
                    sums[at] = uppers[at] = 0


@kernel
def _add_multiple(line: Ints, factor: int, other: Ints, prime: int) -> None:
    """Shoup's multiplication: with the factor's share of 2^32 known, each quotient is short by at most one."""
    times, share, modulus = _wide(factor), _wide((factor << 32) // prime), np.uint32(prime)
    for at in range(len(line)):
        value = np.uint32(times * _wide(other[at]) - (share * _wide(other[at]) >> np.uint64(32)) * modulus)
        value = np.uint32(min(value, np.uint32(value - modulus)) + np.uint32(line[at]))
        line[at] = min(value, np.uint32(value - modulus))


@kernel
def reduce_rows(matrix: Ints, prime: int) -> Ints:
    """Gauss–Jordan elimination in place, row by row. Returns each row's pivot column.

    That is its first nonzero one, or −1 for a row that depends on those before it.
    """
    height, width = matrix.shape
    pivots, reciprocal = np.empty(height, np.int32), 1.0 / prime
    for row in range(height):
        column = 0
        while column < width and matrix[row, column] == 0:
            column += 1
        pivots[row] = column if column < width else -1
        if column == width:
            continue
        scale, unit = _power(int(matrix[row, column]), prime - 2, prime), matrix[row, column:]
        for at in range(len(unit)):
            unit[at] = _reduced(unit[at] * scale, prime, reciprocal)
        for other in range(height):
            if other != row and matrix[other, column] != 0:
                _add_multiple(matrix[other, column:], prime - matrix[other, column], unit, prime)
    return pivots


@kernel
def block_ranks(blocks: Ints, height: int, prime: int) -> Ints:
    """The rank of each run of so many rows. Overwrites them. No row is scaled to 1, which spares the inverses."""
    width, reciprocal = blocks.shape[1], 1.0 / prime
    ranks = np.zeros(len(blocks) // height, np.int32)
    for row in range(len(blocks)):
        column = 0 if ranks[row // height] < width else width
        while column < width and blocks[row, column] == 0:
            column += 1
        if column == width:
            continue
        ranks[row // height] += 1
        pivot = int(blocks[row, column])
        for other in range(row + 1, (row // height + 1) * height):
            factor = prime - blocks[other, column]
            for at in range(width if factor != prime else 0):
                blocks[other, at] = _reduced(blocks[other, at] * pivot + blocks[row, at] * factor, prime, reciprocal)
    return ranks
