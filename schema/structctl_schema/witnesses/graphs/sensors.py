"""The witnesses that a sensor placement achieves SFO and that no smaller one does."""

import numpy as np

from structctl_schema.questions.options import Options
from structctl_schema.questions.verdict import PlacementVerdict
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Structure, rows_of_one
from structctl_schema.witnesses.base import (
    Edges,
    Placement,
    Shown,
    Witness,
    every,
    members,
    placed_devices,
    require,
    where,
)
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.matching import Cover, Matching


def _verdict(structure: Structure, placement: Placement, ends: Array) -> PlacementVerdict:
    """Check that sensor k measures ``ends[k]``, that only targets are measured, and that all are seen."""
    n, targets = structure.states, structure.functional_states()
    sensors = placed_devices(placement, n)
    least = max(len(ends), min(len(targets), 1))
    require(len(sensors[0]) - 1 == least, f"the placement should have {least} sensors")
    require(every(members(targets, n)[sensors[1]]), "a sensor measures a state that is no target")
    edges = Edges.of(structure).with_devices(sensors)
    edges.require_all(ends, n + np.arange(len(ends)))
    require(edges.observed()[1][targets].all(), "a target reaches no sensor")
    return PlacementVerdict(holds=True, placed=least, lower_bound=least, placement=placement)


class SensorMatching(Witness, tag="sensor-matching"):
    """A maximum matching that leaves out as many targets as any does (Theorem 4)."""

    matching: Matching
    others: Cover
    """Shows that no matching takes more of the states that are not targets."""
    cycles: Matching | None = None
    """Shows that A is diagonalizable, which is not needed where every state is a target."""

    def proves(self, structure: Structure, placement: Placement, _options: Options) -> PlacementVerdict:
        edges = Edges.of(structure)
        target = members(structure.functional_states(), edges.states)
        self.matching.rank(edges)
        matched = self.matching.mate >= 0
        most = self.others.size(edges.where(~target[edges.tails]))
        require(np.count_nonzero(matched & ~target) == most, "the matching could leave out more targets")
        if self.cycles:
            self.cycles.require_cycles(edges)
        require(self.cycles or target.all(), "A is not shown diagonalizable")
        return _verdict(structure, placement, where(target & ~matched))

    def show(self, labels: Labels) -> Shown:
        shown = {**self.matching.show(labels), "cover_of_others": self.others.show(labels)}
        return {**shown, "diagonalizable": self.cycles.show_cycles(labels)} if self.cycles else shown


class SensorCactus(Witness, tag="sensor-cactus"):
    """A largest cactus with the fewest stems, when each target has an output of its own (Theorem 5).

    At a cost of 2 for a state left out and 1 for a stem, the cheapest cactus is that one: the size that
    k stems can cover is concave in k, so each stem up to the last useful one adds at least one state.
    """

    cactus: Cactus

    def proves(self, structure: Structure, placement: Placement, _options: Options) -> PlacementVerdict:
        own_outputs = rows_of_one(structure.functional_states())
        edges, inside = Edges.of(structure).with_devices(own_outputs).observed()
        self.cactus.gains(edges, inside, state_cost=2, stem_cost=1)
        return _verdict(structure, placement, where(self.cactus.successor >= edges.states))

    def show(self, labels: Labels) -> Shown:
        return {"cactus": self.cactus.show(labels, "target")}
