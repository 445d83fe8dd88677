"""The solver's one way to the errors of a Kalman filter."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from structctl_schema.model.balls import DOUBLES, Interval
from structctl_schema.model.filtering import Attempt, Filtering
from structctl_schema.model.noise import ERROR_FLOOR, ERROR_TOLERANCE, NO_ERROR, NoisyPlant, reference_sensors
from structctl_schema.model.plant import LIMIT_TOLERANCE
from structctl_schema.model.riccati import FEW_STATES, FINE
from structctl_schema.model.stated_errors import ErrorState, of_the_worst
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.system.structure import Mask, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.observers.errors import BestFilter, References
from structctl_worker.estimation.detectability import blocked_targets
from structctl_worker.linalg.enclosures.spectrum import Spectrum

_LARGEST_VARIANCE = 1e299
"""A checker squares each error, and that must still be a double."""


def is_narrow(variances: Interval, states: float = math.inf) -> bool:
    """Say whether these bounds give the errors well within the tolerance, and those of a small plant far better."""
    width = FINE if states <= FEW_STATES else ERROR_TOLERANCE
    floor = (ERROR_FLOOR**2 * np.sum(variances.low) + NO_ERROR**2) / 4
    return bool(np.all(variances.high <= np.minimum(variances.low * (1 + width) + floor, _LARGEST_VARIANCE)))


def _straddles(attempt: Attempt, limit: float | None) -> bool:
    if limit is None or not attempt.finite.all():
        return False
    return bool(attempt.total.low <= (limit * (1 + LIMIT_TOLERANCE)) ** 2 < attempt.total.high)


def _stated(variances: Floats, finite: Mask, by_target: bool, certainty: ErrorState) -> BestFilter:
    if not by_target:
        return BestFilter([float(np.sqrt(variances.sum())) if finite.all() else None], certainty=certainty)
    errors = iter(np.sqrt(variances).tolist())
    return BestFilter([next(errors) if known else None for known in finite], certainty=certainty)


def enclosed_errors(attempt: Attempt, states: int, by_target: bool, limit: float | None) -> BestFilter | None:
    """State the errors if this attempt encloses them narrowly, and on one side of any limit."""
    if not is_narrow(attempt.variances if by_target else attempt.total, states) or _straddles(attempt, limit):
        return None
    variances = attempt.variances.low
    if attempt.test is not None:
        with attempt.arithmetic.in_force():
            variances = np.clip(attempt.test.guess.variances(), *attempt.variances)
    return _stated(variances, attempt.finite, by_target, "proved")


def _estimated_errors(attempts: Iterable[Attempt], by_target: bool) -> BestFilter:
    for attempt in attempts:
        if attempt.test is not None:
            with attempt.arithmetic.in_force():
                variances = attempt.test.estimates()
            if variances is not None and np.all(variances < _LARGEST_VARIANCE):
                return _stated(variances, attempt.finite, by_target, "numerical")
    return BestFilter([], certainty="unknown")


class Kalman:
    """The Kalman filter for a structure's outputs. An error is found by the first of these that succeeds:

    1. An enclosure from the tiers of ``Filtering.attempts``. The error is then ``proved``, finite or infinite.
    2. A guess on which Newton's method has settled, which is ``numerical``.

    Otherwise it is ``unknown``. A small budget for the search does not lower the precisions that are tried.
    """

    def __init__(self, structure: Structure, budget: float) -> None:
        self.budget = max(budget, DEFAULT_BUDGET)
        self.noisy = NoisyPlant(structure)
        self.plant = self.noisy.plant
        self.states = len(self.plant.A)
        self.spectrum = Spectrum(self.plant.A, self.plant.network, self.budget)
        self.filtering = Filtering(self.noisy, self.spectrum, self._blocked, self.budget)

    def _blocked(self) -> Mask:
        blocked = blocked_targets(self.plant, self.spectrum, 0.0, self.budget)
        return blocked.targets if blocked else np.zeros(len(self.plant.wanted), bool)

    @cached_property
    def is_detectable(self) -> bool:
        """Whether doubles prove that the sensors see every mode that does not decay, and that a best filter exists."""
        first = self.filtering.attempt(None, DOUBLES) if self.plant.wanted.any() else None
        return first is not None and first.is_proved

    def errors(self, by_target: bool, limit: float | None = None) -> BestFilter:
        """State each target's error, or only that of all together. Against a ``limit``, the side is settled too."""
        if not (by_target or self.is_detectable or self.filtering.finite.all()):
            return BestFilter([None], certainty="proved")
        tried = []
        for attempt in self.filtering.attempts():
            if found := enclosed_errors(attempt, self.states, by_target, limit):
                found.certainty = "proved" if self.spectrum.proved else "numerical"
                return found
            tried.append(attempt)
        return _estimated_errors(reversed(tried), by_target)


def errors_of(structure: Structure, budget: float, by_target: bool = False) -> BestFilter:
    """State the error of all targets together, or that of each. With members, state each member's and the worst."""
    if structure.members is None:
        return Kalman(structure, budget).errors(by_target)
    each = [errors_of(member, budget, by_target) for member in structure.members.structures]
    errors, certainty = of_the_worst(each)
    return BestFilter(errors, certainty=certainty, members=each)


def references(structure: Structure, budget: float) -> References:
    none, every = reference_sensors(structure)
    with_every = BestFilter([], certainty="unknown") if every is None else errors_of(every, budget)
    return References(errors_of(none, budget), with_every)
