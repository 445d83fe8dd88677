"""The witness for structural output controllability: bounds on the rank of C·Q(A, B) from both sides."""

import numpy as np

from structctl_schema.questions.options import Options
from structctl_schema.questions.verdict import ERROR_LIMIT, Certainty, DevicesVerdict
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.witnesses.base import (
    Edges,
    Part,
    Placement,
    Refuted,
    Shown,
    Witness,
    every,
    named,
    require,
    where,
)
from structctl_schema.witnesses.graphs.cactus import Cactus, covered_states
from structctl_schema.witnesses.graphs.linking import Cut, Linking, output_edges, served
from structctl_schema.witnesses.graphs.matching import show_walks
from structctl_schema.witnesses.ranks.generic import Ranks


class ControllabilityVerdict(DevicesVerdict, kw_only=True):
    controllable_dimension: int
    reachable_outputs: int | None = None
    dimension_certainty: Certainty = "proved"
    """The certainty of ``reachable_outputs``, which can be less than that of a no that a cut proves."""
    error_bound: float | None = None


class SteeringGraph:
    """A structure as the checkers of SOC see it. ``drivers`` is [A_r B], its edges pointing upstream."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.upstream = Edges.of(structure).reversed()
        self.drivers, self.reachable = self.upstream.with_devices(structure.given_inputs()).observed()
        self.outputs = output_edges(structure.states, structure.steered_outputs())
        self.p = self.outputs.size - structure.states

    def influential(self) -> Mask:
        """The states that reach an output."""
        return self.upstream.reached_from(self.outputs.tails)

    def steered_within(self, steps: int) -> int:
        """The most outputs, wrong with less than the usual chance."""
        keep = self.reachable & self.influential()
        if not (most := min(self.p, int(keep.sum()))):
            return 0
        ranks = Ranks.first(self.structure, min(steps + 1, self.structure.states))
        while ranks.error_bound(most, self.drivers.size) >= ERROR_LIMIT:
            require(len(ranks.trials) < 64, "too large for random ranks")
            ranks = Ranks.first(self.structure, ranks.depth, len(ranks.trials) + 1)
        return ranks.largest(self.structure, self.drivers, self.outputs, keep, most, at_rest=True)

    def steers_more_than(self, count: int, steps: int | None) -> bool:
        """A yes is certain. A no is wrong only if one random realization happens to lose rank."""
        keep = self.reachable & self.influential()
        if count >= min(self.p, size := int(keep.sum())):
            return False
        ranks = Ranks.first(self.structure, size if steps is None else min(steps + 1, size))
        return ranks.largest(self.structure, self.drivers, self.outputs, keep, count + 1, steps is not None) > count


class CoveredOutputs(Part):
    """Outputs with states of their own on an input cactus. All states of a cactus can be steered at once."""

    predecessor: Ints
    states: Ints

    def size(self, graph: SteeringGraph) -> int:
        found = served(graph.outputs, self.states)
        covered = covered_states(graph.drivers, self.predecessor)
        require(every(covered[self.states[found]]), "an output's state is not on the cactus")
        return len(found)

    def show(self, labels: Labels) -> Shown:
        found = where(self.states >= 0)
        pairs = zip(found.tolist(), named(labels, self.states[found]), strict=True)
        outputs = [{"output": output, "state": state} for output, state in pairs]
        return {**show_walks(labels, self.predecessor, "input"), "outputs": outputs}


class Steering(Part):
    """Shows a number of outputs that can be steered independently, in one of three ways."""

    cactus: Cactus | None = None
    linking: Linking | None = None
    covered: CoveredOutputs | None = None
    ranks: Ranks | None = None

    def shown(self, graph: SteeringGraph, at_most: int) -> int:
        counts = [self.covered.size(graph)] if self.covered else [0]
        depth = self.cactus.gains(graph.drivers, graph.reachable).max() if self.cactus else np.inf
        if self.linking:
            size = self.linking.size(graph.drivers, graph.outputs)
            counts.append(size if depth <= 1 else 0)  # Theorem 3: grank [A_r, B] = grank Q
        if self.ranks:
            require(self.ranks.depth >= depth, "the depth of the ranks is not shown to be enough")
            keep = graph.reachable & graph.influential()
            counts.append(self.ranks.largest(graph.structure, graph.drivers, graph.outputs, keep, at_most))
        return max(counts)

    def shown_within(self, graph: SteeringGraph, steps: int) -> int:
        """The same over paths of at most so many edges: by inputs on the outputs' own states, or by ranks."""
        counts = [0]
        if self.linking:
            sources = self.linking.sources
            require(every(sources[sources >= 0] >= graph.structure.states), "a path starts at no input")
            counts.append(self.linking.size(graph.drivers, graph.outputs))
        if self.ranks:
            require(self.ranks.depth == steps + 1, "the ranks are for another number of steps")
            keep = graph.reachable & graph.influential()
            counts.append(
                self.ranks.largest(graph.structure, graph.drivers, graph.outputs, keep, graph.p, at_rest=True)
            )
        return max(counts)

    def show(self, labels: Labels) -> Shown:
        shown = {
            "cactus": self.cactus and self.cactus.show(labels, "input"),
            "linking": self.linking and self.linking.show(labels),
            "covered_outputs": self.covered and self.covered.show(labels),
            "ranks": self.ranks and self.ranks.show(),
        }
        return {key: value for key, value in shown.items() if value is not None}


class ControllabilityWitness(Witness, tag="soc"):
    steering: Steering
    cut: Cut

    def proves(self, structure: Structure, _placement: Placement, _options: Options) -> ControllabilityVerdict:
        graph, cactus, ranks = SteeringGraph(structure), self.steering.cactus, self.steering.ranks
        if cactus is None:
            raise Refuted("the input cactus is missing")
        dimension = int(np.count_nonzero(cactus.successor >= 0))
        most = min(self.cut.size(graph.drivers, graph.outputs), dimension, graph.p)
        least = self.steering.shown(graph, most)
        verdict = ControllabilityVerdict(
            holds=least == graph.p, controllable_dimension=dimension, reachable_outputs=least
        )
        if least == most:
            verdict.dimension_certainty = "proved"
        elif ranks:
            verdict.error_bound = ranks.error_bound(most, graph.drivers.size)
            require(verdict.error_bound < ERROR_LIMIT, "too few trials")
            verdict.dimension_certainty = "probable"
        else:
            verdict.reachable_outputs, verdict.dimension_certainty = None, "bounded"
            verdict.holds = None if most == graph.p else False
        if most == graph.p:
            verdict.certainty = verdict.dimension_certainty
        return verdict

    def show(self, labels: Labels) -> Shown:
        return {**self.steering.show(labels), "cut": self.cut.show(labels)}
