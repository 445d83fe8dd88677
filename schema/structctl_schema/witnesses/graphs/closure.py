"""Who reaches whom, between strongly connected components, with Python's whole numbers as bit sets."""

from collections import defaultdict
from collections.abc import Iterator
from graphlib import TopologicalSorter

import numpy as np

from structctl_schema.system.structure import Array, Mask
from structctl_schema.witnesses.base import Edges

_BITS = 4096


def _sinks_first(edges: Edges) -> Array:
    """Each vertex's component, numbered so that no edge leads to a higher number. SciPy's usually are."""
    component = edges.components()
    tails, heads = component[edges.tails], component[edges.heads]
    if np.all(tails >= heads):
        return component
    order = TopologicalSorter[int](dict.fromkeys(range(component.max() + 1), ()))
    for tail, head in zip(tails[tails != heads].tolist(), heads[tails != heads].tolist(), strict=True):
        order.add(tail, head)
    return np.argsort(list(order.static_order()))[component]


class Closure:
    """Whatever reaches the largest component reaches all below it. Only the other pairs take bits."""

    def __init__(self, edges: Edges, sources: Array) -> None:
        self._component = _sinks_first(edges)
        sizes = np.bincount(self._component)
        count, hub = len(sizes), np.array([sizes.argmax()])
        tails, heads = np.divmod(
            np.unique(self._component[edges.tails].astype(np.int64) * count + self._component[edges.heads]), count
        )
        whole = Edges(count, count, tails, heads).where(tails != heads)
        self._below, self._above = whole.reached_from(hub), whole.reversed().reached_from(hub)
        self._sources = self._component[sources]
        self._needed = whole.reached_from(np.unique(self._sources))
        self._edges = whole.where(self._needed[whole.tails])

    def _bit_sets(self, ends: Array) -> Iterator[tuple[Array, dict[int, int]]]:
        """For some of these components at a time: their places in ``ends``, and which of them each one reaches."""
        below, edges = self._below[ends], self._edges
        for selected, usable in ((~below, edges), (below & ~self._above[ends], edges.where(~self._above[edges.tails]))):
            places, back = np.flatnonzero(selected & self._needed[ends]), usable.reversed()
            places = places[np.argsort(ends[places])]
            for first in range(0, len(places), _BITS):
                block, bits = places[first : first + _BITS], defaultdict[int, int](int)
                for bit, end in enumerate(ends[block].tolist()):
                    bits[end] |= 1 << bit
                leading = usable.where(back.reached_from(np.unique(ends[block]))[usable.heads])
                for tail, head in zip(leading.tails.tolist(), leading.heads.tolist(), strict=True):
                    bits[tail] |= bits[head]
                yield block, bits

    def counts(self, marked: Mask) -> Array:
        """How many marked vertices each source reaches."""
        ends = self._component[marked]
        counts: Array = self._above * np.count_nonzero(self._below[ends])
        for _, bits in self._bit_sets(ends):
            counts[list(bits)] += [selected.bit_count() for selected in bits.values()]
        return counts[self._sources]

    def connects(self, targets: Array) -> Mask:
        """Whether each source reaches its own target."""
        ends = self._component[targets]
        found: Mask = self._above[self._sources] & self._below[ends]
        for block, bits in self._bit_sets(ends):
            found[block] |= [bool(bits[source] >> bit & 1) for bit, source in enumerate(self._sources[block].tolist())]
        return found
