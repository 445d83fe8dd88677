"""The errors of filters, enclosed ever more tightly: those of the Kalman filter, and those of given matrices."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from structctl_schema.model.balls import DOUBLES, ROUNDOFF, ArbBall, Arithmetic, Ball, Interval, arithmetics
from structctl_schema.model.estimation import Estimation, Guess
from structctl_schema.model.lyapunov import Lyapunov, balancing
from structctl_schema.model.noise import NoisyPlant
from structctl_schema.model.poles import TooManyPoles, poles
from structctl_schema.model.reduction import ExactPlant
from structctl_schema.model.riccati import Riccati
from structctl_schema.model.tracking import Matrices
from structctl_schema.system.structure import Array, Mask

_GRAMIANS_A_FILTER = 4
"""A Riccati equation takes about as many products as so many Gramians, for which the budget's precisions are set."""


class Enclosing(Protocol):
    """What the solver's and the checker's ``Spectrum`` both know of A."""

    def enclosed(self, arithmetic: Arithmetic) -> Ball: ...

    def radius(self, arithmetic: Arithmetic) -> Any: ...

    def decays(self, rate: float = 0.0) -> bool | None: ...


class Attempt(NamedTuple):
    """What one arithmetic has shown of the Kalman filter."""

    finite: Mask
    """The targets whose error is finite. The variances are only theirs."""
    variances: Interval
    arithmetic: Arithmetic = DOUBLES
    test: Riccati | None = None
    """It is None where the errors are 0 by exact reasoning."""

    @classmethod
    def of(cls, guess: Guess | None, finite: Mask, arithmetic: Arithmetic) -> Attempt | None:
        """Test a guess. Returns None if its filter is not even stable."""
        with arithmetic.in_force():
            test = None if guess is None else Riccati.refined(guess)
            return None if test is None else cls(finite, test.variances, arithmetic, test)

    @property
    def is_proved(self) -> bool:
        """Whether the test holds. Otherwise not even ``finite`` is known."""
        return bool(np.isfinite(self.variances.high).all())

    def noise_parts(self, owners: Array) -> Interval:
        """Bound the part of the total that each device's noise causes. The last channels belong to these ``owners``."""
        ends = Interval(np.zeros(len(owners)), np.zeros(len(owners)))
        if self.test is not None:
            with self.arithmetic.in_force():
                ends = self.test.noise_parts()
        low, high = (np.bincount(owners, end[len(end) - len(owners) :]) for end in ends)
        slack = len(owners) * ROUNDOFF
        return Interval(low * (1 - slack), high * (1 + slack))

    @property
    def total(self) -> Interval:
        """Bounds on the sum of the variances."""
        low, high = self.variances
        slack = len(low) * 2.0**-52
        return Interval(float(low.sum()) * (1 - slack), float(high.sum()) * (1 + slack))


