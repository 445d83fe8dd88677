"""The checker's enclosures of Gramians: the integral, or the sum, of Φ Q Φᵀ over a horizon."""

import math

import numpy as np

from structctl_schema.model.balls import Arithmetic, Ball, Interval, inverse_norm, rational, scalar
from structctl_schema.model.lyapunov import Lyapunov, balancing
from structctl_schema.model.plant import Plant
from structctl_schema.model.points import midpoint
from structctl_schema.system.structure import Array
from structctl_schema.witnesses.enclosures.spectrum import Spectrum

_SPARE_BITS = 20
"""A series is cut so many bits below the precision, so that entries far below the largest keep some digits."""
_FEWEST_DOUBLINGS = 6
"""So that a midpoint has the tiny share of an output far down a chain, which the series of one long step cuts off."""
_FEWEST_TERMS = 10
"""Nor may a series end sooner because its step is tiny. Coarse radii never serve an estimate, and are exempt."""


class Gramians:
    """Encloses Gramians of one A in one arithmetic, which must be in force. An infinite horizon needs a stable A.

    The horizon decides the method:

    - Over an infinite one, doubling guesses the Gramian and its residual proves it, as in ``model.lyapunov``.
    - Over a finite one, a Taylor series gives the Gramian of a short step, and doubling that of all steps. No residual
      proves this, so it shares no code with the solver's.

    Where the arithmetic proves nothing, no radius is finite. In doubles the midpoint is then still an estimate, or
    is not a number.
    """

    def __init__(self, A: Ball, discrete: bool, horizon: float | None, arithmetic: Arithmetic) -> None:
        self._powers = balancing(A.in_doubles().mid)
        self._A = A.scaled(-self._powers, self._powers)
        self._discrete = discrete
        self._horizon = horizon
        self._bits = arithmetic.bits
        self._equation = Lyapunov.of(self._A, discrete) if horizon is None else None
        self.converges = horizon is not None or self._equation is not None
        """Whether doubling ends. It does not where a mode decays too slowly for this arithmetic."""

    def __call__(self, Q: Ball, adjoint: bool = False, factor: Ball | None = None) -> Ball:
        """Enclose the Gramian of A or, as the ``adjoint``, of Aᵀ. A narrow ``factor`` of Q saves time."""
        if not len(self._A):
            return Q
        if self._horizon is not None:
            return self.with_transition(Q, adjoint)[0]
        if self._equation is None:
            return _unknown(Q)
        powers = self._powers if adjoint else -self._powers
        equation = self._equation.transposed() if adjoint else self._equation
        Q = Q.scaled(powers, powers)
        found = equation.gramian(Q, None if factor is None else factor.scaled(powers, np.zeros(1, np.int64)))
        if found is None:
            found = equation.doubling.solution(midpoint(Q)).ball().widened(scalar(math.inf))
        return found.scaled(-powers, -powers)

    def driven_by(self, B: Ball, adjoint: bool = False) -> Ball:
        """Enclose the Gramian for Q = B Bᵀ."""
        return self(B @ B.T, adjoint, B)

    def with_transition(self, Q: Ball, adjoint: bool = False) -> tuple[Ball, Ball]:
        """Enclose the Gramian over a finite horizon, and the transition Φ of A or, as the ``adjoint``, of Aᵀ."""
        assert self._horizon is not None
        powers = self._powers if adjoint else -self._powers
        A = self._A.T if adjoint else self._A
        Q = Q.scaled(powers, powers)
        if self._discrete:
            gramian, transition = _summed(A, Q, int(self._horizon))
        else:
            gramian, transition = self._integrated(A, Q, self._horizon)
        return gramian.scaled(-powers, -powers), transition.scaled(-powers, powers)

    def _integrated(self, A: Ball, Q: Ball, horizon: float) -> tuple[Ball, Ball]:
        """Sum Taylor's series over a short step by Horner's rule, add its remainder, and double the step."""
        reach = A.norm() * scalar(rational(horizon))
        if not reach.is_finite():
            return _unknown(Q), _unknown(A)
        log_reach = float((reach + scalar(2) ** -self._bits).log()) / math.log(2)
        doublings = max(_FEWEST_DOUBLINGS, math.ceil(log_reach + self._bits**0.5 / 2))
        step = scalar(rational(horizon)) / 2**doublings
        remainder = growth = 2 * reach / 2**doublings
        terms = 1
        fewest = 1 if A.coarse else _FEWEST_TERMS
        while terms < fewest or not remainder < scalar(2) ** (-self._bits - _SPARE_BITS):
            terms += 1
            remainder = remainder * growth / terms
        transition = identity = A.exactly(np.eye(len(A)))
        mean = Q
        for term in range(terms - 1, 0, -1):
            moved = A @ mean * (step / (term + 1))
            mean = Q + moved + moved.T
            transition = identity + A @ transition * (step / term)
        first = mean.widened(2 * remainder * Q.norm()) * step
        return _summed(transition.widened(2 * remainder), first, 2**doublings)


