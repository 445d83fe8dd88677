"""The one test of a guess at a Kalman filter, which encloses the least error that any filter can have.

Any gain K makes a filter, whose covariance solves a Lyapunov equation and is no smaller than the Kalman filter's. That
bounds it from above. Riccati's equation is that Lyapunov equation less a *loss*, which is what K wastes against the
best gain. A matrix at which its left side is positive definite lies below the solution.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from structctl_schema.model.balls import Ball, Interval, unit_diagonal
from structctl_schema.model.estimation import Guess
from structctl_schema.model.lyapunov import Bracket, Lyapunov, is_rough
from structctl_schema.model.points import Point, midpoint
from structctl_schema.system.weights import Floats

_NEWTON_STEPS = 8
"""Near the solution each step doubles the digits. A guess that needs more is left to the next precision."""
_PROGRESS = 0.5
"""Even far from the solution, a step halves the next. One that shrinks it by fewer bits only repeats the rounding."""
FEW_STATES = 16
"""Up to so many states, a further step or precision takes only milliseconds."""
FINE = 1e-8
"""The relative width that the enclosures of so few states get, so that near ties between placements are settled."""
_NARROW = 1e-5
"""For more states, an enclosure of this relative width is not worth a further step."""
_SETTLED = 1e-4
"""An unproved variance is an estimate if one more step would change it by less than this share."""


def _unknown(count: int) -> Interval:
    return Interval(np.zeros(count), np.full(count, np.inf))


class _Waste(NamedTuple):
    """At some covariance, the best gain is K − ``excess``·``weights``."""

    excess: Ball
    weights: Ball | None
    """The inverse of the innovation's covariance. In continuous time that is the identity."""

    def weighted(self, excess: Ball) -> Ball:
        return excess if self.weights is None else excess @ self.weights

    def loss(self, rows: Ball | None = None) -> Ball:
        """Enclose how much K adds to the covariance of these rows, or of all states."""
        excess = self.excess if rows is None else rows @ self.excess
        return self.weighted(excess) @ excess.T


class Riccati:
    """Tests one guess. Its arithmetic must be in force. Raises ``ZeroDivisionError`` if its filter is not stable."""

    def __init__(self, guess: Guess) -> None:
        self.guess = guess
        self._problem = problem = guess.problem
        self._gain = guess.gain.ball()
        feedback = self._feedback(self._gain)
        lyapunov = Lyapunov.of(problem.A - feedback @ problem.C, problem.discrete)
        if lyapunov is None:
            raise ZeroDivisionError
        self._lyapunov = lyapunov
        self._driving = problem.Q + feedback @ feedback.T
        self._residual = lyapunov.image(guess.P) + self._driving

    @classmethod
    def refined(cls, guess: Guess) -> Riccati | None:
        """Take Newton's steps until the errors are enclosed narrowly, or rounding stops that."""
        test = None
        last_step = math.inf
        with suppress(ZeroDivisionError):
            test = cls(guess)
            for _ in range(_NEWTON_STEPS):
                if test._is_narrow() or not is_rough(test._residual):
                    break
                step = test._correction.log_norm()
                if not step < last_step - _PROGRESS:
                    break
                last_step = step
                test = cls(test._stepped())
        return test

    def _feedback(self, gain: Ball) -> Ball:
        return self._problem.A @ gain if self._problem.discrete else gain

    @cached_property
    def _correction(self) -> Point:
        return self._lyapunov.doubling.solution(midpoint(self._residual))

    def _stepped(self) -> Guess:
        """Return the covariance that this gain leaves, which is one step of Newton's method."""
        return Guess(self._problem, self.guess.P + self._correction)

    def _is_narrow(self) -> bool:
        low, high = self.variances
        return bool(np.all(high <= low * (1 + (FINE if len(self._problem.A) <= FEW_STATES else _NARROW))))

    def _waste(self, covariance: Ball) -> _Waste:
        C = self._problem.C
        seen = covariance @ C.T
        if not (self._problem.discrete and len(C)):
            return _Waste(self._gain - seen, None)
        innovation = C @ seen + C.exactly(np.eye(len(C)))
        if not innovation.is_positive_definite():
            raise ZeroDivisionError
        powers = unit_diagonal(innovation.diagonal().high)
        weights = innovation.scaled(powers, powers).inverse().scaled(powers, powers)
        return _Waste(self._gain @ innovation - seen, weights)

    def _loss_below(self, Y: Point) -> Ball:
        """Enclose what Riccati's equation lacks of Lyapunov's at P − Y."""
        waste = self._waste(self.guess.P.ball() - Y.ball())
        return waste.loss(self._problem.A if self._problem.discrete else None)

    @cached_property
    def _bracket(self) -> Bracket | None:
        """The solution between P ± Y. It is None where this precision proves nothing.

        The image of Y outweighs the residual and the loss. So the filter is stable if Y is positive definite, its
        covariance is below P + Y, and Riccati's left side is positive definite at P − Y.
        """
        P = self.guess.P
        with suppress(ZeroDivisionError):
            Y = self._lyapunov.spread(P, self._residual, self._lyapunov.weights_by_harm(P), self._loss_below)
            if Y is not None and Y.ball().is_positive_definite():
                return Bracket(P.ball(), Y.ball())
        return None

    @cached_property
    def variances(self) -> Interval:
        """Bounds on each target's least squared error. In discrete time it is that after a measurement."""
        F = self._problem.F
        if (before := self._bracket) is None:
            return _unknown(len(F))
        if not self._problem.discrete:
            return before.seen_by(F)
        passed = F @ self._gain
        rest = F - passed @ self._problem.C
        middle = rest @ before.middle @ rest.T + passed @ passed.T
        spread = rest @ before.spread @ rest.T + self._waste(before.middle - before.spread).loss(F)
        return Interval((middle - spread).diagonal().low, (middle + spread).diagonal().high)

    def envelope(self) -> Point:
        """Return about the covariance that this filter would leave if every state had a unit of noise more."""
        return self.guess.P + self._lyapunov.doubling.solution(self.guess.P.identity())

    def estimates(self) -> Floats | None:
        """Return the guess's own variances if Newton's method has settled on them. That proves nothing."""
        variances = self.guess.variances()
        with suppress(ZeroDivisionError):
            if np.all(abs(self._stepped().variances() - variances) <= _SETTLED * variances):
                return variances
        return None

    def noise_parts(self) -> Interval:
        """Bound the part of the sum of the variances that each sensor's noise causes.

        By as much does that sum fall for each unit by which the logarithm of the sensor's information rises.
        """
        A, _, C, F, discrete, *_ = self._problem
        if self._bracket is None:
            return _unknown(len(C))
        try:
            waste = self._waste(self._bracket.ball())
        except ZeroDivisionError:
            return _unknown(len(C))
        best = self._gain - waste.weighted(waste.excess)
        feedback = self._feedback(best)
        passed = F @ best
        rest = F - passed @ C if discrete else F
        adjoint = Lyapunov((A - feedback @ C).T, discrete, self._lyapunov.doubling.transposed())
        weights = adjoint.bracket(rest.T @ rest, tight=True)
        if weights is None:
            return _unknown(len(C))
        later = weights.seen_by(feedback.T)
        if not discrete:
            return later
        at_once = (passed.T @ passed).diagonal()
        return Interval.between(later.low + at_once.low, later.high + at_once.high)
