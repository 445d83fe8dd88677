"""What every search for the best placement keeps: an incumbent, and bounds on its objective."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from structctl_schema.model.placement import Goal
from structctl_schema.system.structure import Array, Ints
from structctl_worker.placement.heuristics import dropped, lazy_greedy
from structctl_worker.placement.oracle import Ceiling, Oracle

AnyOracle = TypeVar("AnyOracle", bound=Oracle)
_SHARE_FOR_DROPPING = 0.7
"""Of the budget that is left. Dropping usually beats adding from nothing, which gets the rest."""


class Search(ABC, Generic[AnyOracle]):
    """Minimizes one goal's objective: minus the score, the cost, or minus the number of preferred candidates.

    ``best`` is the incumbent and ``value`` its objective. No placement is below ``shown`` as far as a checker can
    follow, and none is below ``believed`` as far as the search knows.
    """

    def __init__(self, oracle: AnyOracle, goal: Goal, ceiling: Ceiling) -> None:
        self.oracle = oracle
        self.table = oracle.table
        self.goal = goal
        self.ceiling = ceiling
        self.weights: Array = -self.table.preferred.astype(np.int64)
        """The objective of the goal ``preferred``, for each candidate that holds a device."""
        self.shown: float = 0
        if goal.kind != "cost":
            self.shown = -ceiling.shown if goal.kind == "reached" else -self.table.most_preferred(goal.cap or 0)
        self.believed = -ceiling.believed if goal.kind == "reached" else self.shown
        self.proof: Any = None
        self.best: Ints = np.empty(0, np.int32)
        self.value: float = 0

    @property
    def proved(self) -> bool:
        """Whether a checker can see that the incumbent is optimal."""
        return self.value <= self.shown

    @property
    def closed(self) -> bool:
        """Whether the search knows that the incumbent is optimal."""
        return self.value <= max(self.shown, self.believed)

    def objective(self, placed: Ints, score: float = 0) -> float:
        if self.goal.kind == "cost":
            return self.table.price(placed)
        return -score if self.goal.kind == "reached" else int(self.weights[np.unique(placed)].sum())

    def affordable(self, placed: Ints) -> bool:
        return self.goal.cap is None or self.table.price(placed) <= self.goal.cap

    def within_cap(self, ranked: Ints) -> Ints:
        """Keep as many devices from the front as the cap allows."""
        cap = self.goal.cap
        return np.sort(ranked if cap is None else ranked[np.cumsum(self.table.units[ranked]) <= cap])

    def start_from(self, placed: Ints, score: float) -> None:
        """Take this placement as the incumbent or, if it is too dear, as many of its cheapest devices as fit."""
        if not self.affordable(placed):
            placed = self.within_cap(placed[np.argsort(self.table.units[placed], kind="stable")])
            score = self.oracle.sure_score(placed)
        self.best = placed
        self.value = self.objective(placed, score)

    def offer(self, placed: Ints) -> bool:
        """Keep the placement if it is the best so far. Returns whether the goal allows it."""
        scoring = self.goal.kind == "reached"
        if not self.affordable(placed) or not (scoring or self.oracle.passes(placed, self.goal.need)):
            return False
        value = self.objective(placed, self.oracle.score(placed) if scoring else 0)
        if (value, len(placed)) < (self.value, len(self.best)):
            self.best = placed
            self.value = value
        return True

    def fill(self, placed: Ints) -> None:
        """Spend what this placement leaves of the cap, greedily."""
        larger = lazy_greedy(self.oracle.marginals(placed), self.table, self.goal.cap)
        while not self.closed and (step := next(larger, None)) is not None:
            self.offer(step)

    def spend_cap(self) -> None:
        """For the highest score: drop devices from the ceiling's placement and refill, then fill from nothing."""
        if self.goal.kind != "reached" or self.goal.cap is None or self.closed:
            return
        with self.oracle.budget.stage(_SHARE_FOR_DROPPING):
            self.offer(kept := dropped(self.oracle.score, self.table, self.ceiling.placed, self.goal.cap))
            self.fill(kept)
        self.fill(self.best[:0])

    @abstractmethod
    def run(self) -> None:
        """Improve the incumbent and the bounds until they meet. The budget may end this by raising ``Undecided``."""

    @abstractmethod
    def improvements(self, bounding: bool = True) -> Iterator[Ints]:
        """Yield ever better placements from an exact search. Without ``bounding``, it proves no bound on the way."""
