"""Which device of a system with members is which in each member, and the failures that a placement must survive."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.devices import given_devices
from structctl_schema.system.structure import Array, Ints, Mask, Structure


class Case(NamedTuple):
    """One member after one failure. Devices go by that member's own numbers."""

    member: int
    working: tuple[int, ...]
    """The placed devices that are left."""
    lost_placed: tuple[int, ...] = ()
    lost_given: tuple[int, ...] = ()

    @property
    def placed(self) -> Ints:
        return np.array(self.working, np.int32)


class Matching:
    """Translates the devices of a posed structure into those of its members. Without members, it is its own."""

    def __init__(self, structure: Structure, device: str) -> None:
        table = CandidateTable(structure, device)
        given = given_devices(structure, device).height
        self.structures: Sequence[Structure] = [structure]
        self.numbers: Array = np.where(table.allowed, np.arange(table.size), -1)[None]
        """For each member and each candidate number of the whole: the member's number, or −1 if it has none."""
        self.rows: Array = np.arange(given)[None]
        """The same for the given devices."""
        if (members := structure.members) is not None:
            self.structures = members.structures
            rows = members.outputs if device == "sensor" else members.inputs
            self.rows = rows[:, :given]
            numbers = members.sensors if device == "sensor" else members.actuators
            self.numbers = np.full((len(rows), table.size), -1, np.int32)
            for at, member in enumerate(self.structures):
                own = CandidateTable(member, device)
                is_from_given = (catalog := member.catalog(device)) is not None and catalog.skipped is not None
                mine = np.where(rows[at] < 0, -1, rows[at] + own.first_named) if is_from_given else numbers[at]
                self.numbers[at, table.first_named :] = np.where(np.isin(mine, own.candidates), mine, -1)

    def placed_in(self, member: int, placed: Array) -> Ints:
        """Return a placement as this member has it."""
        own = self.numbers[member, placed]
        return np.sort(own[own >= 0]).astype(np.int32)

    def working_in(self, member: int, working: Mask) -> Mask:
        """Turn a mask over the given devices of the whole into one over this member's."""
        rows = self.rows[member]
        own = np.zeros(np.count_nonzero(rows >= 0), bool)
        own[rows[rows >= 0]] = working[rows >= 0]
        return own

    def of_the_whole(self, member: int, own: Any) -> Ints:
        """Return the numbers that the whole has for some of this member's candidates."""
        return _places(self.numbers[member], own)

    def rows_of_the_whole(self, member: int, own: Any) -> Ints:
        """Do the same for some of its given devices."""
        return _places(self.rows[member], own)

    def failures(self, member: int, placed: Array, most: int) -> Iterator[Case]:
        """Yield each way in which as many of this member's devices as may fail do so. Fewer never do more harm."""
        own = self.placed_in(member, placed).tolist()
        given = int(np.count_nonzero(self.rows[member] >= 0))
        seen = set()
        for lost in combinations(range(given + len(own)), min(most, given + len(own))):
            lost_given = tuple(at for at in lost if at < given)
            lost_placed = tuple(own[at - given] for at in lost if at >= given)
            if (lost_given, lost_placed) not in seen:
                seen.add((lost_given, lost_placed))
                working = tuple(number for at, number in enumerate(own, given) if at not in lost)
                yield Case(member, working, lost_placed, lost_given)

    def standby_cases(self, placed: Array, most: int) -> list[Case]:
        """List the distinct cases of all members, where a spare is only switched on once its original has failed."""
        distinct: dict[Any, Case] = {}
        for member in range(len(self.structures)):
            for case in self.failures(member, placed, most):
                working = tuple(dict.fromkeys(case.working))
                distinct.setdefault((member, working, case.lost_given), case._replace(working=working))
        return list(distinct.values())


def _places(numbers: Array, wanted: Any) -> Ints:
    order = np.argsort(numbers, kind="stable")
    return np.take(order, numbers[order].searchsorted(np.asarray(wanted, np.int64))).astype(np.int32)


def without_given(structure: Structure, device: str, lost: Sequence[int]) -> Structure:
    """Return the structure in which these given devices touch nothing, so that all others keep their numbers."""
    given = given_devices(structure, device)
    lengths = np.diff(given.rows[0])
    working = ~np.isin(np.arange(given.height), lost)
    kept = working.repeat(lengths)
    rows = np.concatenate([[0], np.cumsum(lengths * working)]).astype(np.int32), given.rows[1][kept]
    part = "outputs" if device == "sensor" else "inputs"
    values: Any = {part: given.values[kept]}
    return replace(structure, **{part: rows}, weights=replace(structure.weights, **values))
