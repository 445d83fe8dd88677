"""The oracle for dedicated actuators on a pattern: what they steer, good first guesses, and their program."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.placement import Goal
from structctl_schema.model.programs.coverage import Coverage
from structctl_schema.model.programs.flow import add_flow
from structctl_schema.model.question import Question
from structctl_schema.system.structure import Array, Ints, Mask, Structure, rows_where
from structctl_schema.witnesses.graphs.linking import Linking
from structctl_schema.witnesses.placements.dedicated import DedicatedActuatorWitness, Optimality
from structctl_schema.witnesses.ranks.generic import Ranks
from structctl_schema.witnesses.ranks.steering import ControllabilityWitness, CoveredOutputs, Steering
from structctl_worker.budget import Budget, Undecided
from structctl_worker.graph.cactus import cheapest_cactus
from structctl_worker.graph.components import reach
from structctl_worker.graph.csr import beside, marked, restrict, transpose, where
from structctl_worker.graph.linking import largest_linking
from structctl_worker.linalg.generic.realization import Realization, Trial, drawn_trials, trials_needed
from structctl_worker.placement.bounds.graph_oracle import GraphOracle
from structctl_worker.placement.oracle import Ceiling
from structctl_worker.placement.oracles.responses import Responses
from structctl_worker.structural.network import Network
from structctl_worker.structural.steering import covered_outputs, steer

_FIRST_LEVELS = 8
"""The deepest program to start with under ``--steps``. Deeper ones are built only where this one overrates."""
_COST_OF_A_STEP = 5
"""The multiplications that take as long as one step of a breadth-first search."""
_RESERVES_FOR_EVIDENCE = 100
"""The search has already afforded the test that a witness repeats, so this many reserves are no limit in practice."""


class _Steered(NamedTuple):
    """The numbers of outputs that can be steered together, and how that shows."""

    outputs: Array
    steering: Steering


class GraphActuators(GraphOracle):
    """Scores actuators by the number of outputs that they can steer independently."""

    def __init__(self, question: Question, network: Network) -> None:
        super().__init__(question, network)
        self.levels = max(1, min(self.problem.steps or 0, _FIRST_LEVELS))
        self._ceiling: ControllabilityWitness | None = None

    def _with(self, states: Ints) -> Structure:
        return replace(self.problem.structure, inputs=self.problem.with_own(states))

    def _by_graph(self, structure: Structure) -> _Steered:
        """Find outputs that are surely steered: those on a cactus or, with ``steps``, on the inputs' own states."""
        n = self.network.n
        inputs = structure.given_inputs()
        outputs = structure.steered_outputs()
        if self.problem.steps is None:
            covered = covered_outputs(self.network, inputs, outputs, reach(self.forward, inputs[1]))
            return _Steered(np.flatnonzero(covered.states >= 0), Steering(covered=covered))
        states, sources, *_ = largest_linking(transpose(inputs, n), len(inputs[0]) - 1, outputs)
        linking = Linking(np.where(sources < 0, -1, states), np.where(sources < 0, -1, sources + n))
        return _Steered(np.flatnonzero(sources >= 0), Steering(linking=linking))

    def _basis(self, structure: Structure, trial: Trial, depth: int, most: int, budget: Budget) -> Array:
        n = self.network.n
        inputs = structure.given_inputs()
        reachable = reach(self.forward, inputs[1])
        outputs = structure.steered_outputs()
        drivers = beside(restrict(self.backward, reachable, reachable), transpose(inputs, n), n)
        keep = reachable & reach(self.backward, outputs[1])
        real = Realization(drivers, len(inputs[0]) - 1, outputs, keep, trial, budget)
        span = real.reachable(depth, min(most, real.p), at_rest=self.problem.steps is not None)
        return np.sort(real.output_numbers[span.pivots])

    def first_independent(self, budget: Budget) -> Array:
        """Go through the outputs in order, and keep each that the given actuators steer beside those before it."""
        structure = self.problem.structure
        steps = self.problem.steps
        p = self.problem.p
        inputs = structure.given_inputs()
        if not (reachable := reach(self.forward, inputs[1]))[self.problem.outputs[1]].any():
            return np.empty(0, np.int64)
        depth = int(self.network.largest_input_cactus(inputs, reachable)[1].max()) if steps is None else steps + 1
        trials = islice(drawn_trials(structure), trials_needed(p, depth, self.network.n + len(inputs[0]))[0])
        return max((self._basis(structure, trial, depth, p, budget) for trial in trials), key=len)

    def _within_steps(self, structure: Structure, steps: int, budget: Budget) -> _Steered:
        found = self._by_graph(structure)
        p = len(structure.steered_outputs()[0]) - 1
        inputs = len(structure.given_inputs()[0]) - 1
        ranks = Ranks(steps + 1, [])
        most = min(p, inputs * (steps + 1))
        needed = trials_needed(most, steps + 1, self.network.n + inputs)[0] if len(found.outputs) < most else 0
        for trial in islice(drawn_trials(structure), needed):
            ranks.trials.append(trial)
            if len(basis := self._basis(structure, trial, steps + 1, most, budget)) > len(found.outputs):
                found = _Steered(basis, Steering(ranks=ranks))
            if len(found.outputs) == most:
                break
        return found

    def _steered(self, structure: Structure, budget: Budget) -> _Steered:
        """Find a largest set of outputs that can be steered together."""
        if self.problem.steps is not None:
            return self._within_steps(structure, self.problem.steps, budget)
        verdict, _, witness = steer(self.network, structure, budget)
        steering = witness.steering
        most = verdict.reachable_outputs
        if most is None:
            raise Undecided
        if shown := steering.linking or steering.covered:
            return _Steered(np.flatnonzero(shown.states >= 0), steering)
        assert steering.ranks is not None
        if verdict.holds:
            return _Steered(np.arange(most), steering)
        bases = (self._basis(structure, trial, steering.ranks.depth, most, budget) for trial in steering.ranks.trials)
        return _Steered(max(bases, key=len), steering)

    def _outputs_reached(self, states: Ints) -> int:
        return int(np.count_nonzero(reach(self.forward, states)[self.problem.outputs[1]]))

    def _test(self, states: Ints, at_least: int) -> int:
        structure = self._with(states)
        steps = self.problem.steps
        budget = self.budget
        if self.packer.singly and self._outputs_reached(structure.given_inputs()[1]) < at_least:
            return -1
        if steps is not None:
            enough = (len(structure.given_inputs()[0]) - 1) * (steps + 1) >= at_least
            return len(self._within_steps(structure, steps, budget).outputs) if enough else -1
        found = steer(self.network, structure, budget, at_least)[0].reachable_outputs
        budget.spend()  # ranks that it could not afford leave it short
        if found is None and not at_least:
            raise Undecided
        return -1 if found is None else found

    def survey(self) -> Ceiling:
        p = self.problem.p
        if self.everything_is_wanted():
            return Ceiling(self.packer.start(), p, p, p)
        start = next(self.starts())
        if len(self._by_graph(self._with(start)).outputs) == p:
            return Ceiling(start, p, p, p)
        with self.budget.replaced(self.reserve), suppress(Undecided):
            full, _, witness = steer(self.network, self._with(self.problem.candidates), self.budget)
            self.most = p if full.reachable_outputs is None else full.reachable_outputs
            self._ceiling = witness if self.most < p else None
            known = self.problem.steps is None and full.reachable_outputs is not None
            most = self.most if known else self._test(self.useful, 0)
            self.ceiling_error = full.error_bound
            return Ceiling(self.useful, most, most, self.most, by_chance=bool(full.error_bound))
        return Ceiling(self.useful, len(self._by_graph(self._with(self.useful)).outputs), self.most, self.most)

    def _fewest_stems(self, firsts: Ints) -> Ints:
        """Cover the outputs' states with disjoint cycles, and few stems that begin at these."""
        problem = self.problem
        inputs = self.problem.with_own(firsts)
        inside = reach(self.forward, inputs[1])
        given = len(problem.given[0]) - 1
        costs = marked(problem.outputs[1], problem.n) * np.int32(2)
        cactus = cheapest_cactus(self.backward, self.forward, inputs, inside, costs=costs, free_devices=given)
        return self.reaching_all(where(cactus.successor >= problem.n + given))

    def starts(self) -> Iterator[Ints]:
        if self.problem.steps is not None:
            yield where(marked(self.problem.outputs[1], self.problem.n) & self.problem.allowed)
        yield self._fewest_stems(self.useful)
        yield self.reaching_all(self.packer.start())

    @cached_property
    def _responses(self) -> Responses:
        return Responses(self.problem, self.forward, self.influential, self.budget)

    def by_rank_gain(self, goal: Goal, best: Ints, thorough: bool) -> Iterator[Ints]:
        try:
            responses = self._responses
        except Undecided:  # too deep a graph to keep them, and there a few states far upstream steer the most
            return self._far_reaching() if not thorough else iter(())
        return responses.swapped(goal, best) if thorough else responses.greedy(goal)

    def _far_reaching(self) -> Iterator[Ints]:
        """Yield ever more of the candidates that lead to the most outputs for their cost."""
        self.budget.spend(_COST_OF_A_STEP * len(self.useful) * (self.network.n + len(self.forward[1])))
        counts = np.array([self._outputs_reached(self.useful[at : at + 1]) for at in range(len(self.useful))])
        order = self.useful[np.argsort(self.problem.units[self.useful].astype(float) / counts, kind="stable")]
        return (self.reaching_all(order[:count]) for count in (1, 2, 4, 8, 16))

    def program(self, goal: Goal, most_terms: float) -> tuple[Coverage, None]:
        program = Coverage(self.problem, goal, most_terms)
        add_flow(program, self.levels)
        return program, None

    def evidence(self, states: Ints, reached: int, optimality: Optimality) -> tuple[Mask, DedicatedActuatorWitness]:
        problem = self.problem
        structure = self._with(states)
        served = np.ones(problem.p, bool)
        if self.everything_is_wanted() and np.array_equal(states, self.packer.start()):
            steering = Steering(covered=CoveredOutputs(self.packer.covering(states), problem.outputs[1]))
        else:
            if reached < problem.p:
                served = marked(self._enough(structure, reached).outputs[:reached].astype(np.int32), problem.p)
            steering = self._enough(replace(structure, outputs=rows_where(problem.outputs, served)), reached).steering
        delays = problem.n - self.question.table.size
        return served, DedicatedActuatorWitness(where(served), steering, self._ceiling, optimality, delays)

    def _enough(self, structure: Structure, reached: int) -> _Steered:
        """Show again that so many outputs are steered, by the graph alone where that suffices."""
        found = self._by_graph(structure)
        return (
            found
            if len(found.outputs) >= reached
            else self._steered(structure, Budget(self.reserve * _RESERVES_FOR_EVIDENCE))
        )
