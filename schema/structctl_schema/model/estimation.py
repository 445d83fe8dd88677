"""The Riccati equation of a Kalman filter, and a guess at its solution by doubling, in any arithmetic.

Each sensor is *whitened*: its row of C is divided by the root of its noise. The covariance P then solves
A P + P Aᵀ + Q − P CᵀC P = 0 or, in discrete time, A P (I + CᵀC P)⁻¹ Aᵀ + Q = P, where P is that before a measurement.
The arithmetic of a problem must be in force for all that is done with it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from structctl_schema.model.balls import Ball, scalar
from structctl_schema.model.lyapunov import Doubling, balancing, doublings, has_exploded, has_vanished
from structctl_schema.model.points import Point, midpoint
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats

_OFF_ROUND = 1.0371
"""Cayley's shift must be no pole of A. This factor keeps it from the round numbers that poles often are."""
_STILL = 1e-12
"""A pole that is slower than the fastest by this factor is likely an integrator, which the filter will move."""


class Estimation(NamedTuple):
    """The problem of estimating F x from whitened sensors C, under the disturbance Q."""

    A: Ball
    Q: Ball
    C: Ball
    F: Ball
    discrete: bool
    powers: Array
    """Its state k is the given one, divided by 2 to this power."""
    speeds: Callable[[], Array]
    """Gives the sizes of the poles of A, which are computed once for all choices of sensors."""

    @classmethod
    def balanced(cls, A: Ball, Q: Ball, C: Ball, F: Ball, discrete: bool) -> Estimation:
        """Pose the problem in units that balance its Hamiltonian matrix, so that the user's units do not matter."""
        dynamics = A.in_doubles().mid
        sensors = C.in_doubles().mid
        hamiltonian = np.block([[dynamics, Q.in_doubles().mid], [sensors.T @ sensors, dynamics.T]])
        of_states, of_costates = np.split(balancing(np.nan_to_num(hamiltonian)), 2)
        powers = (of_states - of_costates) // 2
        A = A.scaled(-powers, powers)
        C = C.scaled(np.zeros(len(C), np.int64), powers)
        F = F.scaled(np.zeros(len(F), np.int64), powers)
        speeds = cache(lambda: abs(np.linalg.eigvals(np.nan_to_num(A.in_doubles().mid))))
        return cls(A, Q.scaled(-powers, -powers), C, F, discrete, powers, speeds)

    def with_shares(self, shares: Floats) -> Estimation:
        """Return the problem in which each sensor gives only this share of its information. At 0 it is left out."""
        return self._replace(C=self.C.whitened(1 / shares))

    def destabilized(self, rate: float) -> Estimation:
        """Return the problem whose every mode grows faster by this rate. Its gain gives this one's filter that rate."""
        if self.discrete:
            return self._replace(A=self.A * scalar(rate).exp())
        return self._replace(A=self.A + self.A.of(np.eye(len(self.A))) * scalar(rate))

    def guess(self) -> Guess | None:
        """Solve by doubling. Returns None if no mode-damping solution appears at this precision."""
        C = midpoint(self.C)
        Q = midpoint(self.Q)
        if not len(C):
            doubling = Doubling.of(midpoint(self.A), self.discrete)
            return None if doubling is None else Guess(self, doubling.solution(Q))
        information = C.T @ C
        P = self._doubled(Q, information)
        if P is None and not self.Q.is_positive_definite():
            # Doubling misses a mode that grows but is not excited. A little noise on every state shows it.
            ridge = 2.0 ** (Q.log_norm() - min(Q.bits, 128) / 2)
            P = self._doubled(Q + Q.identity() * (ridge or 1.0), information)
        return None if P is None else Guess(self, P)

    def _shift(self, Q: Point, information: Point) -> float:
        """Return a shift for Cayley's transform amid the filter's speeds, for which doubling ends soonest."""
        speeds = self.speeds()
        fastest = max(speeds.max(), np.max(np.sqrt(abs(Q.values.diagonal())) * np.sqrt(information.values.diagonal())))
        fastest = fastest or 1.0
        slowest = speeds[speeds > _STILL * fastest].min(initial=fastest)
        return _OFF_ROUND * math.sqrt(fastest) * math.sqrt(slowest)

    def _doubled(self, Q: Point, information: Point) -> Point | None:
        A = midpoint(self.A)
        try:
            if self.discrete:
                return _stabilizing_solution(A.T, information, Q)
            shift = self._shift(Q, information)
            shifted = A - A.identity() * shift
            resolvent = shifted.inverse().T
            entry = (shifted + Q @ resolvent @ information).inverse() * (2 * shift)
            return _stabilizing_solution(A.identity() + entry.T, resolvent @ information @ entry, entry @ Q @ resolvent)
        except ZeroDivisionError:
            return None


def _stabilizing_solution(A: Point, G: Point, H: Point) -> Point | None:
    """Solve X = Aᵀ X (I + G X)⁻¹ A + H by structure-preserving doubling (Chu, Fan and Lin, 2005)."""
    identity = A.identity()
    for _ in doublings(A):
        size = A.log_norm()
        if has_exploded(A, size):
            break
        inverse = (identity + G @ H).inverse()
        moved = inverse @ A
        H = H + A.T @ H @ moved
        if has_vanished(A, 2 * size):
            return H.symmetric()
        G = G + A @ inverse @ G @ A.T
        A = A @ moved
    return None


class Guess:
    """A rounded covariance P, and the filter that it suggests. Nothing about it is proved."""

    def __init__(self, problem: Estimation, P: Point) -> None:
        self.problem = problem
        self.P = P

    @cached_property
    def gain(self) -> Point:
        """The gain K with which a measurement corrects the estimate. Raises ``ZeroDivisionError`` if there is none."""
        C = midpoint(self.problem.C)
        seen = self.P @ C.T
        if not (self.problem.discrete and len(C)):
            return seen
        innovation = C @ seen
        return seen @ (innovation + innovation.identity()).inverse()

    def variances(self) -> Floats:
        """Return each target's squared error. After a measurement that is Joseph's form, in which nothing cancels."""
        F = midpoint(self.problem.F)
        if not self.problem.discrete:
            return (F @ self.P @ F.T).values.diagonal()
        passed = F @ self.gain
        rest = F - passed @ midpoint(self.problem.C)
        return (rest @ self.P @ rest.T + passed @ passed.T).values.diagonal()
