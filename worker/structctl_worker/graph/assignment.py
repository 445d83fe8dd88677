"""The weighted matching behind every cactus: primal-dual, in phases.

Every tail u takes a head of its own: a neighbour, or head u at the cost ``penalty[u]``. A head also costs
its starting ``price``. The duals are ``paid`` for tails and ``price`` for heads:

    paid[u] ≤ price[v] on each edge,    paid[u] ≤ price[u] + penalty[u],

with equality where u takes that head, and a free head still at its starting price.
"""

from typing import NamedTuple

import numpy as np

from structctl_schema.system.structure import Ints, Rows
from structctl_worker.graph.compiler import borrowing, inlined, inner, kernel
from structctl_worker.graph.matching import FAR, matching_scratch, push_relabel
from structctl_worker.graph.prefetch import BEYOND_CACHE, look_ahead, prefetch


class _Search(NamedTuple):
    """What Dijkstra works in."""

    first: Ints
    """The first entry of each bucket."""
    entry: Ints
    """Pairs of a vertex and its distance. Once it is in its bucket, the next entry there replaces the distance."""
    batch: Ints
    """The partners of the vertices at the present distance."""


@inner
def _search_for(vertices: int, edges: int) -> _Search:
    buckets, entries = 2 * vertices + 4, edges + 2 * vertices + 1  # no path costs more than 2 a vertex
    return _Search(np.empty(buckets, np.int32), np.empty(2 * entries, np.int32), np.empty(vertices + 1, np.int32))


@inlined
def _relax(
    y: int, distance: int, level: int, start: Ints, partner: Ints, batch: Ints, end: int, entry: Ints, entries: int
) -> tuple[int, int]:
    """Write y down for now and for later, and count only what is true: a branch here could not be predicted."""
    nearer = (distance < start[y]) & (distance < 2 * len(start) + 4)
    start[y] = distance if nearer else start[y]
    batch[end], entry[2 * entries], entry[2 * entries + 1] = partner[y], y, distance
    return end + (nearer & (distance == level)), entries + (nearer & (distance > level))


@borrowing
def _distances(
    graph: Rows, partner: Ints, near: Ints, far: Ints, penalty: Ints, start: Ints, goals: int, search: _Search
) -> int:
    """Dijkstra with buckets, in place on ``start``. Returns the last distance settled.

    Vertex x leads on from ``partner[x]`` to each of its neighbours y at the length
    ``near[partner[x]] - far[y]``, and to ``y = partner[x]`` at that plus its penalty. The search ends
    once ``goals`` vertices without a partner are settled.
    """
    starts, items = graph
    first, entry, batch = search
    size, buckets = len(start), 2 * len(start) + 4
    for distance in range(buckets):
        first[distance] = -1
    entries = filed = settled = level = last = 0
    for x in range(size):
        entry[2 * entries], entry[2 * entries + 1] = x, start[x]
        entries += start[x] < buckets
    while True:
        for slot in range(filed, entries):
            distance = entry[2 * slot + 1]
            entry[2 * slot + 1], first[distance], last = first[distance], slot, max(last, distance)
        if level > last:
            return settled
        at = end = 0
        slot, filed = first[level], entries
        while slot >= 0:
            batch[end] = partner[entry[2 * slot]]
            end += start[entry[2 * slot]] == level
            slot = entry[2 * slot + 1]
        while at < end:
            settled, via = level, batch[at]
            if size > BEYOND_CACHE and at + 18 < end:
                look_ahead(graph, batch, at, end, far, start)
                look_ahead(graph, batch, at, end, partner, partner)
                for array in (near, far, start, penalty, partner):
                    prefetch(array, batch[at + 12])
            at += 1
            if via < 0:
                goals -= 1
                if goals == 0:
                    return level
                continue
            base = level + near[via]
            alone = at == end  # as on a chain, where a branch is predicted, and waiting for each store costs more
            if via < len(penalty) and not (alone and base + penalty[via] - far[via] >= start[via]):
                end, entries = _relax(
                    via, base + penalty[via] - far[via], level, start, partner, batch, end, entry, entries
                )
            for edge in range(starts[via], starts[via + 1]):
                y = items[edge]
                if alone and base - far[y] >= start[y]:
                    continue
                end, entries = _relax(y, base - far[y], level, start, partner, batch, end, entry, entries)
        level += 1


