"""The steady state of a Kalman filter, and how its error changes with the sensors.

The Riccati equation is solved by the structure-preserving doubling algorithm (Chu, Fan and Lin, 2005), which takes only
products and LU factors. In discrete time, P is the covariance after the present measurement is used.
"""

import math
import warnings
from contextlib import suppress
from functools import cached_property

import numpy as np

from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.gramians import Gramians

_MOST_DOUBLINGS = 42
"""A mode that has not decayed after 2^42 steps counts as one that never does."""
_DECAYED = 1e-5
"""Once the doubled transition is this small, one more doubling leaves an error of its fourth power."""
_ACCURATE = 1e-8
"""A solution whose residual is a larger share of its terms is polished by Newton's method."""
_USABLE = 1e-5
"""One whose residual stays above this is lost in rounding."""
_NEWTON_STEPS = 6
"""Newton's method doubles the digits, so more steps only repeat the rounding."""
WORK_A_CUBE = 100
"""The dense multiplications of one solution, divided by n³: about eleven doublings of nine products."""


def _doubled(A: Floats, G: Floats, H: Floats) -> Floats | None:
    """Return the stabilizing solution of X = Aᵀ X (I + G X)⁻¹ A + H, or None if the doubling finds none."""
    identity = np.eye(len(A))
    for _ in range(_MOST_DOUBLINGS):
        size, inverse = np.linalg.norm(A), np.linalg.inv(identity + G @ H)
        if not size < 1e50:
            return None
        moved = inverse @ A
        H = H + A.T @ H @ moved
        if size < _DECAYED:
            return (H + H.T) / 2
        A, G = A @ moved, G + A @ inverse @ G @ A.T
    return None


class Estimation:
    """The filtering problem of one plant with the disturbance Q, for any sensors."""

    def __init__(self, A: Floats, Q: Floats, discrete: bool) -> None:
        self.A, self.Q, self.discrete = A, Q, discrete

    @cached_property
    def _speeds(self) -> Floats:
        return np.asarray(abs(np.linalg.eigvals(self.A)))

    def _by_doubling(self, S: Floats) -> Floats | None:
        if self.discrete:
            return _doubled(self.A.T, S, self.Q)
        # Cayley's transform makes the equation discrete. A shift amid the filter's speeds needs the fewest steps.
        fastest = max(self._speeds.max(), math.sqrt(np.max(np.diag(self.Q) * np.diag(S)))) or 1.0
        shift = 1.0371 * math.sqrt(fastest * self._speeds[self._speeds > 1e-12 * fastest].min(initial=fastest))
        shifted = self.A.T - shift * np.eye(len(S))
        first = np.linalg.inv(shifted)
        second = np.linalg.inv(shifted.T + self.Q @ first @ S) * (2 * shift)
        return _doubled(np.eye(len(S)) + second.T, first @ S @ second, second @ self.Q @ first)

    def _by_scipy(self, C: Floats, noises: Floats) -> Floats:
        """Doubling misses the stabilizing solution where no noise excites an unstable mode."""
        from scipy.linalg import solve_continuous_are, solve_discrete_are

        solve = solve_discrete_are if self.discrete else solve_continuous_are
        return np.asarray(solve(self.A.T, C.T / np.sqrt(noises), (self.Q + self.Q.T) / 2, np.eye(len(noises))))

    def solve(self, C: Floats, noises: Floats, thorough: bool = False) -> "SteadyState | None":
        """Return the Kalman filter of these sensors, or None if no stable one is found.

        A ``thorough`` search also tries SciPy's solver, and tests the poles.
        """
        for method in range(1 + (thorough and len(C) > 0)):
            with suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings(action="ignore"):
                before = self._by_scipy(C, noises) if method else self._by_doubling(C.T / noises @ C)
                if before is not None and (found := SteadyState(self, C, noises, before).polished(thorough)):
                    return found
        return None


