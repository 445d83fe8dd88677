"""The Kalman filter for a structure's outputs, with the error of each target."""

import math
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from structctl_schema.errors import InputError
from structctl_schema.model.balls import DOUBLES, DoubleBall
from structctl_schema.model.noise import NoisyPlant, reference_sensors, total_error
from structctl_schema.model.poles import TooManyPoles, poles
from structctl_schema.model.tracking import Matrices
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.system.structure import Mask, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.observers.kalman import BestFilter, References
from structctl_worker.estimation.detectability import blocked_targets
from structctl_worker.linalg.enclosures.spectrum import Spectrum
from structctl_worker.linalg.exact.hidden_poles import HiddenPoles
from structctl_worker.linalg.floating.gramians import Gramians
from structctl_worker.linalg.floating.modes import complement, hidden_modes, unit_rows, unseen_subspace
from structctl_worker.linalg.floating.riccati import Estimation, SteadyState
from structctl_worker.linalg.floating.scaled import ScaledPlant, natural_units

_DOUBTFUL = 1e-7
"""A filter's pole that is slower than this, relative to ‖A‖, may be a rounded one that does not decay at all."""
_SPEEDUPS = (1.05, 1.0 + 1e-6)
"""For ``--rate``, the plant is made so much more unstable than the rate: with room to spare, or else barely."""
UNEXCITED = "no filter is both best and stable, since no noise excites an undamped mode: give --process-noise"


