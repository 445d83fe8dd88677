"""Separation by ranks: a set of devices that falls short is grown, and every good placement has a device outside it."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from structctl_schema.model.member_ranks import MemberSystems, RankSystem
from structctl_schema.model.question import Question
from structctl_schema.system.structure import Array, Ints, Mask
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.placements.failing_sets import FailingSet
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact.field import Field
from structctl_worker.linalg.exact.quotient import Quotient
from structctl_worker.linalg.exact.quotient_sum import QuotientSum
from structctl_worker.placement.bounds.master import CutOracle, CuttingPlane
from structctl_worker.placement.heuristics import Marginals

_SMALL_QUOTIENT = 200
"""Up to this size, free devices cost little enough to be tried at every link of a chain."""


Rest: TypeAlias = Quotient | QuotientSum
"""What some devices leave to be done."""


def _untouched(system: RankSystem, possible: Mask, trial_number: int, budget: Budget) -> Rest:
    if isinstance(system, MemberSystems):
        return QuotientSum.of(system, possible, trial_number, budget)
    trial = system.trial(trial_number)
    whole = Quotient(system, trial, Field(trial.prime, budget))
    return whole.only(possible) if system.sensing else whole


class Survivors(NamedTuple):
    """What is left after a failure, and which items have failed."""

    quotient: Rest
    lost: tuple[int, ...]


def _after(quotient: Rest, items: Array, sizes: Array, failures: int, need: int) -> Iterator[Survivors]:
    """Yield each failure of just so many devices among these items after which the rest falls short.

    The items are halved, so that failures which agree on one half share the work on it.
    """
    safe = sizes > failures
    rest = quotient.short_with(items[safe], need)
    items = items[~safe]
    sizes = sizes[~safe]
    half = np.count_nonzero(~safe) // 2
    if rest is None or sizes.sum() < failures:
        return
    if sizes.sum() == failures:
        yield Survivors(rest, tuple(items.tolist()))
        return
    for early in range(failures + 1):
        parts = (items[:half], sizes[:half], early), (items[half:], sizes[half:], failures - early)
        first, second = parts if 2 * early <= failures else parts[::-1]
        for partly, lost in _after(rest, *first, need) if second[1].sum() >= second[2] else ():
            yield from (Survivors(later.quotient, lost + later.lost) for later in _after(partly, *second, need))


class FailingSetOracle(CutOracle):
    """Tests placements by ranks modulo one prime, and grows those that fail into cuts.

    Items are numbered as in ``Quotient``. Given devices count among them only if they can fail.
    """

    def __init__(self, question: Question, system: RankSystem, possible: Mask, served: Mask, attempt: int) -> None:
        """``possible`` are the rows that a placement might serve, and ``served`` those that all devices do."""
        super().__init__(question)
        self.system = system
        self._failures = failures = question.failures
        self.copies = failures + 1
        self._possible = np.flatnonzero(possible)
        self._units = self.table.units[self.candidates]
        self._preferred = self.table.preferred[self.candidates]
        self._given = system.n + np.arange(system.given_count)
        with self.budget.replaced():
            self._root = _untouched(system, served, -1 - attempt, self.budget)
            if not failures:
                self._root = self._root.adding(self._given)
                self._given = self._given[:0]
        self._items = np.concatenate([system.item_of[self.candidates], self._given])
        self.targets = len(self._possible) if system.sensing and not question.is_adverse else 0
        self._passed: dict[tuple[bytes, float], bool] = {}
        self._scores: dict[bytes, int] = {}
        self._gains: dict[bytes, dict[int, float]] = {}
        self._popularity = np.zeros(len(self.candidates))
        self._ties = np.random.PCG64(0)

    @cached_property
    def useful(self) -> Ints:
        return self.table.candidates[self.system.item_of[self.table.candidates] >= 0]

    def _shortfalls(self, counts: Array, need: int) -> Iterator[Survivors]:
        """Yield what is left after each failure that makes these devices serve fewer than ``need`` targets."""
        sizes = np.concatenate([counts, np.ones(len(self._given), np.int64)])
        items = self._items[sizes > 0]
        sizes = sizes[sizes > 0]
        safe = sizes > self._failures
        if rest := self._root.short_with(items[safe], need):
            for failures in range(self._failures, -1, -1):
                yield from _after(rest, items[~safe], sizes[~safe], failures, need)

    def passes(self, placed: Ints, need: float) -> bool:
        if (key := (placed.tobytes(), need)) not in self._passed:
            self._passed[key] = next(self._shortfalls(self.counts(placed), int(need)), None) is None
        return self._passed[key]

    def _quotient(self, placed: Ints) -> Rest:
        return self._root.adding(np.concatenate([self.system.item_of[np.unique(placed)], self._given]))

    def score(self, placed: Ints) -> int:
        """Count the targets that are served while no device fails."""
        if (key := placed.tobytes()) not in self._scores:
            self._scores[key] = self._quotient(placed).reached
        return self._scores[key]

    def marginals(self, placed: Ints) -> Marginals:
        quotient = self._quotient(placed)
        return _QuotientGains(self.useful, placed, quotient, self.system.item_of, self._scores, self._gains)

    def _grown(self, quotient: Rest, need: int) -> tuple[Mask, Rest]:
        """Add items until none can join without reaching ``need``: many at once while that works. Returns the others.

        Given devices and cheap ones go first, since a cut is the stronger the dearer its states are.
        """
        costs = np.concatenate([self._units.astype(float), np.full(len(self._given), -1.0)])
        order = np.lexsort((self._ties.random_raw(len(costs)), costs))
        outside = np.zeros(len(order), bool)
        size = len(order) // 2
        order = order[~quotient.useless(self._items[order])]
        while len(order):
            some = order[: max(size, 1)]
            if larger := quotient.short_with(self._items[some], need):
                quotient = larger
                order = order[len(some) :]
                size = 2 * len(some)
                order = order[~quotient.useless(self._items[order])]
            elif len(some) > 1:
                size = len(some) // 4
            else:
                outside[some] = True
                order = order[1:]
        return outside, quotient

    def _add_cut(self, quotient: Rest, need: int, free: int = 0, target: int = -1) -> Array:
        """Grow a quotient that falls short into a cut, and return the cut's columns."""
        outside, grown = self._grown(quotient, need)
        columns = np.flatnonzero(outside[: len(self.candidates)])
        lost = np.flatnonzero(outside[len(self.candidates) :])
        row_number = -1 if target < 0 else int(self._possible[target])
        proof = FailingSet(self.candidates[columns], lost.astype(np.int32), free, row_number, grown.suspects)
        fails_at = 0 if target >= 0 else need - 1 if free and self.system.sensing else grown.reached
        rhs = free + 1 + self._failures - len(lost)
        self.cuts[outside.tobytes(), free, target, fails_at] = CuttingPlane(
            columns, np.ones(len(columns)), rhs, proof, fails_at, target
        )
        self._popularity[columns] += 1 / max(len(columns), 1)
        return columns

    def _padded(self, quotient: Rest, need: int, most: int | None) -> tuple[Rest, int]:
        """Add as many free devices as still fall short. One device less than the last time usually does."""
        for free in range(most, -1, -1)[:2] if most is not None else ():
            if padded := quotient.short_with_free(free, need):
                return padded, free
        total = 0
        step = 1
        while padded := quotient.short_with_free(step, need):
            quotient = padded
            total = total + step
            step = 2 * step
        while step := step // 2:
            if padded := quotient.short_with_free(step, need):
                quotient = padded
                total = total + step
        return quotient, total

    def _best_of(self, columns: Array, counts: Array) -> int:
        """Choose the cheapest of these candidates, and of equals the one that is in the most cuts."""
        columns = columns[counts[columns] < self.copies]
        keys = self._ties.random_raw(len(columns)), -self._popularity[columns], ~self._preferred[columns]
        return int(columns[np.lexsort((*keys, self._units[columns].astype(float)))[0]])

    def _chain(self, quotient: Rest, counts: Array, need: int) -> None:
        """Add a device outside each grown set, until the quotient reaches ``need``."""
        by_target = 0 < need < self.targets
        padding = self.system.has_single_channels and (not self.system.sensing or need == len(self._possible))
        free: int | None = None
        link = 0
        while quotient.reached < need:
            columns = self._add_cut(quotient, need)
            if by_target and not link and isinstance(quotient, Quotient):
                for target in np.flatnonzero(~quotient.served()).tolist():
                    self._add_cut(quotient.only(np.arange(self.targets) == target), 1, target=target)
            if padding and free != 0 and (quotient.size <= _SMALL_QUOTIENT or link & (link - 1) == 0):
                padded, free = self._padded(quotient, need, free)
                if free and (counts[better := self._add_cut(padded, need, free)] < self.copies).any():
                    columns = better
            counts[chosen := self._best_of(columns, counts)] += 1
            quotient = quotient.adding(self._items[[chosen]])
            link = link + 1

    def separate(self, placed: Ints, need: int) -> Ints:
        counts = self.counts(placed)
        while True:
            before = counts.copy()
            for quotient, _ in self._shortfalls(before, need):
                added = self._items[: len(counts)][counts > before]
                if rest := quotient.short_with(added, need):
                    self._chain(rest, counts, need)
            if not self._failures or np.array_equal(before, counts):
                placed = self.candidates.repeat(counts)
                self._passed[placed.tobytes(), need] = True
                return placed

    def worst_failure(self) -> tuple[int, Array]:
        """Return what all candidates serve whichever given devices fail, and a failure that leaves just that."""
        need = self.score(self.candidates)
        lost = tuple[int, ...]()
        while need and (worse := next(self._shortfalls(np.full(len(self.candidates), self.copies), need), None)):
            need = worse.quotient.reached
            lost = worse.lost
        return need, np.array(sorted(lost), np.int32) - np.int32(self.system.n)


