"""The witnesses of errors under noise: of the best filter for some sensors, and of an observer's own matrices."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.balls import DOUBLES, DoubleBall, Interval, arithmetics
from structctl_schema.model.noise import ERROR_TOLERANCE, NoisyPlant, error_fields, reference_sensors, total_error
from structctl_schema.model.poles import TooManyPoles
from structctl_schema.questions.options import DEFAULT_BUDGET, ObserverOptions
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Part, Placement, Refuted, Shown, Witness, require
from structctl_schema.witnesses.enclosures.energy import lies_between
from structctl_schema.witnesses.enclosures.gramians import Gramians
from structctl_schema.witnesses.enclosures.riccati import Riccati
from structctl_schema.witnesses.enclosures.spectrum import Spectrum
from structctl_schema.witnesses.observers.observer import (
    Estimator,
    ObserverVerdict,
    ObserverWitness,
    existence,
    unpacked,
)

_FLOOR = 1e-12
"""A target's squared error may be off by this share of all targets' together."""
_INVARIANT = 1e-8
"""What a filter leaves out must be unseen to within this share of each matrix."""


def agrees(errors: Floats, variances: Interval, floor: float) -> bool | None:
    """Say whether these errors are within the tolerance of enclosed squares, or return None if that is not clear."""
    low, high = (errors * (1 - ERROR_TOLERANCE)) ** 2 - floor, (errors * (1 + ERROR_TOLERANCE)) ** 2 + floor
    return lies_between(variances, low, high)


def settled(test: Callable[[bool], bool | None]) -> bool:
    """Run a test on enclosures and, where doubles leave those too wide to tell, on the checker's own estimates."""
    with DOUBLES.in_force():
        for enclosed in (True, False):
            with suppress(ZeroDivisionError):
                if (found := test(enclosed)) is not None:
                    return bool(found)
    return False


class BestFilter(Part):
    """The errors of the Kalman filter for a structure's outputs, and its gain, from which a checker finds them too."""

    errors: list[float | None]
    """The error of each target, which is None where it is infinite."""
    gain: bytes = b""
    basis: bytes | None = None
    """Rows that span what the sensors and the targets of finite error see, where other modes would not decay."""

    def checked(self, structure: Structure) -> "CheckedFilter":
        found = CheckedFilter(self, NoisyPlant(structure))
        found.require_errors()
        return found

    def total(self, structure: Structure) -> float | None:
        """Check the errors, and return that of all targets together."""
        self.checked(structure)
        return total_error(self.errors)


