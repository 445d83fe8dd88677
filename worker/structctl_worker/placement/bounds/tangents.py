"""The search for criteria with a real error whose inverse is concave, so that each tangent bounds every placement."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from itertools import islice

import numpy as np

from structctl_schema.system.structure import Ints
from structctl_worker.placement.bounds.planes import Plane, least_cost
from structctl_worker.placement.heuristics import Pruning, lazy_greedy, swapped
from structctl_worker.placement.oracle import Oracle
from structctl_worker.placement.search import Search

_SHARE_FOR_HEURISTICS = 0.8
"""The heuristics get this share of the budget, since on large problems the bound needs only a few solutions."""
_FEW_CANDIDATES = 20
"""Among so few, branching usually ends, whatever a solution costs."""
_MOST_SETS = 300_000
"""Among more candidates, it is tried if the placements times the states are at most so many."""
_LARGE = 100
"""From so many states on, a solution is too slow for that."""
_KEPT_TANGENTS = 24
"""Older tangents seldom prune, and each one costs every node some time."""
_NODE_COST = 100_000
"""Python's part of one node, in multiplications."""
_ORDERED_DIGITS = 5
"""Candidates whose slopes agree in so many digits keep their order, which rounding then cannot change."""
_GUIDE_TOLERANCE = 1e-3
"""A guide that misses the need by less than this share may be wrong about it."""


class TangentOracle(Oracle):
    """Its score is minus the squared error, but at most that of any limit on the error."""

    drops_devices = False
    states: int
    """The size of the plant, which sets the cost of a score."""

    @abstractmethod
    def guide(self, placed: Ints) -> float:
        """Estimate the squared error or, where that is infinite, give a large number that sensors lower."""

    @abstractmethod
    def may_reach(self, placed: Ints, need: float) -> bool:
        """Say no only where a placement surely scores less than ``need``."""

    @abstractmethod
    def tangent(self, placed: Ints) -> Plane | None:
        """Return the tangent at this placement."""

    @abstractmethod
    def relaxed(self, cap: int) -> Plane | None:
        """Return the tangent, with its proof, near the best mix of fractional devices within this cap."""


