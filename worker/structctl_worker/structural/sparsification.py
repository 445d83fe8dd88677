"""From full inputs to sparse ones that steer as much.

Each input supplies a chain of d vectors to a basis of the outputs. Modulo all the other vectors, its
C A^k b form a matrix of rank d that is linear in its links. A minor has degree d, so d links suffice.
"""

from bisect import bisect_left
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from structctl_schema.system.structure import Ints
from structctl_worker.budget import Undecided
from structctl_worker.linalg.generic.realization import Realization
from structctl_worker.linalg.generic.span import Span
from structctl_worker.structural.bisection import shortest_prefix

_WORTH_PRUNING = 1e9  # multiplications that may go into making a sparse enough input sparser


class Chain(NamedTuple):
    """The vectors C A^k b of one input, for some powers k below ``depth``."""

    depth: int
    vectors: Ints


class _Response(NamedTuple):
    """Of an input with some links: its chain, all its C A^k b modulo the other vectors, and their span."""

    chain: Ints
    coordinates: Ints
    span: Span


class _Input:
    """One input, while the others stay as they are. ``quotient`` takes outputs to coordinates modulo those."""

    def __init__(self, real: Realization, index: int, depth: int, quotient: Ints, preferred: Ints) -> None:
        self._real, self._depth, self._quotient, self._preferred = real, depth, quotient, preferred
        self._values = real.full_inputs(range(index, index + 1))

    def _response(self, links: list[int]) -> _Response:
        real, column = self._real, np.zeros_like(self._values)
        column[links] = self._values[links]
        vectors = real.responses(column, self._depth)[0] if links else np.zeros((self._depth, real.p), np.int32)
        coordinates = real.field.negated_product(vectors, self._quotient)
        span = Span(real.field, coordinates.shape[1])
        return _Response(vectors[span.add(coordinates)], coordinates, span)

    def _next_link(self, links: list[int], now: _Response) -> int:
        """A link raises the rank if both kernels of the matrix see it. One pass finds all such links.

        Where there is none, only several together would, and bisection finds one of those.
        """
        real, powers = self._real, Span(self._real.field, self._depth, now.coordinates.T)
        combination = real.field.negated_product(self._quotient, real.orthogonal_to(now.span))
        raising = real.influence(combination[:, 0], real.orthogonal_to(powers)[:, 0])[self._preferred] != 0
        if raising.any():
            return int(self._preferred[raising.argmax()])
        others: list[int] = self._preferred[~np.isin(self._preferred, links)].tolist()
        if not others:
            raise Undecided
        return others[shortest_prefix(links, others, lambda more: self._response(more).span.rank > now.span.rank) - 1]

    def thinned(self) -> tuple[list[int], Ints]:
        """At most one link for each vector of the chain, and that chain."""
        links: list[int] = []
        while (now := self._response(links)).span.missing:
            links.append(self._next_link(links, now))
        cheap = len(links) * self._real.cost(self._depth) < _WORTH_PRUNING
        for link in links[:-1] if cheap or len(links) > len(now.chain) else ():
            fewer = [other for other in links if other != link]
            if not (without := self._response(fewer)).span.missing:
                links, now = fewer, without
        return links, now.chain


def sparse_inputs(real: Realization, modes: Span, chains: list[Chain], gains: Ints) -> list[list[int]]:
    """The states of each input. The chains must complete the modes to a basis.

    States with higher ``gains`` start longer chains, and are tried first.
    """
    field, preferred = real.field, np.argsort(-gains, kind="stable").astype(np.int32)
    starts, placement = [0, *accumulate(len(chain.vectors) for chain in chains)], []

    def thin(first: int, last: int, quotient: Ints, full: Ints) -> Ints:
        """Thin these inputs by halves, and return their new vectors. ``full`` is the old ones' coordinates."""
        size = len(full)
        if quotient.shape[1] != size:
            raise Undecided
        if last - first == 1:
            links, vectors = _Input(real, first, chains[first].depth, quotient, preferred).thinned()
            placement.append(sorted(real.states[links].tolist()))
            return vectors
        middle = bisect_left(starts, starts[first] + size / 2, first + 1, last - 1)
        split = starts[middle] - starts[first]
        others = Span(field, size, full[split:])
        early = thin(first, middle, others.residuals(quotient), others.residuals(full[:split]))
        others = Span(field, size, field.negated_product(early, quotient))
        late = thin(middle, last, others.residuals(quotient), others.residuals(full[split:]))
        return np.concatenate([early, late])

    field.budget.expect(2 * modes.missing**2 * real.p)
    quotient = modes.orthogonal(np.eye(modes.missing, dtype=np.int32))
    thin(0, len(chains), quotient, modes.residuals(np.concatenate([chain.vectors for chain in chains])))
    return placement