class Kalman:
    """Works in balanced units, or in natural ones if rounding defeats those, and answers in the user's."""

    def __init__(self, structure: Structure, natural: bool = False) -> None:
        self.noisy = noisy = NoisyPlant(structure)
        self.plant, self.spectrum = noisy.plant, Spectrum(noisy.plant.A, noisy.plant.network, DEFAULT_BUDGET)
        A, rows = self.spectrum.in_doubles.mid, np.vstack([self.plant.C, self.plant.wanted])
        self.scaled = ScaledPlant(self.plant, A, natural_units(A, rows) if natural and len(A) else None)
        with DOUBLES.in_force():
            self.Q = noisy.disturbance(DoubleBall).in_doubles().mid / self.scaled.scale / self.scaled.scale[:, None]
        self.basis: Floats | None = None
        """The rows that the filter follows, where it must leave out modes that nothing sees."""

    def problem(self, rate: float = 0.0) -> Estimation:
        """Return the problem in the filter's basis, for a plant that is made less stable by this rate."""
        A, Q, T = self.scaled.A, self.Q, self.basis
        A, Q = (A, Q) if T is None else (T @ A @ T.T, T @ Q @ T.T)
        return Estimation(
            A * math.exp(min(rate, 30)) if self.plant.discrete else A + rate * np.eye(len(A)), Q, self.plant.discrete
        )

    def in_basis(self, rows: Floats) -> Floats:
        return rows if self.basis is None else rows @ self.basis.T

    def _solved(self, thorough: bool = True) -> SteadyState | None:
        with np.errstate(all="ignore"):
            return self.problem().solve(self.in_basis(self.scaled.C), self.noisy.sensor_noises, thorough)

    def _clearly_stable(self, found: SteadyState | None) -> bool:
        return found is not None and found.slowest_rate() > self.scaled.rate_of(_DOUBTFUL)

    def has_unexcited_mode(self) -> bool:
        """Decide exactly whether a mode that neither grows nor decays is out of the noise's reach."""
        if self.noisy.process.all() or self.plant.A.stable_by_design():
            return False
        disturbed = copy(self.plant)
        disturbed.B = np.hstack([self.plant.B[:, self.noisy.input > 0], np.eye(len(self.Q))[:, self.noisy.process > 0]])
        with suppress(TooManyPoles):
            polynomial = HiddenPoles(disturbed, "actuator").polynomial(DEFAULT_BUDGET)
            return any(pole.rate == 0 for pole in poles(polynomial, self.plant.A, self.spectrum.radius))
        return False

    def _reduced(self, finite: Mask) -> SteadyState | None:
        """Leave out the modes that neither the sensors nor these targets see."""
        A, rows = self.scaled.A, unit_rows(np.vstack([self.scaled.C, self.scaled.wanted[finite]]))
        for unseen in (hidden_modes, unseen_subspace):
            with suppress(np.linalg.LinAlgError):
                if 0 < (modes := unseen(A, rows, self.scaled.size)).shape[1] < len(A):
                    self.basis = complement(modes).T
                    if found := self._solved():
                        return found
        self.basis = None
        return None

    @cached_property
    def solution(self) -> tuple[Mask, SteadyState | None]:
        """The targets whose error is finite, and their filter unless rounding defeats it or they need none."""
        finite = np.ones(len(self.plant.wanted), bool)
        if not self.plant.wanted.any():
            return finite, None
        if self._clearly_stable(whole := self._solved()):
            return finite, whole
        try:
            blocked = blocked_targets(self.plant, self.spectrum, 0.0, DEFAULT_BUDGET)
        except TooManyPoles:
            return ~finite, None
        finite = ~blocked.targets if blocked else finite
        if not self.plant.wanted[finite].any():
            return finite, None
        found = self._reduced(finite) or (None if blocked else whole)
        if not self._clearly_stable(found) and self.has_unexcited_mode():
            raise InputError(UNEXCITED)
        return finite, found

    def best(self) -> BestFilter | None:
        """State the errors with the gain that shows them, or return None where rounding defeats the equation."""
        finite, found = self.solution
        if found is None:
            needed = self.plant.wanted[finite].any()
            return None if needed else BestFilter([0.0 if known else None for known in finite])
        errors = np.sqrt(found.variances(self.in_basis(self.scaled.wanted))).tolist()
        gain, basis = (
            (found.gain * self.scaled.scale[:, None], None) if self.basis is None else (found.gain, self._rows)
        )
        stored = [None if part is None else np.ascontiguousarray(part, "<f8").tobytes() for part in (gain, basis)]
        return BestFilter(
            [error if known else None for error, known in zip(errors, finite, strict=True)], stored[0] or b"", stored[1]
        )

    @property
    def _rows(self) -> Floats:
        return (np.eye(len(self.Q)) if self.basis is None else self.basis) / self.scaled.scale

    def filters(self, rate: float) -> list[tuple[Matrices, list[float | None]]]:
        """List filters with their errors: the Kalman filter, then those of a plant made less stable by the rate."""
        found, C, noises = self.solution[1], self.in_basis(self.scaled.C), self.noisy.sensor_noises
        if found is None:
            return []
        gains: list[tuple[Any, Any]] = [(found.gain, found.update)]
        if rate and self.scaled.decay_rates(np.linalg.eigvals(found.N)).min() < rate:
            if self.basis is None:
                self._reduced(self.solution[0])  # slow modes that nothing sees must not count
            C = self.in_basis(self.scaled.C)
            with np.errstate(all="ignore"):
                faster = [self.problem(rate * speedup).solve(C, noises, True) for speedup in _SPEEDUPS]
                plain = self._solved()
            A = self.problem().A
            gains = [
                (A @ one.update if self.plant.discrete else one.gain, one.update) for one in (plain, *faster) if one
            ]
        return [self._with_errors(C, gain, update) for gain, update in gains]

    def _with_errors(self, C: Floats, gain: Floats, update: Floats) -> tuple[Matrices, list[float | None]]:
        problem, F, noises = self.problem(), self.in_basis(self.scaled.wanted), self.noisy.sensor_noises
        N, E = problem.A - gain @ C, F @ update * self.plant.discrete
        with np.errstate(all="ignore"):
            covariance = Gramians(N, self.plant.discrete, None)(problem.Q + gain * noises @ gain.T)
        D = F - E @ C
        errors = np.sqrt(abs(np.einsum("ij,ij->i", D @ covariance, D) + E**2 @ noises)).tolist()
        if self.basis is not None:
            return Matrices(N, gain, D, E, self._rows), errors
        scale = self.scaled.scale  # without a basis, the filter's state is the estimate of x in the user's units
        return Matrices(N * scale[:, None] / scale, gain * scale[:, None], D / scale, E, np.eye(len(N))), errors


def best_filter(structure: Structure) -> BestFilter | None:
    """Return the errors of the Kalman filter, or None where there is no such filter or rounding defeats it."""
    with suppress(InputError):
        return Kalman(structure).best() or Kalman(structure, natural=True).best()
    return None


def references(structure: Structure) -> References:
    none, every = reference_sensors(structure)
    return References(best_filter(none), None if every is None else best_filter(every))


def error_of(best: BestFilter | None) -> float | None:
    return total_error(best.errors) if best else None


def reference_fields(found: References) -> dict[str, Any]:
    return {"open_loop_error": error_of(found.none), "least_error": error_of(found.every)}