@borrowing
def _tight(graph: Rows, duals: Ints, other: Ints, slack: Ints, tight: Rows) -> int:
    """Write down the edges whose two duals are equal, and (u, u) where that has no slack. Returns how many."""
    (starts, items), (new_starts, kept) = graph, tight
    new_starts[0] = count = 0
    for u in range(len(starts) - 1):
        dual = duals[u]
        for edge in range(starts[u], starts[u + 1]):
            kept[count] = items[edge]
            count += other[items[edge]] == dual
        kept[count] = u
        count += u < len(slack) and slack[u] == 0
        new_starts[u + 1] = count
    return count


@borrowing
def _raise_duals(
    backward: Rows, penalty: Ints, duals: Rows, mate: Ints, holder: Ints, distance: Ints, search: _Search
) -> bool:
    """Each by its distance to a free head. Returns whether any tail still waits."""
    (paid, price), (starts, items) = duals, backward
    waiting = 0
    for u in range(len(mate)):
        distance[u] = FAR
        waiting += mate[u] < 0
    if waiting == 0:
        return False
    for v in range(len(holder)):
        if holder[v] < 0:
            if v < len(mate):
                distance[v] = min(distance[v], price[v] + penalty[v] - paid[v])
            for edge in range(starts[v], starts[v + 1]):
                distance[items[edge]] = min(distance[items[edge]], price[v] - paid[items[edge]])
    farthest = _distances(backward, mate, price, paid, penalty, distance, waiting, search)
    for u in range(len(mate)):
        step = min(distance[u], farthest)
        paid[u] += step
        if mate[u] >= 0:
            price[mate[u]] += step
    return True


@inner
def assign(forward: Rows, backward: Rows, penalty: Ints, duals: Rows, mate: Ints, holder: Ints) -> Ints:
    """Phases until every tail has a head. Returns the first matching, which no raised dual has helped.

    A phase grows the matching as far as edges without slack allow, and raises the duals. That gives every free
    tail a path without slack at once, whatever its length, so there are few phases.
    """
    paid, price = duals
    tails, heads, edges = len(mate), len(holder), len(forward[1])
    search, scratch = _search_for(heads, edges), matching_scratch(tails, heads)
    half = len(search.entry) // 2  # the tight graphs borrow the search's arrays, which are idle meanwhile
    tight_forward = search.first[: tails + 1], search.entry[:half]
    tight_backward = search.first[-heads - 1 :], search.entry[half:]
    slack, distance, first = search.batch[:tails], np.empty(tails, np.int32), mate[:0]
    while True:
        for u in range(tails):
            slack[u] = price[u] + penalty[u] - paid[u]
        count = _tight(forward, paid, price, slack, tight_forward)
        _tight(backward, price, paid, slack, tight_backward)
        push_relabel((tight_forward[0], tight_forward[1][:count]), tight_backward, mate, holder, scratch)
        if len(first) == 0:
            first = mate.copy()
        if not _raise_duals(backward, penalty, duals, mate, holder, distance, search):
            return first


@kernel
def lower_duals(forward: Rows, penalty: Ints, duals: Rows, holder: Ints) -> None:
    """Make optimal duals the least optimal ones, where every head started at price 0.

    ``paid[u]`` is then exactly what a new free head for u would save.
    """
    paid, price = duals
    distance, near, far = price.copy(), paid.copy(), price.copy()
    for u in range(len(near)):
        near[u] = -near[u]
    for v in range(len(far)):
        far[v] = -far[v]
    _distances(forward, holder, near, far, penalty, distance, -1, _search_for(len(holder), len(forward[1])))
    for v in range(len(holder)):
        if holder[v] >= 0:
            price[v] -= distance[v]
            paid[holder[v]] -= distance[v]
