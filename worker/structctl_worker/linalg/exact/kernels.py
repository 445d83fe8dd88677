"""Elimination modulo a prime below 2^50. Vectors are the rows of int64 matrices, and zeros are skipped.

A sum of products is kept twice: exactly but modulo 2^64, and roughly in a double that has been divided by the prime.
The double gives the quotient, and the exact part then the remainder. Both loops vectorize.

A *basis* is in echelon form: each row begins with a 1 at its pivot, where all later rows are 0.
Each kernel adds its multiplications to ``work[0]``.
"""

import numpy as np

from structctl_schema.system.structure import Array, Ints, Mask, Rows
from structctl_worker.graph.compiler import inlined, kernel

_TERMS = 64
"""After so many, the double is off by at most 2^10 quotients, and so the remainder still fits 63 bits."""


@inlined
def _remainder(low: int, high: float, prime: int) -> int:
    rest = np.int64(np.uint64(low) - np.uint64(np.int64(high)) * np.uint64(prime))
    rest -= np.int64(rest * (1.0 / prime)) * prime
    rest += prime if rest < 0 else 0
    rest += prime if rest < 0 else 0
    return rest - prime if rest >= prime else rest  # type: ignore[return-value]


@inlined
def _times(one: int, other: int, prime: int) -> int:
    return _remainder(np.int64(np.uint64(one) * np.uint64(other)), one / prime * other, prime)  # type: ignore[arg-type]


@inlined
def _add_multiple(low: Array, high: Array, factor: int, line: Array, prime: int) -> None:
    share = factor / prime
    for at in range(len(line)):
        low[at] = np.int64(np.uint64(low[at]) + np.uint64(factor) * np.uint64(line[at]))
        high[at] += share * line[at]


@inlined
def _settle(low: Array, high: Array, prime: int) -> None:
    for at in range(len(low)):
        low[at], high[at] = _remainder(low[at], high[at], prime), 0.0


@kernel
def _combine(low: Array, high: Array, factors: Array, lines: Array, prime: int) -> int:
    """``low += factors @ lines``. ``high`` is zero before and after, as everywhere."""
    terms = 0
    for at in range(len(factors)):
        if factors[at]:
            _add_multiple(low, high, factors[at], lines[at], prime)
            terms += 1
            if terms % _TERMS == 0:
                _settle(low, high, prime)
    if terms:
        _settle(low, high, prime)
    return terms * len(low) + 8 * len(factors)


@kernel
def _reduce(low: Array, high: Array, basis: Array, pivots: Ints, rank: int, prime: int) -> int:
    """Take the first rows of the basis out of a vector."""
    terms = 0
    for row in range(rank):
        at = pivots[row]
        factor = _remainder(low[at], high[at], prime) if low[at] or high[at] else 0
        if factor:
            _add_multiple(low[at:], high[at:], prime - factor, basis[row, at:], prime)
            terms += 1
            if terms % _TERMS == 0:
                _settle(low, high, prime)
    if terms:
        _settle(low, high, prime)
    return terms * len(low) + 8 * (rank + len(low))


@inlined
def inverse_modulo(residue: int, prime: int) -> int:
    rest, last, inverse, before = residue, prime, 1, 0
    while rest > 1:
        quotient = last // rest
        rest, last, inverse, before = last - quotient * rest, rest, before - quotient * inverse, inverse
    return inverse % prime


@kernel
def _pivot(vector: Array, width: int, prime: int) -> int:
    """Scale a vector so that it begins with 1. Returns where, or −1 if its first ``width`` entries are 0."""
    at = 0
    while at < width and vector[at] == 0:
        at += 1
    if at == width:
        return -1
    inverse = inverse_modulo(vector[at], prime)
    if inverse != 1:
        tail = vector[at:]
        for column in range(len(tail)):
            tail[column] = _times(inverse, tail[column], prime)
    return at


@kernel
def product(left: Array, right: Array, prime: int, work: Array) -> Array:
    found, high = np.zeros((len(left), right.shape[1]), np.int64), np.zeros(right.shape[1])
    for row in range(len(left)):
        work[0] += _combine(found[row], high, left[row], right, prime)
    return found


