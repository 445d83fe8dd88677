"""The witnesses that an actuator placement achieves SOC and how many are needed, or that none does."""

from msgspec.structs import replace

from structctl_schema.questions.options import Options
from structctl_schema.questions.verdict import ERROR_LIMIT, PlacementVerdict
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints, Structure
from structctl_schema.witnesses.base import Part, Placement, Shown, Witness, placed_devices, require
from structctl_schema.witnesses.graphs.linking import Cut, output_edges
from structctl_schema.witnesses.graphs.matching import Cover
from structctl_schema.witnesses.ranks.generic import Ranks
from structctl_schema.witnesses.ranks.steering import Steering, SteeringGraph


class DependentOutputs(Witness, tag="dependent-outputs"):
    """A cover of C with fewer members than there are outputs: grank C < p."""

    cover: Cover

    def proves(self, structure: Structure, _placement: Placement, _options: Options) -> PlacementVerdict:
        outputs = output_edges(structure.states, structure.steered_outputs())
        require(self.cover.size(outputs) < outputs.size - outputs.states, "the cover of C is too large")
        return PlacementVerdict(holds=False)

    def show(self, labels: Labels) -> Shown:
        return {"cover": self.cover.show(labels, "output")}


class Shortfall(Part):
    """Even with a link from each of ``actuators`` to every state, the rank stays below p."""

    actuators: int
    ranks: Ranks
    stuck: Ints
    """For each trial, the weights of a combination of outputs that these actuators cannot move."""


class ActuatorWitness(Witness, tag="actuators"):
    steering: Steering
    """Shows that the placement steers every output."""
    cut: Cut
    """Bounds grank CA, and each actuator adds at most one to that (Theorem 6)."""
    shortfall: Shortfall | None = None

    def proves(self, structure: Structure, placement: Placement, _options: Options) -> PlacementVerdict:
        inputs = placed_devices(placement, structure.states)
        graph, placed = SteeringGraph(replace(structure, inputs=inputs)), len(inputs[0]) - 1
        p = graph.p
        require(self.steering.shown(graph, p) == p, "the placement is not shown to steer every output")
        least = max(min(p, 1), p - self.cut.size(graph.upstream, graph.outputs))
        verdict = PlacementVerdict(holds=True, placed=placed, lower_bound=least, placement=placement)
        if self.shortfall:
            few, ranks, stuck = self.shortfall.actuators, self.shortfall.ranks, self.shortfall.stuck
            require(least <= few < min(placed, p), "the shortfall is for a wrong number of actuators")
            ranks.require_short(structure, graph.upstream, graph.outputs, graph.influential(), few, stuck)
            verdict.lower_bound, verdict.certainty = few + 1, "probable"
            verdict.error_bound = ranks.error_bound(p, structure.states + p)
            require(verdict.error_bound < ERROR_LIMIT, "too few trials")
        if verdict.lower_bound != placed:
            verdict.certainty = "bounded"
        return verdict

    def show(self, labels: Labels) -> Shown:
        shown = {**self.steering.show(labels), "cut": self.cut.show(labels)}
        if self.shortfall:
            ranks, stuck = self.shortfall.ranks, self.shortfall.stuck
            weights = stuck.reshape(len(ranks.trials), -1).tolist()
            shown["shortfall"] = {"actuators": self.shortfall.actuators, **ranks.show(), "stuck_outputs": weights}
        return shown
