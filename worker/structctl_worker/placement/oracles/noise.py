"""The oracle for sensors under noise, which scores a placement by the error of its Kalman filter."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from structctl_schema.errors import InputError
from structctl_schema.model.devices import named_sets
from structctl_schema.model.noise import candidate_noises, error_fields, output_noises, total_error, with_sensors
from structctl_schema.model.placement import Problem
from structctl_schema.model.plant import LIMIT_TOLERANCE
from structctl_schema.questions.options import DedicatedSensorOptions
from structctl_schema.system.structure import Array, Ints, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.observers.kalman import BestFilter
from structctl_schema.witnesses.placements.least_error import LeastErrorWitness, Tangent
from structctl_worker.estimation.kalman import Kalman, best_filter
from structctl_worker.linalg.floating.riccati import WORK_A_CUBE, SteadyState
from structctl_worker.placement.bounds.tangents import Plane, TangentOracle, least_cost
from structctl_worker.placement.heuristics import Marginals
from structctl_worker.placement.oracle import Ceiling, Certificate, Outcome

_FAINT = 1e-9
"""Each candidate gives this share of its information to a guide, so that a mode that is missed has a finite error."""
_SHORTLIST = 8
"""So many candidates are solved for exactly in each step. With four, the best was missed on a jet engine."""
_OPTIMISM = 1.05
"""On a large plant, a candidate is only solved for if this many times its estimate could beat the best so far."""
_LARGE = 60
"""From so many states on, a solution takes longer than the estimates of all candidates together."""
_COSTLY, _SHORTER_LIST = 100, 2
"""From so many states on, only so many are solved for in a step. The swaps then mend what the estimates miss."""
_RELAXATIONS = 25
"""The most steps towards the best fractional placement. Later ones hardly raise the bound."""
_STALLED = 1e-3
"""The steps also end once one raises the bound by less than this share."""
_DAMPING = 0.9
"""Each share is multiplied by this power of its slope for its cost. At 1 the shares can oscillate."""
_SAFETY = 1 + 1e-4
"""Each tangent is raised by this factor, so that a checker's enclosures bear it out."""
_CALL_COST = 1_000_000
"""Python's part of one solution, in multiplications."""
_BLAS_SPEEDUP = 4
"""Products in BLAS are about so many times quicker than the dense ones that the budget is measured in."""


