"""The oracle for sensors under noise, which scores a placement by the error of its Kalman filter."""

import math
from functools import cached_property

import numpy as np

from structctl_schema.model.matching import Case
from structctl_schema.model.plant import LIMIT_TOLERANCE
from structctl_schema.model.question import Question
from structctl_schema.model.stated_errors import stated_total, worst_case_fields
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.structure import Array, Ints, Mask
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Witness
from structctl_schema.witnesses.observers.errors import BestFilter
from structctl_schema.witnesses.placements.least_error import LeastErrorWitness, Tangent
from structctl_schema.witnesses.placements.worst_error import MixedTangent, Touch, WorstCase, WorstErrorWitness
from structctl_worker.estimation.kalman import Kalman
from structctl_worker.estimation.sensor_sets import FAINT
from structctl_worker.estimation.worst_case import HOPELESS, Cases, coarse
from structctl_worker.placement.bounds.planes import Contact, Plane, Relaxation, least_cost
from structctl_worker.placement.bounds.tangents import TangentOracle
from structctl_worker.placement.heuristics import Marginals
from structctl_worker.placement.oracle import Ceiling, Certificate, Outcome

_SHORTLIST = 8
"""So many candidates are solved for in each step. With four, the best was missed on a jet engine."""
_OPTIMISM = 1.05
"""On a large plant, a candidate is only solved for if this many times its estimate could beat the best so far."""
_LARGE = 60
"""From so many states on, a solution takes longer than the estimates of all candidates together."""
_COSTLY, _SHORTER_LIST = 100, 3
"""From so many states on, only so many are solved for in a step. The swaps then mend what the estimates miss."""
_GUIDE_TOLERANCE = 1e-3
"""A guide that is clear of the need by this share is believed where that only makes the search go on."""
_INTACT_SHARE = 1e-3
"""The first devices do nothing against failures, so this share of what they gain while intact counts too."""


