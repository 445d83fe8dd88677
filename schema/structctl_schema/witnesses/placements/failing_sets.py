"""Lower bounds on a placement from sets of devices that fall short, summed in exact arithmetic."""

import math
from fractions import Fraction

import numpy as np

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.exact import Devices
from structctl_schema.model.member_ranks import RankSystem
from structctl_schema.model.placement import Goal
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Ints, Mask
from structctl_schema.witnesses.base import Part, Shown, members, named, require
from structctl_schema.witnesses.ranks.krylov import rank_test


class Judge:
    """Rates sets of devices, and counts the rank tests that rest on chance."""

    def __init__(self, system: RankSystem, table: CandidateTable, trials: int, failures: int) -> None:
        self.system = system
        self.table = table
        self.trials = trials
        self.failures = failures
        self.candidates = members(table.worth_placing(system.item_of >= 0), table.size)
        self.possible: Mask = np.ones(len(system.live), bool)
        """The rows that any placement might serve."""
        self.chances = 0

    def devices(self, states: Array, lost: Ints) -> Devices:
        return self.system.devices(states, members(lost, self.system.given_count))

    def served(self, devices: Devices) -> Mask:
        """For actuators one trial proves a rank, and more are needed only to find one that it has missed."""
        found = rank_test(self.system, devices, self.trials if self.system.sensing else 1)
        if self.system.sensing:
            self.chances += found.dimension < int(self.system.within_reach(devices)[0].sum())
        elif found.reached < np.count_nonzero(self.system.within_reach(devices)[1]):
            found = rank_test(self.system, devices, self.trials)
        return found.served

    def falls_short(self, devices: Devices, need: int, rows: Mask) -> bool:
        """Whether they serve fewer than ``need`` of these rows."""
        if not devices.free and np.count_nonzero(self.system.within_reach(devices)[1] & rows) < need:
            return True
        self.chances += 1
        return int(np.count_nonzero(rank_test(self.system, devices, self.trials).served & rows)) < need


class FailingSet(Part):
    """Devices on all other candidates fall short, even with the other given ones and ``free`` that may touch any
    states.
    """

    outside: Ints
    lost: Ints
    """The given devices that fail."""
    free: int = 0
    target: int = -1
    """A live row that sensors miss. Without one, it is the count that falls short."""
    suspects: Ints | None = None
    """The members that fall short. The others need no test, and count as if they had every device."""

    def devices_needed(self, judge: Judge, need: int) -> int:
        """Count the devices that a placement needs on ``outside`` if it reaches ``need``, or the ``target``."""
        system = judge.system
        outside = members(self.outside, judge.table.size)
        devices = judge.devices(np.flatnonzero(judge.candidates & ~outside), self.lost)
        require(0 <= self.free <= system.n and -1 <= self.target < len(system.live), "a failing set is malformed")
        require(not self.free or system.has_single_channels, "a free device stands for only one channel")
        rows = judge.possible
        if self.target >= 0:
            require(system.sensing and not (judge.failures or self.free), "only sensors that never fail go by target")
            need = 1
            rows = np.arange(len(system.live)) == self.target
        elif self.free and system.sensing:
            require(need >= np.count_nonzero(rows), "free sensors count only where every target must be seen")
        devices = devices._replace(free=self.free, among=rows, suspects=self.suspects)
        require(judge.falls_short(devices, need, rows), "a failing set does not fail")
        return self.free + 1 + judge.failures - len(self.lost)

    def show(self, labels: Labels) -> Shown:
        shown = {"outside": named(labels, self.outside), "lost": self.lost.tolist(), "free": self.free}
        return shown | {"target": self.target} if self.target >= 0 else shown


class FailingSets(Part):
    """For rows Mx ≥ b, any multipliers y ≥ 0 bound c·x by b·y + Σ min(0, c − Mᵀy) · the most that each x may be."""

    sets: list[FailingSet]
    multipliers: list[float]
    on_need: float = 0.0
    """The multiplier of the row that counts the served targets."""
    on_cap: float = 0.0

    def least(self, judge: Judge, goal: Goal) -> int:
        """No placement that the goal allows has a smaller objective."""
        table = judge.table
        numbers = [*self.multipliers, self.on_need, self.on_cap]
        require(len(self.multipliers) == len(self.sets), "each failing set needs one multiplier")
        require(all(0 <= number < math.inf for number in numbers), "a multiplier is negative or not finite")
        require(goal.cap is not None or not self.on_cap, "there is no limit on the cost")
        *multipliers, on_need, on_cap = map(Fraction, numbers)
        pull = np.zeros(table.size, object)
        on_targets = np.full(len(judge.system.live), -on_need, object)
        total: Fraction = on_need * goal.need - on_cap * (goal.cap or 0)
        for failing, multiplier in zip(self.sets, multipliers, strict=True):
            needed = failing.devices_needed(judge, goal.need)
            pull[failing.outside] += multiplier
            if failing.target >= 0:
                on_targets[failing.target] += multiplier * needed
            else:
                total += multiplier * needed
        units = table.units[judge.candidates].astype(object)
        further = units * (on_cap + (goal.kind == "cost")) - pull[judge.candidates]
        first = further - table.preferred[judge.candidates].astype(int) * (goal.kind == "preferred")
        for reduced, most in ((first, 1), (further, judge.failures), (on_targets[judge.possible], 1)):
            total += most * sum(value for value in reduced if value < 0)
        return math.ceil(total)

    def show(self, labels: Labels) -> Shown:
        sets = [
            failing.show(labels) | {"multiplier": y} for failing, y in zip(self.sets, self.multipliers, strict=True)
        ]
        return {"failing_sets": sets, "count_multiplier": self.on_need, "cost_multiplier": self.on_cap}