def _unknown(like: Ball) -> Ball:
    """Return a matrix of this shape that holds every number, and whose midpoint is none."""
    undefined: Ball = like * scalar(math.nan)
    return undefined.widened(scalar(math.inf))


def _summed(step: Ball, first: Ball, count: int) -> tuple[Ball, Ball]:
    """Add up so many terms of first + step·first·stepᵀ + …, and raise the step to that power.

    It goes by the binary digits of the count, from the top.
    """
    total = first
    power = step
    for digit in bin(count)[3:]:
        total = total + power @ total @ power.T
        power = power @ power
        if digit == "1":
            total = first + step @ total @ step.T
            power = step @ power
    return total, power


class Steering:
    """Encloses what it takes to steer a plant's outputs, in one arithmetic."""

    def __init__(self, plant: Plant, spectrum: Spectrum, horizon: float | None, arithmetic: Arithmetic) -> None:
        self._plant, self.arithmetic = plant, arithmetic
        with arithmetic.in_force() as balls:
            self._gramians = Gramians(spectrum.enclosed(arithmetic), plant.discrete, horizon, arithmetic)
            self._outputs = balls.of(plant.wanted)
        self.converges = self._gramians.converges

    def of_outputs(self, placed: Array) -> Ball:
        with self.arithmetic.in_force() as balls:
            B = self._plant.A.per_mass(balls.of(self._plant.inputs(placed)))
            return self._outputs @ self._gramians.driven_by(B) @ self._outputs.T

    def energy(self, placed: Array) -> Interval:
        """Bound the energy with the given inputs, and actuators on these states."""
        with self.arithmetic.in_force():
            return inverse_norm(self.of_outputs(placed))

    def of_inputs(self, chosen: Array | slice) -> tuple[Ball, Ball]:
        """Enclose the Gramian of some of the given inputs over a finite horizon, and the transition."""
        with self.arithmetic.in_force() as balls:
            B = self._plant.A.per_mass(balls.of(self._plant.B[:, chosen]))
            return self._gramians.with_transition(B @ B.T)

    def of_states(self, direction: Array | None = None) -> Ball:
        """Enclose the adjoint Gramian of the outputs, or of one combination of them, for inputs before the masses."""
        with self.arithmetic.in_force() as balls:
            rows = self._outputs if direction is None else balls.of(direction[None]) @ self._outputs
            per_mass = self._plant.A.per_mass
            return per_mass(per_mass(self._gramians.driven_by(rows.T, adjoint=True)).T)

    def _of_given(self, gramian: Ball) -> Interval:
        B = gramian.of(self._plant.B)
        return (B.T @ gramian @ B).diagonal()

    def influences(self) -> tuple[Interval, Interval]:
        """Bound the influence on the outputs of each state, and of each given input."""
        with self.arithmetic.in_force():
            gramian = self.of_states()
            return gramian.diagonal(), self._of_given(gramian)

    def gains(self, direction: Array) -> tuple[Interval, Interval]:
        """Bound the influence on one combination of the outputs of each candidate, and of each given input."""
        with self.arithmetic.in_force():
            gramian = self.of_states(direction)
            return self._plant.gains(gramian), self._of_given(gramian)
