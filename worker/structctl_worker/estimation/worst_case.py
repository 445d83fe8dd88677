"""The error of a set of sensors in its worst case: in the worst member, after the worst failure."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from structctl_schema.model.matching import Case
from structctl_schema.model.question import Question
from structctl_schema.model.riccati import FEW_STATES
from structctl_schema.model.stated_errors import stated_total
from structctl_schema.system.structure import Ints
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.observers.errors import BestFilter
from structctl_worker.budget import Budget
from structctl_worker.estimation.sensor_sets import SensorSets

HOPELESS = 1e300
"""The guide of a placement for which not even faint sensors give a finite error."""
_KEPT_BITS = 24
"""Errors are compared to so many bits. Equal ones then stay equal, however a choice of units rounds them."""
_WATCHED = 12
"""Gains are estimated in so many of the worst cases. One more sensor seldom makes a better case the worst."""
_TIE_BREAK = 1e-2
"""Where several sensors do as much for the worst case, this share of their mean gain decides."""


def coarse(values: Any) -> Any:
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(mantissas, _KEPT_BITS)), exponents - _KEPT_BITS)


class Cases:
    """Rates the cases of a question, each by its member's ``SensorSets``. A plain question has just one."""

    def __init__(self, question: Question, budget: Budget) -> None:
        self._question = question
        self._matching = question.matching
        self.sets = [
            SensorSets(one.structure, one.table.candidates, budget, question.limit) for one in question.members
        ]
        self.numbers = [
            self._matching.of_the_whole(at, one.table.candidates) for at, one in enumerate(question.members)
        ]
        """For each member, the numbers that the whole has for its candidates."""
        self.states = max(sets.states for sets in self.sets)
        self._guides: dict[Case, float] = {}
        self._ceilings: dict[bytes, Floats] = {}
        """For each placement, a bound from above on each member's guide. The largest is exact."""
        self.culprit = Case(0, ())
        """The case that has refuted the last set, which is the first to try on the next."""

    def of_member(self, member: int, placed: Ints) -> list[Case]:
        return list(self._matching.failures(member, placed, self._question.failures))

    def suspects_first(self, placed: Ints) -> Iterator[Case]:
        """Yield every case, beginning with those that are like the culprit."""
        culprit = self.culprit
        for member in np.roll(np.arange(len(self.sets)), -culprit.member).tolist():
            yield from sorted(self.of_member(member, placed), key=lambda case: case[2:] != culprit[2:])

    def rating(self, case: Case) -> BestFilter:
        return self.sets[case.member].rating(case.placed, case.lost_given)

    def _rated_variance(self, case: Case) -> float | None:
        error = stated_total(self.rating(case))
        return None if error is None else error**2

    def guide(self, case: Case) -> float:
        """Estimate the squared error. On a small plant a rating costs little more, and no rounding misleads it."""
        case = case._replace(lost_placed=())
        if case not in self._guides:
            sets = self.sets[case.member]
            variance = self._rated_variance(case) if sets.states <= FEW_STATES else None
            if variance is None:
                variance = sets.variance(sets.shares(case.placed, case.lost_given))
            if variance is None:
                variance = self._rated_variance(case)
            self._guides[case] = HOPELESS if variance is None else float(coarse(variance))
        return self._guides[case]

    def worst_guide(self, placed: Ints, fewer: Ints | None = None) -> float:
        """A member that did better with ``fewer`` of these devices than another does now needs no solution."""
        if (key := placed.tobytes()) not in self._ceilings:
            known = None if fewer is None else self._ceilings.get(fewer.tobytes())
            ceilings = np.full(len(self.sets), math.inf) if known is None else known.copy()
            worst = 0.0
            for member in np.argsort(-ceilings, kind="stable").tolist():
                if ceilings[member] > worst:
                    ceilings[member] = max(map(self.guide, self.of_member(member, placed)))
                    worst = max(worst, ceilings[member])
            self._ceilings[key] = ceilings
        return float(self._ceilings[key].max())

    def _watched(self, placed: Ints) -> list[Case]:
        members = [0]
        if len(self.sets) > 1:
            self.worst_guide(placed)
            members = np.argsort(-self._ceilings[placed.tobytes()], kind="stable")[:_WATCHED].tolist()
        cases = [case for member in members for case in self.of_member(member, placed)]
        return cases if len(cases) == 1 else sorted(cases, key=self.guide, reverse=True)[:_WATCHED]

    def estimates(self, placed: Ints) -> Floats:
        """Estimate, by the number of each candidate, by how much one more device there lowers the worst case."""
        watched = self._watched(placed)
        gains = np.zeros((len(watched), self._question.table.size))
        for row, case in zip(gains, watched, strict=True):
            sets = self.sets[case.member]
            own = sets.gains(sets.shares(case.placed, case.lost_given), whole=True)
            row[self.numbers[case.member]] = 1 if own is None else own[sets.given :]
        if len(watched) == 1:
            return np.asarray(coarse(gains[0]))
        variances = np.array([self.guide(case) for case in watched])[:, None]
        left = variances / (1 + gains / np.maximum(variances, 1 / HOPELESS))  # no gain exceeds the variance itself
        return np.asarray(coarse(variances.max() - left.max(0) + _TIE_BREAK * (variances - left).mean(0)))
