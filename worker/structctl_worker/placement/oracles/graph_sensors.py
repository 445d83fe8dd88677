"""The oracle for dedicated sensors on a pattern: what they observe, good first guesses, and their program."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from structctl_schema.model.placement import Goal
from structctl_schema.model.programs.coverage import Coverage
from structctl_schema.model.programs.potentials import add_potentials
from structctl_schema.model.question import Question
from structctl_schema.questions.verdict import OBSERVABLE
from structctl_schema.system.structure import Ints, Mask, rows_of_one
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.observability import ObservabilityWitness
from structctl_schema.witnesses.placements.bounds import Packing
from structctl_schema.witnesses.placements.dedicated import DedicatedSensorWitness, Optimality
from structctl_worker.graph.cactus import Covering, cheapest_cactus
from structctl_worker.graph.components import further_seeds, reach
from structctl_worker.graph.csr import beside, filled, inverse, marked, transpose, where
from structctl_worker.graph.matching import alternating_roots
from structctl_worker.placement.bounds.graph_oracle import GraphOracle
from structctl_worker.placement.oracle import Ceiling
from structctl_worker.structural.network import Network
from structctl_worker.structural.observation import observe


class GraphSensors(GraphOracle):
    """Scores sensors by the targets that they make functionally observable."""

    def __init__(self, question: Question, network: Network) -> None:
        super().__init__(question, network)
        self._targets = self.problem.outputs[1]
        self._given = len(self.problem.given[0]) - 1
        self._ceiling: ObservabilityWitness | None = None

    def _observed(self, states: Ints) -> tuple[Mask, ObservabilityWitness]:
        verdict, _, witness = observe(self.network, self.problem.with_own(states), self._targets)
        seen = np.array(verdict.targets.get(OBSERVABLE, ()), np.int32)
        return marked(seen, self.network.n)[self._targets], witness

    def _test(self, states: Ints, at_least: int) -> int:
        sensors = self.problem.with_own(states)
        inside = reach(self.forward, sensors[1])
        if np.count_nonzero(inside[self._targets]) < at_least:
            return -1
        paid = cheapest_cactus(self.backward, self.forward, sensors, inside, least=True).paid
        return int(np.count_nonzero(inside[self._targets] & (paid[self._targets] == 0)))

    def survey(self) -> Ceiling:
        problem = self.problem
        states = self._targets
        if not problem.allowed[states].all():
            seen, self._ceiling = self._observed(states := problem.candidates)
            problem.narrow(self._targets[seen])
        if self.everything_is_wanted():
            states = self.packer.start()
        elif self._test(start := next(self.starts()), problem.p) == problem.p:
            states = start
        return Ceiling(states, problem.p, problem.p, problem.p)

    def _fewest_stems(self, ends: Ints) -> Covering:
        """Run the paper's Algorithm 3 for sensors on these states, with the given sensors for free."""
        sensors = self.problem.with_own(ends)
        inside = reach(self.forward, sensors[1])
        return cheapest_cactus(self.backward, self.forward, sensors, inside, costs=2, free_devices=self._given)

    @cached_property
    def _stems(self) -> Covering:
        return self._fewest_stems(self.problem.outputs[1])

    def _ends(self, cactus: Covering) -> Ints:
        return where(cactus.successor >= self.network.n + self._given)

    def starts(self) -> Iterator[Ints]:
        problem = self.problem
        targets = self.problem.outputs[1]
        ends = self._ends(self._stems)
        if problem.allowed[targets].all():
            yield np.union1d(ends, further_seeds(self.forward, problem.with_own(ends)[1], targets))
        yield self.reaching_all(ends[problem.allowed[ends]])
        yield self.reaching_all(self.packer.start())
        if not problem.allowed[ends].all():
            near = reach(self.backward, targets)
            yield self.reaching_all(self._ends(self._fewest_stems(where(near & problem.allowed))))
            yield self.reaching_all(self._ends(self._fewest_stems(problem.candidates)))

    def packing(self, need: int) -> tuple[int, Packing]:
        """Also count the stems of Algorithm 3: a chain of exchanges leads from each to a sensor of its own."""
        found = super().packing(need)
        n = self.network.n
        if need < self.problem.p or self.everything_is_wanted():
            return found
        cactus = self._stems
        states = np.arange(n, dtype=np.int32)
        choices = beside(beside(self.backward, rows_of_one(states), 0), transpose(self.problem.given, n), n)
        holder = inverse(np.where(cactus.successor >= 0, cactus.successor, states), len(cactus.potentials))
        ends = self._ends(cactus)
        group = self.packer.groups(need)
        least = self.packer.worth(group, len(ends), alternating_roots(choices, holder, ends) >= 0)
        return (least, Packing(group, None, Cactus(cactus.successor, cactus.potentials))) if least > found[0] else found

    def program(self, goal: Goal, most_terms: float) -> tuple[Coverage, Cactus]:
        problem = self.problem
        sure = problem.with_own(problem.outputs[1][: problem.p * (goal.need == problem.p)])
        limits = cheapest_cactus(self.backward, self.forward, sure, np.ones(problem.n, bool), least=True)
        program = Coverage(problem, goal, most_terms)
        add_potentials(program, self.levels, limits.paid)
        return program, Cactus(limits.successor, limits.potentials)

    def evidence(self, states: Ints, reached: int, optimality: Optimality) -> tuple[Mask, DedicatedSensorWitness]:
        if self.everything_is_wanted() and np.array_equal(states, self.packer.start()):
            after = self.packer.covering(states)
            cactus = Cactus(after, filled(len(after) + self._given + len(states), 0))
            seen = np.ones(len(after), bool)
            witness = ObservabilityWitness(after, after[:0], None, cactus)
        else:
            seen, witness = self._observed(states)
        return seen, DedicatedSensorWitness(witness, self._ceiling, optimality)
