"""The master program of the cutting-plane search, and what that search needs from an oracle."""

import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from structctl_schema.model.placement import Goal
from structctl_schema.model.question import Question
from structctl_schema.system.structure import Array, Ints
from structctl_worker.placement.bounds.highs import INTEGRALITY_TOLERANCE, Limit, Program, largest
from structctl_worker.placement.oracle import Oracle

_COST_OF_A_TERM = 100
"""The multiplications that take as long as writing one term of the program."""


class CuttingPlane(NamedTuple):
    """Says that ``values @ counts[columns] ≥ rhs`` for each placement that scores more than ``fails_at``."""

    columns: Array
    """Positions among the oracle's candidates."""
    values: Array
    rhs: float
    proof: Any
    """What a checker needs to derive the cut, or None if it could not."""
    fails_at: int = 0
    target: int = -1
    """If one is given, the cut holds only where that target is served."""

    def slack(self, counts: Array) -> float:
        return float(self.values @ counts[self.columns] - self.rhs)


class Duals(NamedTuple):
    """The multipliers of a linear relaxation, in the objective's own units."""

    cuts: list[CuttingPlane]
    multipliers: list[float]
    on_need: float = 0.0
    on_cap: float = 0.0


class CutOracle(Oracle):
    """An oracle that can turn a placement that fails into cuts."""

    targets = 0
    """The number of targets, where cuts may go by target."""

    def __init__(self, question: Question) -> None:
        super().__init__(question)
        self.cuts: dict[Any, CuttingPlane] = {}

    def counts(self, placed: Ints) -> Array:
        """Count the devices on each of the ``candidates``."""
        return np.bincount(self.candidates.searchsorted(placed), minlength=len(self.candidates))

    def cuts_for(self, need: int) -> list[CuttingPlane]:
        return [cut for cut in self.cuts.values() if cut.fails_at < need]

    @abstractmethod
    def separate(self, placed: Ints, need: int) -> Ints:
        """Add devices until the placement passes, and on the way cuts, of which one rules out the given placement."""


class Master:
    """Its variables are each candidate's first device, which alone can be preferred, further ones, and the targets."""

    def __init__(self, oracle: CutOracle, goal: Goal, weights: Array) -> None:
        self._oracle = oracle
        self._goal = goal
        self._count = len(oracle.candidates)
        self._layers = 1 + (oracle.copies > 1)
        self._units = np.tile(oracle.table.units[oracle.candidates], self._layers)
        self._objective = self._units if goal.kind == "cost" else _padded(weights[oracle.candidates], len(self._units))
        self._limit = None if goal.cap is None else Limit(self._units, goal.cap)

    def _program(self, cuts: list[CuttingPlane]) -> Program:
        """Build the program over these cuts. Its first row counts the served targets."""
        from scipy.sparse import csr_array

        oracle = self._oracle
        width = len(self._units)
        targets = oracle.targets * any(cut.target >= 0 for cut in cuts)
        columns = [np.arange(width, width + targets)]
        values = [np.ones(targets)]
        for cut in cuts:
            served = np.array([width + cut.target] * (cut.target >= 0), np.int64)
            columns.append(np.concatenate([*(cut.columns + self._count * at for at in range(self._layers)), served]))
            values.append(np.concatenate([*[cut.values] * self._layers, -np.ones(len(served))]))
        starts = np.cumsum([0, *map(len, columns)])
        oracle.budget.spend(_COST_OF_A_TERM * int(starts[-1]))
        matrix = csr_array((np.concatenate(values), np.concatenate(columns), starts), (len(columns), width + targets))
        rhs = np.array([self._goal.need * bool(targets), *(cut.rhs * (cut.target < 0) for cut in cuts)], float)
        upper = np.ones(width + targets)
        upper[self._count : width] = oracle.copies - 1
        return Program(matrix, rhs, np.zeros(len(rhs), bool), 0 * upper, upper, np.arange(len(upper)) < width)

    def placement(self, values: Array) -> Ints:
        counts = np.rint(values[: len(self._units)]).astype(np.int64).reshape(self._layers, -1).sum(0)
        return self._oracle.candidates.repeat(counts)

    def cut_test(self) -> Callable[[Ints], bool]:
        """Return a quick test of whether a placement satisfies the cuts so far."""
        program = self._program([cut for cut in self._oracle.cuts_for(self._goal.need) if cut.target < 0])
        matrix = program.matrix[:, : self._count]
        least = program.rhs - INTEGRALITY_TOLERANCE
        return lambda placed: bool(np.all(matrix @ self._oracle.counts(placed) >= least))

    def solve(self, below: int) -> tuple[Ints | None, bool]:
        """Return the best placement under ``below`` that the cuts allow, and whether the solver finished."""
        program = self._program(self._oracle.cuts_for(self._goal.need))
        limits = [self._limit] if self._limit else []
        values, finished = program.solve(
            _padded(self._objective, len(program.upper)), below, limits, self._oracle.budget
        )
        return None if values is None else self.placement(values), finished

    def relax(self, incumbent: int) -> tuple[Array, int, Duals] | None:
        """Solve the relaxation over the cuts that a checker can follow, for its solution, its bound and its duals."""
        cuts = [cut for cut in self._oracle.cuts_for(self._goal.need) if cut.proof is not None]
        program = self._program(cuts)
        # A cost above the incumbent's would only blur the others.
        objective = np.minimum(self._objective, incumbent) if self._goal.kind == "cost" else self._objective
        found = program.relax(_padded(objective, len(program.upper)), self._limit, self._oracle.budget)
        if found is None:
            return None
        on_need, *on_cuts = (found.duals * float(largest(objective))).tolist()
        on_cap = found.on_limit * largest(objective) / largest(self._units)
        used = [at for at, multiplier in enumerate(on_cuts) if multiplier > 0]
        duals = Duals(
            [cuts[at] for at in used], [on_cuts[at] for at in used], on_need * bool(program.rhs[0]), float(on_cap)
        )
        return found.values[: len(self._units)], self._dual_bound(duals), duals

    def _dual_bound(self, duals: Duals) -> int:
        """Sum up, in exact arithmetic, the bound that these multipliers prove."""
        oracle = self._oracle
        on_need = Fraction(duals.on_need)
        on_cap = Fraction(duals.on_cap)
        reduced = (self._objective.astype(object) + self._units.astype(object) * on_cap).reshape(self._layers, -1)
        on_targets = np.full(oracle.targets, -on_need, object)
        total: Fraction = on_need * self._goal.need - on_cap * (self._goal.cap or 0)
        for cut, multiplier in zip(duals.cuts, map(Fraction, duals.multipliers), strict=True):
            plain = np.all(cut.values == 1)
            reduced[:, cut.columns] -= multiplier if plain else np.array([*map(Fraction, cut.values)]) * multiplier
            if cut.target >= 0:
                on_targets[cut.target] += multiplier
            else:
                total += multiplier * Fraction(cut.rhs)
        for values, most in zip((on_targets, *reduced), (1, 1, oracle.copies - 1), strict=False):
            total += most * sum(value for value in values if value < 0)
        return math.ceil(total)


def _padded(objective: Array, width: int) -> Array:
    return np.concatenate([objective, np.zeros(width - len(objective), objective.dtype)])