@inlined
def _scatter(moved: Array, vector: Array, arcs: Rows, values: Array, prime: int) -> None:
    starts, heads = arcs
    for tail in range(len(vector)):
        if vector[tail]:
            for arc in range(starts[tail], starts[tail + 1]):
                total = moved[heads[arc]] + _times(vector[tail], values[arc], prime)
                moved[heads[arc]] = total - prime if total >= prime else total


@kernel
def krylov(
    generators: Array, steps: int, arcs: Rows, values: Array, dense: Array, prime: int, work: Array
) -> tuple[Array, Ints, Mask]:
    """A basis of the generators and their images under so many steps, its pivots, and which generators are in it.

    A step multiplies by ``dense`` from the right or, if that has no rows, follows the arcs.
    """
    count, n = generators.shape
    room = n if steps else min(n, count)
    basis, pivots, high = np.empty((room + 1, n), np.int64), np.empty(room, np.int32), np.zeros(n)
    depths, independent = np.empty(room, np.int32), np.zeros(count, np.bool_)
    rank = 0
    for turn in range(count + room):  # the generators, and then the image of each row of the basis
        source = turn - count
        if rank == n or source >= rank or (source >= 0 and depths[source] == steps):
            break
        vector = basis[rank]
        for at in range(n):
            vector[at] = generators[turn, at] if source < 0 else 0
        if source >= 0 and len(dense):
            work[0] += _combine(vector, high, basis[source], dense, prime)
        elif source >= 0:
            _scatter(vector, basis[source], arcs, values, prime)
            work[0] += 16 * len(values)
        work[0] += _reduce(vector, high, basis, pivots, rank, prime)
        pivot = _pivot(vector, n, prime)
        if pivot >= 0:
            pivots[rank], depths[rank] = pivot, 0 if source < 0 else depths[source] + 1
            if source < 0:
                independent[turn] = True
            rank += 1
    return basis[:rank], pivots[:rank], independent


@inlined
def _gather(low: Array, high: Array, rows: Rows, values: Array, shares: Array, vector: Array, prime: int) -> None:
    """Set ``low`` and ``high`` to a sparse matrix times the vector. ``shares`` are its values divided by the prime."""
    starts, items = rows
    for row in range(len(low)):
        exact, rough = np.uint64(0), 0.0
        for at in range(np.uint32(starts[row]), np.uint32(starts[row + 1])):
            entry = vector[np.uint32(items[at])]
            exact, rough = exact + np.uint64(values[at]) * np.uint64(entry), rough + shares[at] * entry
            if at % _TERMS == 0:
                exact, rough = np.uint64(_remainder(np.int64(exact), rough, prime)), 0.0  # type: ignore[arg-type]
        low[row], high[row] = np.int64(exact), rough


