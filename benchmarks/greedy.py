"""The plain greedy searches that dedicated placements are held against. Each returns the states that it chose."""

import heapq

import numpy as np
from scipy.sparse import csr_array

import structctl
from structctl_schema.system.system import structure_of

_PRIME = 2**22 - 3  # small enough for exact matrix products in floating point


def _echelon(rows):
    """The reduced echelon form, and its pivots' columns."""
    basis, pivots = rows[:0], []
    while len(rows := rows[rows.any(1)]):
        pivots.append(np.flatnonzero(rows[0])[0])
        new = rows[0] * pow(int(rows[0, pivots[-1]]), -1, _PRIME) % _PRIME
        rows, basis = ((part - np.outer(part[:, pivots[-1]], new)) % _PRIME for part in (rows, basis))
        basis = np.vstack([basis, new])
    return basis, pivots


def actuators(system, steps=None):
    """Add the state that raises the rank of C·[B, AB, …] most. Gains only fall, so only the best is taken anew."""
    structure = structure_of(system)
    n, (starts, heads), p = structure.states, structure.successors, len(structure.targets)
    transposed = csr_array((np.random.default_rng(1).integers(1, _PRIME, len(heads)), heads, starts), (n, n))
    powers = [np.eye(n, dtype=np.int64)[:, structure.targets]]
    for _ in range(p + 12 if steps is None else steps):
        powers.append(transposed @ powers[-1] % _PRIME)
    responses, chosen = np.stack(powers, 1), []
    basis, pivots = _echelon(responses[0, :0])
    queue = [(-min(block.any(0).sum(), block.any(1).sum()), state) for state, block in enumerate(responses)]
    heapq.heapify(queue)
    while len(pivots) < p:
        state = heapq.heappop(queue)[1]
        spanned = (responses[state][:, pivots].astype(float) @ basis).astype(np.int64)
        new, _ = _echelon((responses[state] - spanned) % _PRIME)
        if queue and (-len(new), state) > queue[0] and len(new) < p - len(pivots):
            heapq.heappush(queue, (-len(new), state))
        else:
            chosen.append(state)
            basis, pivots = _echelon(np.vstack([basis, new]))
    return chosen


def sensors(system):
    """Add the unobserved target that raises the observable dimension most."""
    chosen, unseen = [], system.targets

    def observe(*more):
        return structctl.analyze(system.replace(outputs=[[state] for state in (*chosen, *more)]), "sfo")

    while unseen:
        chosen.append(max(unseen, key=lambda state: observe(state).observable_dimension))
        unseen = list(observe().unobservable_targets)
    return chosen


def within(system, device, uncapped, cap):
    """What the cap buys by adding the best gain for its cost, and by dropping the least loss from the uncapped best."""
    costs = getattr(system, f"{device}_candidates")

    def reached(states):
        devices = [[state] for state in states]
        if device == "actuator":
            return structctl.analyze(system.replace(inputs=devices), "soc").reachable_outputs
        return len(system.targets) - len(structctl.analyze(system.replace(outputs=devices), "sfo").unobservable_targets)

    added, kept = set(), {state for [state] in uncapped}
    while fitting := [state for state in costs.keys() - added if costs[state] + sum(map(costs.get, added)) <= cap]:
        now = reached(added)
        added.add(max(fitting, key=lambda state: (reached(added | {state}) - now) / costs[state]))
    while sum(map(costs.get, kept)) > cap:
        now = reached(kept)
        kept.remove(min(kept, key=lambda state: (now - reached(kept - {state})) / costs[state]))
    return reached(added), reached(kept)