class NoiseOracle(TangentOracle):
    method = "least error"
    provable = False

    def __init__(self, structure: Structure, options: DedicatedSensorOptions) -> None:
        super().__init__(Problem(structure, "sensor"), options)
        self._structure, self._limit = structure, options.max_error
        self._all = kalman = Kalman(with_sensors(structure, self.useful))
        self._least, self.states = kalman.best(), len(kalman.Q)
        rows, given = kalman.in_basis(kalman.scaled.C), len(output_noises(structure))
        self._given, self._rows, self._targets = rows[:given], rows[given:], kalman.in_basis(kalman.scaled.wanted)
        self._given_noises, self._noises = output_noises(structure), candidate_noises(structure, self.useful)
        self._estimation = kalman.problem()
        self._stable = not self.states or kalman.scaled.slowest_rate() > kalman.scaled.rate_of(1e-7)
        self._guides: dict[bytes, float] = {}
        self._filters: dict[bytes, BestFilter | None] = {}
        self._planes: dict[int, Plane | None] = {}
        self._recent: dict[bytes, SteadyState | None] = {}

    @cached_property
    def useful(self) -> Ints:
        return self.problem.candidates

    def _spend(self, solutions: float) -> None:
        self.budget.spend(solutions * _CALL_COST, dense=solutions * WORK_A_CUBE * self.states**3 / _BLAS_SPEEDUP)

    def _shares(self, placed: Ints) -> Floats:
        return np.where(np.isin(self.useful, placed), 1.0, 0.0 if self._stable else _FAINT)

    def _solve(self, shares: Floats) -> SteadyState | None:
        self._spend(1)
        C, noises = np.vstack([self._given, self._rows[shares > 0]]), self._noises[shares > 0] / shares[shares > 0]
        noises = np.concatenate([self._given_noises, noises])
        with np.errstate(all="ignore"):
            return self._estimation.solve(C, noises) or self._estimation.solve(C, noises, thorough=True)

    def steady_state(self, placed: Ints) -> SteadyState | None:
        if (key := placed.tobytes()) not in self._recent:
            self._recent = dict(list(self._recent.items())[-_SHORTLIST:]) | {key: self._solve(self._shares(placed))}
        return self._recent[key]

    def guide(self, placed: Ints) -> float:
        if (key := placed.tobytes()) not in self._guides:
            found = self.steady_state(placed) if self._targets.any() else None
            self._guides[key] = float(found.variances(self._targets).sum()) if found else 1e300 * self._targets.any()
        return self._guides[key]

    def _filter(self, placed: Ints) -> BestFilter | None:
        if (key := placed.tobytes()) not in self._filters:
            self._filters[key] = best_filter(with_sensors(self._structure, placed))
        return self._filters[key]

    def _score_of(self, variance: float | None) -> float:
        return -math.inf if variance is None else -max(variance, (self._limit or 0) ** 2)

    def score(self, placed: Ints) -> float:
        """Of a stable plant, the guide is the error itself. Otherwise only the states that matter are solved for."""
        if self._stable and self.guide(placed) < 1e300:
            return self._score_of(self.guide(placed))
        self._spend(2 * (placed.tobytes() not in self._filters))
        error = total_error(best.errors) if (best := self._filter(placed)) else None
        return self._score_of(None if error is None else error**2)

    def passes(self, placed: Ints, need: float) -> bool:
        return self.score(placed) >= need * (1 + LIMIT_TOLERANCE)

    def sure_score(self, placed: Ints) -> float:
        with self.budget.replaced():
            return self.score(placed)

    def survey(self) -> Ceiling:
        if self._least is None:
            raise InputError("rounding defeats the Kalman filter, even with every candidate: change the noise or units")
        score, finite = self.sure_score(self.useful), None not in self._least.errors
        score = score if finite else -math.inf
        final = self._limit is not None and not score >= -(self._limit**2) * (1 + LIMIT_TOLERANCE)
        return Ceiling(self.useful, score, score, score, final)

    def marginals(self, placed: Ints) -> Marginals:
        return _Shortlist(self, placed)

    def estimates(self, placed: Ints) -> Floats:
        """Estimate the gain of each candidate, or return equal ones where there is no filter to start from."""
        found = self.steady_state(placed) if self._targets.any() else None
        self._spend(1)
        with np.errstate(all="ignore"):
            return (
                np.nan_to_num(found.gains(self._targets, self._rows, self._noises))
                if found
                else np.ones(len(self.useful))
            )

    def _plane(self, shares: Floats, found: SteadyState | None) -> Plane | None:
        if found is None or not (variance := found.variances(self._targets).sum()) > 0:
            return None
        self._spend(0.5)
        slopes = np.zeros(self.problem.n)
        slopes[self.useful] = found.slopes(self._targets, self._rows) / self._noises / variance**2
        offset = _SAFETY / variance - slopes[self.useful] @ shares / _SAFETY
        return Plane(offset, slopes * _SAFETY, shares) if np.isfinite(slopes).all() else None

    def tangent(self, placed: Ints) -> Plane | None:
        return self._plane(self._shares(placed), self.steady_state(placed))

    def _within(self, wishes: Floats, cap: int) -> Floats:
        """Scale these shares so that, each clipped at 1, they cost just the cap."""
        units = self.problem.units[self.useful]
        costs, wishes = units.astype(float), np.where(units <= cap, np.maximum(wishes / wishes.max(), 1e-30), 0)
        low, high = -80.0, 110.0
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if costs @ np.minimum(wishes * 2**middle, 1) <= cap else (low, middle)
        return np.where(costs > 0, np.clip(wishes * 2**low, _FAINT, 1), 1.0)

    def relaxed(self, cap: int) -> Plane | None:
        if cap not in self._planes and len(self.useful) and self._targets.any():
            units, shares, least = self.problem.units, self._within(np.ones(len(self.useful)), cap), math.inf
            self._planes[cap] = None
            for _ in range(_RELAXATIONS):
                if (plane := self._plane(shares, self._solve(shares))) is None or not plane.slopes.any():
                    break
                most = plane.most(self.useful[:0], self.useful, units, cap)
                self._planes[cap], stalled = (
                    plane if most < least else self._planes[cap],
                    abs(most - least) < _STALLED * most,
                )
                if stalled:
                    break
                worth = plane.slopes[self.useful] / np.maximum(units[self.useful].astype(float), 1)
                shares, least = self._within(shares * (worth / worth.max()) ** _DAMPING, cap), min(most, least)
        return self._planes.get(cap)

    def _bounds(self, price: int, error: float, holds: bool) -> tuple[int, float | None, Tangent | None]:
        """Return the least cost and the least error that one tangent shows, and its proof."""
        cap = self.problem.cap(self.options.max_cost)
        with self.budget.replaced():
            plane = self.relaxed(cap := price if cap is None else cap)
        best = plane and best_filter(with_sensors(self._structure, self.useful, shares=plane.proof))
        if not (plane and best and None not in best.errors):
            return 0, None, None
        goal, units = self._limit if self._limit and holds else error, self.problem.units
        cost = least_cost(plane, self.useful, units, -(goal**2), price) if holds else 0
        bound = min(plane.most(self.useful[:0], self.useful, units, cap) ** -0.5, error)
        return cost, bound, Tangent(plane.proof.tolist(), best)

    def certify(self, outcome: Outcome) -> Certificate:
        problem, placed, limit = self.problem, outcome.placed, self._limit
        if (best := self._filter(placed)) is None:
            raise InputError("rounding defeats the Kalman filter of the chosen sensors: change the noise or the units")
        error = total_error(best.errors)
        if error and limit and error > limit and outcome.score >= -(limit**2) * (1 + LIMIT_TOLERANCE):
            # The search's own solution has met the limit, and this one differs from it only by rounding.
            best = BestFilter([(value or 0) * limit / error for value in best.errors], best.gain, best.basis)
            error = total_error(best.errors)
        holds = error is not None and (limit is None or error <= limit * (1 + LIMIT_TOLERANCE))
        cost, bound, tangent = 0, error, None
        if holds or limit is None:
            cost, bound, tangent = self._bounds(problem.price(placed), math.inf if error is None else error, holds)
        witness = LeastErrorWitness(outcome.certainty, problem.cost(cost), bound, best, tangent)
        finite = np.array([value is not None for value in best.errors], bool)
        fields: dict[str, Any] = {"holds": holds, "reached": int(finite.sum()), "wanted": len(finite)}
        fields |= {"cost_bound": witness.cost_bound, "lower_bound": cost if problem.equal_costs() else None}
        fields |= error_fields(self._structure, best.errors) | {"rms_error_bound": bound}
        return Certificate(witness, named_sets(self._structure, "sensor", finite), fields)


