"""Which candidates are in all, in some, or in none of the best placements."""

from typing import Any

import numpy as np

from structctl_schema.system.structure import Ints, Mask
from structctl_schema.witnesses.placements.dedicated import Classes
from structctl_worker.graph.csr import marked, where
from structctl_worker.placement.search import Search


def classes(search: Search[Any], best: Ints, optimal: bool) -> Classes:
    """Look for a placement that differs from ``best`` in the most candidates that never did, until there is none.

    The search is one for the goal ``preferred``, whose cap is the cost of ``best``.
    """
    n = search.table.size
    trading = True
    placed = marked(best, n)
    changed = np.zeros(n, bool)
    unsettled = marked(search.oracle.candidates, n)
    with search.oracle.budget.stage(1):
        while optimal and unsettled.any():
            search.weights = np.where(placed, 1, -1) * unsettled
            search.start_from(best, search.goal.need)
            search.shown = search.believed = -np.inf
            if (other := next(search.improvements(bounding=False), None)) is None:
                unsettled &= not search.closed
                break
            differing = unsettled & (placed != marked(other, n))
            changed |= differing
            if trading and len(entering := where(differing & ~placed)):
                trading = _trade(search, other, entering[0], unsettled & ~changed & ~placed, changed)
            unsettled &= ~changed
    unsettled &= ~changed
    return Classes(where(placed & ~changed & ~unsettled), where(changed), where(unsettled))


def _trade(search: Search[Any], placed: Ints, leaving: int, others: Mask, changed: Mask) -> bool:
    """Mark the others that can stand in for one device, which takes no solver. Returns whether any could."""
    units = search.table.units
    rest = placed[placed != leaving]
    found = False
    for other in where(others & (units == units[leaving])):
        if search.oracle.passes(np.sort(np.append(rest, other)), search.goal.need):
            changed[other] = found = True
    return found
