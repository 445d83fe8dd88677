"""The checker's enclosures of Gramians: the integral, or the sum, of Φ Q Φᵀ over a horizon."""

import math
from functools import cached_property

import numpy as np

from structctl_schema.model.balls import Arithmetic, Ball, DoubleBall, Interval, inverse_norm, rational, scalar
from structctl_schema.model.plant import Plant
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.enclosures.lyapunov import Lyapunov, balancing, cayley_shift
from structctl_schema.witnesses.enclosures.spectrum import Spectrum

_SPARE_BITS = 20
"""A series is cut so many bits below the precision, so that entries far below the largest keep some digits."""


class Gramians:
    """Encloses Gramians of one A in one arithmetic, which must be in force. An infinite horizon needs a stable A."""

    def __init__(self, A: Ball, discrete: bool, horizon: float | None, arithmetic: Arithmetic) -> None:
        self._powers = balancing(A.in_doubles().mid)
        self._A, self._discrete, self._horizon = A.scaled(-self._powers, self._powers), discrete, horizon
        self._bits, self._identity = arithmetic.bits, arithmetic.balls.of(np.eye(len(self._powers)))

    def __call__(self, Q: Ball, adjoint: bool = False, root: Floats | None = None) -> Ball:
        """Enclose the Gramian of A or, as the ``adjoint``, of Aᵀ. A narrow ``root`` of Q saves time."""
        if not len(self._powers):
            return Q
        powers, A = (self._powers, self._A.T) if adjoint else (-self._powers, self._A)
        Q = Q.scaled(powers, powers)
        if self._horizon is None and isinstance(Q, DoubleBall):
            root = None if root is None else root * np.exp2(powers)[:, None]
            found: Ball = (self._lyapunov.transposed() if adjoint else self._lyapunov).enclosure(Q, root)
        elif self._horizon is None:
            found = self._for_ever(A, Q)
        else:
            found = _summed(A, Q, int(self._horizon)) if self._discrete else self._integrated(A, Q, self._horizon)
        return found.scaled(-powers, -powers)

    def driven_by(self, B: Ball, adjoint: bool = False) -> Ball:
        """Enclose the Gramian for Q = B Bᵀ."""
        return self(B @ B.T, adjoint, B.mid if isinstance(B, DoubleBall) else None)

    @cached_property
    def _lyapunov(self) -> Lyapunov:
        return Lyapunov(self._A.in_doubles(), self._discrete)

    def _for_ever(self, A: Ball, Q: Ball) -> Ball:
        """Double until the step is negligible. In continuous time, the steps are those of Cayley's transform."""
        if not self._discrete:
            shift = scalar(cayley_shift(np.nan_to_num(A.in_doubles().mid)))
            try:
                inverse = (self._identity * shift - A).inverse()
            except ZeroDivisionError:
                return Q.widened(scalar(math.inf))
            A, Q = inverse * (2 * shift) - self._identity, inverse @ Q @ inverse.T * (2 * shift)
        for _ in range(self._bits):
            if (size := A.norm()) < scalar(2) ** (-self._bits // 2):
                return Q.widened(Q.norm() * size**2 / (1 - size**2))
            if not size < scalar(2) ** self._bits:
                break
            A, Q = A @ A, Q + A @ Q @ A.T
        return Q.widened(scalar(math.inf))

    def _integrated(self, A: Ball, Q: Ball, horizon: float) -> Ball:
        """Sum Taylor's series over a short step by Horner's rule, add its remainder, and double the step."""
        reach = A.norm() * scalar(rational(horizon))
        if not reach.is_finite():
            return Q.widened(scalar(math.inf))
        doublings = max(
            0, math.ceil(float((reach + scalar(2) ** -self._bits).log()) / math.log(2) + self._bits**0.5 / 2)
        )
        step, reach = scalar(rational(horizon)) / 2**doublings, 2 * reach / 2**doublings
        terms, remainder = 1, reach
        while not remainder < scalar(2) ** (-self._bits - _SPARE_BITS):
            terms, remainder = terms + 1, remainder * reach / (terms + 1)
        transition, mean = self._identity, Q
        for term in range(terms - 1, 0, -1):
            moved = A @ mean * (step / (term + 1))
            transition, mean = self._identity + A @ transition * (step / term), Q + moved + moved.T
        first = mean.widened(2 * remainder * Q.norm()) * step
        return _summed(transition.widened(2 * remainder), first, 2**doublings)


def _summed(step: Ball, first: Ball, count: int) -> Ball:
    """Add up so many terms of first + step·first·stepᵀ + …, by the binary digits of the count from the top."""
    total, power = first, step
    for digit in bin(count)[3:]:
        total, power = total + power @ total @ power.T, power @ power
        if digit == "1":
            total, power = first + step @ total @ step.T, step @ power
    return total


class Steering:
    """Encloses what it takes to steer a plant's outputs, in one arithmetic."""

    def __init__(self, plant: Plant, spectrum: Spectrum, horizon: float | None, arithmetic: Arithmetic) -> None:
        self._plant, self.arithmetic = plant, arithmetic
        with arithmetic.in_force() as balls:
            self._gramians = Gramians(spectrum.enclosed(arithmetic), plant.discrete, horizon, arithmetic)
            self._outputs = balls.of(plant.wanted)

    def of_outputs(self, placed: Array) -> Ball:
        with self.arithmetic.in_force() as balls:
            B = self._plant.A.per_mass(balls.of(self._plant.inputs(placed)))
            return self._outputs @ self._gramians.driven_by(B) @ self._outputs.T

    def energy(self, placed: Array) -> Interval:
        """Bound the energy with the given inputs, and actuators on these states."""
        with self.arithmetic.in_force():
            return inverse_norm(self.of_outputs(placed))

    def influences(self, direction: Array | None = None) -> tuple[Interval, Interval]:
        """Bound the influence of each state, and of each given input, on the outputs or on one combination of them."""
        with self.arithmetic.in_force() as balls:
            rows = self._outputs if direction is None else balls.of(direction[None]) @ self._outputs
            per_mass, B = self._plant.A.per_mass, balls.of(self._plant.B)
            gramian = per_mass(per_mass(self._gramians.driven_by(rows.T, adjoint=True)).T)
            return gramian.diagonal(), (B.T @ gramian @ B).diagonal()
