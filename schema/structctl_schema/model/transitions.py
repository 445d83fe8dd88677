"""The energies of going from each setpoint to each other, given a Gramian and the transition over the horizon.

Going from the state x₀ to the outputs C x₁ needs the *change* d = C x₁ − C Φ x₀. With G = C W Cᵀ, the Gramian of the
outputs, it takes the energy dᵀ λ, where the *multipliers* λ solve G λ = d. Tables have a row for each start, and a
column for each goal.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, TypeAlias

import numpy as np

from structctl_schema import limits
from structctl_schema.errors import InputError, UsageError
from structctl_schema.model.balls import Ball, Interval, unit_diagonal
from structctl_schema.model.plant import LARGEST, Plant
from structctl_schema.model.points import Point, midpoint
from structctl_schema.questions.options import TransitionOptions
from structctl_schema.questions.verdict import Labelled
from structctl_schema.system.catalogs import first_input, first_setpoint
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Mask, Structure, row_lists
from structctl_schema.system.weights import Floats

Table: TypeAlias = list[list[float | None]]
Parts: TypeAlias = list[list[list[float] | None]]
"""For each start and goal, the part of each input. It is None where the energy is."""

_NEGLIGIBLE = 1e-18
"""An energy counts as 0 below this share of what the cheapest of the goal's outputs takes alone, from rest.

The change is then a billionth of that output. No enclosure could show that staying at an equilibrium takes exactly 0.
"""
_ROUNDING = 1e-13
"""The share of their size by which rounding may have moved the terms of a change: a few hundred last digits."""


def require_transitions(structure: Structure, options: TransitionOptions) -> None:
    """Refuse a system, or options, that have no table of transitions."""
    if options.horizon is None:
        raise UsageError("transitions need --horizon: the time, or the number of steps, that each may take")
    options.most_steps(structure)
    if structure.weights.setpoints is None:
        raise InputError("transitions need setpoints, and this system has none: give --setpoints-file")
    if options.by_input:
        parts = len(structure.weights.setpoints) ** 2 * (len(structure.given_inputs()[0]) - 1)
        limits.require_within(parts, limits.INPUT_ENERGIES, "pairs of setpoints times inputs for --by-input")


def setpoints_of(plant: Plant) -> Floats:
    """Return a column for each setpoint, on the plant's states."""
    setpoints = plant.structure.weights.setpoints
    assert setpoints is not None
    return np.ascontiguousarray(setpoints[:, plant.states].T)


def at_rest(plant: Plant) -> Mask:
    """Mark the pairs that start at 0 and want every output at 0, and so take exactly no energy."""
    is_set = setpoints_of(plant) != 0
    is_wanted = (plant.wanted != 0).any(0)
    return np.outer(~is_set.any(0), ~is_set[is_wanted].any(0))


