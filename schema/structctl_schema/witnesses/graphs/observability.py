"""The witness for structural functional observability, state by state (Theorem 2, Lemma 6)."""

from typing import Annotated, Any

import numpy as np

from structctl_schema.questions.options import Options
from structctl_schema.questions.verdict import (
    DILATION,
    MASKED,
    OBSERVABLE,
    UNREACHED,
    DevicesVerdict,
    Labelled,
    labels_at,
)
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.witnesses.base import (
    Edges,
    Placement,
    Refuted,
    Shown,
    Witness,
    every,
    members,
    named,
    require,
    where,
)
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.matching import Matching, matched_pairs, show_pairs


def _unobservable(targets: dict[str, list[int]], labels: Labels) -> dict[str, Any]:
    hidden = {labels[state]: why for why, states in targets.items() if why != OBSERVABLE for state in states}
    return {"unobservable_targets": hidden}


class ObservabilityVerdict(DevicesVerdict, kw_only=True):
    observable_dimension: int
    observable: Annotated[
        list[int], Labelled({"observable": list}, lambda states, labels: {"observable": labels_at(states, labels)})
    ]
    targets: Annotated[dict[str, list[int]], Labelled({"unobservable_targets": dict}, _unobservable)]
    """The targets under ``OBSERVABLE``, or under one of the three reasons against."""


class ObservabilityWitness(Witness, tag="sfo"):
    mate: Ints
    """A maximum matching of [A; C] on the states that reach an output."""
    dilation: Ints
    """A minimal dilation that holds a target, if there is one."""
    cycles: Matching | None = None
    cactus: Cactus | None = None

    def _in_dilations(self, edges: Edges, inside: Mask, targets: Ints) -> Mask:
        """The states that some maximum matching leaves out, which are those in a minimal dilation."""
        tails, heads = matched_pairs(edges, self.mate)
        holder = np.full(edges.size, -1)
        holder[heads] = tails
        displaced = holder[edges.heads]
        exchanges = Edges(edges.states, edges.states, edges.tails, displaced).where(displaced >= 0)
        spare = inside & (self.mate < 0)
        loose = exchanges.reached_from(where(spare))
        require(every(displaced[loose[edges.tails]] >= 0), "the matching is not maximum")
        shown = members(self.dilation, edges.states)
        if len(self.dilation) or np.count_nonzero(loose[targets]):
            root = where(shown & spare)
            minimal = len(root) == 1 and every(shown == exchanges.reached_from(root))
            require(minimal and np.count_nonzero(shown[targets]), "the dilation is not a minimal one with a target")
        return loose

    def proves(self, structure: Structure, _placement: Placement, _options: Options) -> ObservabilityVerdict:
        whole, targets = Edges.of(structure), structure.functional_states()
        edges, inside = whole.with_devices(structure.given_outputs()).observed()
        loose = self._in_dilations(edges, inside, targets)
        if self.cycles and not self.cactus:
            self.cycles.require_cycles(whole)
            observable, covered = inside & ~loose, self.mate
        elif self.cactus and not self.cycles:
            gains = self.cactus.gains(edges, inside)
            self.cactus.require_gains_reached(edges, inside, gains)
            observable, covered = inside & (gains == 0), self.cactus.successor
        else:
            raise Refuted("either cycles or a cactus are needed")
        groups = {OBSERVABLE: observable, UNREACHED: ~inside, DILATION: loose, MASKED: inside & ~loose & ~observable}
        return ObservabilityVerdict(
            holds=bool(every(observable[targets])),
            observable_dimension=int(np.count_nonzero(covered >= 0)),
            observable=where(observable).tolist(),
            targets={why: states for why, mask in groups.items() if (states := targets[mask[targets]].tolist())},
        )

    def show(self, labels: Labels) -> Shown:
        shown: Shown = {"matching": show_pairs(labels, self.mate, "output"), "dilation": named(labels, self.dilation)}
        if self.cycles:
            shown["diagonalizable"] = self.cycles.show_cycles(labels)
        if self.cactus:
            shown["cactus"] = self.cactus.show(labels, "output")
        return shown
