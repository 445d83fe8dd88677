"""The modes that some rows do not see, found pole by pole: a staircase over all of them would drown in rounding."""

from collections.abc import Callable

import numpy as np

from structctl_schema.system.structure import Array, Mask
from structctl_schema.system.weights import Floats

NEGLIGIBLE = 1e-11
"""A design drops what is this small, relative to its matrix. The finished observer is tested all the same."""
_POLE_GAP = 1e-5
"""Poles that are closer than this, relative to ‖A‖, count as one: rounding splits a triple pole about so far."""


def unit_rows(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1)
    return np.asarray(rows[lengths > 0] / lengths[lengths > 0, None])


def kernel(matrix: Floats, negligible: float) -> Floats:
    """Return orthonormal columns that span the kernel."""
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, values, right = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return np.asarray(right[np.count_nonzero(values > negligible) :].T)


def complement(basis: Floats) -> Floats:
    return kernel(basis.T, 0.5)


def poles_of(triangle: Floats) -> Array:
    """Return the poles of a real Schur form, in its order."""
    poles, below = np.diag(triangle).astype(complex), np.diag(triangle, -1)
    for at in np.flatnonzero(below).tolist():
        poles[at : at + 2] += np.array([1j, -1j]) * np.sqrt(abs(below[at] * triangle[at, at + 1]))
    return poles


def leading(triangle: Floats, basis: Floats, chosen: Mask) -> tuple[Floats, Floats, int]:
    """The Schur form with the chosen poles first, its basis, and how many they are."""
    from scipy.linalg.lapack import dtrsen

    triangle, basis, _, _, count, *_, failed = dtrsen(chosen, triangle, basis, job="N")
    if failed:
        raise np.linalg.LinAlgError("poles are too close to be set apart")
    return triangle, basis, count


def unseen_subspace(A: Floats, rows: Floats, size: float) -> Floats:
    """Return the largest invariant subspace in the rows' kernel."""
    basis = kernel(rows, NEGLIGIBLE)
    while basis.shape[1]:
        moved = A @ basis
        if (inner := kernel(moved - basis @ (basis.T @ moved), NEGLIGIBLE * size)).shape[1] == basis.shape[1]:
            break
        basis = basis @ inner
    return basis


def hidden_modes(A: Floats, rows: Floats, size: float, among: Callable[[Array], Mask] | None = None) -> Floats:
    """An orthonormal basis of the modes that rows of length 1 or less do not see, of all poles or those ``among``."""
    from scipy.linalg import schur
    from scipy.sparse.csgraph import connected_components

    if not len(A):
        return A
    triangle, basis = schur(A)
    if among is not None:
        triangle, basis, count = leading(triangle, basis, among(poles_of(triangle)))
        triangle, basis = triangle[:count, :count], basis[:, :count]
    poles, found = poles_of(triangle), [basis[:, :0]]
    upper = poles.real + 1j * abs(poles.imag)
    clusters, cluster = (
        connected_components(abs(upper - upper[:, None]) <= _POLE_GAP * size) if len(poles) else (0, poles)
    )
    for at in range(clusters):
        ordered, turned, count = leading(triangle, np.eye(len(triangle)), cluster == at)
        vectors = basis @ turned[:, :count]
        found.append(vectors @ unseen_subspace(ordered[:count, :count], rows @ vectors, size))
    return np.asarray(np.linalg.qr(np.hstack(found))[0])
