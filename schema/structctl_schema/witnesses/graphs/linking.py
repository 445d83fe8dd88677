"""Linkings, and the cuts that prove them largest (Menger).

A path runs from a source (a state or an input) over one edge to a state, and from there to an output.
``drivers`` has an edge from each state to each of its sources, ``outputs`` one to each of its outputs.
"""

import numpy as np

from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Ints, Rows, row_numbers
from structctl_schema.witnesses.base import Edges, Part, Shown, every, members, named, require, where


def output_edges(states: int, outputs: Rows) -> Edges:
    return Edges(states, states + len(outputs[0]) - 1, outputs[1], row_numbers(outputs) + states)


def served(outputs: Edges, states: Ints) -> Array:
    """The outputs that have a state of their own in ``states``, which holds one or −1 for each."""
    require(len(states) == outputs.size - outputs.states and every(states >= -1), "wrong number of outputs")
    found = where(states >= 0)
    members(states[found], outputs.states)
    outputs.require_all(states[found], found + outputs.states)
    return found


class Linking(Part):
    """For each output, its path's state and source, or −1."""

    states: Ints
    sources: Ints

    def size(self, drivers: Edges, outputs: Edges) -> int:
        linked = served(outputs, self.states)
        require(
            len(self.sources) == len(self.states) and every((self.sources >= 0) == (self.states >= 0)),
            "a path has no source or no state",
        )
        members(self.sources[linked], drivers.size)
        drivers.require_all(self.states[linked], self.sources[linked])
        return len(linked)

    def show(self, labels: Labels) -> list[Shown]:
        linked = where(self.states >= 0)
        sources, states = named(labels, self.sources[linked], "input"), named(labels, self.states[linked])
        paths = zip(sources, states, linked.tolist(), strict=True)
        return [{"source": source, "state": state, "output": output} for source, state, output in paths]


class Cut(Part):
    """Vertices that every path meets."""

    sources: Ints
    states: Ints
    outputs: Ints

    def size(self, drivers: Edges, outputs: Edges) -> int:
        n = drivers.states
        driven = np.zeros(n, bool)
        driven[drivers.tails[~members(self.sources, drivers.size)[drivers.heads]]] = True
        driven &= ~members(self.states, n)
        blocked = members(self.outputs, outputs.size - n)
        require(every(blocked[outputs.heads[driven[outputs.tails]] - n]), "a path avoids the cut")
        return len(self.sources) + len(self.states) + len(self.outputs)

    def show(self, labels: Labels) -> Shown:
        return {
            "sources": named(labels, self.sources, "input"),
            "states": named(labels, self.states),
            "outputs": self.outputs.tolist(),
        }
