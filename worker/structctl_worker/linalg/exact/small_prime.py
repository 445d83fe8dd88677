"""The solver's elimination modulo a prime below 2^20, where doubles hold every sum exactly and BLAS does the work."""

import numpy as np

from structctl_schema.system.structure import Array, Mask
from structctl_schema.system.weights import Floats

_BLOCK = 96
"""So many rows are eliminated one by one, before a matrix product takes them out of all later rows."""


def _centred(values: Floats, prime: int) -> Floats:
    multiples = np.rint(values * (1 / prime))
    multiples *= -prime
    multiples += values
    return np.asarray(multiples)


def _panel_pivots(panel: Floats, prime: int) -> tuple[list[int], Floats]:
    """Return the pivot rows of a narrow matrix, and the combinations of its rows that begin with a unit matrix."""
    work, pivots, width = np.hstack([panel, np.eye(len(panel))]), list[int](), panel.shape[1]
    for row in range(len(panel)):
        if len(pivots) < width and (pivot := int(work[row, len(pivots)]) % prime):
            line = work[row] % prime * pow(pivot, -1, prime) % prime
            work -= np.outer(work[:, len(pivots)] % prime, line)
            work[row] = line
            pivots.append(row)
    return pivots, _centred(work[pivots, width:], prime)


def pivot_rows(matrix: Array, prime: int) -> Mask:
    """Mark each row that, once the earlier marked ones are taken out of it, is not 0 in the next column."""
    marked, rest = np.zeros(len(matrix), bool), matrix.astype(float, order="C")
    for first in range(0, len(matrix), _BLOCK):
        block, rest = _centred(rest[:_BLOCK], prime), rest[_BLOCK:]
        pivots, combinations = _panel_pivots(block[:, :_BLOCK], prime)
        marked[first:][pivots] = True
        factors, rest = _centred(rest[:, : len(pivots)], prime), rest[:, len(pivots) :]
        rest -= factors @ _centred(combinations @ block[:, len(pivots) :], prime)
    return marked