class SteadyState:
    """``before`` is the covariance before a measurement, which in continuous time is P itself."""

    def __init__(self, problem: Estimation, C: Floats, noises: Floats, before: Floats) -> None:
        self._problem, self._C, self._noises, self._before, A = problem, C, noises, before, problem.A
        seen = C @ before
        self.update = np.linalg.solve(seen @ C.T + np.diag(noises), seen).T if problem.discrete else seen.T / noises
        """The gain with which a measurement corrects the estimate."""
        self.gain = A @ self.update if problem.discrete else self.update
        self.P = before - self.update @ seen if problem.discrete else before
        self.N = A - self.gain @ C

    def _residual(self) -> tuple[Floats, float]:
        """Return the equation's residual, and its largest entry as a share of the terms in its row and column."""
        moved, driving = self.N @ self._before, self._problem.Q + self.gain * self._noises @ self.gain.T
        residual = driving + (moved @ self.N.T - self._before if self._problem.discrete else moved + moved.T)
        size = np.diag(driving) + (
            np.diag(self._before) if self._problem.discrete else (abs(self.N) * abs(self._before)).sum(1)
        )
        roots = np.sqrt(abs(size) + 1e-14 * abs(size).max() + 1e-200)
        return residual, float(abs(residual / roots / roots[:, None]).max())

    def polished(self, thorough: bool) -> "SteadyState | None":
        best, (residual, error), problem = self, self._residual(), self._problem
        for _ in range(_NEWTON_STEPS):
            if error < (_ACCURATE**2 * 1e3 if thorough else _ACCURATE):
                break
            step = Gramians(best.N, problem.discrete, None)(residual)
            better = SteadyState(problem, self._C, self._noises, best._before + step)
            if not (outcome := better._residual())[1] < error / 2:
                break
            best, (residual, error) = better, outcome
        return best if error < _USABLE and not (thorough and best.slowest_rate() <= 0) else None

    def slowest_rate(self) -> float:
        poles = np.linalg.eigvals(self.N)
        return float(1 - abs(poles).max() if self._problem.discrete else -poles.real.max())

    def variances(self, F: Floats) -> Floats:
        """Return the squared error of each row of F."""
        return np.asarray(np.einsum("ij,ij->i", F @ self.P, F).clip(0))

    @cached_property
    def _loop(self) -> Floats:
        """The dynamics of the error that P is the covariance of."""
        A = self._problem.A
        return A - self.update @ self._C @ A if self._problem.discrete else self.N

    def slopes(self, F: Floats, rows: Floats) -> Floats:
        """Return how fast the targets' squared error falls as a sensor on each of these rows gains information."""
        weights, seen = Gramians(self._loop, self._problem.discrete, None)(F.T @ F, adjoint=True), rows @ self.P
        return np.asarray(np.einsum("ij,ij->i", seen @ weights, seen).clip(0))

    def gains(self, F: Floats, rows: Floats, noises: Floats) -> Floats:
        """Estimate by how much a whole sensor on each of these rows would lower the targets' squared error.

        The slope overrates a sensor that soon knows all there is to know of its own state. So it is scaled down as it
        would be for a single state whose variance falls as fast.
        """
        seen, discrete = rows @ self.P, self._problem.discrete
        saturation = np.zeros(len(rows))
        with suppress(np.linalg.LinAlgError):
            poles, modes = np.linalg.eig(self._loop)
            parts = rows @ modes * np.linalg.solve(modes, seen.T).T
            sums = 1 / (1 - np.outer(poles, poles.conj())) if discrete else -1 / np.add.outer(poles, poles.conj())
            saturation = (
                np.einsum("ij,ij->i", parts @ sums, parts.conj()).real / np.einsum("ij,ij->i", seen, rows) / noises
            )
        saturation = np.where(np.isfinite(saturation) & (saturation > 0), saturation, 0)
        damping = 1 + saturation if discrete else (0.5 + np.sqrt(0.25 + saturation)) ** 2
        return np.asarray(self.slopes(F, rows) / noises / damping)
