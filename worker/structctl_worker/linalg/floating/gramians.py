"""Gramians of one A for many inputs, in doubles: by doubling or, over an infinite horizon, by a Schur form."""

import math

import numpy as np

from structctl_schema.system.weights import Floats

_FEWEST_DOUBLINGS = 6
"""So that an output far down a chain gets its tiny share right, which a single step would cut off."""
_MOST_SQUARINGS = 12
"""Each costs every Gramian two products. Past so many, a Schur form is the quicker way."""
_NEGLIGIBLE = 1e-10
"""A transition of this size adds only its square to a Gramian."""


class QuickGramians:
    """Sums Gramians over an infinite horizon by Smith's doubling, which ``converges`` if all modes decay fast."""

    def __init__(self, A: Floats, discrete: bool) -> None:
        identity, self._steps = np.eye(len(A)), list[Floats]()
        self._entry, step = identity, A
        if not discrete:  # Cayley's transform, about the mean of the poles, turns the integral into a sum
            shift = abs(A.trace()) / len(A)
            inverse = np.linalg.inv(A - shift * identity)
            self._entry, step = inverse * math.sqrt(2 * shift), identity + 2 * shift * inverse
        while _NEGLIGIBLE < (size := np.linalg.norm(step)) < 1e100 and len(self._steps) < _MOST_SQUARINGS:
            self._steps.append(step)
            step = step @ step
        self.converges = bool(size <= _NEGLIGIBLE)

    def _summed(self, total: Floats, steps: list[Floats], adjoint: bool) -> Floats:
        for step in steps:
            total += step.T @ total @ step if adjoint else step @ total @ step.T
        return (total + total.T) / 2

    def __call__(self, Q: Floats, adjoint: bool = False) -> Floats:
        entry = self._entry.T if adjoint else self._entry
        return self._summed(entry @ Q @ entry.T, self._steps, adjoint)

    def of_factor(self, factor: Floats, adjoint: bool = False) -> Floats:
        """For Q = factor·factorᵀ. The Gramian's own factor doubles in width, until it is as wide as it is high."""
        factor, steps = (self._entry.T if adjoint else self._entry) @ factor, self._steps
        while steps and factor.shape[1] < len(factor):
            factor, steps = np.hstack([factor, (steps[0].T if adjoint else steps[0]) @ factor]), steps[1:]
        return self._summed(factor @ factor.T, steps, adjoint)


class Gramians:
    """``shorter`` takes one more doubling, which gives the same but for rounding."""

    def __init__(self, A: Floats, discrete: bool, horizon: float | None, shorter: bool = False) -> None:
        from scipy.linalg import schur

        self._A, self._discrete, self._horizon, identity = A, discrete, horizon, np.eye(len(A))
        if horizon is None:
            self._entry = np.linalg.inv(A + identity) * math.sqrt(2) if discrete else identity
            # Cayley's transform turns Stein's equation into Lyapunov's.
            self._triangle, self._basis = schur(identity - math.sqrt(2) * self._entry if discrete else A)
        elif discrete:
            self._steps = int(horizon)
        else:
            size = max(float(np.linalg.norm(A, 1)), float(np.linalg.norm(A, np.inf)), 1e-300)
            self._steps = 2 ** (max(_FEWEST_DOUBLINGS, math.ceil(math.log2(2 * size) + math.log2(horizon))) + shorter)

    @property
    def work(self) -> float:
        """Of one Gramian, in dense multiplications."""
        return len(self._A) ** 3 * (12 if self._horizon is None else 3 * self._steps.bit_length() + 30)

    def _infinite_horizon(self, Q: Floats, adjoint: bool) -> Floats:
        from scipy.linalg.lapack import dtrsyl

        into = self._basis.T @ (self._entry.T if adjoint else self._entry)
        sides = {"trana": "T"} if adjoint else {"tranb": "T"}
        solution, scale, _ = dtrsyl(self._triangle, self._triangle, -into @ Q @ into.T, **sides)
        return np.asarray(self._basis @ (solution / scale) @ self._basis.T)

    def _first_step(self, A: Floats, Q: Floats) -> tuple[Floats, Floats]:
        """Van Loan's block exponential, which over the whole horizon would overflow on stiff models."""
        from scipy.linalg import expm

        n, size, step = len(A), np.linalg.norm(Q, 1) or 1.0, (self._horizon or 0) / self._steps
        blocks = expm(np.block([[A * step, Q / size], [np.zeros((n, n)), -A.T * step]]))
        return blocks[:n, :n], blocks[:n, n:] @ blocks[:n, :n].T * (size * step)

    def of_factor(self, factor: Floats, adjoint: bool = False) -> Floats:
        return self(factor @ factor.T, adjoint)

    def __call__(self, Q: Floats, adjoint: bool = False) -> Floats:
        """For Q = B Bᵀ or, as the ``adjoint``, for Q = Cᵀ C. It is not finite where it overflows."""
        with np.errstate(all="ignore"):
            if not len(Q) or not np.isfinite(Q).all():
                return Q
            if self._horizon is None:
                total = self._infinite_horizon(Q, adjoint)
                return (total + total.T) / 2
            A, steps, total = self._A.T if adjoint else self._A, self._steps, np.zeros_like(Q)
            A, Q = (A, Q) if self._discrete else self._first_step(A, Q)
            while True:
                if steps & 1:
                    total = Q + A @ total @ A.T if total.any() else Q
                if not (steps := steps >> 1):
                    return (total + total.T) / 2
                A, Q = A @ A, Q + A @ Q @ A.T
