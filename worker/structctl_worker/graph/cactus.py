"""Cheapest cactus configurations: disjoint cycles, and disjoint stems that end at devices.

Device k is vertex n + k. Given predecessors for successors, the same kernel finds input cacti.
"""

from typing import NamedTuple

import numpy as np

from structctl_schema.system.structure import Ints, Mask, Rows
from structctl_worker.graph.assignment import assign, lower_duals
from structctl_worker.graph.compiler import inner, kernel
from structctl_worker.graph.csr import above, beside, counting, filled, inverse, restrict, select, transpose, where
from structctl_worker.graph.matching import alternating_roots, maximum_matching

_FOR_ALL = [np.array([cost], np.int32) for cost in range(3)]


@inner
def _subgraph(successors: Rows, predecessors: Rows, devices: Rows, states: Ints) -> tuple[Rows, Rows]:
    """The bipartite graph of these states and all devices, renumbered, from both sides."""
    number = inverse(states, len(successors[0]) - 1)
    linked = select(devices, counting(len(devices[0]) - 1), number)
    forward = beside(select(successors, states, number), transpose(linked, len(states)), len(states))
    return forward, above(select(predecessors, states, number), linked)


@inner
def _in_full(states: Ints, mate: Ints, n: int) -> Ints:
    """A matching of the subgraph, in the numbers of the whole graph."""
    full = filled(n, -1)
    for u in range(len(states)):
        if mate[u] >= 0:
            full[states[u]] = states[mate[u]] if mate[u] < len(states) else mate[u] - len(states) + n
    return full


@kernel
def _cheapest(
    successors: Rows, predecessors: Rows, devices: Rows, inside: Mask, costs: Ints, free: int, least: bool
) -> tuple[Ints, Ints, Ints, Ints]:
    n, states = len(inside), where(inside)
    size, count = len(states), len(devices[0]) - 1
    forward, backward = _subgraph(successors, predecessors, devices, states)
    penalty, looped = filled(size, 0), np.zeros(size, np.bool_)
    starts, items = forward
    for u in range(size):
        for edge in range(starts[u], starts[u + 1]):
            looped[u] |= items[edge] == u
        penalty[u] = 0 if looped[u] else costs[min(states[u], len(costs) - 1)]  # one cost may stand for all
    paid, price = filled(size, 0), filled(size + count, 0)
    for device in range(count):
        price[size + device] = device >= free
    mate, holder = filled(size, -1), filled(size + count, -1)
    for u in range(size):
        if costs[min(states[u], len(costs) - 1)] == 0:
            mate[u] = holder[u] = u
    first = _in_full(states, assign(forward, backward, penalty, (paid, price), mate, holder), n)
    if least:
        lower_duals(forward, penalty, (paid, price), holder)
    potentials, gains = filled(n + count, 0), filled(n, 0)
    for u in range(size):
        potentials[states[u]], gains[states[u]] = price[u], paid[u]
        if mate[u] == u and not looped[u]:
            mate[u] = -1
    for device in range(count):
        potentials[n + device] = price[size + device]
    return _in_full(states, mate, n), potentials, gains, first


class Covering(NamedTuple):
    successor: Ints
    """Of each state, or −1 for one that is left out."""
    potentials: Ints
    paid: Ints
    matching: Ints
    """The unweighted one that the search started from."""


def cheapest_cactus(
    successors: Rows,
    predecessors: Rows,
    devices: Rows,
    inside: Mask,
    *,
    costs: Ints | int = 1,
    free_devices: int | None = None,
    least: bool = False,
) -> Covering:
    """The cactus within ``inside`` of least cost: 0, 1 or 2 for each state left out, and 1 for each stem.

    Stems to the first ``free_devices`` cost nothing, and by default that is all. With ``least``, which needs
    free stems, a state pays exactly what a device of its own would save.
    """
    costs = _FOR_ALL[costs] if isinstance(costs, int) else costs
    free = len(devices[0]) if free_devices is None else free_devices
    return Covering(*_cheapest(successors, predecessors, devices, inside, costs, free, least))


def reversed_cycle_cover(predecessors: Rows, cover: Covering) -> Covering:
    """The largest cycle cover of a whole graph, as the reversed graph sees it, with its least duals.

    Tails and heads trade places, so prices become payments, counted down from the top.
    """
    n, top = len(cover.paid), max(cover.paid.max(), cover.potentials.max())
    paid, price = top - cover.potentials, top - cover.paid
    taken = np.where(cover.successor >= 0, cover.successor, np.arange(n, dtype=np.int32))
    lower_duals(predecessors, filled(n, 1), (paid, price), taken)
    return Covering(inverse(cover.successor, n), price, paid, inverse(cover.matching, n))


def observed_matching(successors: Rows, devices: Rows, inside: Mask) -> Ints:
    """A maximum matching of the states in ``inside``, which holds all linked ones, to each other and to the devices."""
    n = len(inside)
    forward = beside(restrict(successors, inside, inside), transpose(devices, n), n)
    return maximum_matching(forward, transpose(forward, n + len(devices[0]) - 1))[0]


@kernel
def observable_states(
    successors: Rows, devices: Rows, inside: Mask, mate: Ints, gains: Ints, targets: Ints
) -> tuple[Ints, Ints, Ints]:
    """The states inside that gain nothing, or where there are no ``gains``, that lie in no minimal dilation.

    Then a code for each target: 0 if it is observable, else 1 in a dilation, 2 inside, and 3 outside. Last, one
    minimal dilation with the first target that is in any.
    """
    n = len(inside)
    forward = beside(successors, transpose(devices, n), n)
    holder = inverse(mate, n + len(devices[0]) - 1)
    spare, seen, one = np.empty(n, np.bool_), np.empty(n, np.bool_), np.zeros(n, np.bool_)
    for u in range(n):
        spare[u] = inside[u] & (mate[u] < 0)
    origin, codes, root = alternating_roots(forward, holder, where(spare)), filled(len(targets), 0), -1
    for u in range(n):
        seen[u] = inside[u] & (gains[u] == 0 if len(gains) else origin[u] < 0)
    for at in range(len(targets)):
        u = targets[at]
        codes[at] = 0 if seen[u] else 1 if origin[u] >= 0 else 2 if inside[u] else 3
        root = origin[u] if root < 0 else root
    if root >= 0:
        origin = alternating_roots(forward, holder, filled(1, root))
        for u in range(n):
            one[u] = origin[u] >= 0
    return where(seen), codes, where(one)


@kernel
def covered_rows(successor: Ints, rows: Rows) -> Ints:
    """For as many rows as can have one, a state of their own on the cactus. −1 for the others."""
    n, number = len(successor), filled(len(successor), -1)
    for u in range(n):
        number[u] = u if successor[u] >= 0 else -1
    usable = select(rows, counting(len(rows[0]) - 1), number)
    return maximum_matching(usable, transpose(usable, n))[0]
