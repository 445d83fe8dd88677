"""The solver's elimination modulo a prime below 2^20, where doubles hold every sum exactly and BLAS does the work."""

import numpy as np

from structctl_schema.system.structure import Array, Mask
from structctl_schema.system.weights import Floats
from structctl_worker.graph.compiler import kernel
from structctl_worker.linalg.exact.kernels import inverse_modulo

_BLOCK = 128
"""So many rows are eliminated one by one, before a matrix product takes them out of all later rows."""
_AT_ONCE = 384
"""The product for so many later rows stays in the processor's cache until it is subtracted."""


def _centred(values: Floats, prime: int) -> Floats:
    multiples = np.rint(values * (1 / prime))
    multiples *= -prime
    multiples += values
    return np.asarray(multiples)


@kernel
def _eliminate_panel(work: Floats, width: int, prime: int) -> Mask:
    """Eliminate in place within the first columns, above and below each pivot. Returns which rows are pivots."""
    pivots, column, share = np.zeros(len(work), np.bool_), 0, 1 / prime
    for row in range(len(work)):
        if column == width or int(work[row, column]) % prime == 0:
            continue
        line, inverse = work[row, column : width + row + 1], inverse_modulo(int(work[row, column]) % prime, prime)
        for at in range(len(line)):
            scaled = (line[at] - np.rint(line[at] * share) * prime) * inverse
            line[at] = scaled - np.rint(scaled * share) * prime
        for other in range(len(work)):
            rest = work[other, column:]
            factor = rest[0] - np.rint(rest[0] * share) * prime
            for at in range(len(line) if other != row else 0):
                rest[at] -= factor * line[at]
        pivots[row], column = True, column + 1
    return pivots


def pivot_rows(matrix: Array, prime: int) -> Mask:
    """Mark each row that, once the earlier marked ones are taken out of it, is not 0 in the next column."""
    marked, rest = np.zeros(len(matrix), bool), matrix.astype(float, order="C")
    for first in range(0, len(matrix), _BLOCK):
        block, rest = _centred(rest[:_BLOCK], prime), rest[_BLOCK:]
        width = min(_BLOCK, block.shape[1])
        work = np.hstack([block[:, :width], np.eye(len(block))])
        marked[first : first + _BLOCK] = pivots = _eliminate_panel(work, width, prime)
        count, combinations = np.count_nonzero(pivots), _centred(work[pivots, width:], prime)
        factors, rest = _centred(rest[:, :count], prime), rest[:, count:]
        lines = _centred(combinations @ block[:, count:], prime)
        for at in range(0, len(rest), _AT_ONCE):
            rest[at : at + _AT_ONCE] -= factors[at : at + _AT_ONCE] @ lines
    return marked
