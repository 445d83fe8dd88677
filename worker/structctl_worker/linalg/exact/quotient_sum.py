"""What some devices leave to be done in each member of a system."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from structctl_schema.model.member_ranks import MemberSystems
from structctl_schema.system.structure import Array, Mask
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact.field import Field
from structctl_worker.linalg.exact.quotient import Quotient


class QuotientSum(NamedTuple):
    """Stands in for a ``Quotient``. A member that has as much as every device would give it takes no more work."""

    unfinished: dict[int, Quotient]
    most: list[int]
    """What each member reaches with every device."""
    own_items: Array

    @classmethod
    def of(cls, system: MemberSystems, possible: Mask, trial_number: int, budget: Budget) -> QuotientSum:
        """``possible`` marks the rows that all devices together serve."""
        parts = {}
        masks = system.by_member(possible)
        for member, (part, rows) in enumerate(zip(system.parts, masks, strict=True)):
            if rows.any():
                trial = part.trial(trial_number)
                quotient = Quotient(part, trial, Field(trial.prime, budget))
                parts[member] = quotient.only(rows) if system.sensing else quotient
        return cls(parts, [int(rows.sum()) for rows in masks], system.own_items)

    @property
    def size(self) -> int:
        return sum(part.size for part in self.unfinished.values())

    @property
    def reached(self) -> int:
        return sum(self.most) - sum(self.most[member] - part.reached for member, part in self.unfinished.items())

    @property
    def suspects(self) -> Array:
        return np.array(list(self.unfinished), np.int32)

    def _in(self, member: int, items: Array) -> Array:
        return np.where(items >= 0, self.own_items[member, items], -1)

    def useless(self, items: Array) -> Mask:
        useless = np.ones(len(items), bool)
        for member, part in self.unfinished.items():
            useless[useless] = part.useless(self._in(member, items[useless]))
        return useless

    def _short_after(self, grown: Callable[[int, Quotient, int], Quotient | None], need: float) -> QuotientSum | None:
        """Grow one member after another, and give up as soon as they reach ``need`` together.

        ``grown`` takes a member, its quotient and a count, and returns None if the grown quotient reaches that count.
        """
        lacking = need - self.reached
        unfinished = {}
        for member, part in self.unfinished.items():
            if lacking <= 0:
                break
            before = part.reached
            enough = int(min(before + lacking, self.most[member]))
            larger = grown(member, part, enough)
            if larger is not None:
                unfinished[member] = larger
            lacking -= (enough if larger is None else larger.reached) - before
        return self._replace(unfinished=unfinished) if lacking > 0 else None

    def adding(self, items: Array) -> QuotientSum:
        larger = self.short_with(items, math.inf)
        assert larger is not None
        return larger

    def short_with(self, items: Array, need: float) -> QuotientSum | None:
        return self._short_after(lambda member, part, enough: part.short_with(self._in(member, items), enough), need)

    def short_with_free(self, devices: int, need: int) -> QuotientSum | None:
        """A free device has a channel in each member."""
        return self._short_after(lambda _, part, enough: part.short_with_free(devices, enough), need)
