"""The checker's elimination modulo a prime below 2^20, by halves. Doubles hold all its sums of products exactly."""

import numpy as np

from structctl_schema.system.structure import Array, Mask
from structctl_schema.system.weights import Floats


def _cleared(rows: Floats, tails: Floats, prime: int) -> Floats:
    """Take the rows [I | tails] out of these rows, and drop the columns that this makes 0."""
    rest = rows[:, : len(tails)] @ tails
    np.subtract(rows[:, len(tails) :], rest, out=rest)
    rest -= np.rint(rest / prime) * prime
    return rest


def _echelon(rows: Floats, prime: int) -> tuple[list[bool], Floats]:
    """Say which rows are pivots, and return the tails of their echelon form [I | tails]."""
    if not rows[:, :1].any():
        return [False] * len(rows), rows[:0]
    if len(rows) == 1:
        scaled = rows[:, 1:] * pow(int(rows[0, 0]), -1, prime)
        return [True], scaled - np.rint(scaled / prime) * prime
    upper, upper_tails = _echelon(rows[: len(rows) // 2], prime)
    lower, lower_tails = _echelon(_cleared(rows[len(rows) // 2 :], upper_tails, prime), prime)
    return upper + lower, np.vstack([_cleared(upper_tails, lower_tails, prime), lower_tails])


def pivot_rows(matrix: Array, prime: int) -> Mask:
    """Mark each row that, once the earlier marked ones are taken out of it, is not 0 in the next column."""
    rows = matrix.astype(float, order="C")
    rows[rows > prime // 2] -= prime
    return np.array(_echelon(rows, prime)[0], bool)