class NoiseOracle(TangentOracle):
    """A placement's error is that of its worst case."""

    method = "least error"
    provable = False

    def __init__(self, question: Question) -> None:
        super().__init__(question)
        self.copies = question.copies
        self._limit = question.limit
        self.cases = Cases(question, self.budget)
        self.states = self.cases.states
        self._planes: dict[int, Plane | None] = {}

    @cached_property
    def useful(self) -> Ints:
        return self.table.candidates

    def _meets_limit(self, error: float) -> bool:
        return self._limit is not None and error <= self._limit * (1 + LIMIT_TOLERANCE)

    def _score_of(self, case: Case) -> float:
        """A set without a known error is never chosen. Any that is not proved leaves the search inconclusive."""
        rating = self.cases.rating(case)
        self.conclusive &= rating.certainty == "proved"
        if (error := stated_total(rating)) is None:
            return -math.inf
        if self._limit is None:
            return -float(coarse(error**2))
        best = -(self._limit**2)
        return best if self._meets_limit(error) else min(-error * error, math.nextafter(best, -math.inf))

    def score(self, placed: Ints) -> float:
        return min(map(self._score_of, self.cases.suspects_first(placed)))

    def passes(self, placed: Ints, need: float) -> bool:
        return all(self._score_of(case) >= need for case in self.cases.suspects_first(placed))

    def may_reach(self, placed: Ints, need: float) -> bool:
        """Only a no cuts the search short, so only a no needs a proof."""
        for case in self.cases.suspects_first(placed):
            if self.cases.guide(case) >= -need * (1 - _GUIDE_TOLERANCE) and self._score_of(case) < need:
                self.cases.culprit = case
                return False
        return True

    def sure_score(self, placed: Ints) -> float:
        with self.budget.replaced():
            return self.score(placed)

    def guide(self, placed: Ints) -> float:
        return self.cases.worst_guide(placed)

    def survey(self) -> Ceiling:
        """Against failures and within a cap, rating all devices under each failure would cost more than it shows."""
        everything = self.useful.repeat(self.copies)
        if self.question.failures and self._limit is None and self.table.price(everything) > (self.question.cap or 0):
            return Ceiling(everything, 0, 0, 0)
        score = self.sure_score(everything)
        final = self._limit is not None and score < -(self._limit**2)
        believed = score if self.conclusive or score > -math.inf else 0  # fewer sensors may be easier to rate
        return Ceiling(everything, score, believed, believed, final)

    def marginals(self, placed: Ints) -> Marginals:
        return _Shortlist(self, placed)

    def _own_shares(self, member: int, shares: Floats) -> Floats:
        return np.concatenate([np.ones(self.cases.sets[member].given), shares[self.cases.numbers[member]]])

    def _plane(self, shares: Floats, weights: dict[int, float]) -> Plane | None:
        touches = {member: self.cases.sets[member].touch(self._own_shares(member, shares)) for member in weights}
        total = sum(weights[member] for member, touch in touches.items() if touch)
        contacts = [Contact(member, weights[member] / total, *touch) for member, touch in touches.items() if touch]
        return Plane.mixed(self.question, shares, contacts) if contacts else None

    def tangent(self, placed: Ints) -> Plane | None:
        shares = np.maximum(np.bincount(placed, minlength=self.table.size), FAINT)
        return self._plane(shares, {self.cases.culprit.member: 1.0})

    def _estimated(self, member: int, shares: Floats) -> tuple[float, Floats] | None:
        own = self._own_shares(member, shares)
        variance = self.cases.sets[member].variance(own)
        slopes = self.cases.sets[member].gains(own, whole=False)
        return None if variance is None or slopes is None else (variance, slopes * own)

    def relaxed(self, cap: int) -> Plane | None:
        if cap not in self._planes:
            self._planes[cap] = None
            relaxation = Relaxation(self.question, cap, FAINT)
            try:
                relaxation.improve(self._estimated)
            finally:
                if (best := relaxation.best) is not None:
                    with self.budget.replaced():
                        weights = {contact.member: contact.weight for contact in best.contacts}
                        self._planes[cap] = self._plane(best.shares, weights)
        return self._planes[cap]

    def _bounds(self, placed: Ints, error: float, holds: bool) -> tuple[int, float | None, Plane | None]:
        """Return the least cost and the least error that one mix of tangents shows, and that mix."""
        price = self.table.price(placed)
        cap = price if self.question.cap is None else self.question.cap
        with self.budget.replaced():
            plane = self.relaxed(cap)
        is_least = error < math.inf and self.table.holds_all_within(placed, cap, self.copies)
        if plane is None:
            return 0, error if is_least else None, None
        units = self.table.units
        offered = self.useful.repeat(self.copies)
        cost = least_cost(plane, offered, units, -((self._limit or error) ** 2), price) if holds else 0
        most = plane.most(offered[:0], offered, units, cap)
        return cost, error if is_least else min(max(most, 1 / HOPELESS) ** -0.5, error), plane

    def _worst_case(self, member: int, placed: Ints) -> WorstCase:
        """State the errors of one member's targets after its worst failure."""
        sets = self.cases.sets[member]
        cases = self.cases.of_member(member, placed)

        def severity(case: Case) -> tuple[bool, float]:
            rating = self.cases.rating(case)
            error = stated_total(rating)
            return rating.certainty == "unknown", math.inf if error is None else error

        with self.budget.replaced():
            worst = max(cases, key=severity) if len(cases) > 1 else cases[0]
            intact = sets.rating(self.question.matching.placed_in(member, placed)) if self.question.failures else None
        kalman = Kalman(sets.equipped(worst.placed, worst.lost_given), self.question.options.budget)
        return WorstCase(kalman.errors(True, self._limit), list(worst.lost_placed), list(worst.lost_given), intact)

    def _witness(
        self, certainty: Certainty, bounds: tuple[float, float | None], members: list[WorstCase], plane: Plane | None
    ) -> Witness:
        shares = [] if plane is None else plane.shares[self.useful].tolist()
        touches = [
            Touch(contact.member, contact.weight, BestFilter([math.sqrt(contact.variance.middle)], certainty="proved"))
            for contact in (plane.contacts if plane else ())
        ]
        if self.question.is_adverse:
            return WorstErrorWitness(certainty, *bounds, members, MixedTangent(shares, touches) if touches else None)
        return LeastErrorWitness(
            certainty, *bounds, members[0].filter, Tangent(shares, touches[0].filter) if touches else None
        )

    def certify(self, outcome: Outcome) -> Certificate:
        members = [self._worst_case(member, outcome.placed) for member in range(len(self.cases.sets))]
        fields = worst_case_fields(self.question, members)
        error = fields["rms_error"]
        holds = error is not None and (self._limit is None or self._meets_limit(error))
        cost = 0
        bound = error
        plane = None
        if holds or self._limit is None:
            cost, bound, plane = self._bounds(outcome.placed, math.inf if error is None else error, holds)
        certainty = outcome.certainty if fields["error_certainty"] == "proved" else "bounded"
        fields |= {
            "holds": None if fields["unknown_errors"] else holds,
            "certainty": certainty,
            "cost_bound": self.table.cost(cost),
            "lower_bound": cost if self.table.equal_costs() else None,
            "rms_error_bound": bound,
        }
        witness = self._witness(certainty, (fields["cost_bound"], bound), members, plane)
        return Certificate(witness, fields.pop("sets"), fields)


