"""Reachability in an acyclic graph, for 64 ends at a time, with a word of bits on each of their ancestors."""

import numpy as np

from structctl_schema.system.structure import Array, Ints, Mask, Rows
from structctl_worker.graph.compiler import kernel
from structctl_worker.graph.csr import filled


@kernel
def sweep(
    parents: Rows, allowed: Mask, ends: Ints, weights: Ints, sources: Ints, steps: int
) -> tuple[Ints, Mask, int, int]:
    """Go through ``ends``, by ``allowed`` vertices only, until the steps are used up.

    Returns the weight of the ends that each vertex reaches, whether each end's own source reaches it, how many
    ends were done, and the steps left. ``weights`` or ``sources`` may be empty.
    """
    starts, items = parents
    size = len(allowed)
    total, waiting, found, ready = filled(size, 0), filled(size, 0), filled(size + 1, 0), filled(size + 1, 0)
    bits: Array = np.zeros(size, np.int64)
    seen, hit, sums = np.zeros(size, np.bool_), np.zeros(len(ends), np.bool_), filled(8 * 256, 0)
    done = 0
    while done < len(ends) and steps > 0:
        width, count, at, end = min(64, len(ends) - done), 0, 0, 0
        for bit in range(width):
            v = ends[done + bit]
            bits[v] |= 1 << bit
            found[count], count, seen[v] = v, count + (not seen[v]), True
            for low in range(1 << bit % 8 if len(weights) else 0):  # what each byte's value weighs
                sums[bit // 8 * 256 + (1 << bit % 8) + low] = sums[bit // 8 * 256 + low] + weights[done + bit]
        while at < count:
            for edge in range(starts[found[at]], starts[found[at] + 1]):
                u = items[edge]
                if allowed[u]:
                    waiting[u] += 1
                    found[count], count, seen[u] = u, count + (not seen[u]), True
            steps -= starts[found[at] + 1] - starts[found[at]] + 1
            at += 1
        for at in range(count):
            ready[end], end = found[at], end + (waiting[found[at]] == 0)
        for at in range(count):
            v = ready[at]
            for edge in range(starts[v], starts[v + 1]):
                u = items[edge]
                if allowed[u]:
                    bits[u] |= bits[v]
                    waiting[u] -= 1
                    ready[end], end = u, end + (waiting[u] == 0)
            for byte in range(8 if len(weights) else 0):
                total[v] += sums[byte * 256 + (bits[v] >> 8 * byte & 255)]
        for bit in range(width if len(sources) else 0):
            hit[done + bit] = bits[sources[done + bit]] >> bit & 1
        for at in range(count):
            bits[found[at]], seen[found[at]] = 0, False
        done += width
    return total, hit, done, steps