class Transitions:
    """Gives all energies in one arithmetic, which must be in force. It takes enclosures of W and of Φ."""

    def __init__(self, plant: Plant, gramian: Ball, transition: Ball) -> None:
        self._plant = plant
        self._outputs = gramian.of(plant.wanted)
        setpoints = gramian.of(setpoints_of(plant))
        self._goals = self._outputs @ setpoints
        self._drifted = self._outputs @ (transition @ setpoints)
        self._gramian = self._outputs @ gramian @ self._outputs.T
        self._at_rest = at_rest(plant)

    @cached_property
    def _inverse(self) -> Ball:
        powers = unit_diagonal(self._gramian.diagonal().high)
        return self._gramian.scaled(powers, powers).inverse().scaled(powers, powers)

    def _changes(self) -> Iterator[Ball]:
        """Yield for each start a column for each goal."""
        count = len(self._at_rest)
        in_every_column = self._goals.exactly(np.ones((1, count)))
        for start in np.eye(count):
            drifted = self._drifted @ self._goals.exactly(start[:, None])
            yield self._goals - drifted @ in_every_column

    def _table(self, rows: list[Interval]) -> Interval:
        low, high = (np.where(self._at_rest, 0.0, ends) for ends in zip(*rows, strict=True))
        return Interval(low, high)

    def _unknown(self) -> Interval:
        count = len(self._at_rest)
        return self._table([Interval(np.zeros(count), np.full(count, np.inf))] * count)

    @cached_property
    def energies(self) -> Interval:
        """Bounds on the table of energies."""
        try:
            return self._table([change.column_products(self._inverse @ change) for change in self._changes()])
        except ZeroDivisionError:
            return self._unknown()

    @cached_property
    def negligible(self) -> Floats:
        """For each goal, the energy below which one may be stated as 0."""
        sizes = abs(self._plant.wanted) @ abs(setpoints_of(self._plant))
        alone = np.where(sizes > 0, sizes**2 / self._gramian.diagonal().high[:, None], np.inf)
        cheapest = alone.min(0, initial=np.inf)
        return np.asarray(_NEGLIGIBLE * np.where(np.isfinite(cheapest), cheapest, 0) + 1 / LARGEST)

    @cached_property
    def _rounded_inverse(self) -> Point:
        powers = unit_diagonal(np.diag(midpoint(self._gramian).values))
        inverse = midpoint(self._gramian.scaled(powers, powers)).inverse()
        return midpoint(inverse.ball().scaled(powers, powers))

    @cached_property
    def multipliers(self) -> list[Point]:
        """For each start, an estimate with a column for each goal. It may raise ``ZeroDivisionError``."""
        return [self._rounded_inverse @ midpoint(change) for change in self._changes()]

    def estimates(self) -> Interval:
        """Estimate the table from the midpoints, which proves nothing.

        The ends allow for rounding in each change, where a goal and a drifted start may cancel, but not in the Gramian.
        """
        try:
            spread = abs(self._rounded_inverse.values)
        except ZeroDivisionError:
            return self._unknown()
        goals = abs(midpoint(self._goals).values)
        rows = []
        for drifted, change, multipliers in zip(
            abs(midpoint(self._drifted).values).T, self._changes(), self.multipliers, strict=True
        ):
            root = np.sqrt(abs(midpoint(change).column_products(multipliers)))
            terms = goals + drifted[:, None]
            noise = _ROUNDING * np.sqrt((terms * (spread @ terms)).sum(0))
            rows.append(Interval.between(np.fmax(root - noise, 0) ** 2, (root + noise) ** 2))
        return self._table(rows)

    def share_of(self, gramian: Ball) -> Floats:
        """Estimate the table of what some of the inputs spend, given their own W."""
        own = midpoint(self._outputs @ gramian @ self._outputs.T)
        return np.array([columns.column_products(own @ columns) for columns in self.multipliers])


def _by_start_and_goal(rows: list[Any], labels: Labels) -> dict[str, Any]:
    table: dict[Any, dict[Any, float | None]] = {}
    for start, goal, energy in rows:
        table.setdefault(labels[start], {})[labels[goal]] = energy
    return {"transition_energies": table}


def _by_input(rows: list[Any], labels: Labels) -> dict[str, Any]:
    table: dict[Any, dict[Any, list[float | None]]] = {}
    for start, goal, energy, *_ in rows:
        table.setdefault(labels[start], {}).setdefault(labels[goal], []).append(energy)
    return {"input_energies": table}


TransitionEnergies: TypeAlias = Annotated[
    list[tuple[int, int, float | None]] | None, Labelled({"transition_energies": dict}, _by_start_and_goal, True)
]
"""For each pair: the places of its start's and its goal's names among the labels, and its energy."""
InputEnergies: TypeAlias = Annotated[
    list[tuple[int, int, float | None, int, int, int]] | None, Labelled({"input_energies": dict}, _by_input, True)
]
"""For each pair and input: as above, then the input's number, the place of its name, and its sole state or −1."""


def stated_transitions(structure: Structure, energies: Table | None, parts: Parts | None) -> dict[str, Any]:
    """Return the fields that these tables become."""
    if energies is None:
        return {}
    first = first_setpoint(structure)
    pairs = [(start, goal) for start in range(len(energies)) for goal in range(len(energies))]
    fields = {"transition_energies": [(first + start, first + goal, energies[start][goal]) for start, goal in pairs]}
    if parts is None:
        return fields
    inputs = [
        (number, first_input(structure) + number, states[0] if len(states) == 1 else -1)
        for number, states in enumerate(row_lists(structure.given_inputs()))
    ]
    unknown: Sequence[float | None] = [None] * len(inputs)
    by_input = [
        (first + start, first + goal, part, *which)
        for start, goal in pairs
        for part, which in zip(parts[start][goal] or unknown, inputs, strict=True)
    ]
    return fields | {"input_energies": by_input}
