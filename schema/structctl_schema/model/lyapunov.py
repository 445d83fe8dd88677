"""Lyapunov's equation A W + W Aᵀ + Q = 0 or, in discrete time, A W Aᵀ − W + Q = 0, in any arithmetic.

Doubling guesses W, and the guess's residual proves how far off it is. The *image* of a matrix is the equation's left
side at that matrix, without Q.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from structctl_schema.model.balls import Ball, DoubleBall, Interval, scalar
from structctl_schema.model.points import DoublePoint, Point, midpoint
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats

_SWEEPS = 40
"""So many sweeps of balancing undo any likely choice of units."""
_MOST_POWER = 64
"""No choice of units needs a larger power of two. Balancing alone would scale a sampled plant's fast state by 1e86."""
_WORTH_BALANCING = 1
"""Where no state would move by so many powers of two at first, balancing costs more than it gains."""
_NEGLIGIBLE = 0.625
"""A step that is smaller than 1 by this share of the bits adds only its square, which is below the rounding."""
_ROUGH = 10
"""A residual of so many times its own rounding shows noise in small entries, which one more step removes."""
_CHARGES = 3
"""How often a spread is sought. Each further try also pays for the rounding of the one before."""
_LEAST_DOUBT = 1e-40
"""Each entry of a Gramian's Q is doubted by this share of the whole. Otherwise a state that no input reaches is charged
less than the rounding of the first spread, and a second one is needed."""


