"""The weighted matching behind every cactus: primal-dual, in phases.

Every tail u takes a head of its own: a neighbour, or head u at the cost ``penalty[u]``. A head also costs
its starting ``price``. The duals are ``paid`` for tails and ``price`` for heads:

    paid[u] ≤ price[v] on each edge,    paid[u] ≤ price[u] + penalty[u],

with equality where u takes that head, and a free head still at its starting price.
"""

import numpy as np

from structctl_schema.structure import Ints, Rows
from structctl_worker.graph.compiler import inlined, kernel
from structctl_worker.graph.csr import filled
from structctl_worker.graph.matching import FAR, augment, unmatched
from structctl_worker.graph.prefetch import BEYOND_CACHE, look_ahead, prefetch


@inlined
def _relax(
    y: int, distance: int, level: int, start: Ints, partner: Ints, batch: Ints, end: int, entry: Ints, entries: int
) -> tuple[int, int]:
    """Write y down for now and for later, and count only what is true: a branch here could not be predicted."""
    nearer = (distance < start[y]) & (distance < 2 * len(start) + 4)
    start[y] = distance if nearer else start[y]
    batch[end], entry[entries, 0], entry[entries, 1] = partner[y], y, distance
    return end + (nearer & (distance == level)), entries + (nearer & (distance > level))


@kernel
def _distances(graph: Rows, partner: Ints, near: Ints, far: Ints, penalty: Ints, start: Ints, goals: int) -> int:
    """Dijkstra with buckets, in place on ``start``. Returns the last distance settled.

    Vertex x leads on from ``partner[x]`` to each of its neighbours y at the length
    ``near[partner[x]] - far[y]``, and to ``y = partner[x]`` at that plus its penalty. The search ends
    once ``goals`` vertices without a partner are settled.
    """
    starts, items = graph
    size = len(start)
    buckets = 2 * size + 4  # no path costs more than 2 a vertex
    first, last = filled(buckets, -1), 0
    # Each entry is a vertex and its distance. Once it is in its bucket, the next entry there replaces the distance.
    entry = np.empty((len(items) + 2 * size + 1, 2), np.int32)
    batch = np.empty(size + 1, np.int32)  # the partners of the vertices at this distance
    entries = filed = settled = level = 0
    for x in range(size):
        entry[entries, 0], entry[entries, 1] = x, start[x]
        entries += start[x] < buckets
    while True:
        for slot in range(filed, entries):
            distance = entry[slot, 1]
            entry[slot, 1], first[distance], last = first[distance], slot, max(last, distance)
        if level > last:
            return settled
        at = end = 0
        slot, filed = first[level], entries
        while slot >= 0:
            batch[end] = partner[entry[slot, 0]]
            end += start[entry[slot, 0]] == level
            slot = entry[slot, 1]
        while at < end:
            settled, via = level, batch[at]
            if size > BEYOND_CACHE and at + 18 < end:
                look_ahead(graph, batch, at, end, far, start)
                look_ahead(graph, batch, at, end, partner, partner)
                for own in (near, far, start, penalty, partner):
                    prefetch(own, batch[at + 12])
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


@kernel
def _tight(graph: Rows, own: Ints, other: Ints, loop: Ints) -> Rows:
    """The edges whose two duals are equal, and (u, u) where ``loop[u]`` is 0."""
    starts, items = graph
    new_starts, kept = filled(len(starts), 0), np.empty(len(items) + len(starts), np.int32)
    count = 0
    for u in range(len(starts) - 1):
        dual = own[u]
        for edge in range(starts[u], starts[u + 1]):
            kept[count] = items[edge]
            count += other[items[edge]] == dual
        kept[count] = u
        count += u < len(loop) and loop[u] == 0
        new_starts[u + 1] = count
    return new_starts, kept[:count]


@kernel
def match_tight(forward: Rows, backward: Rows, penalty: Ints, duals: Rows, mate: Ints, holder: Ints) -> None:
    """Grow the matching as far as edges without slack allow."""
    paid, price = duals
    slack = np.empty(len(paid), np.int32)
    for u in range(len(paid)):
        slack[u] = price[u] + penalty[u] - paid[u]
    augment(_tight(forward, paid, price, slack), _tight(backward, price, paid, slack), mate, holder)


@kernel
def complete(forward: Rows, backward: Rows, penalty: Ints, duals: Rows, mate: Ints, holder: Ints) -> None:
    """Phases until every tail has a head.

    A phase raises each dual by its distance to a free head. That gives every free tail a path without
    slack at once, whatever its length, so there are few phases. Each takes one search and one matching.
    """
    paid, price = duals
    starts, items = backward
    while True:
        waiting = len(unmatched(mate))
        if waiting == 0:
            return
        distance = filled(len(mate), FAR)
        for v in unmatched(holder):
            if v < len(mate):
                distance[v] = min(distance[v], price[v] + penalty[v] - paid[v])
            for u in items[starts[v] : starts[v + 1]]:
                distance[u] = min(distance[u], price[v] - paid[u])
        farthest = _distances(backward, mate, price, paid, penalty, distance, waiting)
        for u in range(len(mate)):
            step = min(distance[u], farthest)
            paid[u] += step
            if mate[u] >= 0:
                price[mate[u]] += step
        match_tight(forward, backward, penalty, duals, mate, holder)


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
    _distances(forward, holder, near, far, penalty, distance, -1)
    for v in range(len(holder)):
        if holder[v] >= 0:
            price[v] -= distance[v]
            paid[holder[v]] -= distance[v]
