"""Reachability between strongly connected components, under a budget.

Most pairs go through the largest component, and two searches settle those. The others take bit sets.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from structctl_schema.system.structure import Array, Ints, Mask, Rows, row_numbers, rows_from_pairs
from structctl_worker.budget import Budget, Undecided
from structctl_worker.graph.closure import sweep
from structctl_worker.graph.components import reach
from structctl_worker.graph.csr import transpose, where

_STEP_COST = 100
_NONE = np.empty(0, np.int32)


class _Swept(NamedTuple):
    total: Ints
    hit: Mask
    done: int


class Condensation:
    """No edge leads to a component with a higher number."""

    def __init__(self, component: Ints, children: Rows) -> None:
        self.component, self._children, self._size = component, children, len(children[0]) - 1
        self._parents, hub = transpose(children, self._size), np.array([np.bincount(component).argmax()], np.int32)
        self._below, self._above = reach(children, hub), reach(self._parents, hub)

    @classmethod
    def of(cls, graph: Rows, component: Ints) -> Condensation:
        tails, heads = component[row_numbers(graph)], component[graph[1]]
        between = tails != heads
        return cls(component, rows_from_pairs(int(component.max()) + 1, tails[between], heads[between]))

    def reversed(self) -> Condensation:
        last = np.int32(self._size - 1)
        children = rows_from_pairs(self._size, last - self._children[1], last - row_numbers(self._children))
        return Condensation(last - self.component, children)

    def _passes(self) -> Iterator[tuple[Mask, Mask]]:
        """The ends of each pass, and the components from which it looks for them."""
        yield ~self._below, np.ones(self._size, bool)
        yield self._below & ~self._above, ~self._above

    def _sweep(self, budget: Budget, allowed: Mask, ends: Ints, weights: Ints, sources: Ints) -> _Swept:
        steps = int(min(max(budget.left, 0), budget.patience + _STEP_COST, 2**60) / _STEP_COST)
        total, hit, done, left = sweep(self._parents, allowed, ends, weights, sources, steps)
        with suppress(Undecided):
            budget.spend((steps - left) * _STEP_COST)
        return _Swept(total, hit, done)

    def counts(self, marked: Mask, budget: Budget) -> tuple[Array, Mask]:
        """How many marked states each state reaches, and where that is known."""
        weight = np.bincount(self.component[marked], minlength=self._size).astype(np.int32)
        counts, known = self._above * weight[self._below].sum(), np.ones(self._size, bool)
        for in_pass, allowed in self._passes():
            ends = where(in_pass & (weight > 0))
            swept = self._sweep(budget, allowed, ends, weight[ends], _NONE)
            counts += swept.total
            known &= ~(reach(self._parents, ends[swept.done :]) & allowed)
        return counts[self.component], known[self.component]

    def connects(self, sources: Ints, targets: Ints, budget: Budget) -> tuple[Mask, Mask]:
        """Whether each source reaches its own target, and where that is known."""
        starts, ends = self.component[sources], self.component[targets]
        found, known = (starts == ends) | self._above[starts] & self._below[ends], np.ones(len(ends), bool)
        for in_pass, allowed in self._passes():
            asked = where(in_pass[ends] & allowed[starts] & (starts > ends) & ~self._leaves(starts, ends))
            asked = asked[np.argsort(ends[asked], kind="stable")]
            swept = self._sweep(budget, allowed, ends[asked], _NONE, starts[asked])
            found[asked] |= swept.hit
            known[asked[swept.done :]] = False
        return found, known

    def _leaves(self, starts: Ints, ends: Ints) -> Mask:
        """No path leaves what lies below the hub, or enters what lies above it."""
        found: Mask = self._below[starts] & ~self._below[ends] | self._above[ends] & ~self._above[starts]
        return found
