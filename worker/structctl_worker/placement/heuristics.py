"""Good sets within a limit on the cost, by tests alone: drop what gives least, or add what gives most."""

import heapq
from collections.abc import Iterator

import numpy as np

from structctl_schema.system.structure import Ints
from structctl_worker.placement.oracles.graph import Side


def dropped(side: Side, states: Ints, cap: int) -> Ints:
    """Give up the device that loses least for its cost, until the rest can be afforded.

    Losses mostly grow as the set shrinks, so only the one that looks least is measured again.
    """
    problem, reached = side.problem, side.reached(states)
    losses = [(0.0, -int(problem.units[state]), state, -1) for state in states.tolist() if problem.units[state]]
    heapq.heapify(losses)
    while problem.price(states) > cap:
        _, negated_cost, state, measured_at = heapq.heappop(losses)
        left = side.reached(fewer := states[states != state])
        if measured_at == len(states):
            states, reached = fewer, left
        else:
            heapq.heappush(losses, ((left - reached) / negated_cost, negated_cost, state, len(states)))
    return states


def filled(side: Side, states: Ints, cap: int) -> Iterator[Ints]:
    """Add the best gain for its cost while any can be afforded. Yields each set."""
    problem, reached = side.problem, side.reached(states)
    gains = [(-np.inf, state, -1) for state in np.setdiff1d(side.useful, states).tolist()]
    while gains and reached < problem.p:
        gain, state, measured_at = heapq.heappop(gains)
        if problem.units[state] > cap - problem.price(states):
            continue
        larger = np.sort(np.append(states, np.int32(state)))
        if measured_at != len(states):
            per_cost = (side.reached(larger) - reached) / max(float(problem.units[state]), 1e-9)
            heapq.heappush(gains, (-per_cost, state, len(states)))
        elif gain == 0:
            return
        else:
            states, reached = larger, side.reached(larger)
            yield states


def cheaper_sets(side: Side, below: int, most: int) -> list[Ints] | None:
    """The sets that cost less, and that no further device fits into. None if that means trying more than ``most``."""
    order = side.useful[np.argsort(side.problem.units[side.useful], kind="stable")]
    units = side.problem.units[order].tolist()
    free = units.count(0)
    found: list[Ints] = []
    partial = [(tuple(range(free)), free, below - 1)]
    for _ in range(most):
        if not partial:
            return found
        chosen, first, left = partial.pop()
        if 2 ** (len(chosen) - free) > most:  # its subsets alone are too many
            break
        if first < len(units) and units[first] <= left:
            partial += [(chosen, first + 1, left), ((*chosen, first), first + 1, left - units[first])]
        elif next((units[at] for at in range(free, len(units)) if at not in chosen), left + 1) > left:
            found.append(np.sort(order[list(chosen)]))
    return None
