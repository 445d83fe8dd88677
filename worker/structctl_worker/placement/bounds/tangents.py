"""The search for criteria with a real error whose inverse is concave, so that each tangent bounds every placement."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from structctl_schema.system.structure import Array, Ints
from structctl_schema.system.weights import Floats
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


class Plane(NamedTuple):
    """Says that 1 / error² ≤ ``offset`` + the sum of ``slopes`` over a placement's candidates."""

    offset: float
    slopes: Floats
    """They go by the number of the candidate."""
    proof: Any = None

    def most(self, placed: Ints, others: Ints, units: Array, left: float) -> float:
        """Bound 1 / error² with these devices, and any of the others that cost at most what is left."""
        others = others[units[others] <= left]
        values, costs = self.slopes[others], units[others].astype(float)
        order = np.argsort(-values / np.maximum(costs, 1e-300))
        taken = np.clip((left - np.cumsum(costs[order])) / np.maximum(costs[order], 1e-300) + 1, 0, 1)
        return float(self.offset + self.slopes[placed].sum() + values[order] @ np.where(costs[order] > 0, taken, 1))


class TangentOracle(Oracle):
    """Its score is minus the squared error, but at most that of any limit on the error."""

    drops_devices = False
    states: int
    """The size of the plant, which sets the cost of a score."""

    @abstractmethod
    def guide(self, placed: Ints) -> float:
        """Return the squared error or, where that is infinite, a large number that falls as the placement improves."""

    @abstractmethod
    def tangent(self, placed: Ints) -> Plane | None:
        """Return the tangent at this placement."""

    @abstractmethod
    def relaxed(self, cap: int) -> Plane | None:
        """Return the tangent, with its proof, near the best mix of fractional devices within this cap."""


def least_cost(plane: Plane, candidates: Ints, units: Array, need: float, most: int) -> int:
    """Bisect for the least cost, up to ``most``, at which the tangent allows the score ``need``."""
    low = 0
    while low < most:
        middle = (low + most) // 2
        low, most = (
            (low, middle) if plane.most(candidates[:0], candidates, units, middle) * -need >= 1 else (middle + 1, most)
        )
    return low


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
        within_limit = self.goal.kind == "cost" and self.oracle.options.max_cost is None
        if within_limit and (plane := self.oracle.relaxed(price := int(self.value))):
            self.believed = least_cost(plane, self.oracle.candidates, self.problem.units, self.goal.need, price)
        if self._is_small():
            for _ in self.improvements():
                pass

    def _free(self) -> Ints:
        candidates = self.oracle.candidates
        return candidates.compress(self.problem.units[candidates] == 0)

    def _lower_error(self) -> None:
        oracle, placed = self.oracle, self._free()
        for placed in lazy_greedy(oracle.marginals(self._free()), self.problem, self.goal.cap):
            self.offer(placed)
        swaps = swapped(oracle.guide, oracle.marginals, self.problem, placed, self.goal.cap or 0)
        for better in islice(swaps, None if oracle.states < _LARGE else (len(placed) + 1) // 2):
            self.offer(better)

    def _prune(self, placed: Ints) -> None:
        Pruning(placed[np.argsort(-self.problem.units[placed].astype(float), kind="stable")]).run(self.offer)

    def _lower_cost(self) -> None:
        """Add devices until they pass. Then, while that works, give one up and swap others until they pass again."""
        oracle, placed = self.oracle, self._free()
        if oracle.options.max_cost is not None:  # the error is already the least that this much money was found to buy
            return self._prune(self.best)
        if not self.offer(placed):
            placed = next(filter(self.offer, lazy_greedy(oracle.marginals(placed), self.problem)), self.best)
        self._prune(placed)
        while (cap := int(self.value) - 1) >= 0:
            fewer = [self.best[self.best != state] for state in self.best if self.problem.units[state]]
            start = min(fewer, key=oracle.guide)
            found = next(filter(self.offer, swapped(oracle.guide, oracle.marginals, self.problem, start, cap)), None)
            if found is None:
                return
            self._prune(found)

    def _is_small(self) -> bool:
        units = np.sort(self.problem.units[self.oracle.candidates])
        most = int(np.count_nonzero(np.cumsum(units) <= (self.value if self.goal.cap is None else self.goal.cap)))
        sets = math.comb(len(units), min(most, len(units) // 2))
        return len(units) <= _FEW_CANDIDATES or (
            sets * self.oracle.states <= _MOST_SETS and self.oracle.states < _LARGE
        )

    def _demands(self) -> tuple[float, float]:
        """Return the most that a better placement may cost, and the score that it must at least have."""
        if self.goal.kind == "cost":
            return self.value - 1, self.goal.need
        return self.goal.cap or 0, self.goal.need if self.goal.kind == "preferred" else -self.value

    def _may_improve(self, placed: Ints, need: float) -> bool:
        return self.oracle.score(placed) > need if self.goal.kind == "reached" else self.oracle.passes(placed, need)

    def improvements(self, bounding: bool = True) -> Iterator[Ints]:
        """Branch on one candidate after another. More devices never hurt, and the tangents so far prune too."""
        oracle, units, cap = self.oracle, self.problem.units, self._demands()[0]
        root = oracle.relaxed(int(cap)) if cap > 0 and len(oracle.candidates) > _FEW_CANDIDATES // 2 else None
        planes, order = [root] if root else [], oracle.candidates
        order = (
            order[np.argsort(-root.slopes[order] / np.maximum(units[order].astype(float), 1e-300))] if root else order
        )
        nodes = [(order[:0], order)]
        while nodes and not self.closed:
            (placed, others), before = nodes.pop(), self.value
            oracle.budget.spend(_NODE_COST)
            cap, need = self._demands()
            if (left := cap - self.problem.price(placed)) < 0:
                continue
            others = others[units[others] <= left]
            everything = np.sort(np.concatenate([placed, others]))
            if self.goal.kind == "preferred" and self.objective(everything) >= self.value:
                continue
            if any(plane.most(placed, others, units, left) * -need < 1 for plane in planes):
                continue
            # Where only one more device fits, testing each is quicker than testing them all together first.
            fits, last = self.problem.price(others) <= left, len(others) > 1 and np.sort(units[others])[:2].sum() > left
            if not (last or self._may_improve(everything, need)):
                if root and (plane := oracle.tangent(everything)):
                    planes = [root, plane, *planes[1:_KEPT_TANGENTS]]
                continue
            if fits:
                self.offer(everything)
            if self.value < before:
                yield self.best
            if len(others) and not (fits and self.goal.kind != "cost"):
                nodes += [(placed, others[1:]), (np.append(placed, others[0]), others[1:])]
        self.believed = self.value
