"""A dedicated placement problem, which reads the same for sensors and for actuators."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from structctl_schema.system.structure import Array, Ints, Mask, Rows, Structure, row_numbers, rows_joined, rows_of_one


class Goal(NamedTuple):
    """What to make best, among the sets that reach ``need`` and cost at most ``cap`` units."""

    kind: Literal["reached", "cost", "preferred"]
    need: Any = 0
    """A number of targets or, for a criterion with real scores, such a score."""
    cap: int | None = None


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


class Problem:
    """An actuator acts along the edges, and a sensor against them. ``outputs`` is what they are to serve."""

    def __init__(self, structure: Structure, device: str, steps: int | None = None) -> None:
        self.structure, self.device, self.n = structure, device, structure.states
        self.steps = None if steps is None or steps >= self.n - 1 else steps  # higher powers of A add nothing
        sensing = device == "sensor"
        self.given = structure.given_outputs() if sensing else structure.given_inputs()
        self.outputs: Rows = rows_of_one(structure.functional_states()) if sensing else structure.steered_outputs()
        self.wanted = self.p
        self.candidates, costs = structure.candidates(device)
        self.unit, units = _in_units(costs)
        self.units = np.zeros(self.n, units.dtype)
        """The cost of a device on each state, as an integer multiple of ``unit``."""
        self.allowed, self.preferred = np.zeros(self.n, bool), np.zeros(self.n, bool)
        self.units[self.candidates], self.allowed[self.candidates] = units, True
        if structure.preferred is not None:
            self.preferred[structure.preferred] = self.allowed[structure.preferred]

    @property
    def p(self) -> int:
        return len(self.outputs[0]) - 1

    def narrow(self, observable: Ints) -> None:
        """Sensors on all candidates see only these targets, so no other needs a thought."""
        self.outputs = rows_of_one(observable)

    @cached_property
    def arcs(self) -> tuple[Ints, Ints]:
        """The edges' two ends, in the direction in which a device acts."""
        ends = row_numbers(self.structure.successors), self.structure.successors[1]
        return ends[::-1] if self.device == "sensor" else ends

    def with_own(self, states: Ints) -> Rows:
        """The given devices, and then one on each of these states."""
        return rows_joined(self.given, rows_of_one(states))

    def worth_placing(self, useful: Mask) -> Ints:
        """The candidates that can be in a cheapest placement: useful ones, and those that cost nothing."""
        return self.candidates.compress((useful | (self.units == 0))[self.candidates])

    def price(self, states: Ints) -> int:
        return int(self.units[states].sum())

    def cap(self, max_cost: float | None) -> int | None:
        return None if max_cost is None else math.floor(Fraction(repr(max_cost)) / self.unit)

    def cost(self, units: int) -> float:
        return float(units * self.unit)

    def equal_costs(self) -> bool:
        return bool(np.all(self.units[self.candidates] == 1))

    def most_preferred(self, cap: int) -> int:
        """No set within this cost holds more preferred states."""
        return int(np.count_nonzero(np.cumsum(np.sort(self.units[self.preferred])) <= cap))
