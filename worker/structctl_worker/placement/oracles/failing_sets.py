"""The oracle that tests placements by ranks, and grows those that fail into rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.placement import Problem
from structctl_schema.system.structure import Array, Mask
from structctl_schema.witnesses.placements.failing_sets import FailingSet
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact.field import Field
from structctl_worker.linalg.exact.quotient import Quotient
from structctl_worker.placement.bounds.cutting_planes import Oracle, Row

_SMALL_QUOTIENT = 200
"""Up to this size, free devices cost little enough to be tried at every link of a chain."""


class Survivors(NamedTuple):
    """What is left after a failure, and which items have failed."""

    quotient: Quotient
    lost: tuple[int, ...]


def _after(quotient: Quotient, items: Array, sizes: Array, failures: int, need: int) -> Iterator[Survivors]:
    """Each way for just so many devices to fail among these items, if the rest falls short. Halves share their work."""
    safe = sizes > failures
    rest = quotient.short_with(items[safe], need)
    items, sizes, half = items[~safe], sizes[~safe], np.count_nonzero(~safe) // 2
    if rest is None or sizes.sum() < failures:
        return
    if sizes.sum() == failures:
        yield Survivors(rest, tuple(items.tolist()))
        return
    for early in range(failures + 1):
        parts = (items[:half], sizes[:half], early), (items[half:], sizes[half:], failures - early)
        first, second = parts if 2 * early <= failures else parts[::-1]
        for partly, lost in _after(rest, *first, need) if second[1].sum() >= second[2] else ():
            yield from (Survivors(own.quotient, lost + own.lost) for own in _after(partly, *second, need))


def without_each(quotient: Quotient, items: Array) -> list[int]:
    """What all these items but one reach, for each of them. Halves share their work."""
    if len(items) < 2:
        return [quotient.reached] * len(items)
    first, second = items[: len(items) // 2], items[len(items) // 2 :]
    return without_each(quotient.adding(second), first) + without_each(quotient.adding(first), second)


class RankOracle(Oracle):
    """Items are numbered as in ``Quotient``. Given devices count among them only if they can fail."""

    def __init__(
        self, problem: Problem, system: ExactSystem, failures: int, possible: Mask, attempt: int, budget: Budget
    ) -> None:
        states = problem.worth_placing(system.number >= 0)
        super().__init__(problem, states, failures + 1, budget)
        self._system, self._failures, self._possible = system, failures, np.flatnonzero(possible)
        self._given = system.n + np.arange(len(system.given[0]) - 1)
        trial = system.trial(-1 - attempt)
        root = Quotient(system, trial, Field(trial.prime, budget))
        root = root.only(possible) if system.sensing else root
        self._root, self._given = (root, self._given) if failures else (root.adding(self._given), self._given[:0])
        self._items = np.concatenate([system.number[states], self._given])
        self.targets = len(self._possible) * (system.sensing and not failures)
        self._passed: dict[tuple[bytes, int], bool] = {}
        self._popularity, self._ties = np.zeros(len(states)), np.random.PCG64(0)

    def _sizes(self, counts: Array) -> Array:
        return np.concatenate([counts, np.ones(len(self._given), np.int64)])

    def _shortfalls(self, counts: Array, need: int) -> Iterator[Survivors]:
        sizes = self._sizes(counts)
        items, sizes = self._items[sizes > 0], sizes[sizes > 0]
        safe = sizes > self._failures
        if rest := self._root.short_with(items[safe], need):
            for failures in range(self._failures, -1, -1):
                yield from _after(rest, items[~safe], sizes[~safe], failures, need)

    def passes(self, counts: Array, need: int) -> bool:
        if (key := (counts.tobytes(), need)) not in self._passed:
            self._passed[key] = next(self._shortfalls(counts, need), None) is None
        return self._passed[key]

    def reached(self, counts: Array) -> int:
        """With no failure."""
        return self._root.adding(self._items[self._sizes(counts) > 0]).reached

    def _grown(self, quotient: Quotient, need: int) -> tuple[Mask, Quotient]:
        """Add items until none can join without reaching ``need``: many at once while that works. Returns the others.

        Given devices and cheap ones go first, since a row is the stronger the dearer its states are.
        """
        costs = np.concatenate([self.units.astype(float), np.full(len(self._given), -1.0)])
        order = np.lexsort((self._ties.random_raw(len(costs)), costs))
        outside, size = np.zeros(len(order), bool), len(order) // 2
        order = order[~quotient.useless(self._items[order])]
        while len(order):
            some = order[: max(size, 1)]
            if larger := quotient.short_with(self._items[some], need):
                quotient, order, size = larger, order[len(some) :], 2 * len(some)
                order = order[~quotient.useless(self._items[order])]
            elif len(some) > 1:
                size = len(some) // 4
            else:
                outside[some], order = True, order[1:]
        return outside, quotient

    def _add_row(self, quotient: Quotient, need: int, free: int = 0, target: int = -1) -> Array:
        """From a quotient that falls short. Returns the columns of the row."""
        outside, grown = self._grown(quotient, need)
        columns, lost = np.flatnonzero(outside[: len(self.states)]), np.flatnonzero(outside[len(self.states) :])
        row_number = -1 if target < 0 else int(self._possible[target])
        proof = FailingSet(self.states[columns], lost.astype(np.int32), free, row_number)
        fails_at = 0 if target >= 0 else need - 1 if free and self._system.sensing else grown.reached
        side = free + 1 + self._failures - len(lost)
        self.rows[outside.tobytes(), free, target, fails_at] = Row(
            columns, np.ones(len(columns)), side, proof, fails_at, target
        )
        self._popularity[columns] += 1 / max(len(columns), 1)
        return columns

    def _padded(self, quotient: Quotient, need: int, most: int | None) -> tuple[Quotient, int]:
        """With as many free devices as still fall short. One device less than the last time usually does."""
        for free in range(most, -1, -1)[:2] if most is not None else ():
            if padded := quotient.short_with_free(free, need):
                return padded, free
        total, step = 0, 1
        while padded := quotient.short_with_free(step, need):
            quotient, total, step = padded, total + step, 2 * step
        while step := step // 2:
            if padded := quotient.short_with_free(step, need):
                quotient, total = padded, total + step
        return quotient, total

    def _best_of(self, columns: Array, counts: Array) -> int:
        """The cheapest, and of those the one that is in the most rows."""
        columns = columns[counts[columns] < self.copies]
        keys = self._ties.random_raw(len(columns)), -self._popularity[columns], ~self.preferred[columns]
        return int(columns[np.lexsort((*keys, self.units[columns].astype(float)))[0]])

    def _chain(self, quotient: Quotient, counts: Array, need: int) -> None:
        """Add a device outside each grown set, until the quotient reaches ``need``."""
        by_target = 0 < need < self.targets
        padding = not self._system.sensing or need == len(self._possible)
        free: int | None = None
        link = 0
        while quotient.reached < need:
            columns = self._add_row(quotient, need)
            for target in np.flatnonzero(~quotient.served()).tolist() if by_target and not link else ():
                self._add_row(quotient.only(np.arange(self.targets) == target), 1, target=target)
            if padding and free != 0 and (quotient.size <= _SMALL_QUOTIENT or link & (link - 1) == 0):
                padded, free = self._padded(quotient, need, free)
                if free and (counts[better := self._add_row(padded, need, free)] < self.copies).any():
                    columns = better
            counts[chosen := self._best_of(columns, counts)] += 1
            quotient, link = quotient.adding(self._items[[chosen]]), link + 1

    def completed(self, counts: Array, need: int) -> Array:
        counts = counts.copy()
        while True:
            before = counts.copy()
            for quotient, _ in self._shortfalls(before, need):
                added = self._items[: len(counts)][counts > before]
                if rest := quotient.short_with(added, need):
                    self._chain(rest, counts, need)
            if not self._failures or np.array_equal(before, counts):
                self._passed[counts.tobytes(), need] = True
                return counts

    def greedy(self, counts: Array, cap: int) -> Iterator[tuple[Array, int]]:
        """Add the best gain for its cost while any can be afforded. Yields each placement with what it reaches."""
        quotient = self._root.adding(self._items[counts > 0])
        gains, costs = np.full(len(counts), np.inf), np.maximum(self.units.astype(float), 1e-300)
        while True:
            gains[quotient.useless(self._items) | (self.units > cap - self.price(counts))] = 0
            fresh = np.zeros(len(counts), bool)
            while gains.any() and not fresh[at := int(np.argmax(gains / costs))]:
                larger, fresh[at] = quotient.adding(self._items[[at]]), True
                # A device that serves nothing yet may still bring a target nearer.
                gains[at] = larger.reached - quotient.reached + (1 - larger.size / quotient.size) / 2
            if not gains.any():
                return
            quotient, counts = quotient.adding(self._items[[at]]), counts + (np.arange(len(counts)) == at)
            yield counts, quotient.reached

    def dropped(self, counts: Array, cap: int) -> Array:
        """Give up the device that loses least for its cost, until the rest can be afforded."""
        counts = counts.copy()
        while self.price(counts) > cap:
            paid = np.flatnonzero((counts > 0) & (self.units > 0))
            free = self._root.adding(self._items[(counts > 0) & (self.units == 0)])
            losses = self.reached(counts) - np.array(without_each(free, self._items[paid]))
            counts[paid[np.argmin(losses / self.units[paid].astype(float))]] = 0
        return counts

    def worst_failure(self) -> tuple[int, Array]:
        """What devices on all candidates reach whichever given ones fail, and a failure that leaves just that."""
        need, lost = self.reached(everything := np.full(len(self.states), self.copies)), tuple[int, ...]()
        while need and (worse := next(self._shortfalls(everything, need), None)):
            need, lost = worse.quotient.reached, worse.lost
        return need, np.array(sorted(lost), np.int32) - np.int32(self._system.n)