@kernel
def recur(
    T: Rows, values: Array, L: Array, G: Rows, readings: Array, state: Array, inputs: Array, kept: int, prime: int
) -> Array:
    """Take ``state`` through x ↦ Tx + yᵀL for each row of inputs, and return Gx after each of the last ``kept``.

    y is Gx and then the input, or the input alone where that has as many entries as L has rows.
    """
    n, outputs, fed_back = len(state), len(G[0]) - 1, len(L) - inputs.shape[1]
    found, shares, read_shares = np.zeros((kept, outputs), np.int64), values / prime, readings / prime
    moved, high, read, read_high = np.empty(n, np.int64), np.empty(n), np.zeros(outputs, np.int64), np.zeros(outputs)
    for step in range(-1, len(inputs)):
        if step >= 0:
            _gather(moved, high, T, values, shares, state, prime)
            for at in range(len(L)):
                _add_multiple(moved, high, read[at] if at < fed_back else inputs[step, at - fed_back], L[at], prime)
                if at % (_TERMS // 4) == _TERMS // 4 - 1:
                    _settle(moved, high, prime)
            for at in range(n):
                state[at] = _remainder(moved[at], high[at], prime)
        row = step - len(inputs) + kept
        if fed_back or row >= 0:
            _gather(read, read_high, G, readings, read_shares, state, prime)
            _settle(read, read_high, prime)
            for at in range(outputs if row >= 0 else 0):
                found[row, at] = read[at]
    return found


@inlined
def _dot(one: Array, other: Array, prime: int) -> int:
    total = 0
    for first in range(0, len(one), _TERMS):
        exact, rough, left, right = np.uint64(total), 0.0, one[first : first + _TERMS], other[first:]
        for at in range(len(left)):
            exact, rough = exact + np.uint64(left[at]) * np.uint64(right[at]), rough + float(left[at]) * right[at]
        total = _remainder(np.int64(exact), rough / prime, prime)  # type: ignore[arg-type]
    return total


@kernel
def berlekamp_massey(backwards: Array, prime: int) -> Array:
    """Return the minimal polynomial of a sequence that is given from its end, with the highest coefficient first."""
    count = len(backwards)
    found, earlier = np.zeros(count + 1, np.int64), np.ones(1, np.int64)
    found[0], degree, shift, divisor = 1, 0, 1, 1
    for step in range(count):
        miss = _dot(found[: degree + 1], backwards[count - 1 - step :], prime)
        grows = miss != 0 and 2 * degree <= step
        before = found[: degree + 1 if grows else 0].copy()
        factor, mended = prime - _times(miss, divisor, prime), found[shift:]
        share = factor / prime
        for at in range(len(earlier) if miss else 0):
            exact = np.int64(np.uint64(mended[at]) + np.uint64(factor) * np.uint64(earlier[at]))
            mended[at] = _remainder(exact, share * earlier[at], prime)  # type: ignore[arg-type]
        if grows:
            earlier, degree, shift, divisor = before, step + 1 - degree, 0, inverse_modulo(miss, prime)
        shift += 1
    return found[: degree + 1]


@kernel
def projected(vectors: Array, basis: Array, pivots: Ints, free: Ints, prime: int, work: Array) -> Array:
    """Return the vectors' coordinates modulo the basis, which are those in the ``free`` columns."""
    n = vectors.shape[1]
    found, low, high = np.empty((len(vectors), len(free)), np.int64), np.empty(n, np.int64), np.zeros(n)
    for row in range(len(vectors)):
        for at in range(n):
            low[at] = vectors[row, at]
        work[0] += _reduce(low, high, basis, pivots, len(basis), prime)
        for at in range(len(free)):
            found[row, at] = low[np.uint32(free[at])]
    return found


@kernel
def unit_images(basis: Array, pivots: Ints, free: Ints, prime: int, work: Array) -> Array:
    """``projected`` for all unit vectors at once, by back-substitution."""
    images, high = np.zeros((basis.shape[1], len(free)), np.int64), np.zeros(len(free))
    for at in range(len(free)):
        images[free[at], at] = 1
    for row in range(len(basis) - 1, -1, -1):
        total = np.zeros(len(free), np.int64)
        work[0] += _combine(total, high, basis[row], images, prime)
        for at in range(len(free)):
            images[pivots[row], at] = prime - total[at] if total[at] else 0
    return images


@kernel
def clear_front(rows: Array, width: int, prime: int, work: Array) -> Mask:
    """Eliminate in place within the first columns. Returns the rows that end up zero there."""
    room = min(width, len(rows))
    basis, pivots = np.empty((room, rows.shape[1]), np.int64), np.empty(room, np.int32)
    cleared, high, rank = np.ones(len(rows), np.bool_), np.zeros(rows.shape[1]), 0
    for row in range(len(rows)):
        work[0] += _reduce(rows[row], high, basis, pivots, rank, prime)
        pivot = _pivot(rows[row], width, prime)
        if pivot >= 0:
            for at in range(rows.shape[1]):
                basis[rank, at] = rows[row, at]
            pivots[rank], cleared[row] = pivot, False
            rank += 1
    return cleared
