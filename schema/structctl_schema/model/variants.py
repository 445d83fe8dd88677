"""The variants of a system that contributions and reasons are about, on which solver and checker agree."""

import math
from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.devices import Linear, ancestors, given_devices, named_sets, rows_inside, wanted_rows
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.structure import Ints, Mask, Structure, row_numbers, rows_of_one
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

    def __init__(self, structure: Structure, options: Any) -> None:
        self.options, self.device, self.steps = options, options.device, options.most_steps(structure)
        self.structure = structure if options.uses_weights() else replace(structure, weights=UNIT)
        self.sensing, self.wanted = self.device == "sensor", wanted_rows(self.structure, self.device)
        self.p = len(self.wanted.rows[0]) - 1

    def _with(self, structure: Structure, part: str, matrix: Linear) -> Structure:
        values: dict[str, Any] = {part: matrix.values if self.options.uses_weights() else None}
        return replace(structure, **{part: matrix.rows}, weights=replace(structure.weights, **values))

    def _devices(self, states: Ints) -> Linear:
        return given_devices(self.structure, self.device).above(Linear(rows_of_one(states), np.ones(len(states))))

    def _with_devices(self, devices: Linear) -> Structure:
        return self._with(self.structure, "outputs" if self.sensing else "inputs", devices)

    def sole_states(self, placed: Ints) -> list[int]:
        starts, states = self._devices(placed).rows
        return [int(states[first]) if last == first + 1 else -1 for first, last in pairwise(starts)]

    def each_failure(self, placed: Ints) -> Iterator[Structure]:
        """Yield the structure with all devices, and then without each in turn."""
        devices = self._devices(placed)
        numbers = np.arange(len(devices.rows[0]) - 1)
        return (self._with_devices(devices.where(numbers != lost)) for lost in range(-1, len(numbers)))

    def listed_candidates(self) -> Ints:
        """Return the candidates of a placement, or none where the system lists none and so allows every state."""
        listed = getattr(self.structure, f"{self.device}_candidates") is not None and hasattr(self.options, "curve")
        return self.structure.candidates(self.device).states[: None if listed else 0]

    def each_alone(self) -> Iterator[Structure]:
        """Yield the structure with its given devices and one more, on each listed candidate in turn."""
        return (self._with_devices(self._devices(state)) for state in self.listed_candidates()[:, None])

    def on_all_candidates(self, *steered: Mask) -> Structure:
        """Return the structure with a device on every candidate, and with the outputs of each mask in turn to steer."""
        structure = self._with_devices(self._devices(self.structure.candidates(self.device)[0]))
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
        seeds = self._devices(structure.candidates(self.device)[0]).rows[1]
        inside = ancestors(structure.states, *(ends if self.sensing else ends[::-1]), seeds, steps)
        return rows_inside(self.wanted.rows, inside, wholly=self.sensing)

    def limit(self, certainty: Certainty) -> str | None:
        """What may keep a placement from serving as much as devices on all candidates would."""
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


def curve_fields(verdicts: list[Any], by_error: bool) -> dict[str, Any]:
    """Make a curve of the verdicts at falling costs. A search that was cut short may get no more for more money."""

    def merit(verdict: Any) -> float:
        return verdict.reached if not by_error else -math.inf if verdict.rms_error is None else -verdict.rms_error

    kept: list[Any] = []
    for verdict in reversed(verdicts):
        kept += [verdict] * (not kept or merit(verdict) > merit(kept[-1]))
    return {
        "curve": [(point.cost, point.reached, point.certainty) for point in kept],
        "curve_placements": [[state for [state] in point.placement] for point in kept],
    }
