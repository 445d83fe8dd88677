"""Whether some maximum matching is made of cycles."""

import numpy as np

from structctl_schema.system.structure import Ints, Mask, Rows
from structctl_worker.graph.compiler import inner, kernel
from structctl_worker.graph.csr import filled, inverse, marked, where
from structctl_worker.graph.matching import alternating_roots, augment, unmatched


@kernel
def has_stranded_edge(successors: Rows, predecessors: Rows) -> bool:
    """A quick sign of a defective A: an edge on no cycle whose ends no cycle's edge could claim."""
    out, into = successors[0], predecessors[0]
    for u in range(len(out) - 1):
        if into[u] == into[u + 1]:
            for v in successors[1][out[u] : out[u + 1]]:
                if out[v] == out[v + 1] or into[v + 1] - into[v] == 1:
                    return True
        elif out[u] == out[u + 1]:
            for v in predecessors[1][into[u] : into[u + 1]]:
                if out[v + 1] - out[v] == 1:
                    return True
    return False


@inner
def _tight_graph(graph: Rows, tail_covered: Mask, other: Mask) -> Rows:
    """The edges with exactly one end in the cover, and a loop on each state that it does not touch."""
    starts, items = graph
    new_starts, kept = filled(len(starts), 0), np.empty(len(items) + len(starts), np.int32)
    count = 0
    for u in range(len(starts) - 1):
        for edge in range(starts[u], starts[u + 1]):
            kept[count] = items[edge]
            count += tail_covered[u] != other[items[edge]]
        kept[count] = u
        count += not (tail_covered[u] or other[u])
        new_starts[u + 1] = count
    return new_starts, kept[:count]


@kernel
def close_into_cycles(
    successors: Rows, predecessors: Rows, matching: Ints, cover_tails: Ints, cover_heads: Ints
) -> tuple[Ints, Ints]:
    """``(cycles, nothing)`` where a maximum matching of cycles exists, else ``(matching, violator)``.

    By complementary slackness such a matching is a perfect matching of the tight graph.
    """
    n = len(matching)
    tails, heads = marked(cover_tails, n), marked(cover_heads, n)
    forward = _tight_graph(successors, tails, heads)
    mate, holder = matching.copy(), inverse(matching, n)
    stuck = unmatched(mate)
    for at in range(len(stuck)):
        if forward[0][stuck[at]] == forward[0][stuck[at] + 1]:
            return matching, stuck[at : at + 1].copy()
    augment(forward, _tight_graph(predecessors, heads, tails), mate, holder)
    stuck = unmatched(mate)
    if len(stuck):
        origin = alternating_roots(forward, holder, stuck[:1])
        for u in range(n):
            tails[u] = origin[u] >= 0
        return matching, where(tails)
    for u in range(n):
        if not (tails[u] or heads[mate[u]]):
            mate[u] = -1
    return mate, stuck


@kernel
def shortest_augmenting_path(successors: Rows, mate: Ints) -> Ints:
    """The states on a shortest path that would enlarge the matching; none if it is maximum."""
    starts, items = successors
    n = len(mate)
    holder, parent, queue = inverse(mate, n), filled(n, -1), filled(n, 0)
    on_path = np.zeros(n, np.bool_)
    at = end = 0
    for u in unmatched(mate):
        queue[end] = u
        end += 1
    while at < end:
        u = queue[at]
        for v in items[starts[u] : starts[u + 1]]:
            if holder[v] < 0:
                on_path[v] = True
                while u >= 0:
                    on_path[u] = True
                    u = parent[u]
                return where(on_path)
            if parent[holder[v]] < 0:
                parent[holder[v]] = u
                queue[end] = holder[v]
                end += 1
        at += 1
    return where(on_path)
