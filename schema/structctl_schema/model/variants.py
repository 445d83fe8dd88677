"""The variants of a system that contributions and reasons are about, on which solver and checker agree."""

from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.devices import Linear, ancestors, given_devices, named_sets, rows_inside, wanted_rows
from structctl_schema.model.matching import Matching
from structctl_schema.model.question import Criterion
from structctl_schema.questions.options import DedicatedOptions, Options
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.structure import Ints, Mask, Structure, row_numbers
from structctl_schema.system.weights import UNIT

UNREACHED = "no candidate reaches it"
TOO_FAR = "it is too many steps away"
TOGETHER = "it cannot be steered together with the others"
MIXED = "no sensors on the candidates tell it from other states"
COST = "the cost limit"
FAILURE = "a given device may fail"
UNDECIDED = "the budget ran out"
MOST_RANK_TESTS = 2**14
"""The trials on weights are enough for so many devices together, which is more than exact ranks have states."""


class Variants:
    """Builds variants of a posed structure, each of which has other devices as its given ones."""

    def __init__(self, structure: Structure, options: Options) -> None:
        self.options = options
        self.device = options.device
        self.sensing = self.device == "sensor"
        self.steps = options.most_steps(structure)
        self.structure = structure if options.uses_weights() else replace(structure, weights=UNIT)
        self.table = CandidateTable(self.structure, self.device)
        self.members: list[Variants] = []
        self._matching = None
        if structure.members is not None:
            self.members = [Variants(member, options) for member in structure.members.structures]
            self._matching = Matching(structure, self.device)
            self.structure = self.structure.with_members(member.structure for member in self.members)
        self.wanted = wanted_rows(self.structure, self.device)
        self.p = self.wanted.height

    def _with(self, structure: Structure, part: str, matrix: Linear) -> Structure:
        values: dict[str, Any] = {part: matrix.values if self.options.uses_weights() else None}
        return replace(structure, **{part: matrix.rows}, weights=replace(structure.weights, **values))

    def _devices(self, placed: Ints, working: Mask | None = None) -> Linear:
        """Return the given devices that work, and the placed ones. A spare has the weights of what it copies."""
        given = given_devices(self.structure, self.device)
        is_spare = (np.diff(placed, prepend=-1) == 0) & (placed >= self.structure.states)
        return (given if working is None else given.where(working)).above(self.table.channels(placed[~is_spare]))

    def _with_devices(self, devices: Linear) -> Structure:
        return self._with(self.structure, "outputs" if self.sensing else "inputs", devices)

    def _equipped(self, placed: Ints, working: Mask | None = None) -> Structure:
        if (matching := self._matching) is None:
            return self._with_devices(self._devices(placed, working))
        return self.structure.with_members(
            member._equipped(
                matching.placed_in(at, placed), None if working is None else matching.working_in(at, working)
            )
            for at, member in enumerate(self.members)
        )

    def by_member(self, rows: Mask) -> list[Mask]:
        """Split a mask over the wanted rows."""
        return np.split(rows, np.cumsum([member.p for member in self.members[:-1]], dtype=int))

    def sole_states(self, placed: Ints) -> list[int]:
        """For each given device its state if it has just one, or −1, and then the candidate of each placed one."""
        starts, states = given_devices(self.structure, self.device).rows
        given = [int(states[first]) if last == first + 1 else -1 for first, last in pairwise(starts)]
        return [*given, *placed.tolist()]

    def each_failure(self, placed: Ints) -> Iterator[Structure]:
        """Yield the structure with all devices, and then without each in turn."""
        given = given_devices(self.structure, self.device).height
        for lost in range(-1, given + len(placed)):
            working = np.arange(given + len(placed)) != lost
            yield self._equipped(placed[working[given:]], working[:given])

    def listed_candidates(self) -> Ints:
        """Return the candidates of a placement, or none where the system lists none and so allows every state."""
        listed = self.structure.sensor_candidates if self.sensing else self.structure.actuator_candidates
        is_placing = isinstance(self.options, DedicatedOptions)
        return self.table.candidates if is_placing and listed is not None else self.table.candidates[:0]

    def each_alone(self) -> Iterator[Structure]:
        """Yield the structure with its given devices and one more, on each listed candidate in turn."""
        return map(self._equipped, self.listed_candidates()[:, None])

    def on_all_candidates(self, *steered: Mask) -> Structure:
        """Return the structure with a device on every candidate, and with the outputs of each mask in turn to steer."""
        structure = self._with_devices(self._devices(self.table.candidates))
        if not steered:
            return structure
        rows = self.wanted.where(steered[0])
        for mask in steered[1:]:
            rows = rows.above(self.wanted.where(mask))
        return self._with(structure, "outputs", rows)

    def served(self, sets: dict[str, list[int]]) -> Mask:
        if "served" in sets:
            return np.isin(self.wanted.rows[1], sets["served"])
        return np.isin(np.arange(self.p), sets["served_outputs"])

    def reached(self, steps: int | None) -> Mask:
        """The wanted rows that paths of at most so many edges tie to a candidate or a given device."""
        structure, values = self.structure, self.structure.weights.edges
        real = slice(None) if values is None else values != 0
        ends = row_numbers(structure.successors)[real], structure.successors[1][real]
        seeds = self._devices(self.table.candidates).rows[1]
        inside = ancestors(structure.states, *(ends if self.sensing else ends[::-1]), seeds, steps)
        return rows_inside(self.wanted.rows, inside, wholly=self.sensing)

    def limit(self, certainty: Certainty) -> str | None:
        """What may keep a placement from serving as much as devices on all candidates would."""
        assert isinstance(self.options, DedicatedOptions)
        if self.options.max_cost is not None:
            return COST
        return FAILURE if self.options.survive else UNDECIDED if certainty == "bounded" else None

    def reasons(self, served: Mask, certainty: Certainty, possible: Mask | None) -> dict[str, list[int]]:
        """``possible`` is what all candidates serve together, where that is known and a limit makes it matter."""
        limit, left, found = self.limit(certainty), ~served, {}
        causes = [(UNREACHED, ~self.reached(None))]
        if self.steps is not None:
            causes.append((TOO_FAR, ~self.reached(self.steps)))
        if limit:
            causes.append((UNDECIDED, left) if possible is None else (limit, possible))
        for reason, rows in (*causes, (MIXED if self.sensing else TOGETHER, left)):
            if (left & rows).any():
                name, items = next(iter(named_sets(self.structure, self.device, left & rows).items()))
                found[name.replace("served", reason)] = items
            left = left & ~rows
        return found


def contribution_fields(served: list[Any], states: list[int]) -> dict[str, Any]:
    """State each device's loss, from what is served with all devices and then without each, as far as that is known."""
    losses = [served[0].reached - variant.reached for variant in served[1:]]
    certainty = "proved" if all(variant.proved for variant in served) else "probable"
    return {
        "contributions": list(zip_longest(losses, states)),
        "contributions_certainty": certainty if len(losses) == len(states) else "bounded",
    }


def curve_fields(verdicts: list[Any], criterion: Criterion) -> dict[str, Any]:
    """Make a curve of the verdicts at falling costs. A search that was cut short may get no more for more money."""
    kept: list[Any] = []
    for verdict in reversed(verdicts):
        if not kept or criterion.merit(verdict) > criterion.merit(kept[-1]):
            kept.append(verdict)
    return {
        "curve": [(point.cost, point.reached, point.certainty) for point in kept],
        "curve_placements": [[state for [state] in point.placement] for point in kept],
    }
