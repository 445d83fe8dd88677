"""Matchings, and the vertex covers that prove them maximum (König)."""

import numpy as np

from structctl_schema.labels import Labels
from structctl_schema.structure import Array, Ints, Mask
from structctl_schema.witnesses.base import Edges, Part, Shown, members, named, require


def matched_pairs(edges: Edges, mate: Ints) -> tuple[Array, Array]:
    """The tails and heads of a matching, given as each state's head or −1."""
    require(len(mate) == edges.states and np.all(mate >= -1), "the matching has the wrong form")
    tails = np.flatnonzero(mate >= 0)
    edges.require_all(tails, mate[tails])
    members(mate[tails], edges.size)
    return tails, mate[tails]


def show_pairs(labels: Labels, mate: Ints, device: str = "") -> list[list[object]]:
    tails = np.flatnonzero(mate >= 0)
    return [list(pair) for pair in zip(named(labels, tails), named(labels, mate[tails], device), strict=True)]


def show_walks(labels: Labels, successor: Ints, device: str = "") -> Shown:
    """The stems and cycles that a successor for each covered state makes."""
    n, after = len(labels), successor.tolist()
    entered = set(after)
    stems, cycles = [], []
    for first in sorted(range(n), key=entered.__contains__):  # the starts of stems come first
        walk, at = [], first
        while at < n and after[at] >= 0:
            walk.append(labels[at])
            after[at], at = -1, after[at]
        if at >= n:
            stems.append({"states": walk[::-1] if device == "input" else walk, device: at - n})
        elif walk:
            cycles.append(walk[::-1] if device == "input" else walk)
    return {"stems": stems, "cycles": cycles} if device else {"cycles": cycles}


class Cover(Part):
    """Tails and heads that touch every edge: no matching is larger."""

    tails: Ints
    heads: Ints

    def masks(self, edges: Edges) -> tuple[Mask, Mask]:
        tails, heads = members(self.tails, edges.size), members(self.heads, edges.size)
        require(np.all(tails[edges.tails] | heads[edges.heads]), "the cover misses an edge")
        return tails, heads

    def size(self, edges: Edges) -> int:
        self.masks(edges)
        return len(self.tails) + len(self.heads)

    def show(self, labels: Labels, device: str = "") -> Shown:
        return {"tails": named(labels, self.tails), "heads": named(labels, self.heads, device)}


class Matching(Part):
    """A matching and a cover of one size, which is the generic rank."""

    mate: Ints
    cover: Cover

    def rank(self, edges: Edges) -> int:
        tails, _ = matched_pairs(edges, self.mate)
        require(len(tails) == self.cover.size(edges), "the matching and the cover differ in size")
        return len(tails)

    def require_cycles(self, edges: Edges) -> None:
        """A maximum matching made of cycles shows A generically diagonalizable (Theorem 1)."""
        self.rank(edges)
        require(np.all(self.mate[self.mate[self.mate >= 0]] >= 0), "the matching is not made of cycles")

    def show(self, labels: Labels) -> Shown:
        return {"matching": show_pairs(labels, self.mate), "cover": self.cover.show(labels)}

    def show_cycles(self, labels: Labels) -> Shown:
        return {**show_walks(labels, self.mate), "cover": self.cover.show(labels)}
