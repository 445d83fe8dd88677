"""The search by cutting planes (constraint generation), for criteria that no graph program bounds.

A master program holds the cuts so far. The oracle tests its solution and, if that fails, separates it: it adds cuts
that every passing placement satisfies and this one does not. That repeats until a solution passes, and so is optimal.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from structctl_schema.model.placement import Goal
from structctl_schema.system.structure import Array, Ints
from structctl_worker.placement.bounds.highs import INTEGRALITY_TOLERANCE, is_integral
from structctl_worker.placement.bounds.master import CutOracle, Master
from structctl_worker.placement.heuristics import Pruning
from structctl_worker.placement.search import Search

_HALF = 0.5
"""The share of the budget for a step that must leave the next one as much."""
_SHARE_FOR_RAISING = 0.9
"""The bound on the score takes only a few linear programs, so raising the score may use nearly all of its share."""


class CuttingPlanes(Search[CutOracle]):
    """Searches by cutting planes. The ``proof`` of its bound is the master program's ``Duals``."""

    def run(self) -> None:
        budget = self.oracle.budget
        if self.goal.kind == "reached":
            with budget.stage(_SHARE_FOR_RAISING):
                with budget.stage(_HALF):
                    self.spend_cap()
                self._raise_score()
            self._bound_score()
            return
        with budget.stage(1):
            deque(self.improvements(), maxlen=0)
        if self.goal.kind == "cost" and not (self.closed and self.table.units[self.best].all()):
            self.offer(self._pruned(self.best))

    def _for_one_more(self, score: float) -> "CuttingPlanes":
        """Set up the search for the least cost of a higher score than this."""
        search = CuttingPlanes(self.oracle, Goal("cost", score + 1), self.ceiling)
        search.start_from(self.ceiling.placed, self.ceiling.score)
        return search

    def _raise_score(self) -> None:
        """Ask for one target more, until that is too dear."""
        while not self.closed and (cap := self.goal.cap) is not None:
            search = self._for_one_more(-self.value)
            if (found := next(search.improvements(below=cap + 1), None)) is None:
                self.believed = self.value if search.believed > cap else self.believed
                return
            self.offer(found)

    def _bound_score(self) -> None:
        """Bisect for the least score such that the relaxation shows one target more to cost too much."""
        low = int(-self.value)
        while low < -self.shown and (cap := self.goal.cap) is not None:
            middle = low if low == -self.value else int(low - self.shown) // 2
            search = self._for_one_more(middle)
            search._relax()
            if search.shown > cap:
                self.shown = -middle
                self.proof = search.proof
            else:
                low = middle + 1

    @property
    def _master(self) -> Master:
        return Master(self.oracle, self.goal, self.weights)

    def _relax(self) -> Array | None:
        """Raise the dual bound by the linear relaxation, and return its solution."""
        if (relaxed := self._master.relax(int(self.value))) is None:
            return None
        if relaxed[1] > self.shown:
            _, self.shown, self.proof = relaxed
        return relaxed[0]

    def _pruned(self, placed: Ints) -> Ints:
        """Drop the devices that are not needed, the dearest first. The cuts so far spare most tests."""
        oracle = self.oracle
        need = self.goal.need
        satisfied = self._master.cut_test()
        order = np.lexsort((self.table.preferred[placed], -self.table.units[placed].astype(float)))
        return Pruning(placed[order]).run(lambda fewer: satisfied(fewer) and oracle.passes(fewer, need))

    def _proposal(self, below: int, relaxed: Array | None) -> tuple[Ints | None, bool]:
        """Find the best placement under ``below`` that the cuts allow, and say whether it is known to be the best."""
        if relaxed is not None and is_integral(relaxed):
            placed = self._master.placement(relaxed)
            counts = self.oracle.counts(placed)
            cuts = self.oracle.cuts_for(self.goal.need)
            allowed = all(cut.slack(counts) > -INTEGRALITY_TOLERANCE for cut in cuts if cut.proof is None)
            if allowed and self.objective(placed) < below and self.affordable(placed):
                return placed, False
        found, finished = self._master.solve(below)
        return found if found is not None and self.objective(found) < below else None, finished

    def improvements(self, bounding: bool = True, below: float = np.inf) -> Iterator[Ints]:
        """Yield ever better placements, until none is left under ``below`` or the budget ends the search."""
        oracle = self.oracle
        while True:
            below = int(min(self.value, below))
            solvable = len(oracle.candidates) > 0
            relaxed = self._relax() if bounding and solvable and self.shown < below else None
            placed, finished = self._proposal(below, relaxed) if solvable and self.shown < below else (None, True)
            if placed is None:
                self.believed = below if finished else self.believed
                return
            if not (passed := oracle.passes(placed, self.goal.need)):
                self.offer(placed := oracle.separate(placed, self.goal.need))
                placed = self._pruned(placed)
            self.offer(placed)
            if passed and finished:
                self.believed = self.value
            if self.value < below:
                yield self.best
            if self.closed:
                return
