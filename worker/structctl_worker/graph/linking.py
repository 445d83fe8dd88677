"""Vertex-disjoint paths source → state → output, as one bipartite matching.

Tails are the outputs and a copy of each state with an output; heads are those states and the sources.
A state matched to its own copy carries no path. This is the paper's unit flow network, without its
source and sink.
"""

import numpy as np

from structctl_schema.system.structure import Ints, Rows
from structctl_worker.graph.compiler import kernel
from structctl_worker.graph.csr import above, beside, counting, filled, inverse, marked, select, transpose, where
from structctl_worker.graph.matching import augment, cover_masks, maximum_matching


@kernel
def largest_linking(drivers: Rows, sources: int, outputs: Rows) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Each output's state and source, or −1; then the sources, states and outputs of a least cut.

    ``drivers`` lists the sources of each state. As many outputs get a state as C allows, and as many of
    those get a source as any linking has. The other states are where Algorithm 4 puts its inputs.
    """
    n, p = len(drivers[0]) - 1, len(outputs[0]) - 1
    middle = where(marked(outputs[1], n))
    width = len(middle)
    measured = select(outputs, counting(p), inverse(middle, n))
    same = counting(max(width + 1, sources))
    copies = beside((same[: width + 1], same[:width]), select(drivers, middle, same), width)
    forward = above(measured, copies)
    backward = transpose(forward, width + sources)
    state_of, output_of = maximum_matching(measured, transpose(measured, width))
    mate = filled(p + width, -1)
    for y in range(p):
        mate[y] = state_of[y]
    for x in range(width):
        if output_of[x] < 0:
            mate[p + x] = x
    holder = inverse(mate, width + sources)
    augment(backward, forward, holder, mate)  # from the heads' side, so that outputs keep a state
    tails, heads = cover_masks(forward, mate, holder)
    states, source_of, both = filled(p, -1), filled(p, -1), np.zeros(n, np.bool_)
    for y in range(p):
        if mate[y] >= 0:
            states[y], source_of[y] = middle[mate[y]], max(mate[p + mate[y]] - width, -1)
    for x in range(width):
        both[middle[x]] = heads[x] and tails[p + x]
    return states, source_of, where(heads[width:]), where(both), where(tails[:p])