class _Shortlist(Marginals):
    """Estimates every candidate's gain from one solution, and solves exactly only for the most promising."""

    def __init__(self, oracle: NoiseOracle, placed: Ints) -> None:
        super().__init__(oracle.useful, placed)
        self._oracle, self._rival = oracle, -1

    def compare_with(self, candidate: int) -> None:
        self._rival = int(self.candidates.searchsorted(candidate))

    def ceilings(self, stale: Floats) -> Floats:
        """Any stale gain but that of a candidate that is ruled out says nothing, since gains can rise."""
        allowed, oracle = (stale > -np.inf) & ~np.isin(self.candidates, self.placed), self._oracle
        if not allowed.any():
            return np.full(len(stale), -np.inf)
        estimates = oracle.estimates(self.placed)
        ratios = estimates / np.maximum(oracle.problem.units[self.candidates].astype(float), 1e-9)
        large, rival, self._rival = oracle.states >= _LARGE, self._rival, -1
        most = _SHORTLIST if oracle.states < _COSTLY else 1 if rival >= 0 else _SHORTER_LIST
        if rival >= 0:
            allowed &= (np.arange(len(ratios)) != rival) & ~(large & (ratios * _OPTIMISM < ratios[rival]))
        shortlist = np.argsort(np.where(allowed, -ratios, np.inf), kind="stable")[: min(most, allowed.sum())]
        ceilings = np.full(len(stale), -np.inf)
        ceilings[shortlist] = (
            estimates[shortlist] * _OPTIMISM if large and oracle.guide(self.placed) < 1e300 else np.inf
        )
        return ceilings

    def gains(self, positions: Array) -> Floats:
        guide = self._oracle.guide
        return np.array([max(guide(self.placed) - guide(self.extended(at)), 0.0) for at in positions])