class _QuotientGains(Marginals):
    """Measures gains modulo the span so far, which is small.

    It records each placement's score in ``scores``, and in ``gains`` what each item adds to it: several searches begin
    with the same greedy steps.
    """

    def __init__(
        self,
        candidates: Ints,
        placed: Ints,
        quotient: Rest,
        item_of: Array,
        scores: dict[bytes, int],
        gains: dict[bytes, dict[int, float]],
    ):
        super().__init__(candidates, placed)
        self._quotient = quotient
        self._items = item_of[candidates]
        self._scores = scores
        self._gains = gains

    def ceilings(self, stale: Floats) -> Floats:
        return np.where(self._quotient.useless(self._items), -np.inf, stale)

    def _gain(self, item: int) -> float:
        """A device that serves nothing yet may still bring a target nearer, which counts as up to half of one."""
        known = self._gains.setdefault(self.placed.tobytes(), {})
        if item not in known:
            now = self._quotient
            after = now.adding(np.array([item]))
            known[item] = after.reached - now.reached + (1 - after.size / now.size) / 2
        return known[item]

    def gains(self, positions: Array) -> Floats:
        return np.array([self._gain(item) for item in self._items[positions].tolist()])

    def choose(self, position: int) -> None:
        super().choose(position)
        self._quotient = self._quotient.adding(self._items[[position]])
        self._scores[self.placed.tobytes()] = self._quotient.reached
