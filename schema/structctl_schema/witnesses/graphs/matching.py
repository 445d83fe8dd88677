"""Matchings, and the vertex covers that prove them maximum (König)."""

from typing import Any

import numpy as np

from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Ints, Mask
from structctl_schema.witnesses.base import Edges, Part, Shown, every, members, named, require, where


def matched_pairs(edges: Edges, mate: Ints) -> tuple[Array, Array]:
    """The tails and heads of a matching, given as each state's head or −1."""
    require(len(mate) == edges.states and every(mate >= -1), "the matching has the wrong form")
    tails = where(mate >= 0)
    heads = mate[tails].astype(np.int64)  # as an index, any other type is converted at each use
    edges.require_all(tails, heads)
    members(heads, edges.size)
    return tails, heads


def show_pairs(labels: Labels, mate: Ints, device: str = "") -> list[list[Any]]:
    tails = where(mate >= 0)
    return list(map(list, zip(named(labels, tails), named(labels, mate[tails], device), strict=True)))


def show_walks(labels: Labels, successor: Ints, device: str = "") -> Shown:
    """The stems and cycles that a successor for each covered state makes."""
    n, after, name = len(labels), successor.tolist(), labels if isinstance(labels, list) else list(labels)
    covered, entered = successor >= 0, np.zeros(n, bool)
    entered[successor[covered & (successor < n)]] = True
    stems, cycles = [], []
    for at in where(covered & ~entered).tolist() + where(entered).tolist():  # the starts of stems come first
        if after[at] >= 0:
            walk = []
            while at < n and (following := after[at]) >= 0:
                walk.append(name[at])
                after[at], at = -1, following
            walk = walk[::-1] if device == "input" else walk
            if at >= n:
                stems.append({"states": walk, device: at - n})
            else:
                cycles.append(walk)
    return {"stems": stems, "cycles": cycles} if device else {"cycles": cycles}


class Cover(Part):
    """Tails and heads that touch every edge: no matching is larger."""

    tails: Ints
    heads: Ints

    def masks(self, edges: Edges) -> tuple[Mask, Mask]:
        tails, heads = members(self.tails, edges.size), members(self.heads, edges.size)
        require(every(tails[edges.tails] | heads[edges.heads]), "the cover misses an edge")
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

    def require_cycles(self, edges: Edges) -> int:
        """A maximum matching made of cycles shows A generically diagonalizable (Theorem 1). Returns its size."""
        rank = self.rank(edges)
        require(every(self.mate[self.mate[self.mate >= 0]] >= 0), "the matching is not made of cycles")
        return rank

    def show(self, labels: Labels) -> Shown:
        return {"matching": show_pairs(labels, self.mate), "cover": self.cover.show(labels)}

    def show_cycles(self, labels: Labels) -> Shown:
        return {**show_walks(labels, self.mate), "cover": self.cover.show(labels)}
