"""The witness of sensors that are chosen by the error of the worst member, after the worst failure.

A tangent bounds each member's 1/f by a + g·x, and the worst member is no better than a mix of them. Losing K devices
takes the K largest slopes off that. What is left is the largest, over θ ≥ 0, of Σ min(g, θ)·x − K·θ.
"""

import math
from typing import NamedTuple

import numpy as np

from structctl_schema.model.balls import Interval
from structctl_schema.model.devices import given_devices
from structctl_schema.model.filtering import Attempt
from structctl_schema.model.matching import Case
from structctl_schema.model.noise import ERROR_TOLERANCE, NO_ERROR, with_sensors
from structctl_schema.model.plant import LIMIT_TOLERANCE
from structctl_schema.model.question import Question
from structctl_schema.model.stated_errors import stated_total, worst_case_fields
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Part, Refuted, Shown, Unchecked, require
from structctl_schema.witnesses.enclosures.energy import lies_between
from structctl_schema.witnesses.observers.errors import BestFilter, ErrorProver, require_errors
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict, PlacementWitness, plain_verdict
from structctl_schema.witnesses.placements.least_error import (
    LEAST_SHARE,
    ROUNDED_UP,
    bound_claims,
    knapsack,
    meets_its_limit,
)


def _after(member: Question, case: Case) -> Structure:
    kept = ~np.isin(np.arange(given_devices(member.structure, "sensor").height), case.lost_given)
    return with_sensors(member.structure, case.placed, kept)


class WorstCase(Part):
    """One member's worst failure, by its own numbers, with the errors that are left."""

    filter: BestFilter
    lost_placed: list[int]
    lost_given: list[int]
    intact: BestFilter | None
    """Against failures, its error while all devices work."""

    def holds(self, question: Question, at: int, chosen: Ints) -> bool | None:
        """Check the errors, and that no failure leaves more. Returns whether they are finite and meet any limit."""
        member = question.members[at]
        budget = question.options.budget
        require(self.filter.certainty, "a filter is missing")
        cases = list(question.matching.failures(at, chosen, question.failures))
        stated = tuple(self.lost_placed), tuple(self.lost_given)
        worst = next((case for case in cases if (case.lost_placed, case.lost_given) == stated), None)
        if worst is None:
            raise Refuted("the worst failure is none that can happen")
        holds = meets_its_limit(question, _after(member, worst), self.filter)
        if (error := stated_total(self.filter)) is not None:
            most = error * (1 + ERROR_TOLERANCE) + NO_ERROR
            if holds and question.limit:
                most = min(most, question.limit * (1 + 2 * LIMIT_TOLERANCE))
            for case in cases:
                if case is not worst:
                    ErrorProver(_after(member, case), self.filter, budget).settle(
                        lambda attempt: bool(attempt.finite.all()) and lies_between(attempt.total, 0, most**2),
                        "another failure is worse",
                    )
        require(bool(self.intact and self.intact.certainty) == bool(question.failures), "the intact error is missing")
        if self.intact:
            require_errors(with_sensors(member.structure, question.matching.placed_in(at, chosen)), self.intact, budget)
        return holds


class _Plane(NamedTuple):
    """Says that 1 / error² ≤ ``offset`` + the slopes of the devices that work."""

    offset: float
    of_given: Floats
    of_candidates: Floats

    def most(self, question: Question, cap: int) -> float:
        """Bound 1 / error² within a cap, after the worst failure."""
        table = question.table
        slopes = self.of_candidates[table.candidates].repeat(question.copies)
        units = table.units[table.candidates].repeat(question.copies)
        if not question.failures:
            return float(self.offset + self.of_given.sum() * ROUNDED_UP + knapsack(slopes, units, cap))
        left = (
            np.minimum(self.of_given, level).sum() * ROUNDED_UP
            + knapsack(np.minimum(slopes, level), units, cap)
            - question.failures * level / ROUNDED_UP
            for level in np.unique([0, *self.of_given, *slopes])
        )
        return float(self.offset + max(left))


