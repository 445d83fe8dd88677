"""The table of candidates for a dedicated placement, which reads the same for sensors and for actuators."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from structctl_schema.model.devices import Linear
from structctl_schema.system.structure import (
    Array,
    Ints,
    Mask,
    Rows,
    Structure,
    row_lists,
    row_numbers,
    rows_at,
    rows_from_pairs,
    rows_of_one,
)


def _in_units(costs: Array) -> tuple[Fraction, Array]:
    """The largest unit of which each cost, read as the decimal that it prints as, is a whole multiple."""
    if not len(costs) or costs.min() == costs.max() == 1:
        return Fraction(1), np.ones(len(costs), np.int64)
    distinct, which = np.unique(costs, return_inverse=True)
    exact = [Fraction(repr(cost)) for cost in distinct.tolist()]
    below = math.lcm(*(cost.denominator for cost in exact))
    whole = [int(cost * below) for cost in exact]
    step = math.gcd(*whole) or 1
    kind = np.int64 if whole[-1] // step * len(costs) < 2**62 else object
    return Fraction(step, below), np.array([cost // step for cost in whole], kind)[which]


def _on_single_states(states: Array) -> Linear:
    return Linear(rows_of_one(states.astype(np.int32)), np.ones(len(states)))


class CandidateTable:
    """Where devices may go, and what they cost.

    Candidates go by number, and each array here has an entry for each number. A *placement* is an ascending array of
    numbers, with one entry for each device. A device has *channels*, which are rows of C or columns of B. A state's
    number stands for a device on that state alone, and the named devices follow from ``first_named`` on.
    """

    def __init__(self, structure: Structure, device: str) -> None:
        self.structure = structure
        self.device = device
        self.size = structure.states
        self.first_named = structure.first_named(device)
        self.candidates, self.costs = structure.candidates(device)
        """The numbers that a placement may use, ascending, and what each of them costs."""
        self._catalog = catalog = structure.catalog(device)
        if catalog is not None:
            self.size = self.first_named + catalog.size
            offered = np.flatnonzero(~catalog.excluded).astype(np.int32)
            self.candidates = np.concatenate([self.candidates, self.first_named + offered])
            self.costs = np.concatenate([self.costs, catalog.costs[offered]])

    @cached_property
    def _priced(self) -> tuple[Fraction, Array]:
        unit, of_candidates = _in_units(self.costs)
        units = np.zeros(self.size, of_candidates.dtype)
        units[self.candidates] = of_candidates
        return unit, units

    @property
    def unit(self) -> Fraction:
        return self._priced[0]

    @property
    def units(self) -> Array:
        """The cost of each candidate, as an integer multiple of ``unit``."""
        return self._priced[1]

    @cached_property
    def allowed(self) -> Mask:
        allowed = np.zeros(self.size, bool)
        allowed[self.candidates] = True
        return allowed

    @cached_property
    def preferred(self) -> Mask:
        preferred = np.zeros(self.size, bool)
        if self.structure.preferred is not None:
            preferred[self.structure.preferred] = True
        if self._catalog is not None:
            preferred[self.first_named :] = self._catalog.preferred
        return preferred & self.allowed

    def named(self, numbers: Ints) -> Ints:
        """Pick the named devices."""
        return numbers[numbers >= self.structure.states]

    @cached_property
    def _channel_numbers(self) -> Rows:
        """For each number, its rows among the ``_every_channel``. Those that belong to other devices have none."""
        assert self._catalog is not None
        states = self.structure.states
        firsts = [np.arange(states), np.full(self.first_named - states, states), states + self._catalog.firsts]
        return np.concatenate(firsts).astype(np.int32), np.arange(states + self._catalog.firsts[-1], dtype=np.int32)

    @cached_property
    def _every_channel(self) -> Linear:
        assert self._catalog is not None
        weights = self.structure.weights
        links = weights.sensor_links if self.device == "sensor" else weights.actuator_links
        rows = self._catalog.channels
        named = Linear(rows, np.ones(len(rows[1])) if links is None else np.array(links))
        return _on_single_states(np.arange(self.structure.states)).above(named)

    def channel_numbers(self, placed: Ints) -> Array:
        """Number the channels of these devices. Beyond the states, the numbers count the catalog's channels."""
        return placed if self._catalog is None else rows_at(self._channel_numbers, placed)[0][1]

    def channels(self, placed: Ints) -> Linear:
        """Return the channels of these devices as rows, one device after another."""
        if self._catalog is None:
            return _on_single_states(placed)
        return self._every_channel.at(self.channel_numbers(placed))

    def owners(self, placed: Ints) -> Array:
        """For each of those channels, give its device's place in the placement."""
        places = np.arange(len(placed))
        return places if self._catalog is None else places.repeat(np.diff(self._channel_numbers[0])[placed])

    @cached_property
    def has_single_channels(self) -> bool:
        """Whether no candidate has several channels."""
        return len(self.owners(self.candidates)) == len(self.candidates)

    def states_of(self, placed: Ints) -> list[list[int]]:
        """List the states that each of these devices touches."""
        rows = self.channels(placed).rows
        return row_lists(rows_from_pairs(len(placed), self.owners(placed)[row_numbers(rows)], rows[1]))

    def worth_placing(self, useful: Mask) -> Ints:
        """Return the candidates that can be in a cheapest placement: useful ones, and those that cost nothing."""
        return self.candidates.compress((useful | (self.units == 0))[self.candidates])

    def price(self, placed: Ints) -> int:
        """Return what a placement costs, in units."""
        return int(self.units[placed].sum())

    def holds_all_within(self, placed: Ints, cap: int, copies: int) -> bool:
        """Say whether these are all the devices that a placement within the cap can have."""
        fitting = self.candidates[self.units[self.candidates] <= cap]
        return bool(np.all(np.bincount(placed, minlength=self.size)[fitting] >= copies))

    def cap(self, max_cost: float | None) -> int | None:
        """Return the most units that this much money buys."""
        return None if max_cost is None else math.floor(Fraction(repr(max_cost)) / self.unit)

    def cost(self, units: int) -> float:
        """Return so many units in the user's money."""
        return float(units * self.unit)

    def equal_costs(self) -> bool:
        return bool(np.all(self.units[self.candidates] == 1))

    def most_preferred(self, cap: int) -> int:
        """No set within this cost holds more preferred candidates."""
        return int(np.count_nonzero(np.cumsum(np.sort(self.units[self.preferred])) <= cap))
