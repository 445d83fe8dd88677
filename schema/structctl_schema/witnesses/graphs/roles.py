"""The witness for every role and centrality: one maximum matching, and one largest cycle cover."""

import numpy as np

from structctl_schema.model.roles import UNKNOWN_REMOVAL, StateRoles, roles_verdict
from structctl_schema.questions.options import Options
from structctl_schema.questions.verdict import Verdict
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Ints, Mask, Structure
from structctl_schema.witnesses.base import Edges, Part, Placement, Shown, Witness, members, named
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.closure import Closure
from structctl_schema.witnesses.graphs.matching import Matching


def _exchanges(edges: Edges, holder: Array) -> Edges:
    """Return the edges from each tail to the tails that it could displace."""
    displaced = holder[edges.heads]
    return Edges(edges.states, edges.states, edges.tails, displaced).where(displaced >= 0)


def _device_roles(ends: Array, spare: Mask) -> Array:
    return np.where(np.bincount(ends, minlength=len(spare)) == 0, 0, np.where(spare, 1, 2))


class Centrality(Part):
    """A device adds what its state pays to the covered states that it reaches."""

    cover: Cactus
    unknown: Ints

    def values(self, edges: Edges) -> Array:
        """Return each state's centrality for a sensor, where signals follow these edges."""
        everything, values = np.ones(edges.states, bool), np.zeros(edges.states, np.int64)
        gains = self.cover.gains(edges, everything)
        self.cover.require_gains_reached(edges, everything, gains)
        known = np.flatnonzero(~members(self.unknown, edges.states))
        values[known] = gains[known] + Closure(edges.reversed(), known).counts(self.cover.successor >= 0)
        return values


class RolesWitness(Witness, tag="roles"):
    matching: Matching
    unknown_removals: Ints
    control: Centrality
    observation: Centrality

    def proves(self, structure: Structure, _placement: Placement, _options: Options) -> Verdict:
        edges, n, mate = Edges.of(structure), structure.states, self.matching.mate
        rank, holder = self.matching.rank(edges), np.full(n, -1)
        holder[mate[mate >= 0]] = np.flatnonzero(mate >= 0)
        exchanges = _exchanges(edges, holder)
        spare_tails = exchanges.reached_from(np.flatnonzero(mate < 0))
        spare_heads = _exchanges(edges.reversed(), mate).reached_from(np.flatnonzero(holder < 0))

        component = exchanges.components()
        matched = mate[edges.tails] == edges.heads
        cyclic = (component[edges.tails] == component[holder[edges.heads]]) & (np.bincount(component) > 1)[
            component[edges.tails]
        ]
        movable = spare_tails[edges.tails] | spare_heads[edges.heads] | cyclic

        # Deleting a state costs the matching an edge for each of its two sides that is never spare,
        # but only one for both where exchanges lead from the state's holder back to the state.
        lost, unknown = 2 - spare_tails.astype(int) - spare_heads, members(self.unknown_removals, n)
        asked = np.flatnonzero((lost == 2) & ~unknown)
        asked = asked[~spare_tails[holder[asked]] & ~spare_heads[mate[asked]]]
        fixed = ~spare_tails & ~spare_heads[mate]
        lost[asked] -= Closure(
            exchanges.where(fixed[exchanges.tails] & fixed[exchanges.heads]), holder[asked]
        ).connects(asked)
        change = np.maximum(1, n - rank - 1 + lost) - max(1, n - rank)
        states = StateRoles(
            driver_role=_device_roles(edges.heads, spare_heads),
            sensor_role=_device_roles(edges.tails, spare_tails),
            removal=np.where(unknown, UNKNOWN_REMOVAL, 1 + change),
            control_centrality=self.control.values(edges.reversed()),
            observation_centrality=self.observation.values(edges),
        )
        return roles_verdict(structure, rank, states, np.where(movable, 1, np.where(matched, 0, 2)))

    def show(self, labels: Labels) -> Shown:
        return {
            **self.matching.show(labels),
            "cycle_cover": self.observation.cover.show(labels),
            "reversed_cycle_cover": self.control.cover.show(labels),
            "unknown": named(
                labels,
                np.unique(np.concatenate([self.unknown_removals, self.control.unknown, self.observation.unknown])),
            ),
        }
