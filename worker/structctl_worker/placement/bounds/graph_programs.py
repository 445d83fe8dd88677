"""The search for structural placements, whose bounds come from counting and from a program over the graph.

It takes ever dearer steps until the incumbent meets a bound: matchings, the linear relaxation, the greedy algorithm,
and branch and bound in HiGHS.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from structctl_schema.model.placement import Goal
from structctl_schema.model.programs.coverage import Coverage
from structctl_schema.model.programs.linear import TooLarge
from structctl_schema.system.structure import Array, Ints
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_worker.budget import Undecided
from structctl_worker.placement.bounds.graph_model import Model
from structctl_worker.placement.bounds.graph_oracle import GraphOracle
from structctl_worker.placement.bounds.highs import COST_OF_A_TERM, INTEGRALITY_TOLERANCE, is_integral
from structctl_worker.placement.heuristics import Pruning, cheaper_sets
from structctl_worker.placement.oracle import Ceiling
from structctl_worker.placement.search import Search

_SMALL = 20_000
"""States times outputs, up to which the greedy algorithm and pruning take less time than a linear program."""
_EASY_TERMS = 5_000
"""HiGHS settles a program of this size in less time than the greedy algorithm takes."""
_IDLE_DOUBLINGS = 2
"""After so many without a better bound the graph is deep, and each further one only makes the program slower."""
_FEW_SETS = 20_000
"""Steps of listing sets: enough for each of 10,000 states alone, or for the pairs of 140."""
_LEVELS_FOR_A_PROOF = 8
"""More have hardly ever raised a bound, and make the witness slow to check."""


class Programs:
    """A goal's program, at the oracle's present number of levels."""

    def __init__(self, oracle: GraphOracle, goal: Goal) -> None:
        self._oracle = oracle
        self._goal = goal
        self.program, self.limits = self._build()
        self.model = Model(self.program, oracle.budget)

    def _build(self) -> tuple[Coverage, Cactus | None]:
        oracle = self._oracle
        oracle.budget.spend(1000 * (oracle.problem.n + len(oracle.forward[1])))
        try:
            return oracle.program(self._goal, oracle.budget.left / COST_OF_A_TERM / 4)
        except TooLarge:
            raise Undecided from None

    def deepen(self) -> bool:
        """Double the levels, unless that changes nothing or cannot be afforded."""
        oracle = self._oracle
        before = self._oracle.levels
        oracle.levels = min(2 * before, oracle.problem.n)
        try:
            program, limits = self._build()
            if program.size > self.program.size:
                self.program = program
                self.limits = limits
                self.model = Model(program, oracle.budget)
                return True
        except Undecided:
            pass
        oracle.levels = before
        return False

    def overrated(self, states: Ints) -> bool:
        """Take note that the program promised too much for this set. Returns whether it has more levels now."""
        self._oracle.overrated.append((states, self._oracle.score(states)))
        return self.deepen()


class ProgramSearch(Search[GraphOracle]):
    """Searches with a graph program. The ``proof`` of its bound is a ``Packing`` or the program's ``Multipliers``."""

    def __init__(self, oracle: GraphOracle, goal: Goal, ceiling: Ceiling) -> None:
        super().__init__(oracle, goal, ceiling)
        if goal.kind == "cost":
            self.shown, self.proof = oracle.packing(goal.need)
        elif goal.kind == "reached" and ceiling.by_chance:
            self.shown = -self.oracle.problem.p  # a program may turn a probable ceiling into a proved one
        self._programs: Programs | None = None
        self._pruning: Pruning | None = None

    @property
    def proved(self) -> bool:
        return super().proved or (self.goal.kind == "reached" and self.value <= -self.ceiling.shown)

    def run(self) -> None:
        """Each stage may use its share of the budget that is left."""
        stages: list[tuple[Callable[[], object], float]] = [
            (self._guess, 0.1),  # matchings cost next to nothing, and often meet the bound
            (self._relax, 0.4),  # the bound that a checker can follow; one that takes more is too hard to branch on
            (self.spend_cap, 0.5),  # under a cap the relaxation can round badly, and the greedy algorithm does better
            (self._improve, 0.65),  # on large programs, better placements come from here and not from branching
            (self._prune_on, 0.8),  # where tests are too dear to finish a pruning that pays, branching finds nothing
            (self._exhaust, 0.5),  # ruling out a handful of devices takes branching minutes, and tests seconds
            (lambda: self._programs and deque(self.improvements(), maxlen=0), 1),
            (self._prove, 1),
        ]
        for stage, share in stages:
            with self.oracle.budget.stage(share):
                stage()
        if self.goal.kind == "cost":
            with self.oracle.budget.stage(1):
                for state in self.best[self.oracle.problem.units[self.best] == 0]:
                    self.offer(self.best[self.best != state])

    @property
    def _hard(self) -> bool:
        """Whether the search is still open, and branching will not settle it at once."""
        easy = self._programs and self._programs.program.size < _EASY_TERMS
        return self.goal.kind != "preferred" and not self.closed and not easy

    def _prune(self, ranked: Ints) -> None:
        self._pruning = Pruning(ranked)
        self._pruning.run(self.offer, lambda: self.closed)

    def _prune_on(self) -> None:
        pruning = self._pruning
        if self._hard and pruning and pruning.promising and np.array_equal(pruning.placed, self.best):
            pruning.run(self.offer, lambda: self.closed)

    def _try(self, placements: Iterable[Ints], prune: bool) -> None:
        """Offer each placement that could be better, and with ``prune`` also what is left of it after pruning."""
        for placed in placements if not self.closed else ():
            better = self.goal.kind == "reached" or self.objective(placed) < self.value
            if (better or prune) and self.offer(placed) and prune and self.goal.kind == "cost":
                self._prune(placed[np.argsort(-self.oracle.problem.units[placed], kind="stable")])
            if self.closed:
                return

    def _guess(self) -> None:
        if self.goal.kind != "preferred":
            self._try(self.oracle.starts(), prune=False)
            if self.oracle.problem.n * self.oracle.problem.p <= _SMALL and not self.closed:
                self._try(self.oracle.by_rank_gain(self.goal, self.best, thorough=False), prune=True)
                self._try(self.oracle.starts(), prune=True)

    def _improve(self) -> None:
        """Try greedy choice by rank gain, pruning and swaps. The later ones get what the earlier ones leave."""
        oracle = self.oracle
        if not self._hard:
            return
        with oracle.budget.stage(0.4):
            self._try(oracle.by_rank_gain(self.goal, self.best, thorough=False), prune=True)
        with oracle.budget.stage(0.5):
            if self.goal.cap is None:
                self._try([self.best], prune=True)
            else:
                self.fill(self.best)
        for better in oracle.by_rank_gain(self.goal, self.best, thorough=True):
            self._try([better], prune=False)
            if self.closed or self._few_cheaper_sets() is not None:
                return

    def _few_cheaper_sets(self) -> list[Ints] | None:
        if self.goal.kind != "cost":
            return None
        return cheaper_sets(self.oracle.problem, self.oracle.useful, int(self.value), _FEW_SETS)

    def _exhaust(self) -> None:
        """Test every cheaper placement, where there are few."""
        while self._hard and (sets := self._few_cheaper_sets()) is not None:
            if (found := next(filter(self.offer, sets), None)) is None:
                self.believed = self.value
            else:
                self._prune(found)

    def _bound(self, programs: Programs) -> Array:
        """Raise the dual bound by the linear relaxation, and return the relaxation's devices."""
        self.oracle.method = "branching" if self.oracle.method == "branching" else "linear program"
        values, least, multipliers = programs.model.relax(int(self.value))
        if least > self.shown:
            multipliers.levels = self.oracle.levels
            multipliers.limits = programs.limits
            self.shown = least
            self.proof = multipliers
        return values

    def _relax(self) -> None:
        """Round the relaxation's solution, with more levels for as long as it promises too much."""
        bounds = []
        while self.value > self.shown:
            programs = self._programs or Programs(self.oracle, self.goal)
            values = self._bound(programs)
            self._programs = None  # one too hard to relax is too hard to branch on
            self._programs = programs
            if self.closed:
                return
            unused = np.count_nonzero(values < INTEGRALITY_TOLERANCE)
            ranked = programs.program.states[np.argsort(values, kind="stable")][unused:]
            fits = self.offer(self.within_cap(ranked[::-1]))
            if fits and self.goal.kind == "cost":
                self._prune(ranked)
            bounds.append(self.shown)
            stalled = self._hard and bounds[-_IDLE_DOUBLINGS - 1 :] == [self.shown] * (_IDLE_DOUBLINGS + 1)
            overrated = is_integral(values) or (not fits and self.goal.kind == "cost")
            if self.closed or stalled or not overrated or not programs.deepen():
                return

    def improvements(self, bounding: bool = True) -> Iterator[Ints]:
        """Solve the integer program by branch and bound, and cut off each solution that fails its test."""
        programs = self._programs = self._programs or Programs(self.oracle, self.goal)
        while not self.closed:
            self.oracle.method = "branching" if bounding else self.oracle.method
            objective = programs.program.objective(self.weights)
            before = self.value
            placed, served, finished = programs.model.solve(objective, int(before), self.oracle.overrated)
            if placed is None or (promised := self.objective(placed, served)) >= before:
                self.believed = before if finished else self.believed
                return
            with self.oracle.budget.replaced(self.oracle.reserve):
                self.offer(placed)
            if self.value <= promised and finished:  # otherwise its tolerance may hide a better placement
                self.believed = self.value
            elif self.value > promised and programs.overrated(placed) and bounding:
                self._bound(programs)
            if self.value < before:
                yield self.best

    def _prove(self) -> None:
        """Once the search is closed, add levels until a checker can see that too."""
        while self.closed and self.value > self.shown and self._programs and self.oracle.levels < _LEVELS_FOR_A_PROOF:
            if not self._programs.deepen():
                return
            self._bound(self._programs)
