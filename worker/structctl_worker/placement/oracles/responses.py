"""Greedy choice by rank gain, and swaps, on one random realization. Whatever it finds is tested again."""

import random
from collections.abc import Iterator

import numpy as np

from structctl_schema.model.placement import Goal, Problem
from structctl_schema.system.structure import Array, Ints, Mask, Rows
from structctl_worker.budget import Budget
from structctl_worker.graph.csr import inverse, select, transpose, where
from structctl_worker.linalg.generic.modular import block_ranks, multiply, noise
from structctl_worker.linalg.generic.span import Field, Span

_PRIME = 2**31 - 1
_SPARE_POWERS = 12
_MOST_ENTRIES = 50_000_000
_CALL_COST = 100_000


class Responses:
    """C A^k e_v for each candidate v: up to ``steps``, or else for a few more powers than there are outputs."""

    def __init__(self, problem: Problem, forward: Rows, influential: Mask, budget: Budget) -> None:
        self._problem, self._field, self._random = problem, Field(_PRIME, budget), random.Random(0)
        kept, p = where(influential), problem.p
        number, powers = inverse(kept, problem.n), problem.steps
        powers = 1 + min(len(kept), p + _SPARE_POWERS if powers is None else powers)
        budget.expect(entries=4 * len(kept) * powers * p if len(kept) * powers * p > _MOST_ENTRIES else 0)
        graph, inputs = select(forward, kept, number), np.arange(len(problem.given[0]) - 1, dtype=np.int32)
        given, seen = (
            select(problem.given, inputs, number),
            select(transpose(problem.outputs, problem.n), kept, np.arange(p, dtype=np.int32)),
        )
        budget.spend(powers * p * (len(kept) + len(graph[1])))
        a, b, c = (noise(np.uint64(1), at, len(rows[1]), 0, 1, _PRIME) for at, rows in enumerate((graph, given, seen)))
        blocks = [multiply(seen, c, np.eye(p, dtype=np.int32), _PRIME)]
        while len(blocks) < powers and blocks[-1].any():
            blocks.append(multiply(graph, a, blocks[-1], _PRIME))
        self._given = np.concatenate([multiply(given, b, block, _PRIME) for block in blocks])
        self._states = kept[problem.allowed[kept]]
        self._vectors = np.stack([block[problem.allowed[kept]] for block in blocks], 1)
        self._units = problem.units[self._states].astype(float)
        self._most = np.minimum(self._vectors.any(2).sum(1), self._vectors.any(1).sum(1))

    def _span(self, chosen: list[int]) -> Span:
        return Span(self._field, self._problem.p, np.concatenate([self._given, *self._vectors[chosen]]))

    def _gains(self, span: Span, some: Array) -> Ints:
        height = self._vectors.shape[1]
        self._field.budget.spend(
            _CALL_COST + len(some) * height * (3 * self._problem.p + 2 * span.missing * min(height, span.missing))
        )
        return block_ranks(span.residuals(self._vectors[some].reshape(-1, self._problem.p)), height, _PRIME)

    def _fill(self, chosen: list[int], need: int, cap: int | None, ties: Array, barred: list[int]) -> int:
        """Add the best gain for its cost, again and again. Gains only fall, so stale ones are upper bounds."""
        span, gains = self._span(chosen), self._most.copy()
        gains[chosen + barred] = 0
        while span.rank < need:
            gains = np.minimum(gains, need - span.rank)
            if cap is not None:
                gains[self._problem.units[self._states] > cap - self._problem.price(self._states[chosen])] = 0
            fresh, count = gains == 0, 16
            while gains.any() and not fresh[(order := np.lexsort((ties, -gains / (self._units + 1e-9))))[0]]:
                some = order[~fresh[order]][:count]
                gains[some], fresh[some], count = np.minimum(self._gains(span, some), gains[some]), True, 4 * count
            if not gains.any():
                break
            chosen.append(int(order[0]))
            span.add(self._vectors[order[0]])
            gains[order[0]] = 0
        return span.rank

    def _set(self, chosen: list[int]) -> Ints:
        return np.sort(self._states[chosen])

    def greedy(self, goal: Goal) -> Iterator[Ints]:
        chosen: list[int] = []
        self._fill(chosen, goal.need or self._problem.p, goal.cap, ~self._problem.preferred[self._states], [])
        yield self._set(chosen)

    def swapped(self, goal: Goal, best: Ints) -> Iterator[Ints]:
        """Trade a device or two for others while the rank does not fall.

        For the least cost, stay just below the best.
        """
        chosen: list[int] = np.flatnonzero(np.isin(self._states, best)).tolist()
        need, cap = goal.need or self._problem.p, self._problem.price(best) - 1 if goal.cap is None else goal.cap
        rank, idle, ties = -1, 0, np.random.PCG64(0)
        while chosen and cap >= 0 and idle < 1500:
            trial = self._random.sample(chosen, len(chosen))
            gone = [trial.pop() for _ in range(min(len(trial), 1 + (self._random.random() < 0.25)))]
            while self._problem.price(self._states[trial]) > cap:
                gone.append(trial.pop())
            found = self._fill(trial, need, cap, ties.random_raw(len(self._states)), gone[:1])
            idle = 0 if found > rank else idle + 1
            if found == need or (found > rank and goal.kind == "reached"):
                yield self._set(trial)
            if found >= rank:
                chosen, rank = trial, found
            if found == need:
                if goal.kind == "reached":
                    return
                cap, rank = self._problem.price(self._states[chosen]) - 1, -1
