"""Linear and integer programs on HiGHS, with one thread and limits on iterations, so that a rerun takes the same
course.

HiGHS works to a tolerance, and costs may differ by less. So large costs reach it digit by digit, as integers.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from structctl_schema.errors import StructctlError
from structctl_schema.system.structure import Array, Mask
from structctl_worker.budget import Budget, Undecided

# Work, in the budget's multiplications, as timed on programs of a few to a million terms.
COST_OF_A_TERM = 5_000
_COST_OF_A_START = 4_000_000
_COST_OF_A_LOOK = 30_000
INTEGRALITY_TOLERANCE = 1e-6
"""HiGHS takes a value within this of an integer for that integer."""
_RESOLVED = 10_000
"""The largest coefficient at which a difference of 1 is still a hundred times HiGHS's tolerance of 1e-6."""
_DIGIT = 256
"""Small enough that thousands of variables, each off by the tolerance, do not add up to 1."""
_LARGEST_ENTRY = 1e6
"""HiGHS calls a model with larger ones badly scaled."""

_NONE_EXISTS = ("kInfeasible", "kUnboundedOrInfeasible", "kObjectiveBound")
_STOPPED = ("kInterrupt", "kHighsInterrupt", "kIterationLimit", "kSolutionLimit")


class Limit(NamedTuple):
    """``coefficients @ x ≤ most`` over the first variables, which are integer. No coefficient is negative."""

    coefficients: Array
    most: int


class Relaxed(NamedTuple):
    values: Array
    duals: Array
    """The multipliers of the rows, for an objective whose largest entry is 1."""
    on_limit: float
    """The multiplier of the limit, with its largest entry scaled to 1 too."""


def largest(coefficients: Array) -> int:
    return int(abs(coefficients).max(initial=0)) or 1


def is_integral(values: Array) -> bool:
    return bool(np.all(abs(values - np.rint(values)) < INTEGRALITY_TOLERANCE))


def _scaled(coefficients: Array, top: int) -> Array:
    return (coefficients / top).astype(float)


