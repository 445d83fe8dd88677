"""The witness of sensors that are chosen by the error that they leave under noise.

Let x scale the information of each candidate, and let f(x) be the Kalman filter's squared error. Then 1/f is concave,
so its tangent at any point x⁰ bounds every placement: f(x) ≥ f(x⁰)² / (f(x⁰) + g·(x − x⁰)), where g = −∇f(x⁰).
"""

import math

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.balls import Interval
from structctl_schema.model.devices import named_sets
from structctl_schema.model.noise import candidate_noises, error_fields, total_error, with_sensors
from structctl_schema.model.placement import Problem
from structctl_schema.model.plant import LIMIT_TOLERANCE
from structctl_schema.questions.options import DedicatedSensorOptions
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Ints, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Part, Placement, Shown, Witness, require
from structctl_schema.witnesses.observers.kalman import BestFilter, settled
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict, chosen_states, price_within_cap

_ROUNDED_UP = 1 + 1e-12
"""This factor covers the rounding of a sum of up to a few thousand doubles."""


def _knapsack(values: Floats, units: Array, cap: int) -> float:
    """Bound the value within a cap from above, where a fraction may be taken of any item that fits alone."""
    values, costs = values[units <= cap], units[units <= cap].astype(float)
    total, left = values[costs == 0].sum(), float(cap)
    for at in sorted(np.flatnonzero(costs), key=lambda at: -values[at] / costs[at]):
        total, left = total + values[at] * min(1, max(left, 0) / costs[at]), left - costs[at]
    return float(total * _ROUNDED_UP)


class Tangent(Part):
    shares: list[float]
    """The point x⁰, by candidate."""
    filter: BestFilter

    def require_errors_above(self, structure: Structure, problem: Problem, claims: list[tuple[int, float]]) -> None:
        """Check for each cap on the cost that no placement within it has an error below the stated one."""
        shares, candidates = np.array(self.shares), problem.candidates
        require(len(shares) == len(candidates) and np.all((shares >= 1e-20) & (shares <= 1)), "a share is impossible")
        checked = self.filter.checked(with_sensors(structure, candidates, shares=shares))
        require(None not in self.filter.errors and any(self.filter.errors), "the tangent touches no finite error")
        noises, units = candidate_noises(structure, candidates), problem.units[candidates]

        def least_error(variance: Interval, slopes: Interval, cap: int) -> float:
            gain = _knapsack(slopes.high, units, cap) - slopes.low @ shares / _ROUNDED_UP
            return float(variance.low / np.sqrt(variance.high + gain) / _ROUNDED_UP)

        def shown(enclosed: bool) -> bool | None:
            variance = Interval(*map(np.sum, checked.riccati.variances(checked.targets, enclosed)))
            rows = checked.reduced(checked.plant.unit_rows(candidates))
            slopes = Interval(*(ends / noises for ends in checked.riccati.slopes(checked.targets, rows, enclosed)))
            if all(least_error(variance, slopes, cap) >= error for cap, error in claims):
                return True
            hopeful = Interval(variance.high, variance.low), Interval(slopes.high, slopes.low)
            return False if any(0 < least_error(*hopeful, cap) < error for cap, error in claims) else None

        require(settled(shown), "a bound on the error or the cost is not shown")


class LeastErrorWitness(Witness, tag="least-error"):
    certainty: Certainty
    cost_bound: float
    """No cheaper placement meets ``--max-error`` or, under ``--max-cost``, has as small an error."""
    error_bound: float | None
    filter: BestFilter
    tangent: Tangent | None

    def _require_bounds(self, structure: Structure, problem: Problem, chosen: Ints, cap: int, goal: float) -> None:
        """``goal`` is the error that a cheaper placement would have to reach."""
        cheaper = [(problem.cap(math.nextafter(self.cost_bound, 0)) or 0, goal)] if self.cost_bound else []
        claims = cheaper + ([(cap, self.error_bound)] if self.error_bound else [])
        if len(chosen) == len(problem.candidates) and (self.error_bound or 0) <= goal and not cheaper:
            return  # no placement has more sensors
        require(self.tangent or not claims, "the tangent is missing")
        if self.tangent:
            self.tangent.require_errors_above(structure, problem, claims)

    def proves(self, structure: Structure, placement: Placement, options: DedicatedSensorOptions) -> DedicatedVerdict:
        require(options.by_error(structure), "the witness is for another question")
        problem = Problem(structure, "sensor")
        chosen, limit = chosen_states(problem, placement), options.max_error
        (price, cap), error = (
            price_within_cap(problem, options, chosen),
            self.filter.total(with_sensors(structure, chosen)),
        )
        holds = error is not None and (limit is None or error <= limit * (1 + LIMIT_TOLERANCE))
        require(holds or limit is None or len(chosen) == len(problem.candidates), "a no must try every candidate")
        require(self.certainty in ("searched", "bounded"), "a search by error proves no optimum")
        require(0 <= self.cost_bound <= problem.cost(price) * holds, "the cost bound is impossible")
        require(
            self.error_bound is None or 0 <= self.error_bound <= (error or math.inf), "the error bound is impossible"
        )
        goal = limit if holds and limit else math.inf if error is None else error
        self._require_bounds(structure, problem, chosen, price if cap is None else cap, goal)
        finite = np.array([error is not None for error in self.filter.errors], bool)
        verdict = DedicatedVerdict(
            holds=holds,
            certainty=self.certainty,
            placed=len(chosen),
            lower_bound=round(self.cost_bound / problem.unit) if problem.equal_costs() else None,
            placement=chosen[:, None].tolist(),
            cost=problem.cost(price),
            cost_bound=self.cost_bound,
            reached=int(finite.sum()),
            wanted=len(finite),
            sets=named_sets(structure, "sensor", finite),
            rms_error_bound=self.error_bound,
        )
        return replace(verdict, **error_fields(structure, self.filter.errors))

    def show(self, _labels: Labels) -> Shown:
        bounds = (
            {"shares": self.tangent.shares, "error": total_error(self.tangent.filter.errors)} if self.tangent else {}
        )
        return {"errors": self.filter.errors, "bounds": bounds}
