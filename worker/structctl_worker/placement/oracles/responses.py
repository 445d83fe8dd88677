"""Quick rank gains of actuators on one random realization, for greedy choice and swaps. Results are tested again."""

import random
from collections.abc import Iterator

import numpy as np

from structctl_schema.model.placement import Goal, Problem
from structctl_schema.system.structure import Array, Ints, Mask, Rows
from structctl_schema.system.weights import Floats
from structctl_worker.budget import Budget
from structctl_worker.graph.csr import inverse, select, transpose, where
from structctl_worker.linalg.generic.modular import block_ranks, multiply, noise
from structctl_worker.linalg.generic.span import Field, Span
from structctl_worker.placement.heuristics import Marginals, lazy_greedy

_PRIME = 2**31 - 1
_SPARE_POWERS = 12
"""Powers of A beyond the number of outputs, for the steps that a signal takes before it meets the first one."""
_MOST_ENTRIES = 50_000_000
"""Responses of up to 200 MB are kept whatever the budget."""
_CALL_COST = 100_000
"""Python's part of one measurement, in multiplications."""
_IDLE_SWAPS = 1500
"""After so many swaps without a higher rank, the budget is better spent on the bound."""
_CHANCE_OF_TWO = 0.25
"""Trading two devices at once gets out of local optima, but succeeds less often than trading one."""


class Responses:
    """Holds C A^k e_v for each candidate v: up to ``steps``, or else for a few more powers than there are outputs."""

    def __init__(self, problem: Problem, forward: Rows, influential: Mask, budget: Budget) -> None:
        self.problem = problem
        self.field = Field(_PRIME, budget)
        self._random = random.Random(0)
        kept = where(influential)
        p = problem.p
        number = inverse(kept, problem.n)
        powers = problem.steps
        powers = 1 + min(len(kept), p + _SPARE_POWERS if powers is None else powers)
        budget.expect(entries=4 * len(kept) * powers * p if len(kept) * powers * p > _MOST_ENTRIES else 0)
        graph = select(forward, kept, number)
        inputs = np.arange(len(problem.given[0]) - 1, dtype=np.int32)
        given = select(problem.given, inputs, number)
        seen = select(transpose(problem.outputs, problem.n), kept, np.arange(p, dtype=np.int32))
        budget.spend(powers * p * (len(kept) + len(graph[1])))
        a, b, c = (noise(np.uint64(1), at, len(rows[1]), 0, 1, _PRIME) for at, rows in enumerate((graph, given, seen)))
        blocks = [multiply(seen, c, np.eye(p, dtype=np.int32), _PRIME)]
        while len(blocks) < powers and blocks[-1].any():
            blocks.append(multiply(graph, a, blocks[-1], _PRIME))
        self.given = np.concatenate([multiply(given, b, block, _PRIME) for block in blocks])
        self.states = kept[problem.allowed[kept]]
        self.vectors = np.stack([block[problem.allowed[kept]] for block in blocks], 1)
        self.most = np.minimum(self.vectors.any(2).sum(1), self.vectors.any(1).sum(1))

    def _filled(self, placed: Ints, need: int, cap: int | None, ties: Array, barred: Ints) -> tuple[Ints, int]:
        """Add the best rank gain for its cost until ``need`` is met. Returns the placement and its rank."""
        rows = np.argsort(ties, kind="stable")
        rows = rows[~np.isin(self.states[rows], np.concatenate([placed, barred]))]
        gains = _RankGains(self, rows, placed, need)
        for _ in lazy_greedy(gains, self.problem, cap):
            pass
        return gains.placed, gains.span.rank

    def greedy(self, goal: Goal) -> Iterator[Ints]:
        """Yield the placement that the greedy algorithm builds from nothing."""
        nothing = self.states[:0]
        ties = ~self.problem.preferred[self.states]
        yield self._filled(nothing, goal.need or self.problem.p, goal.cap, ties, nothing)[0]

    def swapped(self, goal: Goal, best: Ints) -> Iterator[Ints]:
        """Search locally: trade a device or two for others while the rank does not fall, and yield what is better.

        For the least cost, the search stays just below the cost of the best placement so far.
        """
        problem = self.problem
        placed = best[np.isin(best, self.states)]
        need = goal.need or problem.p
        cap = problem.price(best) - 1 if goal.cap is None else goal.cap
        rank = -1
        idle = 0
        ties = np.random.PCG64(0)
        while len(placed) and cap >= 0 and idle < _IDLE_SWAPS:
            shuffled = np.array(self._random.sample(placed.tolist(), len(placed)), np.int32)
            kept = shuffled[: max(len(shuffled) - 1 - (self._random.random() < _CHANCE_OF_TWO), 0)]
            kept = kept[np.cumsum(problem.units[kept]) <= cap]
            trial, found = self._filled(np.sort(kept), need, cap, ties.random_raw(len(self.states)), shuffled[-1:])
            idle = 0 if found > rank else idle + 1
            if found == need or (found > rank and goal.kind == "reached"):
                yield trial
            if found >= rank:
                placed = trial
                rank = found
            if found == need:
                if goal.kind == "reached":
                    return
                cap = problem.price(placed) - 1
                rank = -1


class _RankGains(Marginals):
    """The rank that each of some ``rows`` of the responses would add, up to ``need``."""

    batch = 16

    def __init__(self, responses: Responses, rows: Array, placed: Ints, need: int) -> None:
        super().__init__(responses.states[rows], placed)
        self._responses = responses
        self._rows = rows
        self._need = need
        vectors = responses.vectors[responses.states.searchsorted(placed)]
        self.span = Span(responses.field, responses.problem.p, np.concatenate([responses.given, *vectors]))

    def _capped(self, gains: Array) -> Floats:
        capped = np.minimum(gains, self._need - self.span.rank)
        return np.where(capped > 0, capped, -np.inf)

    def ceilings(self, stale: Floats) -> Floats:
        return self._capped(np.minimum(stale, self._responses.most[self._rows]))

    def gains(self, positions: Array) -> Floats:
        vectors = self._responses.vectors[self._rows[positions]]
        missing = self.span.missing
        count, height, p = vectors.shape
        self._responses.field.budget.spend(_CALL_COST + count * height * (3 * p + 2 * missing * min(height, missing)))
        return self._capped(block_ranks(self.span.residuals(vectors.reshape(-1, p)), height, _PRIME))

    def choose(self, position: int) -> None:
        super().choose(position)
        self.span.add(self._responses.vectors[self._rows[position]])
