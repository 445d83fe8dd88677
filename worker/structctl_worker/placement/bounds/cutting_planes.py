"""The integer program over the rows so far, and the search that adds to them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from structctl_schema.model.placement import Goal, Problem
from structctl_schema.system.structure import Array, Ints
from structctl_schema.witnesses.placements.dedicated import Classes
from structctl_worker.budget import Budget
from structctl_worker.placement.bounds.highs import Limit, Program, largest

_WHOLE = 1e-6
"""HiGHS's own tolerance for a whole number."""
_COST_OF_A_TERM = 100


class Row(NamedTuple):
    """``values @ x[columns] ≥ side``, for each placement that reaches more than ``fails_at``."""

    columns: Array
    values: Array
    side: float
    proof: Any
    """What a checker needs, or None if it could not follow."""
    fails_at: int = 0
    target: int = -1
    """With one, the row holds only if that target is served."""


class Bound(NamedTuple):
    """Multipliers in the objective's own units, and the bound that they give."""

    least: int
    rows: list[Row]
    multipliers: list[float]
    on_need: float = 0.0
    on_cap: float = 0.0


class Oracle(ABC):
    """A placement is a count of devices for each of ``states``."""

    def __init__(self, problem: Problem, states: Ints, copies: int, budget: Budget) -> None:
        self.problem, self.states, self.copies, self.budget = problem, states, copies, budget
        self.units, self.preferred = problem.units[states], problem.preferred[states]
        self.rows: dict[Any, Row] = {}
        self.targets = 0
        """How many there are, if rows go by target."""

    def price(self, counts: Array) -> int:
        return int(self.units @ counts.astype(self.units.dtype))

    def placed(self, counts: Array) -> Ints:
        return self.states.repeat(counts)

    def rows_for(self, need: int) -> list[Row]:
        return [row for row in self.rows.values() if row.fails_at < need]

    @abstractmethod
    def passes(self, counts: Array, need: int) -> bool: ...

    @abstractmethod
    def completed(self, counts: Array, need: int) -> Array:
        """Add devices until they pass, and on the way rows, of which one rules out the given counts."""


