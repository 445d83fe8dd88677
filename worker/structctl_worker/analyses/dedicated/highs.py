"""A program on HiGHS, with one thread and limits on its iterations, so that a rerun takes the same course."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from structctl_schema.programs.coverage import Coverage
from structctl_schema.programs.linear import SCALE
from structctl_schema.structure import Array, Ints
from structctl_schema.witnesses.bounds import Multipliers
from structctl_worker.budget import Budget, Undecided

COST_OF_A_TERM = 5_000
_COST_OF_A_START = 4_000_000
_COST_OF_A_LOOK = 30_000
_LARGEST_ENTRY = 1e6
_MARGIN = 1e-7


class Relaxed(NamedTuple):
    values: Array
    """Of the devices."""
    least: int
    multipliers: Multipliers


class Solved(NamedTuple):
    states: Ints | None
    """The best set that it found."""
    served: int
    finished: bool


class Model:
    def __init__(self, program: Coverage, budget: Budget) -> None:
        from scipy.sparse import csr_array

        budget.spend(COST_OF_A_TERM * program.size)
        self._program, self._budget, terms = program, budget, program.terms()
        self._matrix = csr_array((terms.values.astype(float), terms[:2]), (program.height, program.width))
        self._count, units = len(program.states), program.problem.units[program.states]
        self._dearest = int(units.max(initial=0)) or 1
        self._units = (units / self._dearest).astype(float)

    def _highs(self, objective: Array, whole: bool) -> Any:
        import highspy

        program, matrix, highs = self._program, self._matrix, highspy.Highs()  # type: ignore[no-untyped-call]
        (lower, integer), (sides, equal) = program.column_kinds(), program.row_kinds()
        for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
            highs.setOptionValue(option, value)
        highs.addVars(program.width, lower.astype(float), np.ones(program.width))
        highs.changeColsCost(program.width, np.arange(program.width), objective)
        rows = sides.astype(float), np.where(equal, sides, np.inf)
        highs.addRows(program.height, *rows, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        if program.goal.cap is not None:
            size = min(self._dearest, _LARGEST_ENTRY)
            most = min(program.goal.cap / self._dearest, self._count)
            highs.addRow(-most * size, np.inf, self._count, np.arange(self._count), -self._units * size)
        if whole:
            highs.changeColsIntegrality(int(integer.sum()), np.flatnonzero(integer), np.ones(integer.sum(), np.uint8))
        return highs

    def _iterations(self, cost: float) -> int:
        return int(min(min(self._budget.left, self._budget.patience) / cost + 1, 2**31 - 1))

    def relax(self) -> Relaxed:
        """The linear program, and a bound a hair below what its rounded multipliers prove."""
        program, objective = self._program, self._program.objective()
        top = int(abs(objective).max(initial=0)) or 1
        objective, size = (objective / top).astype(float), min(top, _LARGEST_ENTRY)
        highs, cost = self._highs(objective * size, whole=False), 5_000 + 4 * (program.height + program.width)
        highs.setOptionValue("simplex_iteration_limit", self._iterations(cost))
        highs.run()
        self._budget.spend(_COST_OF_A_START + cost * highs.getInfo().simplex_iteration_count)
        if highs.getModelStatus().name != "kOptimal":
            raise Undecided
        solution, (sides, equal) = highs.getSolution(), program.row_kinds()
        duals = np.array(solution.row_dual) / size
        on_cap = max(duals[-1], 0) * min(self._dearest, _LARGEST_ENTRY) if len(duals) > program.height else 0
        y = np.where(equal, duals[: program.height], np.maximum(duals[: program.height], 0))
        y, on_cap = np.clip(np.rint(y * SCALE), -(2**62), 2**62), min(round(on_cap * SCALE), 2**62)
        reduced = objective - self._matrix.T @ y / SCALE
        reduced[: self._count] += self._units * (on_cap / SCALE)
        value = math.fsum(y * sides) / SCALE - on_cap / SCALE * ((program.goal.cap or 0) / self._dearest)
        value += math.fsum(reduced[(reduced < 0) | (program.column_kinds()[0] == 1)])
        rows = np.flatnonzero(y).astype(np.int32)
        multipliers = Multipliers(0, rows, y[rows].astype(np.int64).tolist(), on_cap)
        return Relaxed(np.array(solution.col_value[: self._count]), math.ceil((value - _MARGIN) * top), multipliers)

    def solve(self, objective: Array, below: int, overrated: list[tuple[Ints, int]]) -> Solved:
        """The best set with an objective ``below`` this. No subset of an overrated set serves more than that does."""
        self._budget.spend()
        program, shrink = self._program, max(1.0, int(abs(objective).max(initial=0)) / _LARGEST_ENTRY)
        highs = self._highs((objective / shrink).astype(float), whole=True)
        for states, reached in overrated:
            columns = np.concatenate([np.flatnonzero(~np.isin(program.states, states)), program.served])
            values = np.where(columns < self._count, float(program.problem.p - reached), -1.0)
            highs.addRow(-reached, np.inf, len(columns), columns, values)
        # HiGHS looks at its limits after each node and each round of cuts or heuristics. Those looks are counted.
        cost = 200_000 + _COST_OF_A_LOOK * (program.height + program.width)
        most, looks = self._iterations(cost), [0]

        def interrupt(event: Any) -> None:
            looks[0] += 1
            if looks[0] > most:
                event.interrupt()

        highs.cbMipInterrupt.subscribe(interrupt)
        highs.setOptionValue("objective_bound", (below - 0.5) / shrink)
        highs.run()
        info, finished = highs.getInfo(), highs.getModelStatus().name in ("kOptimal", "kInfeasible", "kObjectiveBound")
        with suppress(Undecided):  # what it found still counts
            self._budget.spend(3 * _COST_OF_A_START + COST_OF_A_TERM * program.size + cost * looks[0])
        if info.primal_solution_status != 2:
            return Solved(None, 0, finished)
        values = np.array(highs.getSolution().col_value)
        return Solved(program.states[values[: self._count] > 0.5], round(values[program.served].sum()), finished)
