"""The solver's enclosures of Gramians: by a residual over an infinite horizon in doubles, and otherwise by doubling."""

import math
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from structctl_schema.model.balls import Arithmetic, Ball, DoubleBall, rational, scalar
from structctl_worker.linalg.enclosures.spectrum import lyapunov_image
from structctl_worker.linalg.floating.gramians import Gramians, QuickGramians
from structctl_worker.linalg.floating.scaled import balancing

_EXTRA_BITS = 16
"""Series are cut so many bits below the precision, since a remainder weighs on the smallest entries too."""
_COARSE_BITS = 36
"""Coarse radii lose the smallest entries anyway, so their series end here."""
_SHARES = (1e-12, 1e-5)
"""The least share of the largest residual that a state is charged with, since a Schur form rounds smaller ones away."""
_WORTH_REFINING = 10
"""A residual within so many times its own rounding error would shrink too little."""


def _by_residual(
    A: DoubleBall, B: DoubleBall, discrete: bool, estimates: QuickGramians | Gramians, adjoint: bool
) -> DoubleBall:
    """If ±residual ⪯ −image(Y), the true Gramian lies between W − Y and W + Y."""
    Q, W = B @ B.T, estimates.of_factor(B.mid, adjoint)
    residual = lyapunov_image(A, W, discrete) + Q
    if np.any(abs(residual.mid) > _WORTH_REFINING * residual.rad):  # refined once, small entries are accurate too
        W = W + estimates(residual.mid, adjoint)
        residual = lyapunov_image(A, W, discrete) + Q
    size, bound = abs(np.diag(W)), residual.magnitude
    roots = np.sqrt(size + 1e-26 * size.max() + 1e-100)
    dominating = (bound @ (1 / roots) + (1 / roots) @ bound) * roots * 0.51
    for share in _SHARES:
        Y = estimates(np.diag(3 * (dominating + share * dominating.max())), adjoint)
        if (-(lyapunov_image(A, Y, discrete) + DoubleBall.exactly(np.diag(dominating)))).is_positive_definite():
            deviations = np.sqrt(abs(np.diag(Y))) * 1.001 + 1e-70
            return DoubleBall(W, np.outer(deviations, deviations))
    return Q.widened(scalar(math.inf))


class EnclosedGramians:
    """Serves one A in one arithmetic, which must be in force. An infinite horizon needs a stable A."""

    def __init__(self, A: Ball, discrete: bool, horizon: float | None, arithmetic: Arithmetic) -> None:
        self._powers = balancing(A.in_doubles().mid)
        self._A, self._discrete, self._horizon = A.scaled(-self._powers, self._powers), discrete, horizon
        self._one, self._bits = arithmetic.balls.of(np.eye(len(self._powers))), arithmetic.bits
        self._cut = scalar(2) ** -(_COARSE_BITS if arithmetic.balls.coarse else self._bits + _EXTRA_BITS)

    def __call__(self, factor: Ball, adjoint: bool = False) -> Ball:
        """Enclose the Gramian of the inputs B or, as the ``adjoint``, of the outputs Cᵀ."""
        powers = self._powers if adjoint else -self._powers
        try:
            if len(powers):
                return self._balanced(factor.scaled(powers, np.zeros(1, np.int64)), adjoint).scaled(-powers, -powers)
        except (ZeroDivisionError, OverflowError, np.linalg.LinAlgError, ValueError):
            return (factor @ factor.T).widened(scalar(math.inf))
        return factor @ factor.T

    def _balanced(self, factor: Ball, adjoint: bool) -> Ball:
        A = self._A.T if adjoint else self._A
        if self._horizon is None and isinstance(A, DoubleBall):
            return _by_residual(A, factor.in_doubles(), self._discrete, self._estimates, adjoint)
        Q = factor @ factor.T
        if self._horizon is None:
            if self._discrete:
                return self._until_decayed(A, Q)
            entry, shift = self._resolvent
            entry = entry.T if adjoint else entry
            return self._until_decayed(self._one + entry * (2 * shift), entry @ Q @ entry.T * (2 * shift))
        if self._discrete:
            return _geometric_sum(A, Q, int(self._horizon))
        step, transition, steps = self._short_step
        return _geometric_sum(transition.T if adjoint else transition, self._short_gramian(A * step, Q * step), steps)

    @cached_property
    def _estimates(self) -> QuickGramians | Gramians:
        A = self._A.in_doubles().mid
        quick = QuickGramians(A, self._discrete)
        return quick if quick.converges else Gramians(A, self._discrete, None)

    @cached_property
    def _resolvent(self) -> tuple[Ball, Any]:
        """The inverse of A − μI and μ. Cayley's transform with that shift turns the integral into a sum."""
        speeds = np.abs(np.linalg.eigvals(self._A.in_doubles().mid))
        shift = scalar(float(speeds.max() * math.sqrt(max(speeds.min() / speeds.max(), 1e-20))) or 1.0)
        return (self._A - self._one * shift).inverse(), shift

    def _until_decayed(self, step: Ball, total: Ball) -> Ball:
        for _ in range(self._bits):
            left = step.norm() ** 2
            if left < self._cut:
                return total.widened(2 * left * total.norm())
            if not left * self._cut < 1 / self._cut:
                break
            total, step = total + step @ total @ step.T, step @ step
        raise OverflowError

    @cached_property
    def _short_step(self) -> tuple[Any, Ball, int]:
        """A step h that divides the horizon by a power of two, the transition over it, and the number of steps."""
        horizon, speed = scalar(rational(self._horizon or 0)), self._A.norm()
        if not speed.is_finite():
            raise OverflowError
        longest = scalar(2) ** -(
            math.isqrt(self._bits // 2) - 3
        )  # the terms and the doublings then cost about the same
        steps = next(2**halvings for halvings in count() if speed * horizon < longest * 2**halvings)
        moved = self._A * (horizon / steps)
        total, term, bound = self._one + moved, moved, speed * horizon / steps
        for order in count(2):
            if (bound := bound * speed * horizon / steps / order) < self._cut:
                break
            total = total + (term := moved @ term * (1 / scalar(order)))
        return horizon / steps, total.widened(2 * bound), steps

    def _short_gramian(self, moved: Ball, first: Ball) -> Ball:
        """Sum the Taylor series of the Gramian over one step, for ``moved`` = A h and ``first`` = Q h."""
        total, term, bound, growth = first, first, scalar(1), 2 * moved.norm()
        for order in count(2):
            if (bound := bound * growth / order) < self._cut:
                break
            half = moved @ term
            total = total + (term := (half + half.T) * (1 / scalar(order)))
        return total.widened(2 * bound * first.norm())


def _geometric_sum(step: Ball, block: Ball, terms: int) -> Ball:
    """Add up so many terms of block + step·block·stepᵀ + …, by doubling the block."""
    total: Ball | None = None
    while True:
        if terms & 1:
            total = block if total is None else block + step @ total @ step.T
        if not (terms := terms >> 1):
            return block if total is None else total
        block = block + step @ block @ step.T
        step = step @ step if terms > 1 or total is not None else step