class Filtering:
    """The Kalman filter of a plant under noise.

    ``blocked`` decides exactly which targets see a hidden mode that does not decay, or raises ``TooManyPoles``.
    """

    def __init__(self, noisy: NoisyPlant, spectrum: Enclosing, blocked: Callable[[], Mask], budget: float) -> None:
        self.noisy = noisy
        self._spectrum = spectrum
        self._blocked = blocked
        self._budget = budget
        self._every_target = np.ones(len(noisy.plant.wanted), bool)
        self._attempts: dict[tuple[int, Arithmetic], Attempt | None] = {}
        self.tried: list[tuple[int, Arithmetic]] = []
        """The number of states and the arithmetic of each solution so far."""

    def attempts(self) -> Iterator[Attempt]:
        """Yield enclosures of the errors, of which the caller takes the first that is tight enough. The tiers are:

        1. Doubles on the whole plant. Where the test holds, every error is finite.
        2. Exact decisions: which errors are infinite, and which modes can be left out.
        3. Doubles on what is left, and then Arb at rising precision, as far as the budget goes.
        """
        wanted = self.noisy.plant.wanted
        if wanted.any() and (first := self.attempt(None, DOUBLES)):
            yield first
        part = self.excited[0] if wanted[self.finite].any() else None
        if not wanted[self.finite].any() or (part and part.F == part.F * 0):
            zeros = np.zeros(np.count_nonzero(self.finite))
            yield Attempt(self.finite, Interval(zeros, zeros))
        elif part or self.finite.all():
            for arithmetic in self.arithmetics(part):
                if (part or arithmetic != DOUBLES) and (attempt := self.attempt(part, arithmetic)):
                    yield attempt

    @cached_property
    def finite(self) -> Mask:
        """The targets that are not shown to have an infinite error."""
        with suppress(TooManyPoles):
            return ~self._blocked()
        return self._every_target

    @cached_property
    def _exact(self) -> ExactPlant:
        return ExactPlant.of(self.noisy, self.finite)

    @cached_property
    def seen(self) -> ExactPlant | None:
        """The part that the sensors and the finite targets see. It is None if that is all, or past the budget."""
        with suppress(TooManyPoles):
            if (part := self._exact.seen(self._budget)) is not self._exact:
                return part
        return None

    @cached_property
    def excited(self) -> tuple[ExactPlant | None, bool]:
        """The part of that which noise excites, and whether it misses a mode that neither grows nor decays."""
        if self.noisy.excites_each_state:
            return self.seen, False
        poles_of = partial(poles, matrix=self.noisy.plant.A, radius=self._spectrum.radius)
        with suppress(TooManyPoles):
            part, undamped = (self.seen or self._exact).excited(None if self.is_stable else poles_of, self._budget)
            return (None if part is self._exact else part), undamped
        return self.seen, False

    @cached_property
    def is_stable(self) -> bool:
        """Whether every mode of the whole plant is proved to decay."""
        return bool(self._spectrum.decays())

    def _states(self, part: ExactPlant | None) -> int:
        return len(self.noisy.plant.A) if part is None else int(part.coupling.nrows())

    def arithmetics(self, part: ExactPlant | None) -> list[Arithmetic]:
        return arithmetics(self._states(part), self._budget / _GRAMIANS_A_FILTER)

    def matrices(self, part: ExactPlant | None, arithmetic: Arithmetic) -> tuple[Ball, Ball, Ball, Ball]:
        """Enclose A, Q, C and F of a part, or of the whole plant for None."""
        plant = self.noisy.plant
        with arithmetic.in_force() as balls:
            if part is None:
                A = self._spectrum.enclosed(arithmetic)
                return A, self.noisy.disturbance(balls), balls.of(plant.C), balls.of(plant.wanted)
            coupling, Q, C, F = (enclosed_fractions(matrix, arithmetic) for matrix in part[:4])
            return plant.A.with_coupling(coupling, self._spectrum.radius(arithmetic)), Q, C, F

    def problem(self, part: ExactPlant | None, arithmetic: Arithmetic) -> Estimation:
        A, Q, C, F = self.matrices(part, arithmetic)
        with arithmetic.in_force():
            return Estimation.balanced(A, Q, C.whitened(self.noisy.sensor_noises), F, self.noisy.plant.discrete)

    def attempt(self, part: ExactPlant | None, arithmetic: Arithmetic) -> Attempt | None:
        key = self._states(part), arithmetic
        if key not in self._attempts:
            self.tried.append(key)
            with arithmetic.in_force():
                guess = self.problem(part, arithmetic).guess()
            self._attempts[key] = Attempt.of(guess, self._every_target if part is None else self.finite, arithmetic)
        return self._attempts[key]


def enclosed_fractions(matrix: Any, arithmetic: Arithmetic) -> Ball:
    """Enclose FLINT's matrix of fractions in an arithmetic that is in force."""
    import flint

    ball = ArbBall(flint.arb_mat(matrix))
    return ball.in_doubles() if arithmetic == DOUBLES else ball


def variances_of(matrices: Matrices, noisy: NoisyPlant, budget: float) -> Iterator[Interval]:
    """Yield ever tighter bounds on a stable filter's squared errors: e' = N e + J v − T w, ẑ − z = D e + E v."""
    powers = balancing(matrices.N)
    for arithmetic in arithmetics(len(powers), budget):
        with arithmetic.in_force() as balls:
            N, J, D, E, T = map(balls.of, matrices)
            R = balls.of(np.diag(noisy.sensor_noises))
            driving = J @ R @ J.T + T @ noisy.disturbance(balls) @ T.T
            at_once = (E @ R @ E.T).diagonal()
            later = Interval(0.0, 0.0)
            if len(powers):
                lyapunov = Lyapunov.of(N.scaled(-powers, powers), noisy.plant.discrete)
                driving = driving.scaled(-powers, -powers)
                covariance = None if lyapunov is None else lyapunov.bracket(driving, tight=True)
                if covariance is None:
                    continue
                later = covariance.seen_by(D.scaled(np.zeros(len(D), np.int64), powers))
        yield Interval.between(later.low + at_once.low, later.high + at_once.high)
