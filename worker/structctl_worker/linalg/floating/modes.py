"""The modes that some rows do not see, found pole by pole: a staircase over all of them would drown in rounding."""

from functools import cached_property

import numpy as np

from structctl_schema.system.structure import Array, Mask
from structctl_schema.system.weights import Floats

NEGLIGIBLE = 1e-11
"""A design drops what is this small, relative to its matrix. The finished observer is tested all the same."""
_PLAINLY_SEEN = 1e-6
"""A simple pole is not hidden if its eigenvector shows this much, which is far more than rounding moves it."""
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


def unseen_subspace(A: Floats, rows: Floats, size: float) -> Floats:
    """Return the largest invariant subspace in the rows' kernel."""
    basis = kernel(rows, NEGLIGIBLE)
    while basis.shape[1]:
        moved = A @ basis
        if (inner := kernel(moved - basis @ (basis.T @ moved), NEGLIGIBLE * size)).shape[1] == basis.shape[1]:
            break
        basis = basis @ inner
    return basis


class Modes:
    """Some modes of a matrix of this norm, as a real Schur form: A · basis = basis · triangle."""

    def __init__(self, triangle: Floats, basis: Floats, size: float) -> None:
        self.triangle = triangle
        self.basis = basis
        self._size = size

    @classmethod
    def of(cls, A: Floats, size: float) -> "Modes":
        """Return all modes of A."""
        from scipy.linalg import schur

        if not np.isfinite(A).all():
            raise np.linalg.LinAlgError("the matrix has overflowed")
        triangle, basis = schur(A) if len(A) else (A, A)
        return cls(triangle, basis, size)

    @cached_property
    def poles(self) -> Array:
        """The poles in the order of the Schur form."""
        poles = np.diag(self.triangle).astype(complex)
        below = np.diag(self.triangle, -1)
        pairs = np.flatnonzero(below)
        frequencies = np.sqrt(abs(below[pairs] * self.triangle[pairs, pairs + 1]))
        poles[pairs] += 1j * frequencies
        poles[pairs + 1] -= 1j * frequencies
        return poles

    def only(self, chosen: Mask) -> "Modes":
        """Return the modes of the chosen poles."""
        from scipy.linalg.lapack import dtrsen

        if not chosen.any():
            return Modes(self.triangle[:0, :0], self.basis[:, :0], self._size)
        triangle, turn, _, _, count, *_, failed = dtrsen(chosen, self.triangle, np.eye(len(chosen)), job="N")
        if failed:
            raise np.linalg.LinAlgError("poles are too close to be set apart")
        return Modes(triangle[:count, :count], self.basis @ turn[:, :count], self._size)

    def _may_be_hidden(self, rows: Floats) -> Mask:
        """Mark the poles whose eigenvectors the rows do not plainly see. That settles nothing for a multiple pole."""
        values, vectors = np.linalg.eig(self.triangle)
        doubtful = values[np.linalg.norm(rows @ self.basis @ vectors, axis=0) < _PLAINLY_SEEN]
        return np.asarray((abs(self.poles[:, None] - doubtful) <= _POLE_GAP * self._size).any(1))

    def hidden_from(self, rows: Floats) -> Floats:
        """Return an orthonormal basis of the modes that these rows, of length 1 or less, do not see."""
        from scipy.sparse.csgraph import connected_components

        if not len(self.poles):
            return self.basis
        near = abs(self.poles - self.poles[:, None]) <= _POLE_GAP * self._size
        multiple = near.sum(1) > 1
        clusters = connected_components(near | (self.poles == self.poles[:, None].conj()))[1]
        found = [self.basis[:, :0]]
        for cluster in np.unique(clusters[multiple | self._may_be_hidden(rows)]):
            part = self.only(clusters == cluster)
            found.append(part.basis @ unseen_subspace(part.triangle, rows @ part.basis, self._size))
        return np.asarray(np.linalg.qr(np.hstack(found))[0])
