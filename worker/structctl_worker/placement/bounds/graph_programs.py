"""One goal, by ever dearer means until the best set meets a bound: matchings, greed, the linear program, HiGHS."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from structctl_schema.model.placement import Goal
from structctl_schema.model.programs.coverage import Coverage
from structctl_schema.model.programs.linear import TooLarge
from structctl_schema.system.structure import Array, Ints
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.placements.bounds import Multipliers
from structctl_worker.budget import Undecided
from structctl_worker.placement.bounds.graph_model import Model
from structctl_worker.placement.bounds.highs import COST_OF_A_TERM
from structctl_worker.placement.heuristics import cheaper_sets, dropped, filled
from structctl_worker.placement.oracles.graph import Side

_SMALL = 20_000
"""States times outputs, up to which greed and pruning take less time than a linear program."""
_EASY_TERMS = 5_000
"""HiGHS settles a program of this size in less time than greed takes."""
_IDLE_DOUBLINGS = 2
"""After so many without a better bound the graph is deep, and each further one only makes the program slower."""
_FEW_SETS = 20_000
"""Steps of listing sets: enough for each of 10,000 states alone, or for the pairs of 140."""
_MOST_LEVELS_FOR_A_PROOF = 8
"""More have hardly ever raised a bound, and make the witness slow to check."""


class Programs:
    """A goal's program, at the side's present number of levels."""

    def __init__(self, side: Side, goal: Goal) -> None:
        self._side, self._goal = side, goal
        self.program, self.limits = self._build()
        self.model = Model(self.program, side.budget)

    def _build(self) -> tuple[Coverage, Cactus | None]:
        side = self._side
        side.budget.spend(1000 * (side.problem.n + len(side.forward[1])))
        try:
            return side.program(self._goal, side.budget.left / COST_OF_A_TERM / 4)
        except TooLarge:
            raise Undecided from None

    def deepen(self) -> bool:
        """Double the levels, unless that changes nothing or cannot be afforded."""
        side, before = self._side, self._side.levels
        side.levels = min(2 * before, side.problem.n)
        try:
            program, limits = self._build()
            if program.size > self.program.size:
                self.program, self.limits, self.model = program, limits, Model(program, side.budget)
                return True
        except Undecided:
            pass
        side.levels = before
        return False

    def overrated(self, states: Ints) -> bool:
        """Take note that the program promised too much for this set. Returns whether it has more levels now."""
        self._side.failed.append((states, self._side.reached(states)))
        return self.deepen()


class Search:
    """Makes ``value`` least. ``shown`` is the bound that a checker can follow."""

    def __init__(self, side: Side, goal: Goal, shown: int, believed: int | None = None) -> None:
        self._side, self._problem, self._goal = side, side.problem, goal
        self.shown, self._believed = shown, shown if believed is None else believed
        self.multipliers: Multipliers | None = None
        self.best, self.value = np.empty(0, np.int32), 0
        self._programs: Programs | None = None
        self._cut_short: tuple[Ints, int] | None = None
        """Where the last pruning stood when its budget ran out, if it had improved the best set."""

    @property
    def proved(self) -> bool:
        return self.value <= self.shown

    @property
    def closed(self) -> bool:
        return self.value <= max(self.shown, self._believed)

    def _value(self, states: Ints, reached: int) -> int:
        if self._goal.kind == "cost":
            return self._problem.price(states)
        return -reached if self._goal.kind == "reached" else -int(self._problem.preferred[states].sum())

    def _affordable(self, states: Ints) -> bool:
        return self._goal.cap is None or self._problem.price(states) <= self._goal.cap

    def _within_cap(self, ranked: Ints) -> Ints:
        """As many from the front as the cost allows."""
        cap = self._goal.cap
        return np.sort(ranked if cap is None else ranked[np.cumsum(self._problem.units[ranked]) <= cap])

    def start_from(self, states: Ints, reached: int) -> None:
        if not self._affordable(states):
            states = self._within_cap(states[np.argsort(self._problem.units[states], kind="stable")])
            reached = self._side.surely_reached(states)
        self.best, self.value = states, self._value(states, reached)

    def _offer(self, states: Ints) -> bool:
        """Keep the set if it is the best so far. Returns whether the goal allows it."""
        if not self._affordable(states) or (reached := self._side.reached(states, self._goal.need)) < self._goal.need:
            return False
        if (value := self._value(states, reached), len(states)) < (self.value, len(self.best)):
            self.best, self.value = states, value
        return True

    def _prune(self, ranked: Ints, kept: int = 0) -> None:
        """Drop what is not needed from the front: many at once while that works, and one by one where not."""
        size, before, self._cut_short = 1, self.value, None
        while kept < len(ranked) and not self.closed:
            if self.value < before:
                self._cut_short = ranked, kept
            fewer = np.concatenate([ranked[:kept], ranked[kept + size :]])
            if self._offer(np.sort(fewer)):
                ranked, size = fewer, 2 * size
            else:
                kept, size = kept + (size == 1), max(1, size // 4)
        self._cut_short = None

    def _prune_on(self) -> None:
        if self._hard and self._cut_short and np.array_equal(np.sort(self._cut_short[0]), self.best):
            self._prune(*self._cut_short)

    def _try(self, sets: Iterable[Ints], prune: bool) -> None:
        for states in sets if not self.closed else ():
            better = self._goal.kind == "reached" or self._value(states, 0) < self.value
            if (better or prune) and self._offer(states) and prune and self._goal.kind == "cost":
                self._prune(states[np.argsort(-self._problem.units[states], kind="stable")])
            if self.closed:
                return

    def run(self, share: float, uncapped: Ints | None = None) -> None:
        """Each stage may use its share of what is left. ``uncapped`` is a cheap set that reaches the most."""
        budget = self._side.budget
        stages: list[tuple[Callable[[], None], float]] = [
            (self._guess, 0.1),  # matchings cost next to nothing, and often meet the bound
            (self._relax, 0.4),  # the bound that a checker can follow; one that takes more is too hard to branch on
            (partial(self._spend, uncapped), 0.5),  # under a cap its solution can round badly, and greed does better
            (self._improve, 0.65),  # on large programs, better sets come from here and not from branching
            (self._prune_on, 0.8),  # where tests are too dear to finish a pruning that pays, branching finds nothing
            (self._exhaust, 0.5),  # ruling out a handful of devices takes branching minutes, and tests seconds
            (self._branch, 1),
            (self._prove, 1),
        ]
        with budget.stage(share):
            for stage, its_share in stages:
                with budget.stage(its_share):
                    stage()
        if self._goal.kind == "cost":
            with budget.stage(1):
                for state in self.best[self._problem.units[self.best] == 0]:
                    self._offer(self.best[self.best != state])

    @property
    def _hard(self) -> bool:
        """Whether the search is still open, and branching will not settle it at once."""
        easy = self._programs and self._programs.program.size < _EASY_TERMS
        return self._goal.kind != "preferred" and not self.closed and not easy

    def _guess(self) -> None:
        if self._goal.kind != "preferred":
            self._try(self._side.starts(), prune=False)
            if self._problem.n * self._problem.p <= _SMALL and not self.closed:
                self._try(self._side.greedy(self._goal, self.best, thorough=False), prune=True)
                self._try(self._side.starts(), prune=True)

    def _spend(self, uncapped: Ints | None) -> None:
        """Drop from the best set without a cap and spend what is left over, then add greedily from nothing."""
        side, cap = self._side, self._goal.cap
        if uncapped is None or cap is None or self.closed:
            return
        with side.budget.stage(0.7):
            self._offer(kept := dropped(side, uncapped, cap))
            self._try(filled(side, kept, cap), prune=False)
        self._try(filled(side, uncapped[:0], cap), prune=False)

    def _improve(self) -> None:
        """Greed by rank gain, pruning, and swaps: the later ones get what the earlier ones leave."""
        side, budget = self._side, self._side.budget
        if not self._hard:
            return
        with budget.stage(0.4):
            self._try(side.greedy(self._goal, self.best, thorough=False), prune=True)
        with budget.stage(0.5):
            if self._goal.cap is None:
                self._try([self.best], prune=True)
            else:
                self._try(filled(side, self.best, self._goal.cap), prune=False)
        for better in side.greedy(self._goal, self.best, thorough=True):
            self._try([better], prune=False)
            if self.closed or self._few_cheaper_sets() is not None:
                return

    def _few_cheaper_sets(self) -> list[Ints] | None:
        return cheaper_sets(self._side, self.value, _FEW_SETS) if self._goal.kind == "cost" else None

    def _exhaust(self) -> None:
        """Test every cheaper set, where there are few."""
        while self._hard and (sets := self._few_cheaper_sets()) is not None:
            if (found := next(filter(self._offer, sets), None)) is None:
                self._believed = self.value
            else:
                self._prune(found)

    def _bound(self, programs: Programs) -> Array:
        self._side.method = "branching" if self._side.method == "branching" else "linear program"
        values, least, multipliers = programs.model.relax(self.value)
        if least > self.shown:
            multipliers.levels, multipliers.limits = self._side.levels, programs.limits
            self.shown, self.multipliers = least, multipliers
        return values

    def _relax(self) -> None:
        """Round the linear program's solution, with more levels for as long as it promises too much."""
        bounds = []
        while not self.proved:
            programs = self._programs or Programs(self._side, self._goal)
            self._programs, values = None, self._bound(programs)  # one too hard to relax is too hard to branch on
            self._programs = programs
            if self.closed:
                return
            ranked = programs.program.states[np.argsort(values, kind="stable")][np.count_nonzero(values < 1e-6) :]
            whole = bool(np.all((values < 1e-6) | (values > 1 - 1e-6)))
            fits = self._offer(self._within_cap(ranked[::-1]))
            if fits and self._goal.kind == "cost":
                self._prune(ranked)
            bounds.append(self.shown)
            stalled = self._hard and bounds[-_IDLE_DOUBLINGS - 1 :] == [self.shown] * (_IDLE_DOUBLINGS + 1)
            overrated = whole or (not fits and self._goal.kind == "cost")
            if self.closed or stalled or not overrated or not programs.deepen():
                return

    def _branch(self) -> None:
        while not self.closed and (programs := self._programs):
            self._side.method = "branching"
            found = programs.model.solve(programs.program.objective(), self.value, self._side.failed)
            if found.states is not None and self._value(found.states, found.served) < self.value:
                promised = self._value(found.states, found.served)
                with self._side.on_reserve():
                    self._offer(found.states)
                if self.value > promised:
                    if programs.overrated(found.states):
                        self._bound(programs)
                    continue
                if not found.finished:  # its tolerance may hide a better set, unless the budget has ended it
                    continue
            if not found.finished:
                return
            self._believed = self.value

    def _prove(self) -> None:
        """The search is over, but more levels may let a checker see that too."""
        while self.closed and not self.proved and self._programs and self._side.levels < _MOST_LEVELS_FOR_A_PROOF:
            if not self._programs.deepen():
                return
            self._bound(self._programs)
