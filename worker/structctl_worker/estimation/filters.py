"""The matrices of a Kalman filter in doubles, or of a filter that also meets a rate, with their own errors."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from structctl_schema.errors import InputError
from structctl_schema.model.balls import DOUBLES, Arithmetic
from structctl_schema.model.filtering import Attempt, variances_of
from structctl_schema.model.noise import ERROR_TOLERANCE, NO_ERROR, total_error
from structctl_schema.model.reduction import ExactPlant
from structctl_schema.model.stated_errors import stated_total
from structctl_schema.model.tracking import Matrices
from structctl_schema.questions.verdict import ErrorCertainty
from structctl_schema.witnesses.observers.errors import BestFilter
from structctl_schema.witnesses.observers.observer import Estimator
from structctl_worker.estimation.kalman import Kalman, is_narrow
from structctl_worker.estimation.observers import Builder
from structctl_worker.estimation.realizations import realizations

_SPEEDUPS = (1.05, 1.0 + 1e-6)
"""For ``--rate``, the plant is made so much more unstable than the rate: with room to spare, or else barely."""
_LARGEST_SAMPLED_RATE = 30
"""A pole of e^−30 is as good as 0, and a smaller one would only cost digits."""
UNEXCITED = "no filter is both best and stable, since no noise excites an undamped mode: give --process-noise"


class Filter(NamedTuple):
    estimator: Estimator
    decay_rate: float | None
    errors: list[float | None]
    certainty: ErrorCertainty


def _until_narrow(attempts: Iterable[Attempt | None]) -> Iterator[Attempt]:
    """Once the errors are enclosed narrowly, more bits would give the same doubles."""
    for attempt in filter(None, attempts):
        yield attempt
        if is_narrow(attempt.total):
            return


class FilterBuilder:
    """Rounds one design after another, until one passes the test of its matrices. The designs are:

    1. The Kalman filter of the whole plant, where doubles find it.
    2. That of the part which sensors and targets see, in doubles and then in Arb.
    3. For a rate: that of this part, made less stable by the rate.
    """

    def __init__(self, kalman: Kalman, tester: Builder, rate: float) -> None:
        self._kalman = kalman
        self._filtering = kalman.filtering
        self._tester = tester
        self._rate = min(rate, _LARGEST_SAMPLED_RATE) if kalman.plant.discrete else rate

    def _faster(self, part: ExactPlant | None, arithmetic: Arithmetic, rate: float) -> Attempt | None:
        with arithmetic.in_force():
            guess = self._filtering.problem(part, arithmetic).destabilized(rate).guess()
        return Attempt.of(guess, self._filtering.finite, arithmetic)

    def _designs(self) -> Iterator[Matrices]:
        filtering = self._filtering
        plant = self._kalman.plant
        if not plant.wanted.any():
            sensors, states = plant.C.shape
            targets = len(plant.wanted)
            yield Matrices(*map(np.zeros, ((0, 0), (0, sensors), (targets, 0), (targets, sensors), (0, states))))
            return
        if not self._kalman.is_detectable and filtering.excited[1]:
            raise InputError(UNEXCITED)
        first = filtering.attempt(None, DOUBLES)
        if first:
            yield from realizations(filtering, None, first)
        part = filtering.seen
        arithmetics = filtering.arithmetics(part)
        for attempt in _until_narrow(filtering.attempt(part, arithmetic) for arithmetic in arithmetics):
            if attempt is not first:
                yield from realizations(filtering, part, attempt)
        for speedup in _SPEEDUPS if self._rate else ():
            faster = (self._faster(part, arithmetic, self._rate * speedup) for arithmetic in arithmetics)
            for attempt in _until_narrow(faster):
                yield from realizations(filtering, part, attempt)

    def _own_errors(self, matrices: Matrices) -> tuple[list[float | None], ErrorCertainty] | None:
        """Enclose the errors of the rounded matrices. If no enclosure is narrow, its middle is an estimate."""
        found = None
        for variances in variances_of(matrices, self._kalman.noisy, self._kalman.budget):
            errors = np.where(variances.high > NO_ERROR**2, np.sqrt(variances.middle), 0).tolist()
            if is_narrow(variances, len(matrices.N)):
                return errors, "proved" if self._kalman.spectrum.proved else "numerical"
            if np.all(variances.high < 2 * variances.low + NO_ERROR**2):
                found = errors
        return None if found is None else (found, "numerical")

    def build(self, best: BestFilter) -> Filter | None:
        """Return the filter, or None where no design survives being rounded to doubles."""
        least = stated_total(best)
        for matrices in self._designs():
            if least is None and not self._rate:
                break
            estimator, decay_rate = self._tester.tested(matrices)
            if estimator and (own := self._own_errors(matrices)):
                errors, certainty = own
                if self._rate or (total_error(errors) or 0) <= (least or 0) * (1 + ERROR_TOLERANCE / 2) + NO_ERROR:
                    return Filter(estimator, decay_rate, errors, certainty)
        return None
