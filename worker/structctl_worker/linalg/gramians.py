"""The solver's Gramians: the integral, or the sum, of Φ Q Φᵀ over a horizon, where Φ is exp(At) or A^t."""

import math
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple, TypeVar

import numpy as np

from structctl_schema.model.balls import DOUBLES, Arithmetic, Ball, DoubleBall, rational, scalar
from structctl_schema.model.lyapunov import Lyapunov, balancing
from structctl_schema.model.points import Point, midpoint
from structctl_schema.system.weights import Floats

_EXTRA_BITS = 16
"""Series are cut so many bits below the precision, since a remainder weighs on the smallest entries too."""
_COARSE_BITS = 36
"""Coarse radii lose the smallest entries anyway, so their series end here."""
_FEWEST_HALVINGS = 6
"""So that an estimate gets the tiny share of an output far down a chain, which the series of one long step cuts off."""
_FEWEST_TERMS = 10
"""Nor may a series end sooner because its step is tiny. Coarse radii never serve an estimate, and are exempt."""
_LYAPUNOV_PRODUCTS = 12
"""An estimate over an infinite horizon is charged so many products, which is right if all modes decay fast."""
_SERIES_PRODUCTS = 30
"""One over a finite horizon is charged so many for its series, besides three for each doubling."""
_ARB_SLOWDOWN = 50
"""A product in Arb takes at least so many times as long as one in doubles."""

Matrix = TypeVar("Matrix", Ball, Point)


class _ShortStep(NamedTuple):
    """The horizon is so many ``repeats`` of a step of this ``length``, which is an Arb ball."""

    length: Any
    repeats: int


