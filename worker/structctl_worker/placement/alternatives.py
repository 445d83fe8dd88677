"""Which candidates are in all, in some, or in none of the best placements."""

import numpy as np

from structctl_schema.model.placement import Goal
from structctl_schema.system.structure import Ints, Mask
from structctl_schema.witnesses.placements.dedicated import Classes
from structctl_worker.graph.csr import marked, where
from structctl_worker.placement.bounds.graph_programs import Programs
from structctl_worker.placement.oracles.graph import Side


def classes(side: Side, goal: Goal, best: Ints, optimal: bool) -> Classes:
    """Look for a placement that differs from ``best`` in the most states that never did, until there is none."""
    problem = side.problem
    assert goal.cap is not None
    placed, changed = marked(best, problem.n), np.zeros(problem.n, bool)
    unsettled = problem.allowed.copy()
    with side.budget.stage(1):
        programs, trading = Programs(side, goal), True
        states = programs.program.states
        unsettled &= marked(states, problem.n)
        while optimal and unsettled.any():
            objective = np.zeros(programs.program.width, np.int64)
            objective[: len(states)] = np.where(placed, 1, -1)[states] * unsettled[states]
            found = programs.model.solve(objective, int(np.count_nonzero(placed & unsettled)), side.failed)
            differing = unsettled & (placed != marked(best if found.states is None else found.states, problem.n))
            if found.states is None or not differing.any():
                unsettled &= not found.finished
                break
            if side.reached(found.states, goal.need) < goal.need:
                programs.overrated(found.states)
                continue
            changed |= differing
            unsettled &= ~differing
            if trading and len(entering := where(differing & ~placed)):
                trading = _trade(side, goal.need, found.states, entering[0], unsettled & ~placed, changed)
                unsettled &= ~changed
    unsettled &= ~changed
    return Classes(where(placed & ~changed & ~unsettled), where(changed), where(unsettled))


def _trade(side: Side, need: int, states: Ints, leaving: int, others: Mask, changed: Mask) -> bool:
    """Mark the others that can stand in for one device, which takes no solver. Returns whether any could."""
    units, rest, found = side.problem.units, states[states != leaving], False
    for other in where(others & (units == units[leaving])):
        if side.reached(np.sort(np.append(rest, other)), need) >= need:
            changed[other] = found = True
    return found
