"""Reachability and strongly connected components, in linear time."""

import numpy as np

from structctl_schema.system.structure import Ints, Mask, Rows
from structctl_worker.graph.compiler import borrowing, kernel
from structctl_worker.graph.csr import filled, where
from structctl_worker.graph.prefetch import look_ahead


@borrowing
def _spread(graph: Rows, seeds: Ints, seen: Mask, queue: Ints) -> int:
    """Returns how many vertices are new. They are at the start of the queue."""
    starts, items = graph
    end = 0
    for seed in seeds:
        if not seen[seed]:
            seen[seed] = True
            queue[end] = seed
            end += 1
    at = 0
    while at < end:
        if end - at > 100:
            look_ahead(graph, queue, at, end, seen, seen)
        for edge in range(starts[queue[at]], starts[queue[at] + 1]):
            item = items[edge]
            queue[end] = item
            end += not seen[item]
            seen[item] = True
        at += 1
    return end


@kernel
def reach(graph: Rows, seeds: Ints) -> Mask:
    """The seeds and all that they lead to."""
    seen = np.zeros(len(graph[0]) - 1, np.bool_)
    _spread(graph, seeds, seen, np.empty(len(seen) + 1, np.int32))
    return seen


@kernel
def _pick(graph: Rows, seeds: Ints, wanted: Ints) -> tuple[Ints, Mask]:
    """The further seeds, and all that is reached in the end.

    A first sweep takes whatever is still unreached. Only a later pick can reach an earlier one, so a
    sweep backwards over the picks leaves one for each component that nothing else reaches.
    """
    n = len(graph[0]) - 1
    picked, seen, queue = np.zeros(n, np.bool_), np.zeros(n, np.bool_), np.empty(n + 1, np.int32)
    _spread(graph, seeds, seen, queue)
    seen_again = seen.copy()
    for at in range(len(wanted)):
        if not seen[wanted[at]]:
            picked[wanted[at]] = True
            _spread(graph, wanted[at : at + 1], seen, queue)
    for at in range(len(wanted) - 1, -1, -1):
        if seen_again[wanted[at]]:
            picked[wanted[at]] = False
        elif picked[wanted[at]]:
            _spread(graph, wanted[at : at + 1], seen_again, queue)
    return where(picked), seen


def further_seeds(graph: Rows, seeds: Ints, wanted: Ints) -> Ints:
    """The fewest of ``wanted`` to add to the seeds so that all of ``wanted`` are reached."""
    return _pick(graph, seeds, wanted)[0]


@kernel
def drive_stems(graph: Rows, before: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """The wanted states that have no state ``before`` them, and the ``further_seeds`` beside those.

    In place, the k-th of them gets device k before it, and cycles that nobody needs are left out.
    """
    n = len(before)
    firsts = np.zeros(n, np.bool_)
    for state in wanted:
        firsts[state] = not 0 <= before[state] < n
    stem_starts = where(firsts)
    further, seen = _pick(graph, stem_starts, wanted)
    for state in range(n):
        before[state] = before[state] if seen[state] else -1
    for at in range(len(stem_starts)):
        before[stem_starts[at]] = n + at
    return stem_starts, further


@kernel
def first_seeds(graph: Rows, seeds: Ints) -> Ints:
    """For each vertex, the first of the seeds that leads to it, or −1."""
    first, queue = filled(len(graph[0]) - 1, -1), np.empty(len(graph[0]), np.int32)
    seen = np.zeros(len(first), np.bool_)
    for at in range(len(seeds)):
        for found in range(_spread(graph, seeds[at : at + 1], seen, queue)):
            first[queue[found]] = seeds[at]
    return first


@kernel
def disjoint_cones(forward: Rows, backward: Rows, tips: Rows, blocked: Mask) -> Ints:
    """Number some rows of ``tips`` whose ancestors are disjoint, and give each ancestor that number, or −1.

    Small cones go first, and then the rows' order counts. ``blocked`` holds what others lead to, and grows.
    """
    n = len(blocked)
    group, cone, queue = filled(n, -1), np.empty(n + 1, np.int32), np.empty(n + 1, np.int32)
    count, most, steps = 0, 1, 50 * (n + len(forward[1])) + 10_000
    while most < 4 * n:
        skipped = blocked.copy()
        for row in range(len(tips[0]) - 1):
            row_tips, size, at = tips[1][tips[0][row] : tips[0][row + 1]], 0, 0
            free = steps > 0
            for tip in row_tips:
                free &= not skipped[tip]
            if not free or len(row_tips) == 0:
                continue
            for tip in row_tips:
                cone[size], group[tip], size = tip, count, size + 1
            while at < size <= most:
                for edge in range(backward[0][cone[at]], backward[0][cone[at] + 1]):
                    if group[backward[1][edge]] < 0:
                        cone[size], group[backward[1][edge]], size = backward[1][edge], count, size + 1
                at += 1
            steps -= size
            if size <= most:
                _spread(forward, cone[:size], blocked, queue)
                _spread(forward, cone[:size], skipped, queue)
                count += 1
                continue
            for at in range(size):
                group[cone[at]] = -1
            if len(row_tips) == 1:  # every cone downstream is larger still
                _spread(forward, row_tips, skipped, queue)
        most *= 4
    return group


@kernel
def strong_components(graph: Rows) -> Ints:
    """For each vertex, its component (Tarjan). No edge leads to a component with a higher number."""
    starts, items = graph
    n = len(starts) - 1
    component, order, low = filled(n, -1), filled(n, -1), filled(n, 0)
    path, pending, cursor = filled(n, 0), filled(n, 0), starts.copy()
    visited = waiting = finished = 0
    for root in range(n):
        depth = 0 if order[root] < 0 else -1
        path[0] = root
        while depth >= 0:
            u = path[depth]
            if order[u] < 0:
                order[u] = low[u] = visited
                pending[waiting] = u
                visited, waiting = visited + 1, waiting + 1
            if cursor[u] < starts[u + 1]:
                v = items[cursor[u]]
                if order[v] < 0:
                    depth += 1
                    path[depth] = v
                    continue  # this edge is looked at again once v is finished
                if component[v] < 0:
                    low[u] = min(low[u], low[v])
                cursor[u] += 1
                continue
            depth -= 1
            while low[u] == order[u] and component[u] < 0:
                waiting -= 1
                component[pending[waiting]] = finished
                finished += pending[waiting] == u
    return component
