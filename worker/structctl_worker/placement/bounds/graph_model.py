"""A placement's program as the solver takes it, and its multipliers as a checker takes them."""

import math

import numpy as np

from structctl_schema.model.programs.coverage import Coverage
from structctl_schema.model.programs.linear import SCALE
from structctl_schema.system.structure import Array, Ints
from structctl_schema.witnesses.placements.bounds import Multipliers
from structctl_worker.budget import Budget, Undecided
from structctl_worker.placement.bounds.highs import COST_OF_A_TERM, Limit, Program, largest

_MARGIN = 1e-7
"""Far more than rounding can add to a sum of a million terms of at most 1."""


class Model:
    def __init__(self, program: Coverage, budget: Budget) -> None:
        from scipy.sparse import csr_array

        budget.spend(COST_OF_A_TERM * program.size)
        self._coverage = program
        self._budget = budget
        terms = program.terms()
        matrix = csr_array((terms.values.astype(float), terms[:2]), (program.height, program.width))
        lower, integrality = program.column_kinds()
        self._program = Program(matrix, *program.row_kinds(), lower, np.ones(program.width), integrality)
        self._units = program.problem.units[program.states]
        self._cap = program.goal.cap

    def relax(self, best: int) -> tuple[Array, int, Multipliers]:
        """Solve the relaxation. Returns its devices, a bound a hair below what its multipliers prove, and those.

        A cost above the cap, or above the ``best`` objective, is cut down to that: it would only blur the others.
        """
        program = self._program
        objective = self._coverage.objective()
        count = len(self._units)
        ceiling = max(best, 1) if self._cap is None else self._cap + 1
        dearest = ceiling if ceiling < min(largest(self._units), 2**62) else None
        units = self._units if dearest is None else np.minimum(self._units, dearest)
        if self._coverage.goal.kind == "cost":
            objective[:count] = units
        found = program.relax(objective, None if self._cap is None else Limit(units, self._cap), self._budget)
        if found is None:
            raise Undecided
        top = largest(objective)
        unit = largest(units)
        y = np.clip(np.rint(found.duals * SCALE), -(2**62), 2**62)
        on_cap = min(round(found.on_limit * SCALE), 2**62)
        reduced = (objective / top).astype(float) - program.matrix.T @ y / SCALE
        reduced[:count] += (units / unit).astype(float) * (on_cap / SCALE)
        value = math.fsum(y * program.rhs) / SCALE - on_cap / SCALE * ((self._cap or 0) / unit)
        value += math.fsum(reduced[(reduced < 0) | (program.lower == 1)])
        rows = np.flatnonzero(y).astype(np.int32)
        margin = _MARGIN * max(1, (abs(y).max(initial=0) + on_cap) / SCALE / 1e4)
        multipliers = Multipliers(0, rows, y[rows].astype(np.int64).tolist(), on_cap, dearest=dearest)
        return found.values[:count], math.ceil((value - margin) * top), multipliers

    def _without(self, overrated: list[tuple[Ints, int]]) -> Program:
        """No subset of an overrated set serves more than that does."""
        from scipy.sparse import csr_array, vstack

        coverage = self._coverage
        program = self._program
        rows = np.zeros((len(overrated), len(self._units) + len(coverage.served)))
        for row, (states, reached) in zip(rows, overrated, strict=True):
            row[: len(self._units)] = ~np.isin(coverage.states, states) * (coverage.problem.p - reached)
            row[coverage.served] = -1
        (cuts := csr_array(rows)).resize(len(rows), coverage.width)
        rhs = np.append(program.rhs, [-reached for _, reached in overrated])
        equal = np.append(program.equal, np.zeros(len(rows), bool))
        return program._replace(matrix=vstack([program.matrix, cuts], "csr"), rhs=rhs, equal=equal)

    def solve(self, objective: Array, below: int, overrated: list[tuple[Ints, int]]) -> tuple[Ints | None, int, bool]:
        """Find the best placement ``below`` this objective. Returns it, what it serves, and whether HiGHS finished."""
        program = self._without(overrated) if overrated else self._program
        limits = [] if self._cap is None else [Limit(self._units, self._cap)]
        values, finished = program.solve(objective, below, limits, self._budget)
        if values is None:
            return None, 0, finished
        states = self._coverage.states[values[: len(self._units)] > 0.5]
        return states, round(values[self._coverage.served].sum()), finished
