"""The stated errors of a Kalman filter, and the checker's one way to them."""

import math
from collections.abc import Callable

import numpy as np

from structctl_schema.model.balls import Interval
from structctl_schema.model.filtering import Attempt, Filtering
from structctl_schema.model.noise import (
    ERROR_FLOOR,
    ERROR_TOLERANCE,
    NO_ERROR,
    NoisyPlant,
    reference_sensors,
    total_error,
)
from structctl_schema.model.stated_errors import ErrorState, of_the_worst
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.system.structure import Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Part, Refuted, Unchecked, require
from structctl_schema.witnesses.enclosures.energy import lies_between
from structctl_schema.witnesses.enclosures.spectrum import Spectrum
from structctl_schema.witnesses.observers.observer import existence

_FLOOR_OF_REVISION_0004 = 1e-6
"""That release promised each target's error only to this share of the error of all targets."""
_MORE_WORK = 8
"""An error that is called proved gets so many times the solver's budget, since rounding differs between machines."""
_PLAINLY_KNOWN = 1e-6
"""An error that is enclosed to this relative width within the solver's budget is not lost in anybody's rounding."""
_LARGEST = 1e150
"""The square of a larger error is no double."""


class BestFilter(Part):
    """The errors of the Kalman filter for a structure's outputs."""

    errors: list[float | None]
    """The error of each target, or just that of all together where no more is stated. None stands for infinity."""
    gain: bytes = b""
    basis: bytes | None = None
    """Revision 0004 stored these two for its checker. No check reads them, so that they cannot mislead one."""
    certainty: ErrorState | None = None
    """It is None in revision 0004. Errors that are ``unknown`` are not listed."""
    members: "list[BestFilter] | None" = None
    """With members, each has a filter of its own, and ``errors`` is that of the worst."""


def checking_budget(budget: float, certainty: ErrorState | None) -> float:
    return max(budget, DEFAULT_BUDGET) * (_MORE_WORK if certainty in ("proved", None) else 1)


def agrees(errors: Floats, variances: Interval, certainty: ErrorState | None) -> bool | None:
    """Say whether these errors are within the tolerance of enclosed squares, or return None if that is not clear."""
    require(np.all((errors >= 0) & (errors < _LARGEST)), "an error is impossible")
    share = ERROR_FLOOR if certainty else _FLOOR_OF_REVISION_0004
    floor = share**2 * float(errors @ errors) + NO_ERROR**2
    low = (errors * (1 - ERROR_TOLERANCE)) ** 2 - floor
    high = (errors * (1 + ERROR_TOLERANCE)) ** 2 + floor
    return lies_between(variances, low, high)


class ErrorProver:
    """Settles claims about the Kalman filter of one structure. ``Filtering.attempts`` lists its tiers.

    A claim that no tier settles raises ``Unchecked``. ``claim`` is None where revision 0004 stored no filter.
    """

    def __init__(self, structure: Structure, claim: BestFilter | None, budget: float) -> None:
        self._claim = claim
        self._certainty = None if claim is None else claim.certainty
        self._claims_infinity = claim is None or None in claim.errors
        budget = checking_budget(budget, self._certainty)
        noisy = NoisyPlant(structure)
        spectrum = Spectrum(noisy.plant.A, noisy.plant.network)
        for_poles = math.inf if self._claims_infinity else budget
        self._filtering = Filtering(
            noisy, spectrum, lambda: existence(noisy.plant, spectrum, 0.0, for_poles).blocked, budget
        )

    def decide(self, test: Callable[[Attempt], bool | None]) -> bool | None:
        """Return the first answer that a test gives on ever tighter enclosures, or None if it gives none."""
        answers = (test(attempt) for attempt in self._filtering.attempts() if attempt.is_proved)
        return next((answer for answer in answers if answer is not None), None)

    def settle(self, test: Callable[[Attempt], bool | None], otherwise: str) -> None:
        if (holds := self.decide(test)) is None:
            raise Unchecked("no precision within the budget encloses an error under noise tightly enough")
        require(holds, otherwise)

    def _require_unknown(self, bounds: Callable[[Attempt], Interval]) -> None:
        def is_plain(attempt: Attempt) -> bool | None:
            low, high = bounds(attempt)
            return True if np.all(high <= low * (1 + _PLAINLY_KNOWN) + NO_ERROR**2) else None

        assert self._claim
        require(not self._claim.errors, "an unknown error has no value")
        require(not self.decide(is_plain), "an error is called unknown, but can be found")

    def require_total(self) -> None:
        """Check the error of all targets together."""
        if self._claims_infinity:
            require(not self._filtering.finite.all(), "a finite error is missing, or called infinite")
        elif self._certainty == "unknown":
            self._require_unknown(lambda attempt: attempt.total)
            require(self._filtering.finite.all(), "an infinite error is called unknown")
        else:
            assert self._claim
            require(all(0 <= (error or 0) < _LARGEST for error in self._claim.errors), "an error is impossible")
            error = np.array([total_error(self._claim.errors)], float)
            self.settle(
                lambda attempt: bool(attempt.finite.all()) and agrees(error, attempt.total, self._certainty),
                "an error is not that of the Kalman filter",
            )

    def require_each(self) -> None:
        """Check the error of each target."""
        if self._claim is None:
            return self.require_total()
        if self._certainty == "unknown":
            return self._require_unknown(lambda attempt: attempt.variances)
        require(len(self._claim.errors) == len(self._filtering.noisy.plant.wanted), "each target needs an error")
        finite = np.array([error is not None for error in self._claim.errors], bool)
        errors = np.array([error for error in self._claim.errors if error is not None], float)
        if self._claims_infinity:
            require(np.array_equal(finite, self._filtering.finite), "an error is wrongly called finite or infinite")
        self.settle(
            lambda attempt: (
                np.array_equal(finite, attempt.finite) and agrees(errors, attempt.variances, self._certainty)
            ),
            "an error is not that of the Kalman filter",
        )
        return None


def require_errors(structure: Structure, claim: BestFilter | None, budget: float, by_target: bool = False) -> None:
    """Check the error of all targets together, or that of each. With members, check each member's."""
    if structure.members is None:
        require(claim is None or claim.members is None, "there are no members")
        prover = ErrorProver(structure, claim, budget)
        return prover.require_each() if by_target else prover.require_total()
    if claim is None or len(claim.members or ()) != len(structure.members.structures):
        raise Refuted("each member needs its filter")
    each = claim.members or []
    require(all(own.certainty for own in each), "a filter is missing")
    require((claim.errors, claim.certainty) == of_the_worst(each), "the error is not that of the worst member")
    for member, own in zip(structure.members.structures, each, strict=True):
        require_errors(member, own, budget, by_target)
    return None


class References(Part):
    """The errors that an answer is set beside: with no sensor at all, and with one on every candidate too."""

    none: BestFilter | None
    every: BestFilter | None
    """Only revision 0004 left either out."""

    def check(self, structure: Structure, budget: float) -> None:
        none, every = reference_sensors(structure)
        require_errors(none, self.none, budget)
        if every is None:
            require(self.every in (None, BestFilter([], certainty="unknown")), "the candidates' noise is not known")
        else:
            require_errors(every, self.every, budget)


def require_one_revision(*filters: BestFilter | None) -> None:
    """What revision 0004 was allowed to leave out, no later witness may."""
    require(len({best is None or best.certainty is None for best in filters}) == 1, "a filter is missing")