class _Shortlist(Marginals):
    """Estimates every candidate's gain from one solution, and solves again only for the most promising."""

    def __init__(self, oracle: NoiseOracle, placed: Ints) -> None:
        super().__init__(oracle.useful.repeat(oracle.copies), placed)
        self._oracle = oracle
        self._rival: int | None = None

    def compare_with(self, candidate: int) -> None:
        self._rival = candidate

    def _next_copies(self) -> Mask:
        """Mark, for each candidate that can take another device, the position of that copy."""
        copies = np.bincount(self.placed, minlength=self._oracle.table.size)[self.candidates]
        return np.asarray(np.arange(len(self.candidates)) % self._oracle.copies == copies)

    def ceilings(self, stale: Floats) -> Floats:
        """Any stale gain but that of a candidate that is ruled out says nothing, since gains can rise."""
        oracle = self._oracle
        ceilings = np.full(len(stale), -np.inf)
        allowed = (stale > -np.inf) & self._next_copies()
        if not allowed.any():
            return ceilings
        estimates = oracle.cases.estimates(self.placed)[self.candidates]
        ratios = estimates / np.maximum(oracle.table.units[self.candidates].astype(float), 1e-9)
        has_one_case = not oracle.question.is_adverse
        is_large = has_one_case and oracle.states >= _LARGE
        is_costly = has_one_case and oracle.states >= _COSTLY
        most = _SHORTER_LIST if is_costly else _SHORTLIST
        if (rival := self._rival) is not None:
            self._rival = None
            most = 1 if is_costly else most
            allowed &= self.candidates != rival
            if is_large:
                allowed &= ratios * _OPTIMISM >= ratios[self.candidates.searchsorted(rival)]
        shortlist = np.argsort(np.where(allowed, -ratios, np.inf), kind="stable")[: min(most, allowed.sum())]
        trusts_estimates = is_large and oracle.guide(self.placed) < HOPELESS
        ceilings[shortlist] = estimates[shortlist] * _OPTIMISM if trusts_estimates else np.inf
        return ceilings

    def _guide(self, placed: Ints) -> float:
        cases = self._oracle.cases
        worst = cases.worst_guide(placed, fewer=self.placed)
        if not self._oracle.question.failures:
            return worst
        matching = self._oracle.question.matching
        intact = (Case(at, tuple(matching.placed_in(at, placed).tolist())) for at in range(len(cases.sets)))
        return worst + _INTACT_SHARE * max(map(cases.guide, intact))

    def gains(self, positions: Array) -> Floats:
        before = self._guide(self.placed)
        return np.array([max(before - self._guide(self.extended(at)), 0.0) for at in positions])
