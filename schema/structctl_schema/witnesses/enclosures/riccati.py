"""The checker's enclosure of the least error that any filter can have, from the gain of a good one."""

from functools import cached_property

import numpy as np

from structctl_schema.model.balls import DoubleBall, Interval
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.enclosures.lyapunov import Lyapunov, balancing

_SHARES = (1e-20, 1e-10, 1e-4)
"""The least share of the largest residual that a state is charged with, tried from the tightest on."""


class Riccati:
    """Encloses the covariance P of the Kalman filter's error. In discrete time it is the one after a measurement.

    Any symmetric matrix on which the Riccati operator is positive definite lies below the stabilizing solution. One on
    which it is negative definite lies above, if it is positive definite itself. Both are found beside an estimate.
    """

    def __init__(
        self, A: DoubleBall, Q: DoubleBall, C: DoubleBall, noises: Floats, gain: Floats, discrete: bool
    ) -> None:
        self._powers = powers = balancing(A.mid - gain @ C.mid - discrete * np.eye(len(gain)))
        none, self._discrete, self._identity = (
            np.zeros(len(noises), np.int64),
            discrete,
            DoubleBall.of(np.eye(len(powers))),
        )
        self._A, self._Q, C = A.scaled(-powers, powers), Q.scaled(-powers, -powers), C.scaled(none, powers)
        self._S = C.T @ DoubleBall.of(np.diag(1 / noises)) @ C
        self._S = DoubleBall(self._S.mid, self._S.rad + 1e-15 * (abs(C.mid.T) / noises) @ abs(C.mid))
        gain = np.ldexp(gain, -powers[:, None].astype(np.int32))
        start = Lyapunov(DoubleBall.of(self._A.mid - gain @ C.mid), discrete)
        self._estimate = start.estimate(self._Q.mid + gain * noises @ gain.T)
        self.stable = start.converges
        if self.stable:  # one step of Newton's method squares the error that the gain had
            self._estimate += self._loop(self._estimate).estimate(self._operator(DoubleBall.of(self._estimate)).mid)

    def _measured(self, P: DoubleBall) -> DoubleBall:
        return (self._identity + P @ self._S).inverse() @ P if self._discrete else P

    def _closed_loop(self, P: DoubleBall, measured: bool = False) -> DoubleBall:
        """Return the matrix of the error's dynamics, before a measurement or after it."""
        if not self._discrete:
            return self._A - P @ self._S
        update = (self._identity + P @ self._S).inverse()
        return update @ self._A if measured else self._A @ update

    def _loop(self, P: Floats) -> Lyapunov:
        return Lyapunov(self._closed_loop(DoubleBall.of(P)), self._discrete)

    def _operator(self, P: DoubleBall) -> DoubleBall:
        if self._discrete:
            return self._A @ self._measured(P) @ self._A.T + self._Q - P
        moved = self._A @ P
        return moved + moved.T + self._Q - P @ self._S @ P

    @cached_property
    def _solution(self) -> DoubleBall:
        """The solution, before a measurement. Its radii are infinite where doubles prove nothing."""
        P, loop = self._estimate, self._loop(self._estimate)
        residual, roots = self._operator(DoubleBall.of(P)).magnitude, np.sqrt(abs(np.diag(P)) + 1e-24 * abs(P).max())
        charges = roots * ((residual + residual.T) @ (1 / roots))
        for share in _SHARES:
            Y = loop.estimate(np.diag(8 * (charges + share * charges.max())))
            below, above = DoubleBall.of(P - Y), DoubleBall.of(P + Y)
            # In discrete time, the lower one must also leave I + P S invertible on the way, which a small Y does.
            small = not self._discrete or (DoubleBall.of(Y) @ self._S).norm() < 0.5
            tests = (self._operator(below), -self._operator(above), above)
            if small and all(matrix.is_positive_definite() for matrix in tests):
                deviations = np.sqrt(abs(np.diag(Y)) + 1e-15 * len(P) * abs(np.diag(P)))
                return DoubleBall(P, 1.01 * np.outer(deviations, deviations))
        return DoubleBall(P, np.full(P.shape, np.inf))

    def _covariance(self, enclosed: bool) -> tuple[DoubleBall, DoubleBall]:
        before = self._solution if enclosed else DoubleBall.of(self._estimate)
        return before, self._measured(before)

    def variances(self, F: DoubleBall, enclosed: bool) -> Interval:
        """Bound the least squared error of each row of F or, unless ``enclosed``, estimate it."""
        F = F.scaled(np.zeros(len(F.mid), np.int64), self._powers)
        found = F @ self._covariance(enclosed)[1] @ F.T
        return (found if enclosed else DoubleBall.of(found.mid)).diagonal()

    def slopes(self, F: DoubleBall, rows: DoubleBall, enclosed: bool) -> Interval:
        """Bound how fast the sum of the squared errors falls as a sensor on each of these rows gains information."""
        F, rows = (part.scaled(np.zeros(len(part.mid), np.int64), self._powers) for part in (F, rows))
        before, P = self._covariance(enclosed)
        adjoint = Lyapunov(self._closed_loop(before, measured=True).T, self._discrete)
        weights = adjoint.enclosure(F.T @ F) if enclosed else DoubleBall.of(adjoint.estimate(F.mid.T @ F.mid))
        found = (seen := rows @ P) @ weights @ seen.T
        return (found if enclosed else DoubleBall.of(found.mid)).diagonal()
