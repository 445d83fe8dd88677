"""Maximum bipartite matching by push-relabel with global relabelling.

``forward`` lists the heads of each tail and ``backward`` the tails of each head. ``mate`` holds each
tail's head and ``holder`` each head's tail, or −1.
"""

from typing import TypeAlias

import numpy as np

from structctl_schema.system.structure import Ints, Mask, Rows
from structctl_worker.graph.compiler import borrowing, inner, kernel
from structctl_worker.graph.csr import filled, where
from structctl_worker.graph.prefetch import BEYOND_CACHE, look_ahead

FAR = 2**30

Scratch: TypeAlias = tuple[Ints, Ints, Ints, Mask]


@inner
def matching_scratch(tails: int, heads: int) -> Scratch:
    """Each head's label, a queue of heads, the waiting tails, and the tails that a search has seen."""
    return (
        np.empty(heads, np.int32),
        np.empty(heads + 1, np.int32),
        np.empty(tails, np.int32),
        np.empty(tails, np.bool_),
    )


@borrowing
def _relabel(backward: Rows, mate: Ints, holder: Ints, scratch: Scratch, waiting: int) -> None:
    """Give each head its distance to a free one, in matched edges, until all waiting tails are found."""
    starts, items = backward
    label, queue, _, seen = scratch
    for tail in range(len(mate)):
        seen[tail] = False
    end = 0
    for head in range(len(holder)):
        free = holder[head] < 0
        label[head] = 0 if free else FAR
        queue[end] = head
        end += free
    at, distance, level_end, large = 0, 1, end, len(holder) > BEYOND_CACHE
    while at < end:
        if large:
            look_ahead(backward, queue, at, end, seen, mate)
        if at == level_end:
            for found in range(at, end):
                label[queue[found]] = distance
            distance, level_end = distance + 1, end
        if waiting == 0:
            for head in range(len(holder)):
                label[head] = min(label[head], distance)
            return
        for edge in range(starts[queue[at]], starts[queue[at] + 1]):
            tail = items[edge]
            new, seen[tail], queue[end] = not seen[tail], True, mate[tail]
            end += new & (mate[tail] >= 0)
            waiting -= new & (mate[tail] == -1)
        at += 1


@borrowing
def push_relabel(forward: Rows, backward: Rows, mate: Ints, holder: Ints, scratch: Scratch) -> None:
    """Labels never exceed true distances, so a tail whose heads are all ``FAR`` has no augmenting path.

    Ties go to the head that is listed first.
    """
    starts, items = forward
    heads = len(holder)
    label, _, active, _ = scratch
    for head in range(heads):
        label[head] = 0
    waiting = 0
    for tail in range(len(mate)):
        active[waiting] = tail
        waiting += (mate[tail] < 0) & (starts[tail] < starts[tail + 1])
    period = (len(items) + heads) // 2 + 16
    allowance = period + len(items) if 2 * waiting > len(mate) else 0
    while waiting > 0:
        if allowance <= 0:
            _relabel(backward, mate, holder, scratch, waiting)
            allowance = period
        displaced = 0
        for at in range(waiting):
            if heads > BEYOND_CACHE:
                look_ahead(forward, active, at, waiting, label, holder)
            tail = active[at]
            best, least, second = -1, FAR, FAR
            for edge in range(starts[tail], starts[tail + 1]):
                distance = label[items[edge]]
                second = min(second, max(least, distance))
                best, least = items[edge] if distance < least else best, min(distance, least)
            allowance -= starts[tail + 1] - starts[tail] + 1
            if least > heads:
                mate[tail] = -2  # for good
                continue
            other = holder[best]
            mate[tail], holder[best], label[best] = best, tail, min(second + 1, FAR)
            if other >= 0:
                mate[other] = -1
                active[displaced] = other
                displaced += 1
        waiting = displaced
    for tail in range(len(mate)):
        mate[tail] = max(mate[tail], -1)


@kernel
def augment(forward: Rows, backward: Rows, mate: Ints, holder: Ints) -> None:
    """Grow a matching to a maximum one, in place. A matched head stays matched; a tail may not."""
    push_relabel(forward, backward, mate, holder, matching_scratch(len(mate), len(holder)))


@kernel
def maximum_matching(forward: Rows, backward: Rows) -> tuple[Ints, Ints]:
    """``(mate, holder)``."""
    mate, holder = filled(len(forward[0]) - 1, -1), filled(len(backward[0]) - 1, -1)
    augment(forward, backward, mate, holder)
    return mate, holder


@kernel
def unmatched(mate: Ints) -> Ints:
    free = np.empty(len(mate), np.bool_)
    for at in range(len(mate)):
        free[at] = mate[at] < 0
    return where(free)


@kernel
def alternating_roots(forward: Rows, holder: Ints, roots: Ints) -> Ints:
    """For each tail, the root from which an alternating path first reaches it, or −1."""
    starts, items = forward
    origin, queue = filled(len(starts) - 1, -1), np.empty(len(starts), np.int32)
    end = 0
    for root in roots:
        origin[root] = queue[end] = root
        end += 1
    at = 0
    while at < end:
        if len(holder) > BEYOND_CACHE:
            look_ahead(forward, queue, at, end, holder, holder)
        tail = queue[at]
        for edge in range(starts[tail], starts[tail + 1]):
            other = holder[items[edge]]
            if other >= 0 and origin[other] < 0:
                origin[other] = origin[tail]
                queue[end] = other
                end += 1
        at += 1
    return origin


@kernel
def cover_masks(forward: Rows, mate: Ints, holder: Ints) -> tuple[Mask, Mask]:
    """König's cover of a maximum matching: its tails and its heads."""
    origin = alternating_roots(forward, holder, unmatched(mate))
    tails, heads = np.zeros(len(mate), np.bool_), np.zeros(len(holder), np.bool_)
    for tail in range(len(mate)):
        if origin[tail] < 0:
            tails[tail] = True
        elif mate[tail] >= 0:
            heads[mate[tail]] = True
    return tails, heads


@kernel
def certified_matching(forward: Rows, backward: Rows) -> tuple[Ints, Ints, Ints]:
    """A maximum matching's ``mate``, and the tails and heads of a cover of the same size."""
    mate, holder = maximum_matching(forward, backward)
    tails, heads = cover_masks(forward, mate, holder)
    return mate, where(tails), where(heads)