class Touch(Part):
    """One member's part in a mix of tangents."""

    member: int
    weight: float
    filter: BestFilter

    def enclosed(self, question: Question, shares: Floats) -> tuple[Interval, Interval]:
        """Bound the squared error at these shares, and the part of it that each device's noise causes."""
        member = question.members[self.member]
        candidates = member.table.candidates
        own = shares[question.matching.of_the_whole(self.member, candidates)]
        prover = ErrorProver(
            with_sensors(member.structure, candidates, shares=own), self.filter, question.options.budget
        )
        prover.require_total()
        require(self.filter.certainty and stated_total(self.filter), "a tangent touches no finite error")
        given = given_devices(member.structure, "sensor").height
        owners = np.concatenate([np.arange(given), given + member.table.owners(candidates)])
        found = []

        def is_narrow(attempt: Attempt) -> bool | None:
            parts = attempt.noise_parts(owners)
            if attempt.total.low > 0 and np.isfinite(parts.high).all():
                found.append((attempt.total, parts))
            return True if np.all(parts.high <= parts.low + ERROR_TOLERANCE * attempt.total.low) else None

        prover.decide(is_narrow)
        if not found:
            raise Unchecked("no precision within the budget encloses a tangent")
        return found[-1]


class MixedTangent(Part):
    shares: list[float]
    """The point at which each tangent touches, by candidate."""
    touches: list[Touch]

    def _plane(self, question: Question, shares: Floats, enclosures: list[tuple[Interval, Interval]]) -> _Plane:
        matching = question.matching
        total = math.fsum(touch.weight for touch in self.touches)
        offset = 0.0
        of_given = np.zeros(matching.rows.shape[1])
        of_candidates = np.zeros(question.table.size)
        for touch, (variance, parts) in zip(self.touches, enclosures, strict=True):
            scale = touch.weight / total / variance.low / variance.low * ROUNDED_UP
            numbers = matching.of_the_whole(touch.member, question.members[touch.member].table.candidates)
            given = len(parts.high) - len(numbers)
            offset += scale * max(variance.high - parts.low.sum() / ROUNDED_UP, 0)
            of_given[matching.rows_of_the_whole(touch.member, range(given))] += scale * parts.high[:given]
            of_candidates[numbers] += scale * parts.high[given:] / shares[numbers]
        return _Plane(offset, of_given, of_candidates)

    def require_errors_above(self, question: Question, claims: list[tuple[int, float]]) -> None:
        """Check for each cap on the cost that no placement within it has a worst error below the stated one."""
        table = question.table
        require(len(self.shares) == len(table.candidates), "each candidate needs a share")
        require(all(LEAST_SHARE <= share <= question.copies for share in self.shares), "a share is impossible")
        is_mix = all(0 <= touch.member < len(question.members) and 0 < touch.weight <= 1 for touch in self.touches)
        require(self.touches and is_mix, "the tangents are no mix of members")
        shares = np.ones(table.size)
        shares[table.candidates] = self.shares
        enclosures = [touch.enclosed(question, shares) for touch in self.touches]

        def bears_out(ends: list[tuple[Interval, Interval]]) -> bool:
            plane = self._plane(question, shares, ends)
            return all(plane.most(question, cap) * error * error <= 1 for cap, error in claims)

        if not bears_out(enclosures):
            hopeful = [(Interval(*variance[::-1]), Interval(*parts[::-1])) for variance, parts in enclosures]
            require(bears_out(hopeful), "a bound on the error or the cost is not shown")
            raise Unchecked("the enclosure of a tangent is too wide to bear out a bound")


class WorstErrorWitness(PlacementWitness, tag="worst-error"):
    certainty: Certainty
    cost_bound: float
    error_bound: float | None
    members: list[WorstCase]
    tangent: MixedTangent | None

    def places(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        require(question.is_noisy and question.is_adverse, "the witness is for another question")
        require(len(self.members) == len(question.members), "each member needs its worst case")
        require(self.certainty in ("searched", "bounded"), "a search by error proves no optimum")
        each = [member.holds(question, at, chosen) for at, member in enumerate(self.members)]
        holds = None if None in each else all(each)
        fields = worst_case_fields(question, self.members)
        is_enclosed = fields["error_certainty"] == "proved"
        require(is_enclosed or self.certainty == "bounded", "a search that could not rate its own set is bounded")
        claims = bound_claims(question, chosen, holds, fields["rms_error"], self.cost_bound, self.error_bound)
        require(self.tangent or not claims, "the tangent is missing")
        if self.tangent:
            self.tangent.require_errors_above(question, claims)
        fields |= {"holds": holds, "certainty": self.certainty, "rms_error_bound": self.error_bound}
        return plain_verdict(question, chosen, self.cost_bound, **fields)

    def show(self, _labels: Labels) -> Shown:
        bounds = {}
        if self.tangent:
            bounds = {"shares": self.tangent.shares, "mix": [[one.member, one.weight] for one in self.tangent.touches]}
        return {"errors": [member.filter.errors for member in self.members], "bounds": bounds}
