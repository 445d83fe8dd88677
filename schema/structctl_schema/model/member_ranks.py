"""The ranks of a system with members, which add up. Each member is tested alone, so the work grows linearly."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, TypeAlias

import numpy as np

from structctl_schema.model.devices import named_sets
from structctl_schema.model.exact import Devices, ExactSystem, RankTest
from structctl_schema.model.question import Question
from structctl_schema.questions.verdict import ERROR_LIMIT
from structctl_schema.system.structure import Array, Mask


class MemberSystems:
    """Stands in for an ``ExactSystem``. Its ``Devices`` have candidates for states, and its rows are all members'."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self._matching = matching = question.matching
        self.parts = parts = [ExactSystem.for_placement(member) for member in question.members]
        self.sensing = question.device == "sensor"
        self.n = max(part.n for part in parts)
        self.p = question.wanted
        firsts = np.cumsum([0, *(part.p for part in parts)])
        self.live = np.concatenate([part.live + first for part, first in zip(parts, firsts, strict=False)])
        self._live_ends = np.cumsum([len(part.live) for part in parts])
        self.given_count = matching.rows.shape[1]
        self.has_single_channels = all(part.has_single_channels for part in parts)
        self.own_items = np.array([self._items_in(member) for member in range(len(parts))])
        """For each member and each item of the whole, the member's item or −1."""
        first = self.n + self.given_count
        matters = np.count_nonzero(self.own_items[:, first:] >= 0, axis=0) > 0
        self.item_of = np.where(matters, first + np.arange(len(matters)), -1)
        self._tests: dict[Any, RankTest] = {}

    def _items_in(self, member: int) -> Array:
        part = self.parts[member]
        rows = self._matching.rows[member]
        numbers = self._matching.numbers[member]
        of_given = np.where(rows >= 0, part.n + rows, -1)
        return np.concatenate([np.full(self.n, -1), of_given, np.where(numbers >= 0, part.item_of[numbers], -1)])

    def by_member(self, rows: Mask) -> list[Mask]:
        """Split a mask over the live rows."""
        return np.split(rows, self._live_ends[:-1])

    def devices(self, placed: Array, lost: Array | None = None) -> Devices:
        working = np.ones(self.given_count, bool)
        if lost is not None:
            working[lost] = False
        return Devices(np.unique(placed), working)

    def _in_each_member(self, devices: Devices) -> Iterator[Devices]:
        among = None if devices.among is None else self.by_member(devices.among)
        for member, part in enumerate(self.parts):
            if devices.suspects is not None and member not in devices.suspects:
                yield part.devices(self._question.members[member].table.candidates)
                continue
            lost = ~self._matching.working_in(member, devices.given)
            own = part.devices(self._matching.placed_in(member, devices.states), lost)
            yield own._replace(free=devices.free, among=None if among is None else among[member])

    def within_reach(self, devices: Devices) -> tuple[Mask, Mask]:
        found = [part.within_reach(own) for part, own in zip(self.parts, self._in_each_member(devices), strict=True)]
        states, rows = map(np.concatenate, zip(*found, strict=True))
        return states, rows

    def joined(self, devices: Devices, trials: int, test: Callable[[ExactSystem, Devices], RankTest]) -> RankTest:
        """Run a rank test of so many trials on each member, unless it has been run before, and add up the results."""
        found = []
        for member, own in enumerate(self._in_each_member(devices)):
            among = own.among.tobytes() if own.free and own.among is not None else None
            key = member, trials, own.states.tobytes(), own.given.tobytes(), own.free, among
            if key not in self._tests:
                self._tests[key] = test(self.parts[member], own)
            found.append(self._tests[key])
        dimensions, served, hidden = zip(*found, strict=True)
        return RankTest(sum(dimensions), np.concatenate(served), np.concatenate(hidden))

    def primes(self, trials: int) -> list[int]:
        """Each member draws its own. Those of the first stand for all."""
        return self.parts[0].primes(trials)

    def error_bound(self, trials: int, tests: int = 1) -> float:
        return sum(part.error_bound(trials, tests) for part in self.parts)

    def trials_needed(self, tests: int = 1) -> int:
        least = max(part.trials_needed(tests) for part in self.parts)
        return next(trials for trials in count(least) if self.error_bound(trials, tests) < ERROR_LIMIT)

    def sets(self, served: Mask) -> dict[str, list[Any]]:
        mask = np.zeros(self.p, bool)
        mask[self.live[served]] = True
        return named_sets(self._question.structure, self._question.device, mask)


RankSystem: TypeAlias = ExactSystem | MemberSystems


def rank_system(question: Question) -> RankSystem:
    return MemberSystems(question) if question.has_members else ExactSystem.for_placement(question)


def member_reached(question: Question, system: RankSystem, served: Mask) -> list[Any] | None:
    """Return the field that says, for each member, how many rows are served of how many."""
    if not isinstance(system, MemberSystems):
        return None
    pairs = zip(system.by_member(served), system.parts, strict=True)
    return question.by_member((int(own.sum()), part.p) for own, part in pairs)