class CheckedFilter:
    def __init__(self, claim: BestFilter, noisy: NoisyPlant) -> None:
        self._claim, self._noisy, self.plant = claim, noisy, noisy.plant
        require(len(claim.errors) == len(self.plant.wanted), "each target needs an error")
        self._finite = np.array([error is not None for error in claim.errors], bool)
        self._errors = np.array([error for error in claim.errors if error is not None], float)
        require(np.all((self._errors >= 0) & (self._errors < 1e150)), "an error is impossible")
        self._spectrum, n = Spectrum(self.plant.A, self.plant.network), len(self.plant.A)
        self._basis = None if claim.basis is None else unpacked(claim.basis, len(claim.basis) // 8 // max(n, 1), n)

    def reduced(self, rows: Floats) -> DoubleBall:
        """Return these rows in the filter's basis, in whose span they must lie."""
        if self._basis is None:
            return DoubleBall.of(rows)
        inside = rows @ np.linalg.pinv(self._basis)
        size = np.linalg.norm(abs(inside) @ abs(self._basis) + abs(rows), axis=1) + 1e-3 * np.linalg.norm(rows)
        require(np.all(np.linalg.norm(inside @ self._basis - rows, axis=1) <= _INVARIANT * size), "a mode is left out")
        return DoubleBall.of(inside)

    @cached_property
    def targets(self) -> DoubleBall:
        return self.reduced(self.plant.wanted[self._finite])

    @cached_property
    def riccati(self) -> Riccati:
        A, Q = self._spectrum.enclosed(DOUBLES).in_doubles(), self._noisy.disturbance(DoubleBall).in_doubles()
        if self._basis is not None:
            A, Q = self.reduced(self._basis @ A.mid), DoubleBall.of(self._basis) @ Q @ DoubleBall.of(self._basis.T)
        gain = unpacked(self._claim.gain, len(A.mid), len(self.plant.C))
        found = Riccati(A, Q, self.reduced(self.plant.C), self._noisy.sensor_noises, gain, self.plant.discrete)
        require(found.stable, "the filter is not stable")
        return found

    def require_errors(self) -> None:
        """Which errors are infinite is decided exactly. A stable filter of all states shows that none is."""
        if self._basis is not None or not self._finite.all():
            try:
                blocked = existence(self.plant, self._spectrum, 0.0, DEFAULT_BUDGET).blocked
            except TooManyPoles:
                blocked = np.ones_like(self._finite)
            require(np.array_equal(blocked, ~self._finite), "an error is wrongly called finite or infinite")
        if not self.plant.wanted[self._finite].any():
            require(not self._errors.any(), "a target that is always 0 has no error")
            return
        floor = _FLOOR * float(self._errors @ self._errors) + 1e-120
        right = settled(lambda enclosed: agrees(self._errors, self.riccati.variances(self.targets, enclosed), floor))
        require(right, "an error is not that of the Kalman filter")


class References(Part):
    """The errors that an answer is set beside: with no sensor at all, and with one on every candidate too."""

    none: BestFilter | None
    every: BestFilter | None
    """Either is None where it is not known, as where rounding has defeated it."""

    def fields(self, structure: Structure) -> dict[str, Any]:
        none, every = reference_sensors(structure)
        require(every is not None or self.every is None, "the candidates' noise is not known")
        return {
            "open_loop_error": self.none and self.none.total(none),
            "least_error": self.every.total(every) if self.every and every else None,
        }


def _require_errors_of(estimator: Estimator, noisy: NoisyPlant, claimed: list[float | None]) -> None:
    """Enclose the errors of just these matrices: e' = N e + J v − T w, and ẑ − z = D e + E v."""
    plant = noisy.plant
    require(len(claimed) == len(plant.wanted) and None not in claimed, "each target needs an error")
    matrices, errors = estimator.matrices(plant, len(plant.wanted)), np.array(claimed, float)
    require(plant.discrete or not matrices.E.any(), "white noise would pass straight into the estimate")
    for arithmetic in arithmetics(estimator.order, math.inf, most_bits=512):
        with arithmetic.in_force() as balls:
            N, J, D, E, T, R = map(balls.of, (*matrices, np.diag(noisy.sensor_noises)))
            covariance = Gramians(N, plant.discrete, None, arithmetic)(J @ R @ J.T + T @ noisy.disturbance(balls) @ T.T)
            variances = (D @ covariance @ D.T + E @ R @ E.T).diagonal()
            if (found := agrees(errors, variances, _FLOOR * float(errors @ errors) + 1e-120)) is not None:
                return require(found, "an error is not that of the observer")
    raise Refuted("the errors of the observer cannot be enclosed")


class KalmanWitness(Witness, tag="kalman"):
    observer: ObserverWitness
    best: BestFilter | None
    """It is None where rounding has defeated the Riccati equation."""
    errors: list[float | None] | None
    """The errors of the observer's own matrices, if it was built."""
    references: References

    def proves(self, structure: Structure, placement: Placement, options: ObserverOptions) -> ObserverVerdict:
        verdict, errors = self.observer.proves(structure, placement, options), self.errors
        least = self.best.total(structure) if self.best else None
        require((errors is None) == (self.observer.estimator is None), "a filter and its errors go together")
        if self.observer.estimator and errors is not None:
            _require_errors_of(self.observer.estimator, NoisyPlant(structure), errors)
            optimal = least is not None and (total_error(errors) or 0) <= least * (1 + ERROR_TOLERANCE) + 1e-60
            require(optimal or options.rate, "the observer is not the Kalman filter")
        elif self.best and least is None:
            errors = self.best.errors
        return replace(
            verdict, **({} if errors is None else error_fields(structure, errors)), **self.references.fields(structure)
        )

    def show(self, labels: Labels) -> Shown:
        return self.observer.show(labels) | {"errors": self.errors}
