"""The witness of sensors that are chosen by the error that they leave under noise.

Let x scale the information of each candidate, and let f(x) be the Kalman filter's squared error. Then 1/f is concave,
so its tangent at any point x⁰ bounds every placement: f(x) ≥ f(x⁰)² / (f(x⁰) + g·(x − x⁰)), where g = −∇f(x⁰).
"""

import math

import numpy as np

from structctl_schema.model.balls import Interval
from structctl_schema.model.devices import named_sets
from structctl_schema.model.filtering import Attempt
from structctl_schema.model.noise import total_error, with_sensors
from structctl_schema.model.plant import LIMIT_TOLERANCE
from structctl_schema.model.question import Question
from structctl_schema.model.stated_errors import error_fields, stated_total
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Ints, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Part, Shown, require
from structctl_schema.witnesses.enclosures.energy import lies_between
from structctl_schema.witnesses.observers.errors import BestFilter, ErrorProver
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict, PlacementWitness, plain_verdict
from structctl_schema.witnesses.placements.revision_0004 import require_no_better_set

ROUNDED_UP = 1 + 1e-12
"""This factor covers the rounding of a sum of up to a few thousand doubles."""
LEAST_SHARE = 1e-20
"""No solver takes a smaller one, and dividing a noise by this cannot overflow."""


def knapsack(values: Floats, units: Array, cap: int) -> float:
    """Bound the value within a cap from above, where a fraction may be taken of any item that fits alone."""
    values = values[units <= cap]
    costs = units[units <= cap].astype(float)
    total = values[costs == 0].sum()
    left = float(cap)
    for at in sorted(np.flatnonzero(costs), key=lambda at: -values[at] / costs[at]):
        total += values[at] * min(1, max(left, 0) / costs[at])
        left -= costs[at]
    return float(total * ROUNDED_UP)


class Tangent(Part):
    shares: list[float]
    """The point x⁰, by candidate."""
    filter: BestFilter

    def require_errors_above(self, question: Question, claims: list[tuple[int, float]]) -> None:
        """Check for each cap on the cost that no placement within it has an error below the stated one."""
        table = question.table
        shares = np.array(self.shares)
        units = table.units[table.candidates]
        require(len(shares) == len(units), "each candidate needs a share")
        require(np.all((shares >= LEAST_SHARE) & (shares <= 1)), "a share is impossible")
        touched = with_sensors(question.structure, table.candidates, shares=shares)
        prover = ErrorProver(touched, self.filter, question.options.budget)
        prover.require_total()
        require(stated_total(self.filter), "the tangent touches no finite error")

        def bears_out(variance: Interval, parts: Interval) -> bool:
            """A sensor's part of the variance is its slope times its share."""
            rest = variance.high - parts.low.sum() / ROUNDED_UP
            divisors = ((rest + knapsack(parts.high / shares, units, cap), error) for cap, error in claims)
            return all(variance.low / ROUNDED_UP >= error * math.sqrt(max(divisor, 0)) for divisor, error in divisors)

        def is_shown(attempt: Attempt) -> bool | None:
            variance = attempt.total
            parts = attempt.noise_parts(table.owners(table.candidates))
            if not np.isfinite(parts.high).all():
                return None
            if bears_out(variance, parts):
                return True
            return None if bears_out(Interval(*variance[::-1]), Interval(*parts[::-1])) else False

        prover.settle(is_shown, "a bound on the error or the cost is not shown")


def meets_its_limit(question: Question, structure: Structure, claim: BestFilter) -> bool | None:
    """Check a filter's errors, and say whether they are finite and meet any limit. The enclosure must agree on that."""
    prover = ErrorProver(structure, claim, question.options.budget)
    prover.require_each()
    if claim.certainty == "unknown":
        return None
    error = total_error(claim.errors)
    limit = question.limit
    if error is None or limit is None:
        return error is not None
    holds = error <= limit * (1 + LIMIT_TOLERANCE)
    ends = (0, (limit * (1 + 2 * LIMIT_TOLERANCE)) ** 2) if holds else (limit**2, math.inf)
    prover.settle(lambda attempt: lies_between(attempt.total, *ends), "the error is on the other side of the limit")
    return holds


def bound_claims(
    question: Question,
    chosen: Ints,
    holds: bool | None,
    error: float | None,
    cost_bound: float,
    error_bound: float | None,
) -> list[tuple[int, float]]:
    """List what a tangent must show: for each cap on the cost, an error that no placement within it is below."""
    table = question.table
    price = table.price(chosen)
    error = math.inf if error is None else error
    require(0 <= cost_bound <= (table.cost(price) if holds else 0), "the cost bound is impossible")
    require(error_bound is None or 0 <= error_bound <= error, "the error bound is impossible")
    says_no = holds is False and question.limit is not None
    require(not says_no or len(chosen) == len(table.candidates) * question.copies, "a no must try every candidate")
    claims = []
    if cost_bound:
        claims.append((table.cap(math.nextafter(cost_bound, 0)) or 0, question.limit or error))
    within = price if question.cap is None else question.cap
    has_every_sensor = holds is not None and table.holds_all_within(chosen, within, question.copies)
    if error_bound and not has_every_sensor:
        claims.append((within, error_bound))
    return claims


class LeastErrorWitness(PlacementWitness, tag="least-error"):
    certainty: Certainty
    cost_bound: float
    """No cheaper placement meets ``--max-error`` or, under ``--max-cost``, has as small an error."""
    error_bound: float | None
    filter: BestFilter
    tangent: Tangent | None

    def _require_bounds(self, question: Question, chosen: Ints, holds: bool | None) -> None:
        error = stated_total(self.filter)
        claims = bound_claims(question, chosen, holds, error, self.cost_bound, self.error_bound)
        require(self.tangent or not claims, "the tangent is missing")
        if self.tangent:
            self.tangent.require_errors_above(question, claims)
        if self.filter.certainty is None and self.certainty == "searched":
            if question.cap is not None:
                require_no_better_set(question.table, question.cap, math.inf if error is None else error)
            elif holds and question.limit:
                require_no_better_set(question.table, question.table.price(chosen) - 1, question.limit)

    def places(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        require(question.is_noisy and not question.is_adverse, "the witness is for another question")
        require(self.certainty in ("searched", "bounded"), "a search by error proves no optimum")
        is_enclosed = self.filter.certainty in ("proved", None)
        require(is_enclosed or self.certainty == "bounded", "a search that could not rate its own set is bounded")
        holds = meets_its_limit(question, with_sensors(question.structure, chosen), self.filter)
        self._require_bounds(question, chosen, holds)
        finite = np.zeros(question.wanted, bool)
        finite[: len(self.filter.errors)] = [error is not None for error in self.filter.errors]
        return plain_verdict(
            question,
            chosen,
            self.cost_bound,
            holds=holds,
            certainty=self.certainty,
            reached=int(finite.sum()),
            wanted=len(finite),
            sets=named_sets(question.structure, "sensor", finite),
            rms_error_bound=self.error_bound,
            **error_fields(question.structure, self.filter.errors, self.filter.certainty),
        )

    def show(self, _labels: Labels) -> Shown:
        bounds = {"shares": self.tangent.shares, "error": stated_total(self.tangent.filter)} if self.tangent else {}
        return {"errors": self.filter.errors, "bounds": bounds}
