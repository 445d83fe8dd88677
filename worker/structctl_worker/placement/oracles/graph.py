"""What sensors and actuators have in common. ``forward`` is the direction in which a device acts."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from structctl_schema.model.placement import Goal, Problem
from structctl_schema.model.programs.coverage import Coverage
from structctl_schema.questions.options import DEFAULT_BUDGET, DedicatedOptions
from structctl_schema.system.structure import Ints, Mask
from structctl_schema.witnesses.base import Witness
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.placements.bounds import Packing
from structctl_schema.witnesses.placements.dedicated import Optimality
from structctl_worker.budget import Budget, Undecided
from structctl_worker.graph.components import first_seeds, reach
from structctl_worker.graph.csr import where
from structctl_worker.placement.bounds.packing import Packer
from structctl_worker.structural.network import Network

_TEST_COST = 200_000
_COST_OF_AN_EDGE = 600


class Ceiling(NamedTuple):
    """A set that reaches as much as any is known to, whatever it costs."""

    states: Ints
    reached: int
    believed: int
    """No set reaches more."""
    shown: int
    """The same, as far as a checker can follow."""
    error_bound: float | None = None


class Side(ABC):
    """Sets of states are ascending arrays."""

    def __init__(self, network: Network, problem: Problem, options: DedicatedOptions) -> None:
        self.network, self.problem, self.budget = network, problem, Budget(options.budget)
        graph = network.successors, network.predecessors
        self.forward, self.backward = graph if problem.device == "actuator" else graph[::-1]
        self.method = "counting"
        self.levels = 1
        """Of the program. More make it tighter, and larger."""
        self.failed: list[tuple[Ints, int]] = []
        """Sets that the program overrates, with what they really reach."""
        self._reserve = max(options.budget, DEFAULT_BUDGET)  # a valid placement is owed whatever the budget
        self._tested: dict[bytes, int] = {}

    @cached_property
    def packer(self) -> Packer:
        return Packer(self.problem, self.forward, self.backward)

    @cached_property
    def influential(self) -> Mask:
        """The states that lead to an output."""
        return reach(self.backward, self.problem.outputs[1])

    @cached_property
    def useful(self) -> Ints:
        """The candidates that may help. A sensor can do so from afar, by telling other states apart."""
        return where(self.problem.allowed & (self.influential | (self.problem.device == "sensor")))

    def everything_is_wanted(self) -> bool:
        """Then one matching and reachability decide."""
        problem = self.problem
        return problem.p == problem.n == len(problem.candidates) and self.packer.singly and problem.steps is None

    def reached(self, states: Ints, at_least: int = 0) -> int:
        """Exact, except that anything below ``at_least`` may come out as −1."""
        if (key := states.tobytes()) not in self._tested:
            self.budget.spend(_TEST_COST + _COST_OF_AN_EDGE * (self.network.n + len(self.forward[1])))
            if (found := self._test(states, at_least, self.budget)) < 0:
                return found
            self._tested[key] = found
        return self._tested[key]

    @contextmanager
    def on_reserve(self) -> Iterator[None]:
        """For a test that must not be skipped just because the search has used up the budget."""
        usual, self.budget = self.budget, Budget(self._reserve)
        try:
            yield
        finally:
            self.budget = usual

    def surely_reached(self, states: Ints) -> int:
        """At least this much, whatever the budget."""
        with suppress(Undecided):
            return self._test(states, 0, Budget(self._reserve))
        return 0

    def reaching_all(self, states: Ints) -> Ints:
        """These, and for each output that they do not lead to, the cheapest and farthest candidate that does."""
        seen = reach(self.forward, self.problem.with_own(states)[1])
        missed = self.problem.outputs[1][~seen[self.problem.outputs[1]]]
        if len(missed):
            candidates = self.problem.candidates
            order = np.lexsort((self.packer.component[candidates], self.problem.units[candidates].astype(float)))
            states = np.concatenate([states, first_seeds(self.forward, candidates[order])[missed]])
        return np.unique(states[states >= 0])

    def packing(self, need: int) -> tuple[int, Packing]:
        return self.packer.best(need)

    def greedy(self, goal: Goal, best: Ints, thorough: bool) -> Iterator[Ints]:
        """Sets that a search by rank gain finds."""
        return iter(())

    @abstractmethod
    def _test(self, states: Ints, at_least: int, budget: Budget) -> int: ...

    @abstractmethod
    def survey(self) -> Ceiling:
        """Comes first."""

    @abstractmethod
    def starts(self) -> Iterator[Ints]:
        """Sets from matchings alone, which often reach the ceiling."""

    @abstractmethod
    def program(self, goal: Goal, most_terms: float) -> tuple[Coverage, Cactus | None]:
        """At the present ``levels``, with what a checker needs to build it too."""

    @abstractmethod
    def evidence(self, states: Ints, reached: int, optimality: Optimality) -> tuple[Mask, Witness]:
        """Which of all wanted outputs are served, and the witness."""
