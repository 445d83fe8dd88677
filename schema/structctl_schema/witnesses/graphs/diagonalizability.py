"""The witness for generic diagonalizability (Theorem 1, Proposition 1)."""

import numpy as np

from structctl_schema.questions.options import Options
from structctl_schema.questions.verdict import Verdict
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints, Structure
from structctl_schema.witnesses.base import (
    Edges,
    Part,
    Placement,
    Shown,
    Witness,
    every,
    members,
    named,
    require,
)
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.matching import Matching


class DiagonalizabilityVerdict(Verdict, kw_only=True):
    generic_rank: int
    cycle_cover: int | None = None


def _require_obstruction(edges: Edges, matching: Matching, violator: Ints) -> int:
    """Check that no maximum matching is made of cycles. Returns their size.

    Such a matching would use only edges with exactly one end in the cover, and leave out only states that
    the cover does not touch. The violator's states have too few such choices (Hall).
    """
    rank = matching.rank(edges)
    tails, heads = matching.cover.masks(edges)
    chosen = members(violator, edges.states)
    choices = chosen & ~tails & ~heads
    choices[edges.heads[chosen[edges.tails] & (tails[edges.tails] != heads[edges.heads])]] = True
    require(np.count_nonzero(choices) < len(violator), "the Hall violator has enough successors")
    return rank


class Core(Part):
    """Whole strongly connected components whose subgraph is not diagonalizable."""

    states: Ints
    matching: Matching
    violator: Ints

    def check(self, edges: Edges) -> None:
        inside, component = members(self.states, edges.states), edges.components()
        require(every(inside == np.isin(component, component[inside])), "the core splits a component")
        _require_obstruction(edges.where(inside[edges.tails] & inside[edges.heads]), self.matching, self.violator)


class DiagonalizabilityWitness(Witness, tag="diagonalizability"):
    matching: Matching
    violator: Ints
    """A set that violates Hall's condition. It is empty for a yes, where the matching is made of cycles."""
    cycle_cover: Cactus | None = None
    core: Core | None = None

    def proves(self, structure: Structure, _placement: Placement, _options: Options) -> DiagonalizabilityVerdict:
        edges = Edges.of(structure)
        if len(self.violator):
            rank = _require_obstruction(edges, self.matching, self.violator)
        else:
            rank = self.matching.require_cycles(edges)
        verdict = DiagonalizabilityVerdict(holds=not len(self.violator), generic_rank=rank)
        if self.cycle_cover:
            component = edges.components()
            on_cycles = edges.where(component[edges.tails] == component[edges.heads])
            self.cycle_cover.gains(on_cycles, np.ones(edges.states, bool))
            verdict.cycle_cover = int(np.count_nonzero(self.cycle_cover.successor >= 0))
        if self.core:
            self.core.check(edges)
        return verdict

    def show(self, labels: Labels) -> Shown:
        if len(self.violator):
            shown = {**self.matching.show(labels), "hall_violator": named(labels, self.violator)}
        else:
            shown = self.matching.show_cycles(labels)
        if self.cycle_cover:
            shown["cycle_cover"] = self.cycle_cover.show(labels)
        if self.core:
            shown["core"] = {
                "states": named(labels, self.core.states),
                **self.core.matching.show(labels),
                "hall_violator": named(labels, self.core.violator),
            }
        return shown
