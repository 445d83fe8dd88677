"""Checking that a placement survives every failure, without trying each.

A *core* is a set of devices that serves enough by itself. Only a failure that hits every known core needs a test, and
each such test gives another core. This is the implicit hitting set method of Moreno-Centeno and Karp (2013).
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator

import numpy as np

from structctl_schema.model.exact import Devices
from structctl_schema.system.structure import Ints
from structctl_schema.witnesses.base import require
from structctl_schema.witnesses.placements.failing_sets import Judge
from structctl_schema.witnesses.ranks.krylov import rank_test

_TESTS_A_CORE = 2
"""Shrinking the cores takes about so many tests for each device, which is only worth it against more failures."""


class Failures:
    """The items are the placed candidates and then the given devices. A candidate works while any copy does."""

    def __init__(self, judge: Judge, chosen: Ints, need: int) -> None:
        copies = Counter(chosen.tolist())
        self._judge = judge
        self._need = need
        self._states = np.array([*copies], np.int32)
        self._sizes = [*copies.values(), *[1] * judge.system.given_count]
        self._cores: list[frozenset[int]] = []
        self._uses = Counter[int]()

    def _devices(self, items: list[int]) -> Devices:
        working = np.isin(np.arange(len(self._sizes)), items)
        states = len(self._states)
        return self._judge.devices(self._states[working[:states]], np.flatnonzero(~working[states:]).astype(np.int32))

    def _seems_enough(self, items: list[int]) -> bool:
        system = self._judge.system
        devices = self._devices(items)
        within_reach = np.count_nonzero(system.within_reach(devices)[1]) >= self._need
        return bool(within_reach) and rank_test(system, devices, 1).reached >= self._need

    def _shrunk(self, items: list[int]) -> list[int]:
        """Return a minimal core among these items, from those that are hardest to hit and in the fewest others."""
        core = list[int]()
        rest = sorted(items, key=lambda item: (self._uses[item] + 1) / self._sizes[item])
        while rest and (
            count := bisect_left(range(len(rest)), True, key=lambda k: self._seems_enough(core + rest[:k]))
        ):
            core = [*core, rest[count - 1]]
            rest = rest[: count - 1]
        return core

    def _may_be_hit(self, cores: list[frozenset[int]], left: int) -> bool:
        """Cores that share no item each take a failure of their own."""
        taken: set[int] = set()
        for core in cores:
            if taken.isdisjoint(core):
                taken |= core
                left -= min((self._sizes[item] for item in core), default=left + 1)
        return left >= 0

    def _unanswered(self, lost: frozenset[int], spared: frozenset[int], left: int) -> Iterator[frozenset[int]]:
        """Yield failures that extend this one and hit every core, until the cores that they add leave none."""
        while not (cores := sorted((core - spared for core in self._cores if core.isdisjoint(lost)), key=len)):
            yield lost
        for item in cores[0] if self._may_be_hit(cores, left) else ():
            if self._sizes[item] <= left:
                yield from self._unanswered(lost | {item}, spared, left - self._sizes[item])
            spared |= {item}

    def _is_enough(self, items: list[int]) -> bool:
        return bool(np.count_nonzero(self._judge.served(self._devices(items))) >= self._need)

    def require_survival(self) -> None:
        failures = self._judge.failures
        items = range(len(self._sizes))
        fragile = [item for item in items if self._sizes[item] <= failures]
        sturdy = [item for item in items if self._sizes[item] > failures]
        if not fragile or self._seems_enough(sturdy):
            return require(self._is_enough(sturdy), "the placement does not survive a failure")
        shrinking = math.comb(len(fragile), min(failures, len(fragile) // 2)) > _TESTS_A_CORE * len(fragile)
        for lost in self._unanswered(frozenset(), frozenset(sturdy), failures):
            core = [item for item in items if item not in lost]
            core = self._shrunk(core) if shrinking else core
            require(self._is_enough(core), "the placement does not survive a failure")
            self._cores.append(frozenset(core))
            self._uses.update(core)