class Gramians:
    """Serves one A in one arithmetic, for many inputs. A horizon of None is infinite, and needs a stable A.

    The horizon decides the method:

    - Over an infinite one, doubling guesses the Gramian and its residual proves it, as in ``model.lyapunov``.
    - Over a finite one, a Taylor series gives the Gramian of a short step, and doubling that of all steps.

    An estimate is the same computation on midpoints. ``halvings`` shortens the step further, for other rounding errors.
    """

    def __init__(
        self, A: Ball, discrete: bool, horizon: float | None, arithmetic: Arithmetic = DOUBLES, halvings: int = 0
    ) -> None:
        self._discrete = discrete
        self._horizon = horizon
        self._arithmetic = arithmetic
        self._further_halvings = halvings
        with arithmetic.in_force() as balls:
            self._powers = balancing(A.in_doubles().mid)
            self._A = A.scaled(-self._powers, self._powers)
            self._cut = scalar(2) ** -(_COARSE_BITS if balls.coarse else arithmetic.bits + _EXTRA_BITS)
            self._fewest_terms = 0 if balls.coarse else _FEWEST_TERMS
            self._equation = Lyapunov.of(self._A, discrete) if horizon is None else None

    @property
    def converges(self) -> bool:
        """Whether doubling ends. It does not where a mode decays too slowly for this arithmetic."""
        return self._horizon is not None or self._equation is not None

    @cached_property
    def work(self) -> float:
        """The dense multiplications that one estimate is charged."""
        products = _LYAPUNOV_PRODUCTS
        if self._horizon is not None:
            with self._arithmetic.in_force():
                steps = int(self._horizon) if self._discrete else self._short_step.repeats
            products = _SERIES_PRODUCTS + 3 * steps.bit_length()
        return len(self._A) ** 3 * products * (1 if isinstance(self._A, DoubleBall) else _ARB_SLOWDOWN)

    def enclosure(self, factor: Ball, adjoint: bool = False) -> Ball:
        """Enclose the Gramian of the inputs B or, as the ``adjoint``, of the outputs Cᵀ.

        Its radii are infinite where this arithmetic proves nothing.
        """
        with self._arithmetic.in_force():
            if self._horizon is not None:
                return self.with_transition(factor, adjoint)[0]
            powers = self._powers if adjoint else -self._powers
            factor = factor.scaled(powers, np.zeros(1, np.int64))
            Q = factor @ factor.T
            found = None
            if self._equation is not None:
                equation = self._equation.transposed() if adjoint else self._equation
                found = equation.gramian(Q, factor)
            return Q.widened(scalar(math.inf)) if found is None else found.scaled(-powers, -powers)

    def with_transition(self, factor: Ball, adjoint: bool = False) -> tuple[Ball, Ball]:
        """Enclose that Gramian over a finite horizon, and the transition Φ of A or, as the ``adjoint``, of Aᵀ."""
        powers = self._powers if adjoint else -self._powers
        with self._arithmetic.in_force():
            factor = factor.scaled(powers, np.zeros(1, np.int64))
            Q = factor @ factor.T
            try:
                gramian, transition = self._over_the_horizon(Q, adjoint)
            except OverflowError:
                gramian = transition = Q.widened(scalar(math.inf))
            return gramian.scaled(-powers, -powers), transition.scaled(-powers, powers)

    def estimate(self, Q: Floats, adjoint: bool = False) -> Floats:
        """Estimate the Gramian for Q = B Bᵀ or, as the ``adjoint``, for Q = Cᵀ C.

        It is not finite where it overflows, or where the doubling does not converge.
        """
        scale = np.exp2(self._powers if adjoint else -self._powers)
        with self._arithmetic.in_force() as balls:
            balanced = midpoint(balls.exactly(Q * scale * scale[:, None]))
            if self._horizon is not None:
                found = self._over_the_horizon(balanced, adjoint)[0].symmetric()
            elif self._equation is not None:
                doubling = self._equation.doubling
                found = (doubling.transposed() if adjoint else doubling).solution(balanced)
            else:
                return np.full(Q.shape, np.nan)
            return np.asarray(found.values / scale / scale[:, None])

    def adjoint_estimate(self, factor: Point) -> Point:
        """Estimate the adjoint Gramian of these outputs Cᵀ over a finite horizon, and keep all its digits."""
        with self._arithmetic.in_force():
            balanced = midpoint(factor.ball().scaled(self._powers, np.zeros(1, np.int64)))
            found = self._over_the_horizon(balanced @ balanced.T, adjoint=True)[0]
            return midpoint(found.ball().scaled(-self._powers, -self._powers))

    def _over_the_horizon(self, Q: Matrix, adjoint: bool) -> tuple[Matrix, Matrix]:
        def like_Q(ball: Ball) -> Any:
            turned = ball.T if adjoint else ball
            return turned if isinstance(Q, Ball) else midpoint(turned)

        if self._discrete:
            return geometric_sum(like_Q(self._A), Q, int(self._horizon or 0))
        step = self._short_step
        first = self._short_gramian(like_Q(self._A) * step.length, Q * step.length)
        transition: Any = self._enclosed_step if isinstance(Q, Ball) else self._estimated_step
        return geometric_sum(transition.T if adjoint else transition, first, step.repeats)

    @cached_property
    def _speed(self) -> Any:
        return self._A.norm()

    @cached_property
    def _short_step(self) -> _ShortStep:
        """Halve the horizon until a series and the doublings cost about the same."""
        if not self._speed.is_finite():
            raise OverflowError
        horizon = scalar(rational(self._horizon or 0))
        longest = scalar(2) ** (3 - math.isqrt(self._arithmetic.bits // 2))
        halvings = next(at for at in count(_FEWEST_HALVINGS) if self._speed * horizon < longest * 2**at)
        steps = 2 ** (halvings + self._further_halvings)
        return _ShortStep(horizon / steps, steps)

    def _short_transition(self, moved: Matrix, identity: Matrix) -> tuple[Matrix, Any]:
        """Sum the Taylor series of exp(A h) for ``moved`` = A h. Also returns a bound on the first term left out."""
        term = moved
        total = identity + moved
        bound = growth = self._speed * self._short_step.length
        for order in count(2):
            bound = bound * growth / order
            if bound < self._cut and order > self._fewest_terms:
                break
            term = moved @ term * (1 / scalar(order))
            total = total + term
        return total, bound

    @cached_property
    def _enclosed_step(self) -> Ball:
        moved: Ball = self._A * self._short_step.length
        total, bound = self._short_transition(moved, moved.exactly(np.eye(len(moved))))
        return total.widened(2 * bound)

    @cached_property
    def _estimated_step(self) -> Point:
        moved = midpoint(self._A * self._short_step.length)
        return self._short_transition(moved, moved.identity())[0]

    def _short_gramian(self, moved: Matrix, first: Matrix) -> Matrix:
        """Sum the Taylor series of the Gramian over one short step h, for ``moved`` = A h and ``first`` = Q h."""
        total = term = first
        growth = 2 * self._speed * self._short_step.length
        bound = scalar(1)
        for order in count(2):
            bound = bound * growth / order
            if bound < self._cut and order > self._fewest_terms:
                break
            half = moved @ term
            term = (half + half.T) * (1 / scalar(order))
            total = total + term
        if isinstance(total, Ball) and isinstance(first, Ball):
            return total.widened(2 * bound * first.norm())
        return total


def geometric_sum(step: Matrix, block: Matrix, terms: int) -> tuple[Matrix, Matrix]:
    """Add up one or more terms of block + step·block·stepᵀ + …, and raise the step to the power of their number."""
    found: tuple[Matrix, Matrix] | None = None
    while True:
        if terms % 2:
            found = (block, step) if found is None else (block + step @ found[0] @ step.T, step @ found[1])
        terms //= 2
        if not terms:
            assert found is not None
            return found
        block = block + step @ block @ step.T
        step = step @ step
