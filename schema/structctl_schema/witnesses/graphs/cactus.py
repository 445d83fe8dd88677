"""Cactus configurations, and the potentials that prove one largest.

Every state takes a successor of its own (a state or a device), or stays out at a cost by taking itself.
That is an assignment problem, and complementary slackness certifies its optimum.
"""

from itertools import compress

import numpy as np

from structctl_schema.system.labels import Labels, texts_of
from structctl_schema.system.structure import Array, Ints, Mask
from structctl_schema.witnesses.base import Edges, Part, Shown, every, members, require, where
from structctl_schema.witnesses.graphs.matching import matched_pairs, show_walks


def covered_states(edges: Edges, successor: Ints) -> Mask:
    """The states on disjoint cycles and on disjoint stems that end at devices."""
    _, heads = matched_pairs(edges, successor)
    require(every(successor[heads[heads < edges.states]] >= 0), "a stem ends at no device")
    return successor >= 0


class Cactus(Part):
    successor: Ints
    potentials: Ints
    """One for each state and each device, in its role as a successor."""

    def taken(self) -> Array:
        return np.where(self.successor >= 0, self.successor, np.arange(len(self.successor)))

    def gains(self, edges: Edges, inside: Mask, state_cost: int = 1, stem_cost: int | Array = 0) -> Array:
        """Check that no cactus costs less, at these costs for a state left out and for a stem.

        Returns, for each state, the most that a free device of its own could save.
        """
        n, price = edges.states, self.potentials.astype(np.int64)
        covered = covered_states(edges, self.successor)
        require(len(price) == edges.size, "the potentials have the wrong length")
        taken, above = self.taken(), price.copy()
        above[n:] -= stem_cost
        out_of_range = above[above.argmin()] < 0 or np.count_nonzero(above[~members(taken, edges.size)])
        require(not out_of_range, "a potential is out of range")
        paid: Array = (price[taken] + ~covered * state_cost) * inside
        require(every(paid[edges.tails] <= price[edges.heads]), "the potentials fail on an edge")
        require(every(paid <= price[:n] + state_cost), "the potentials fail at a state")
        return paid

    def require_gains_reached(self, edges: Edges, inside: Mask, gains: Array) -> None:
        """Check that no gain is overstated: a chain of exchanges that cost nothing leads to each state."""
        price, states = self.potentials, where(inside)
        taken = self.taken()[states]
        holder = np.full(edges.size, -1)
        holder[taken] = states
        tight = gains[edges.tails] == price[edges.heads]
        dropped = states[gains[states] == price[states] + 1]
        tails = np.concatenate([edges.tails[tight], dropped])
        displaced = holder[np.concatenate([edges.heads[tight], dropped])]
        exchanges = Edges(edges.states, edges.states, tails, displaced).where(displaced >= 0)
        reached = exchanges.reached_from(states[price[taken] == 0])
        require(every(reached[gains > 0]), "a state is called unobservable without proof")

    def show(self, labels: Labels, device: str = "") -> Shown:
        n, values = len(labels), self.potentials.tolist()
        potentials = dict(zip(compress(texts_of(labels), values), filter(None, values), strict=False))
        devices = {"device_potentials": values[n:]} if device else {}
        return {**show_walks(labels, self.successor, device), "potentials": potentials, **devices}