class Master:
    """Its variables: each state's first device, which alone can be preferred, further ones, and served targets."""

    def __init__(self, oracle: Oracle, goal: Goal, best: Array) -> None:
        self._oracle, self.goal, self.best, self._count = oracle, goal, best, len(oracle.states)
        self._layers = 1 + (oracle.copies > 1)
        self._units = np.tile(oracle.units, self._layers)
        self.bound: Bound | None = None
        self.closed = False
        self.aim_at(self._units if goal.kind == "cost" else -oracle.preferred.astype(np.int64))

    def aim_at(self, objective: Array) -> None:
        """Over the first devices, or over all."""
        self._objective = np.concatenate([objective, np.zeros(len(self._units) - len(objective), objective.dtype)])

    def value(self, counts: Array) -> int:
        spread = np.concatenate([np.minimum(counts, 1), np.maximum(counts - 1, 0)])[: len(self._units)]
        return int(self._objective @ spread.astype(self._objective.dtype))

    @property
    def least(self) -> int:
        """What a checker can follow."""
        if self.goal.kind == "cost":
            return max(self.bound.least, 0) if self.bound else 0
        counted = -self._oracle.problem.most_preferred(self.goal.cap or 0)
        return max(self.bound.least, counted) if self.bound else counted

    def _program(self, rows: list[Row]) -> Program:
        from scipy.sparse import csr_array

        oracle, width = self._oracle, len(self._units)
        targets = oracle.targets * any(row.target >= 0 for row in rows)
        columns, values = [np.arange(width, width + targets)], [np.ones(targets)]
        for row in rows:
            marked = np.array([width + row.target] * (row.target >= 0), np.int64)
            columns.append(np.concatenate([*(row.columns + self._count * at for at in range(self._layers)), marked]))
            values.append(np.concatenate([*[row.values] * self._layers, -np.ones(len(marked))]))
        starts = np.cumsum([0, *map(len, columns)])
        oracle.budget.spend(_COST_OF_A_TERM * int(starts[-1]))
        matrix = csr_array((np.concatenate(values), np.concatenate(columns), starts), (len(columns), width + targets))
        sides = np.array([self.goal.need * bool(targets), *(row.side * (row.target < 0) for row in rows)], float)
        upper = np.ones(width + targets)
        upper[self._count : width] = oracle.copies - 1
        return Program(matrix, sides, np.zeros(len(sides), bool), 0 * upper, upper, np.arange(len(upper)) < width)

    def _padded(self, objective: Array, program: Program) -> Array:
        return np.concatenate([objective, np.zeros(len(program.upper) - len(objective), objective.dtype)])

    def _counts(self, values: Array) -> Array:
        return np.rint(values[: len(self._units)]).astype(np.int64).reshape(self._layers, -1).sum(0)  # type: ignore[no-any-return]

    def _limit(self) -> Limit | None:
        return None if self.goal.cap is None else Limit(self._units, self.goal.cap)

    def relax(self) -> Array | None:
        """Raise the bound by the linear program, and return its solution."""
        rows = [row for row in self._oracle.rows_for(self.goal.need) if row.proof is not None]
        program, costing = self._program(rows), self.goal.kind == "cost"
        # What is dearer than the best placement would only blur the others' costs.
        objective = np.minimum(self._objective, self.value(self.best)) if costing else self._objective
        found = program.relax(self._padded(objective, program), None if costing else self._limit(), self._oracle.budget)
        if found is None:
            return None
        duals, on_cap = (
            found.duals * float(largest(objective)),
            found.on_limit * largest(objective) / largest(self._units),
        )
        used = np.flatnonzero(duals[1:] > 0).tolist()
        bound = Bound(
            0,
            [rows[at] for at in used],
            duals[1:][used].tolist(),
            float(duals[0] * (program.sides[0] > 0)),
            float(on_cap),
        )
        bound = bound._replace(least=self._worth(bound))
        if bound.least > self.least:
            self.bound = bound
        return found.values

    def _worth(self, bound: Bound) -> int:
        """In exact arithmetic."""
        oracle, on_need, on_cap = self._oracle, Fraction(bound.on_need), Fraction(bound.on_cap)
        reduced = (self._objective.astype(object) + self._units.astype(object) * on_cap).reshape(self._layers, -1)
        on_targets = np.full(oracle.targets, -on_need, object)
        total = on_need * self.goal.need - on_cap * (self.goal.cap or 0)
        for row, multiplier in zip(bound.rows, map(Fraction, bound.multipliers), strict=True):
            plain = np.all(row.values == 1)
            reduced[:, row.columns] -= multiplier if plain else np.array([*map(Fraction, row.values)]) * multiplier
            if row.target >= 0:
                on_targets[row.target] += multiplier
            else:
                total += multiplier * Fraction(row.side)
        for values, most in zip((on_targets, *reduced), (1, 1, oracle.copies - 1), strict=False):
            total += most * sum(value for value in values if value < 0)
        return math.ceil(total)

    def pruned(self, counts: Array) -> Array:
        """Without the devices that are not needed, the dearest first. The rows so far spare most tests."""
        oracle, counts = self._oracle, counts.copy()
        rows = [row for row in oracle.rows_for(self.goal.need) if row.target < 0]
        matrix = self._program(rows).matrix[1:, : self._count].tocsc()
        slack = matrix @ counts - np.array([row.side for row in rows])
        for at in np.lexsort((oracle.preferred, -oracle.units.astype(float)))[: self._count]:
            column = matrix[:, [at]].toarray()[:, 0] if counts[at] else slack
            while counts[at] and np.all(slack >= column - _WHOLE):
                counts[at] -= 1
                if not oracle.passes(counts, self.goal.need):
                    counts[at] += 1
                    break
                slack = slack - column
        return counts

    def offer(self, counts: Array) -> None:
        """Of a placement that passes."""
        allowed = self.goal.kind == "cost" or self._oracle.price(counts) <= (self.goal.cap or 0)
        if allowed and (self.value(counts), counts.sum()) < (self.value(self.best), self.best.sum()):
            self.best = counts

    def _proposal(self, below: int, relaxed: Array | None) -> tuple[Array | None, bool]:
        """The best counts that the rows allow, and whether that is known."""
        if relaxed is not None and np.all(abs(relaxed - np.rint(relaxed))[: len(self._units)] < _WHOLE):
            counts, rows = self._counts(relaxed), self._oracle.rows_for(self.goal.need)
            fresh = all(row.values @ counts[row.columns] >= row.side for row in rows if row.proof is None)
            if (
                fresh
                and self.value(counts) < below
                and (self.goal.cap is None or self._oracle.price(counts) <= self.goal.cap)
            ):
                return counts, False
        program, limit = self._program(self._oracle.rows_for(self.goal.need)), self._limit()
        found = program.solve(
            self._padded(self._objective, program), below, [limit] if limit else [], self._oracle.budget
        )
        if found.values is None or self.value(counts := self._counts(found.values)) >= below:
            return None, found.finished
        return counts, found.finished

    def improvements(self, bounding: bool = True) -> Iterator[Array]:
        """Ever better placements that the goal allows, until ``closed`` or until the budget ends it."""
        oracle, cap = self._oracle, self.goal.cap
        while True:
            below = self.value(self.best)
            below = min(below, cap + 1) if self.goal.kind == "cost" and cap is not None else below
            relaxed = self.relax() if bounding and self._count and self.least < below else None
            if not self._count or (bounding and self.least >= below):
                self.closed = True
                return
            counts, finished = self._proposal(below, relaxed)
            if counts is None:
                self.closed = finished
                return
            if not (passed := oracle.passes(counts, self.goal.need)):
                counts = oracle.completed(counts, self.goal.need)
                self.offer(counts)
                counts = self.pruned(counts)
            self.offer(counts)
            if self.value(self.best) < below:
                yield self.best
            if passed and finished:
                self.closed = True
                return

    def run(self) -> None:
        for _ in self.improvements():
            pass


def classes(oracle: Oracle, need: int, best: Array, optimal: bool) -> Classes:
    """Look for a placement that differs from ``best`` in the most states that never did, until there is none."""
    placed = best > 0
    changed, unsettled = np.zeros(len(best), bool), np.ones(len(best), bool)
    with oracle.budget.stage(1):
        while optimal and unsettled.any():
            master = Master(oracle, Goal("preferred", need, oracle.price(best)), best)
            master.aim_at(np.where(placed, 1, -1) * unsettled)
            if (other := next(master.improvements(bounding=False), None)) is None:
                unsettled &= not master.closed
                break
            changed |= (other > 0) != placed
            unsettled &= ~changed
    return Classes(*(oracle.states[own] for own in (placed & ~changed & ~unsettled, changed, unsettled)))
