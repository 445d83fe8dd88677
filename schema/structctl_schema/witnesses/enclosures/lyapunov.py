"""Solutions of Lyapunov equations in doubles, enclosed by their residuals."""

import math

import numpy as np

from structctl_schema.model.balls import DoubleBall
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats

_MOST_DOUBLINGS = 60
"""A mode that has not decayed after 2^60 steps cannot be told from one that never does, in doubles."""
_NEGLIGIBLE = 1e-10
"""A step of this size adds only its square to a solution."""
_ROUGH = 10
"""A residual of so many times its own rounding shows noise in small entries, which one more step removes."""
_MILD = 1
"""Where no state would move by so many powers of two at first, balancing costs more than it gains."""
_SWEEPS, _MOST_POWER = 40, 64
"""So many sweeps of balancing undo any likely choice of units, and no such choice needs a larger power of two."""
_FLOORS = (1e-24, 1e-12, 1e-6, 1.0)
"""Shares of the largest residual that every state is charged with, since a tiny share may be lost in rounding."""


def balancing(A: Floats) -> Array:
    """Return the powers of two k for which a_ij · 2^(k_j − k_i) has row sums like its column sums (Osborne, 1960)."""
    size, powers = abs(A), np.zeros(len(A))
    floor = np.maximum(size.diagonal(), np.sort(size.diagonal())[len(A) // 2] if len(A) else 0) + 1e-100
    np.fill_diagonal(size, 0)
    for sweep in range(_SWEEPS):
        scale = np.exp2(powers)
        change = np.log2((size @ scale / scale + floor) / (scale * ((1 / scale) @ size) + floor)) / 3
        if not abs(change).max(initial=0) >= (0.1 if sweep else _MILD):
            break
        powers = np.clip(powers + change, -_MOST_POWER, _MOST_POWER)
    return np.rint(powers).astype(np.int64)


def cayley_shift(A: Floats) -> float:
    """Return a power of two near the geometric mean of the poles' sizes, for which doubling ends soonest."""
    sign, logarithm = np.linalg.slogdet(A)
    return 2.0 ** round(logarithm / math.log(2) / len(A)) if sign and abs(logarithm) < 600 * len(A) else 1.0


class Lyapunov:
    """Solves A W + W Aᵀ + Q = 0 or, in discrete time, A W Aᵀ − W + Q = 0, by Smith's doubling. A should be balanced."""

    def __init__(self, A: DoubleBall, discrete: bool) -> None:
        self._A, self._discrete, identity = A, discrete, np.eye(len(A.mid))
        self._entry, step = identity, A.mid
        if not discrete:
            shift = cayley_shift(A.mid)
            try:
                inverse = np.linalg.inv(A.mid - shift * identity)
            except np.linalg.LinAlgError:
                inverse = identity * np.nan
            self._entry, step = inverse * math.sqrt(2 * shift), identity + 2 * shift * inverse
        self._steps: list[Floats] = []
        while _NEGLIGIBLE < (size := np.linalg.norm(step)) < 1e100 and len(self._steps) < _MOST_DOUBLINGS:
            self._steps.append(step)
            step = step @ step
        self.converges = bool(size <= _NEGLIGIBLE)

    def transposed(self) -> "Lyapunov":
        """Return the adjoint equation, which has the same doublings."""
        other = object.__new__(Lyapunov)
        vars(other).update(vars(self), _A=self._A.T, _entry=self._entry.T, _steps=[step.T for step in self._steps])
        return other

    def _doubled(self, total: Floats, done: int = 0) -> Floats:
        for step in self._steps[done:]:
            total = total + step @ total @ step.T
        return (total + total.T) / 2

    def estimate(self, Q: Floats) -> Floats:
        return self._doubled(Q if self._discrete else self._entry @ Q @ self._entry.T)

    def _estimate_from(self, root: Floats) -> Floats:
        """Estimate the solution for Q = root·rootᵀ. While the root is narrow, a doubling only appends columns to it."""
        root, done = root if self._discrete else self._entry @ root, 0
        while done < len(self._steps) and root.shape[1] < len(root):
            root, done = np.hstack([root, self._steps[done] @ root]), done + 1
        return self._doubled(root @ root.T, done)

    def _image(self, W: Floats) -> DoubleBall:
        product = self._A.times(W)
        return product @ self._A.T - DoubleBall.exactly(W) if self._discrete else product + product.T

    def proves_stability(self) -> bool:
        """A is stable if some Y is positive definite, and its image negative definite."""
        if not self.converges:
            return False
        Y = self.estimate(np.eye(len(self._entry)))
        return DoubleBall.exactly(Y).is_positive_definite() and (-self._image(Y)).is_positive_definite()

    def enclosure(self, Q: DoubleBall, root: Floats | None = None) -> DoubleBall:
        """Enclose the solution for a stable A and a symmetric Q, which is near root·rootᵀ if that is given.

        If the residual of W lies between ± a diagonal matrix that −image(Y) exceeds, the solution lies between W ± Y.
        """
        W = self.estimate(Q.mid) if root is None else self._estimate_from(root)
        left = self._image(W) + Q
        if np.any(abs(left.mid) > _ROUGH * left.rad):
            left = self._image(W := W + self.estimate(left.mid)) + Q
        residual = left.magnitude
        weights = np.sqrt(np.maximum(abs(np.diag(W)), 1e-30 * abs(W).max(initial=0)) + 1e-100)
        charges = 1.01 * weights * (np.maximum(residual, residual.T) @ (1 / weights))
        for floor in _FLOORS if self.converges else ():
            Y = self.estimate(np.diag(2 * np.maximum(charges, floor * charges.max(initial=0))))
            if (-(self._image(Y) + DoubleBall.exactly(np.diag(charges)))).is_positive_definite():
                deviations = np.sqrt(abs(np.diag(Y)))
                return DoubleBall(W, 1.01 * np.outer(deviations, deviations))
        return DoubleBall(W, np.full(W.shape, np.inf))
