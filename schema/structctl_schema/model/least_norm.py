"""The units of the states in which a strongly connected network's matrix has its least norm.

A chain that is strong forward and weak backward has poles that rounding moves by half their size. In these units it
is symmetric. Sweeps over single states, as in LAPACK's balancing, leave it as it is, since each state looks balanced.
"""

import numpy as np

from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats

_MOST_STEPS = 100
"""A step of Newton's method shrinks the largest entries by about √e, so this undoes ratios of 1e20."""
_SETTLED = 0.01
"""A step that changes no entry by this share ends the search. The powers of two are rounded by far more."""
_RIDGE = 1e-13
"""Added to the diagonal, as a share of its largest entry, since a common factor of all units changes nothing."""


def _newton_step(squares: Floats) -> Floats:
    """Return the change of the units' logarithms, given the squared entries. The Hessian is a graph's Laplacian."""
    coupling = squares + squares.T
    degrees = coupling.sum(1)
    laplacian = np.diag(degrees + _RIDGE * degrees.max()) - coupling
    return np.asarray(np.linalg.solve(laplacian, squares.sum(1) - squares.sum(0)) / 2)


def least_norm_powers(A: Floats) -> Array:
    """Return the powers of two k for which a_ij · 2^(k_j − k_i) has about the least Frobenius norm."""
    rows, columns = np.nonzero(A - np.diag(np.diag(A)))
    logs = np.log(abs(A[rows, columns]))
    units = np.zeros(len(A))
    squares = np.zeros(A.shape)
    for _ in range(_MOST_STEPS if len(logs) and np.isfinite(logs).all() else 0):
        scaled = logs + units[columns] - units[rows]
        squares[rows, columns] = np.exp(2 * (scaled - scaled.max()))
        step = _newton_step(squares)
        change = step[columns] - step[rows]
        if not abs(change).max() > _SETTLED:
            break
        while np.logaddexp.reduce(2 * (scaled + change)) > np.logaddexp.reduce(2 * scaled):  # it overshoots
            step /= 2
            change /= 2
        units += step
    return np.asarray(np.rint(units / np.log(2)), np.int64)