@contextmanager
def _own_scheduler() -> Iterator[None]:
    """HiGHS keeps one scheduler for each thread, and refuses a model that wants another number of threads."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _run(highs: Any) -> str:
    """``optimal``, ``infeasible`` or ``stopped``. Any other end is an error, and never passes for a spent budget."""
    for presolve in ("choose", "off"):  # numerical trouble often lies in presolve
        highs.setOptionValue("presolve", presolve)
        with _own_scheduler():
            highs.run()
        status = highs.getModelStatus().name
        if status in ("kOptimal", "kModelEmpty", *_NONE_EXISTS, *_STOPPED):
            return "infeasible" if status in _NONE_EXISTS else "stopped" if status in _STOPPED else "optimal"
        if status == "kMemoryLimit":
            raise MemoryError
        highs.clearSolver()
    raise StructctlError(f"the solver HiGHS failed with the status {status}")


class Program(NamedTuple):
    """Each row of the sparse ``matrix`` is at least its right-hand side, or equal to it."""

    matrix: Any
    rhs: Array
    equal: Mask
    lower: Array
    upper: Array
    integrality: Mask

    def _highs(self, objective: Array, upper: Array) -> Any:
        import highspy

        matrix = self.matrix
        height, width = matrix.shape
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
            highs.setOptionValue(option, value)
        highs.addVars(width, self.lower.astype(float), upper.astype(float))
        highs.changeColsCost(width, np.arange(width), objective)
        rhs = self.rhs.astype(float), np.where(self.equal, self.rhs, np.inf)
        highs.addRows(height, *rhs, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        return highs

    def relax(self, objective: Array, limit: Limit | None, budget: Budget) -> Relaxed | None:
        """The linear program, or None if nothing satisfies it."""
        height, width = self.matrix.shape
        top = largest(objective)
        size = min(top, _LARGEST_ENTRY)
        limit_size = 0.0
        highs = self._highs(_scaled(objective, top) * size, self.upper)
        cost = 5_000 + 4 * (height + width)
        if limit:
            count = len(limit.coefficients)
            dearest = largest(limit.coefficients)
            limit_size = min(dearest, _LARGEST_ENTRY)
            most = min(limit.most / dearest, self.upper[:count].sum())
            row = -_scaled(limit.coefficients, dearest) * limit_size
            highs.addRow(-most * limit_size, np.inf, count, np.arange(count), row)
        highs.setOptionValue("simplex_iteration_limit", _iterations(budget, cost))
        status = _run(highs)
        budget.spend(_COST_OF_A_START + cost * highs.getInfo().simplex_iteration_count)
        if status == "stopped":
            raise Undecided
        if status == "infeasible":
            return None
        solution = highs.getSolution()
        duals = np.array(solution.row_dual) / size
        on_limit = max(duals[-1], 0) * limit_size if limit else 0.0
        return Relaxed(
            np.array(solution.col_value), np.where(self.equal, duals[:height], np.maximum(duals[:height], 0)), on_limit
        )

    def solve(self, objective: Array, below: int, limits: Sequence[Limit], budget: Budget) -> tuple[Array | None, bool]:
        """Return the best integer solution ``below`` this objective, if any, and whether none is better than that.

        An objective with a negative entry must be small.
        """
        budget.spend()
        upper = self.upper.copy()
        count = int(np.flatnonzero(objective).max(initial=-1)) + 1
        better = [Limit(objective[:count], below - 1)] * bool(np.all(objective >= 0))
        for coefficients, most in (*limits, *better):
            if most < 0:
                return None, True
            upper[: len(coefficients)][coefficients > most] = 0
        objective = objective * (upper > 0)
        step = math.gcd(*objective[objective != 0].tolist()) or 1
        resolved = largest(objective) // step <= _RESOLVED
        shrink = step if resolved else largest(objective) // _RESOLVED
        highs = self._highs(_scaled(objective, shrink), upper)
        integers = np.flatnonzero(self.integrality)
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        for limit in (*limits, *better * (not resolved)):
            _add_exactly(highs, Limit(limit.coefficients * (upper[: len(limit.coefficients)] > 0), limit.most), upper)
        if resolved:
            highs.setOptionValue("objective_bound", (below - 1) // step + 0.5)
        status = self._branch(highs, budget)
        if highs.getInfo().primal_solution_status == 2:
            values = np.array(highs.getSolution().col_value[: len(upper)])
            rounded = np.rint(values).astype(np.int64).astype(object)
            if any(coefficients @ rounded[: len(coefficients)] > most for coefficients, most in limits):
                return None, False
            if objective @ rounded < below or not better:
                return values, status != "stopped" and resolved
        return None, status == "infeasible" or (status == "optimal" and resolved)

    def _branch(self, highs: Any, budget: Budget) -> str:
        """HiGHS looks at its limits after each node and each round of cuts or heuristics. Those looks are counted."""
        cost = 200_000 + _COST_OF_A_LOOK * sum(self.matrix.shape)
        most = _iterations(budget, cost)
        looks = [0]

        def interrupt(event: Any) -> None:
            looks[0] += 1
            if looks[0] > most:
                event.interrupt()

        highs.cbMipInterrupt.subscribe(interrupt)
        status = _run(highs)
        with suppress(Undecided):  # what it found still counts
            budget.spend(3 * _COST_OF_A_START + COST_OF_A_TERM * self.matrix.nnz + cost * looks[0])
        return status


def _iterations(budget: Budget, cost: float) -> int:
    return int(min(min(budget.left, budget.patience) / cost + 1, 2**31 - 1))


def _add_exactly(highs: Any, limit: Limit, upper: Array) -> None:
    """As in written addition: a row for each digit, and a integer variable for each carry."""
    columns = np.flatnonzero(limit.coefficients)
    rest = limit.coefficients[columns].astype(object)
    devices = float(upper[columns].sum())
    if rest @ upper[columns].astype(np.int64).astype(object) <= limit.most:
        return
    step = math.gcd(*rest.tolist())
    rest = rest // step
    most = limit.most // step
    carried = list[int]()
    while largest(rest) > _RESOLVED:
        carry = highs.getNumCol()
        highs.addVar(0, devices + 1)
        highs.changeColsIntegrality(1, np.array([carry]), np.ones(1, np.uint8))
        values = np.array([*rest % _DIGIT, *[1] * len(carried), -_DIGIT], float)
        highs.addRow(-np.inf, most % _DIGIT, len(values), np.array([*columns, *carried, carry]), values)
        rest = rest // _DIGIT
        most = most // _DIGIT
        carried = [carry]
    values = np.array([*rest, *[1] * len(carried)], float)
    highs.addRow(-np.inf, most, len(values), np.array([*columns, *carried]), values)