def balancing(A: Floats) -> Array:
    """Return the powers of two k for which a_ij · 2^(k_j − k_i) has row sums like its column sums (Osborne, 1960)."""
    size = abs(A)
    powers = np.zeros(len(A))
    typical = np.sort(size.diagonal())[len(A) // 2] if len(A) else 0
    floor = np.maximum(size.diagonal(), typical) + 1e-100
    np.fill_diagonal(size, 0)
    for sweep in range(_SWEEPS):
        scale = np.exp2(powers)
        change = np.log2((size @ scale / scale + floor) / (scale * ((1 / scale) @ size) + floor)) / 3
        if not abs(change).max(initial=0) >= (0.1 if sweep else _WORTH_BALANCING):
            break
        powers = np.clip(powers + change, -_MOST_POWER, _MOST_POWER)
    return np.rint(powers).astype(np.int64)


def has_vanished(step: Point, log_norm: float) -> bool:
    """Say whether a doubled step of this size is too small to change a sum."""
    return log_norm < -_NEGLIGIBLE * step.bits


def doublings(step: Point) -> range:
    """Count the doublings within which any mode vanishes that this precision can tell from one that never does."""
    return range(step.bits + step.bits.bit_length())


def has_exploded(step: Point, log_norm: float) -> bool:
    """Say whether a doubled step has grown so far that it could decay only with every digit lost."""
    return not log_norm < 6 * step.bits


def _cayley_shift(A: Floats) -> float:
    """Return a shift near the geometric mean of the poles' sizes, for which doubling ends soon.

    Twice the shift is the square of a number of five bits, so that its root is exact at any precision.
    """
    sign, logarithm = np.linalg.slogdet(A)
    mean = logarithm / len(A) if sign and abs(logarithm) < 600 * len(A) else 0.0
    fraction, power = math.frexp(math.sqrt(2 * math.exp(mean)))
    return math.ldexp(round(32 * fraction) / 32, power) ** 2 / 2


class Doubling(NamedTuple):
    """Guesses solutions for one A by Smith's doubling. In continuous time its steps are those of Cayley's transform."""

    entry: Point | None
    """It turns Q into the first term of the sum, in continuous time."""
    steps: list[Point]
    """Each is the square of the one before."""

    @classmethod
    def of(cls, A: Point, discrete: bool) -> Doubling | None:
        """Square A until it vanishes. Returns None if it does not, since A is not stable or rounding hides that."""
        entry = None
        step = A
        if not discrete:
            shift = _cayley_shift(A.values)
            try:
                resolvent = (A - A.identity() * shift).inverse()
            except ZeroDivisionError:
                return None
            entry = resolvent * math.sqrt(2 * shift)
            step = A.identity() + resolvent * (2 * shift)
        steps: list[Point] = []
        for _ in doublings(A):
            size = step.log_norm()
            if has_vanished(step, size):
                return cls(entry, steps)
            if has_exploded(step, size):
                break
            steps.append(step)
            step = step @ step
        return None

    def transposed(self) -> Doubling:
        """Return the doubling of Aᵀ."""
        return Doubling(None if self.entry is None else self.entry.T, [step.T for step in self.steps])

    def solution(self, Q: Point) -> Point:
        return _doubled(Q if self.entry is None else self.entry @ Q @ self.entry.T, self.steps)

    def solution_for_factor(self, factor: Floats | Point) -> Point:
        """Solve for Q = factor·factorᵀ. While the factor is narrow, a doubling only appends columns."""
        wide = factor if isinstance(factor, Point) else DoublePoint(factor)
        if self.entry is not None:
            wide = self.entry @ wide
        done = 0
        while done < len(self.steps) and 0 < wide.columns < len(wide):
            wide = wide.beside(self.steps[done] @ wide)
            done += 1
        return _doubled(wide @ wide.T, self.steps[done:])


def _doubled(total: Point, steps: list[Point]) -> Point:
    for step in steps:
        total = total + step @ total @ step.T
    return total.symmetric()


class Bracket(NamedTuple):
    """A symmetric matrix lies between ``middle`` ± ``spread``: both differences are positive semidefinite."""

    middle: Ball
    spread: Ball

    def ball(self) -> Ball:
        """Enclose each entry."""
        spread, size = _normalized(self.spread)
        deviations = self.middle.exactly(np.sqrt(spread.diagonal().high)[:, None])
        radii: Ball = deviations @ deviations.T * (scalar("0 +/- 1.01") * size)
        return self.middle + radii

    def seen_by(self, rows: Ball) -> Interval:
        """Bound r M rᵀ for each of these rows r. Unlike the entries, this keeps what cancels in a row."""
        middle = rows @ self.middle @ rows.T
        spread = rows @ self.spread @ rows.T
        return Interval((middle - spread).diagonal().low, (middle + spread).diagonal().high)


def _normalized(matrix: Ball) -> tuple[DoubleBall, Any]:
    """Return the matrix in doubles, and the factor that was taken out to keep Arb's numbers within their range."""
    size = matrix.norm() if not isinstance(matrix, DoubleBall) else 0
    return ((matrix * (1 / size)).in_doubles(), size) if size > 0 else (matrix.in_doubles(), 1)


def is_rough(residual: Ball) -> bool:
    """Say whether a residual stands out from its own rounding, so that a step of refinement would shrink it."""
    rounded = _normalized(residual)[0]
    return bool(np.any(abs(rounded.mid) > _ROUGH * rounded.rad))


def image(A: Ball, W: Point, discrete: bool) -> Ball:
    """Enclose A W + W Aᵀ or, in discrete time, A W Aᵀ − W, for a symmetric W."""
    moved = A.times(W.values) if isinstance(A, DoubleBall) else A @ W.ball()
    return moved @ A.T - W.ball() if discrete else moved + moved.T


def _deviations(W: Point) -> Floats:
    """Return the roots of the diagonal, in proportion. None is smaller than what rounding leaves of the largest."""
    variances = abs(np.diag(_normalized(W.ball())[0].mid))
    lost = max(4.0**-W.bits, 1e-100) * variances.max(initial=0) + 1e-140
    return np.asarray(np.sqrt(variances + lost))


def _charges(residual: Ball, weights: Floats) -> Ball:
    """Return a diagonal matrix D with −D ⪯ residual ⪯ D. Any positive weights do; good ones follow the units."""
    rounded, size = _normalized(residual)
    charges = 1.01 * weights * (rounded.magnitude @ (1 / weights))
    diagonal: Ball = residual.exactly(charges[:, None]).as_diagonal() * scalar(size)
    return diagonal


class Lyapunov:
    """Encloses solutions for one A, which should be balanced. Its arithmetic must be in force."""

    def __init__(self, A: Ball, discrete: bool, doubling: Doubling) -> None:
        self._A = A
        self._discrete = discrete
        self.doubling = doubling

    @classmethod
    def of(cls, A: Ball, discrete: bool) -> Lyapunov | None:
        """Return the equation of A, or None if its doubling does not end."""
        doubling = Doubling.of(midpoint(A), discrete)
        return None if doubling is None else cls(A, discrete, doubling)

    def transposed(self) -> Lyapunov:
        """Return the equation of Aᵀ, which has the same doublings."""
        return Lyapunov(self._A.T, self._discrete, self.doubling.transposed())

    def image(self, W: Point) -> Ball:
        return image(self._A, W, self._discrete)

    def gramian(self, Q: Ball, factor: Ball | None = None) -> Ball | None:
        """Enclose each entry of the solution, as ``bracket`` does but sooner, for a caller that can turn to more bits.

        A narrow ``factor`` with Q = factor·factorᵀ saves time.
        """
        if isinstance(Q, DoubleBall):
            doubted = Q.widened(scalar(_LEAST_DOUBT * abs(float(Q.mid.trace()))))
            found = self.bracket(doubted, None if factor is None else midpoint(factor).values)
            return None if found is None else found.ball()
        doubling = self.doubling
        W = doubling.solution(midpoint(Q)) if factor is None else doubling.solution_for_factor(midpoint(factor))
        Y = self.spread(W, self.image(W) + Q)
        return None if Y is None else Bracket(W.ball(), Y.ball()).ball()

    def proves_stability(self) -> bool:
        """A is stable if some Y is positive definite, and its image negative definite."""
        Y = self.doubling.solution(midpoint(self._A).identity())
        return Y.ball().is_positive_definite() and (-self.image(Y)).is_positive_definite()

    def _weights_by_size(self, W: Point) -> Floats:
        """Weigh each state by the size of its own terms in the image of W."""
        deviations = _deviations(W)
        moved = abs(self._A.in_doubles().mid) @ deviations
        return np.asarray(deviations + moved if self._discrete else np.sqrt(deviations * moved))

    def weights_by_harm(self, W: Point) -> Floats:
        """Weigh each state by how little a charge on it widens W. This costs a solution, and is far tighter."""
        deviations = _deviations(W)
        importance = W.of(np.diag((deviations.min() / deviations) ** 2))
        harm = self.doubling.transposed().solution(importance).values.diagonal()
        return np.asarray(1 / np.sqrt(abs(harm)))

    def spread(
        self, W: Point, residual: Ball, weights: Floats | None = None, loss: Callable[[Point], Ball] | None = None
    ) -> Point | None:
        """Find a Y for which −image(Y) is proved to exceed ± the residual of W, by at least ``loss(Y)``."""
        owed = _charges(residual, self._weights_by_size(W) if weights is None else weights)
        charged = owed
        due = owed
        for _ in range(_CHARGES):
            Y = self.doubling.solution(midpoint(due) * 2)
            image = self.image(Y)
            lost = None if loss is None else loss(Y)
            if (-(image + (owed if lost is None else owed + lost))).is_positive_definite():
                return Y
            charged = charged + _charges(image + due + due, self._weights_by_size(Y)) * scalar(4)
            due = charged
            if lost is not None:
                rounding = _charges(lost - midpoint(lost).ball(), self._weights_by_size(Y))
                due = charged + midpoint(lost).ball() + rounding * scalar(4)
        return None

    def bracket(self, Q: Ball, factor: Floats | None = None, tight: bool = False) -> Bracket | None:
        """Enclose the solution for a symmetric Q, if A is stable. Returns None where this precision proves nothing.

        If the residual of W lies between ±image(Y), the solution lies between W ± Y. In doubles, a narrow ``factor``
        with Q ≈ factor·factorᵀ saves time. A ``tight`` bracket takes longer.
        """
        W = self.doubling.solution(midpoint(Q)) if factor is None else self.doubling.solution_for_factor(factor)
        residual = self.image(W) + Q
        if is_rough(residual):
            W = W + self.doubling.solution(midpoint(residual))
            residual = self.image(W) + Q
        Y = self.spread(W, residual, self.weights_by_harm(W) if tight else None)
        return None if Y is None else Bracket(W.ball(), Y.ball())
