"""What graph programs need from a structural criterion, and what sensors and actuators have in common there."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.devices import named_sets
from structctl_schema.model.placement import Goal
from structctl_schema.model.programs.coverage import Coverage
from structctl_schema.model.question import Question
from structctl_schema.system.structure import Ints, Mask
from structctl_schema.system.weights import UNIT
from structctl_schema.witnesses.base import Witness
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.placements.bounds import Multipliers, Packing
from structctl_schema.witnesses.placements.dedicated import Optimality
from structctl_worker.graph.components import first_seeds, reach
from structctl_worker.graph.csr import where
from structctl_worker.placement.bounds.packing import Packer
from structctl_worker.placement.oracle import Certificate, Oracle, Outcome
from structctl_worker.structural.network import Network

# The work of one test, in the budget's multiplications, as timed on graphs of ten to a million edges.
_TEST_COST = 200_000
_COST_OF_AN_EDGE = 600


class GraphOracle(Oracle):
    """Scores a placement by the targets that it serves for almost all weights.

    ``forward`` holds the edges in the direction in which a device acts, and ``backward`` the other way round.
    """

    method = "counting"

    def __init__(self, question: Question, network: Network) -> None:
        self.problem = problem = question.graph_problem()
        super().__init__(question, problem)
        if problem.n != network.n:  # named devices have become states
            network = Network(problem.structure)
        self.network = network
        graph = network.successors, network.predecessors
        self.forward, self.backward = graph if problem.device == "actuator" else graph[::-1]
        self.levels = 1
        """The depth of the graph program. More levels make it tighter, and larger."""
        self.overrated: list[tuple[Ints, int]] = []
        """The placements for which the program promises too much, with what they really serve."""
        self.most = problem.p
        """No placement serves more, as far as the survey's witness shows."""
        self.ceiling_error: float | None = None
        """The chance that the survey's ceiling is too low, where it rests on random ranks."""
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
        """Say whether all states are targets and candidates, in which case one matching and reachability decide."""
        problem = self.problem
        return problem.p == problem.n == len(problem.candidates) and self.packer.singly and problem.steps is None

    def score(self, placed: Ints, at_least: int = 0) -> int:
        """Count the targets that are served. Any count below ``at_least`` may come out as −1."""
        if (key := placed.tobytes()) not in self._tested:
            self.budget.spend(_TEST_COST + _COST_OF_AN_EDGE * (self.network.n + len(self.forward[1])))
            if (found := self._test(placed, at_least)) < 0:
                return found
            self._tested[key] = found
        return self._tested[key]

    def passes(self, placed: Ints, need: float) -> bool:
        return self.score(placed, int(need)) >= need

    def reaching_all(self, states: Ints) -> Ints:
        """Add, for each output that these states do not lead to, the cheapest and farthest candidate that does."""
        seen = reach(self.forward, self.problem.with_own(states)[1])
        missed = self.problem.outputs[1][~seen[self.problem.outputs[1]]]
        if len(missed):
            candidates = self.problem.candidates
            order = np.lexsort((self.packer.component[candidates], self.problem.units[candidates].astype(float)))
            states = np.concatenate([states, first_seeds(self.forward, candidates[order])[missed]])
        return np.unique(states[states >= 0])

    def packing(self, need: int) -> tuple[int, Packing]:
        """Bound the cost of serving so many targets by counting, and return the bound with its proof."""
        return self.packer.best(need)

    def by_rank_gain(self, goal: Goal, best: Ints, thorough: bool) -> Iterator[Ints]:
        """Yield placements that the greedy algorithm finds on a random realization or, if ``thorough``, swaps do."""
        return iter(())

    def certify(self, outcome: Outcome) -> Certificate:
        problem = self.problem
        reached = int(outcome.score)
        on_score = outcome.on_score
        on_cost = outcome.on_cost
        most = min(problem.p, self.most)
        by_program = on_score.proof is not None and -on_score.value <= most
        error = self.ceiling_error if outcome.certainty == "proved" and not by_program else None
        optimality = Optimality(
            "probable" if error else outcome.certainty,
            outcome.cost_bound,
            packing=on_cost.proof if isinstance(on_cost.proof, Packing) else None,
            reached=on_score.proof if by_program else None,
            cost=on_cost.proof if isinstance(on_cost.proof, Multipliers) else None,
            preferred=outcome.on_preference.proof,
            classes=outcome.classes,
            reached_bound=int(-on_score.value) if by_program else most,
        )
        served, witness = self.evidence(outcome.placed, reached, optimality)
        sets = named_sets(replace(problem.structure, weights=UNIT), problem.device, served)
        fields: dict[str, Any] = {"reached": reached, "wanted": problem.wanted, "error_bound": error}
        fields |= {"certainty": optimality.certainty, "reached_bound": optimality.reached_bound}
        return Certificate(witness, sets, fields)

    @abstractmethod
    def _test(self, states: Ints, at_least: int) -> int:
        """Do the work of ``score``."""

    @abstractmethod
    def starts(self) -> Iterator[Ints]:
        """Yield placements that follow from matchings alone, and often reach the ceiling."""

    @abstractmethod
    def program(self, goal: Goal, most_terms: float) -> tuple[Coverage, Cactus | None]:
        """Build the goal's program at the present ``levels``, with what a checker needs to build it too."""

    @abstractmethod
    def evidence(self, states: Ints, reached: int, optimality: Optimality) -> tuple[Mask, Witness]:
        """Return which of all wanted outputs are served, and the witness."""