class TangentSearch(Search[TangentOracle]):
    """Finds a good placement by the greedy algorithm and swaps, and on small problems the best by branch and bound."""

    def run(self) -> None:
        if self.closed:
            return
        with self.oracle.budget.stage(_SHARE_FOR_HEURISTICS):
            if self.goal.kind == "reached":
                self._lower_error()
            elif self.goal.kind == "cost":
                self._lower_cost()
        within_limit = self.goal.kind == "cost" and self.oracle.question.max_cost is None
        if within_limit and (plane := self.oracle.relaxed(price := int(self.value))):
            self.believed = least_cost(plane, self._offered, self.table.units, self.goal.need, price)
        if self._is_small():
            for _ in self.improvements():
                pass

    @property
    def _offered(self) -> Ints:
        """Each candidate, as often as it may be placed."""
        return self.oracle.candidates.repeat(self.oracle.copies)

    def _free(self) -> Ints:
        return self._offered.compress(self.table.units[self._offered] == 0)

    def _lower_error(self) -> None:
        """Follow the guides, and rate only the placement that they end at, or at which the budget ends."""
        oracle = self.oracle
        placed = self._free()
        try:
            for larger in lazy_greedy(oracle.marginals(placed), self.table, self.goal.cap):
                placed = larger
            swaps = swapped(oracle.guide, oracle.marginals, self.table, placed, self.goal.cap or 0)
            for better in islice(swaps, None if oracle.states < _LARGE else (len(placed) + 1) // 2):
                placed = better
        finally:
            with oracle.budget.replaced():
                self.offer(placed)

    def _offer_if_promising(self, placed: Ints) -> bool:
        return self.oracle.guide(placed) <= -self.goal.need * (1 + _GUIDE_TOLERANCE) and self.offer(placed)

    def _prune(self, placed: Ints) -> None:
        dearest_first = placed[np.argsort(-self.table.units[placed].astype(float), kind="stable")]
        Pruning(dearest_first).run(self._offer_if_promising)

    def _lower_cost(self) -> None:
        """Add devices until they pass. Then, while that works, give one up and swap others until they pass again."""
        oracle = self.oracle
        offer = self._offer_if_promising
        placed = self._free()
        if oracle.question.max_cost is not None:  # the error is already the least that this much money was found to buy
            return self._prune(self.best)
        if not offer(placed):
            placed = next(filter(offer, lazy_greedy(oracle.marginals(placed), self.table)), self.best)
        self._prune(placed)
        while (cap := int(self.value) - 1) >= 0:
            fewer = [np.delete(self.best, at) for at in np.flatnonzero(self.table.units[self.best])]
            start = min(fewer, key=oracle.guide)
            found = next(filter(offer, swapped(oracle.guide, oracle.marginals, self.table, start, cap)), None)
            if found is None:
                return
            self._prune(found)

    def _is_small(self) -> bool:
        units = np.sort(self.table.units[self._offered])
        most = int(np.count_nonzero(np.cumsum(units) <= (self.value if self.goal.cap is None else self.goal.cap)))
        sets = math.comb(len(units), min(most, len(units) // 2))
        states = self.oracle.states
        has_few_sets = sets * states * len(self.oracle.question.members) <= _MOST_SETS and states < _LARGE
        return len(self.oracle.candidates) <= _FEW_CANDIDATES or has_few_sets

    def _demands(self) -> tuple[float, float]:
        """Return the most that a better placement may cost, and the score that it must at least have."""
        if self.goal.kind == "cost":
            return self.value - 1, self.goal.need
        return self.goal.cap or 0, self.goal.need if self.goal.kind == "preferred" else -self.value

    def _may_improve(self, placed: Ints, need: float) -> bool:
        return self.oracle.may_reach(placed, math.nextafter(need, math.inf) if self.goal.kind == "reached" else need)

    def improvements(self, bounding: bool = True) -> Iterator[Ints]:
        """Branch on one candidate after another. More devices never hurt, and the tangents so far prune too."""
        oracle = self.oracle
        units = self.table.units
        cap = self._demands()[0]
        root = oracle.relaxed(int(cap)) if cap > 0 and len(oracle.candidates) > _FEW_CANDIDATES // 2 else None
        planes = [root] if root else []
        order = self._offered
        if root:
            worth = np.log(root.slopes[order] / np.maximum(units[order].astype(float), 1e-9) + 1e-300)
            order = order[np.argsort(-worth.round(_ORDERED_DIGITS), kind="stable")]
        nodes = [(order[:0], order)]
        while nodes and not self.closed:
            placed, others = nodes.pop()
            before = self.value
            oracle.budget.spend(_NODE_COST)
            cap, need = self._demands()
            if (left := cap - self.table.price(placed)) < 0:
                continue
            others = others[units[others] <= left]
            everything = np.sort(np.concatenate([placed, others]))
            if self.goal.kind == "preferred" and self.objective(everything) >= self.value:
                continue
            if any(plane.most(placed, others, units, left) * -need < 1 for plane in planes):
                continue
            fits = self.table.price(others) <= left
            # Where only one more device fits, testing each is quicker than testing them all together first.
            last = len(others) > 1 and np.sort(units[others])[:2].sum() > left
            if not (last or self._may_improve(everything, need)):
                if root and (plane := oracle.tangent(everything)):
                    planes = [root, plane, *planes[1:_KEPT_TANGENTS]]
                continue
            if fits:
                self.offer(everything)
            if self.value < before:
                yield self.best
            if len(others) and not (fits and self.goal.kind != "cost"):
                nodes += [(placed, others[others != others[0]]), (np.append(placed, others[0]), others[1:])]
        self.believed = self.value
