"""Reachability and strongly connected components, in linear time."""

import numpy as np

from structctl_schema.structure import Ints, Mask, Rows
from structctl_worker.graph.compiler import kernel
from structctl_worker.graph.csr import filled, where


@kernel
def _spread(graph: Rows, seeds: Ints, seen: Mask, queue: Ints) -> None:
    starts, items = graph
    end = 0
    for seed in seeds:
        if not seen[seed]:
            seen[seed] = True
            queue[end] = seed
            end += 1
    at = 0
    while at < end:
        for edge in range(starts[queue[at]], starts[queue[at] + 1]):
            item = items[edge]
            queue[end] = item
            end += not seen[item]
            seen[item] = True
        at += 1


@kernel
def reach(graph: Rows, seeds: Ints) -> Mask:
    """The seeds and all that they lead to."""
    seen = np.zeros(len(graph[0]) - 1, np.bool_)
    _spread(graph, seeds, seen, np.empty(len(seen) + 1, np.int32))
    return seen


@kernel
def further_seeds(graph: Rows, seeds: Ints, wanted: Ints) -> Ints:
    """The fewest of ``wanted`` to add to the seeds so that all of ``wanted`` are reached.

    A first sweep takes whatever is still unreached. Only a later pick can reach an earlier one, so a
    sweep backwards over the picks leaves one for each component that nothing else reaches.
    """
    queue = np.empty(len(graph[0]), np.int32)
    picked = np.zeros(len(queue) - 1, np.bool_)
    seen = reach(graph, seeds)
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
    return where(picked)


@kernel
def strong_components(graph: Rows) -> Ints:
    """For each vertex, the vertex that stands for its component (Tarjan)."""
    starts, items = graph
    n = len(starts) - 1
    component, order, low = filled(n, -1), filled(n, -1), filled(n, 0)
    path, pending, cursor = filled(n, 0), filled(n, 0), starts.copy()
    visited = waiting = 0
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
                component[pending[waiting]] = u
    return component
