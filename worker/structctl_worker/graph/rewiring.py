"""Degree-preserving edge swaps."""

from structctl_schema.system.structure import Ints
from structctl_worker.graph.compiler import kernel
from structctl_worker.graph.csr import filled


@kernel
def _home(tail: int, head: int, buckets: int) -> int:
    return (tail * 2654435761 + head * 40503) % buckets


@kernel
def swap_heads(tails: Ints, heads: Ints, picks: Ints) -> None:
    """For each pair of picked edges, trade heads in place, unless that repeats an edge or involves a loop."""
    buckets = 2 * len(tails) + 1
    first, following = filled(buckets, -1), filled(len(tails), -1)  # a chained hash table of the edges
    for edge in range(len(tails)):
        home = _home(tails[edge], heads[edge], buckets)
        following[edge], first[home] = first[home], edge
    for at in range(0, len(picks), 2):
        one, two = picks[at], picks[at + 1]
        trade = ((one, heads[two]), (two, heads[one]))
        allowed = True
        for edge, head in trade:
            other = first[_home(tails[edge], head, buckets)]
            while other >= 0 and (tails[other] != tails[edge] or heads[other] != head):
                other = following[other]
            allowed &= other < 0 and tails[edge] != head and tails[edge] != heads[edge]
        if not allowed:
            continue
        for edge, head in trade:
            home = _home(tails[edge], heads[edge], buckets)
            if first[home] == edge:
                first[home] = following[edge]
            else:
                other = first[home]
                while following[other] != edge:
                    other = following[other]
                following[other] = following[edge]
            heads[edge], home = head, _home(tails[edge], head, buckets)
            following[edge], first[home] = first[home], edge
