"""The weighted matching behind every cactus: primal-dual, in phases.

Every tail u takes a head of its own: a neighbour, or head u at the cost ``penalty[u]``. A head also costs
its starting ``price``. The duals are ``paid`` for tails and ``price`` for heads:

    paid[u] ≤ price[v] on each edge,    paid[u] ≤ price[u] + penalty[u],

with equality where u takes that head, and a free head still at its starting price.
"""

import numpy as np

from structctl_schema.structure import Ints, Rows
from structctl_worker.graph.compiler import kernel
from structctl_worker.graph.csr import filled
from structctl_worker.graph.matching import FAR, augment, unmatched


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
    entry = np.empty((len(items) + 2 * size, 2), np.int32)  # a vertex, and the next entry of its bucket
    batch = np.empty(size + 1, np.int32)
    entries = settled = level = 0
    for x in range(size):
        if start[x] < buckets:
            entry[entries, 0], entry[entries, 1], first[start[x]] = x, first[start[x]], entries
            entries, last = entries + 1, max(last, start[x])
    while level <= last:
        at = end = 0
        slot = first[level]
        while slot >= 0:
            batch[end] = entry[slot, 0]
            end += start[entry[slot, 0]] == level
            slot = entry[slot, 1]
        while at < end:
            settled, via = level, partner[batch[at]]
            at += 1
            if via < 0:
                goals -= 1
                if goals == 0:
                    return level
                continue
            for edge in range(starts[via] - (via < len(penalty)), starts[via + 1]):
                y = via if edge < starts[via] else items[edge]
                distance = level + near[via] - far[y] + (penalty[via] if edge < starts[via] else 0)
                if distance < start[y] and distance < buckets:
                    start[y] = distance
                    if distance == level:
                        batch[end] = y
                        end += 1
                    else:
                        entry[entries, 0], entry[entries, 1], first[distance] = y, first[distance], entries
                        entries, last = entries + 1, max(last, distance)
        level += 1
    return settled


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
