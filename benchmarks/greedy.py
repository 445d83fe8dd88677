"""The plain greedy searches that dedicated placements are held against. Each returns the states that it chose."""

import heapq

import numpy as np
from scipy.sparse import csr_array

import structctl
from structctl_schema.system.structure import row_lists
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


def _responses(system, steps):
    """Return C·A^k·e for each state e and each k, on random weights."""
    structure = structure_of(system)
    n = structure.states
    starts, heads = structure.successors
    transposed = csr_array((np.random.default_rng(1).integers(1, _PRIME, len(heads)), heads, starts), (n, n))
    powers = [np.eye(n, dtype=np.int64)[:, structure.targets]]
    for _ in range(len(structure.targets) + 12 if steps is None else steps):
        powers.append(transposed @ powers[-1] % _PRIME)
    return np.stack(powers, 1)


def _by_rank_gain(responses, most=None):
    """Add what raises the rank most. Gains only fall, so only the best is taken anew. Returns choices and rank."""
    p = responses.shape[2]
    chosen = []
    basis, pivots = _echelon(responses[0, :0])
    queue = [(-min(block.any(0).sum(), block.any(1).sum()), number) for number, block in enumerate(responses)]
    heapq.heapify(queue)
    while queue and queue[0][0] and len(pivots) < p and len(chosen) != most:
        number = heapq.heappop(queue)[1]
        spanned = (responses[number][:, pivots].astype(float) @ basis).astype(np.int64)
        new, _ = _echelon((responses[number] - spanned) % _PRIME)
        if queue and (-len(new), number) > queue[0] and len(new) < p - len(pivots):
            heapq.heappush(queue, (-len(new), number))
        elif len(new):
            chosen.append(number)
            basis, pivots = _echelon(np.vstack([basis, new]))
    return chosen, len(pivots)


def actuators(system, steps=None):
    """Add the state that raises the rank of C·[B, AB, …] most."""
    return _by_rank_gain(_responses(system, steps))[0]


def named_actuators(system, steps=None, max_cost=None):
    """Do the same among named actuators of one channel, at a cost of 1 each. Returns the choices and the rank."""
    of_states = _responses(system, steps)
    random = np.random.default_rng(2)
    links = row_lists(structure_of(system).actuator_catalog.channels)
    mixed = [np.tensordot(random.integers(1, _PRIME, len(row)), of_states[row], 1) % _PRIME for row in links]
    return _by_rank_gain(np.array(mixed), max_cost)


def common_actuators(members, count):
    """Add so many states, each the one that raises the sum of the members' ranks most. Returns that sum."""
    responses = [_responses(member, None) for member in members]
    spans = [_echelon(own[0, :0]) for own in responses]

    def new_rows(own, span, state):
        basis, pivots = span
        spanned = (own[state][:, pivots].astype(float) @ basis).astype(np.int64)
        return _echelon((own[state] - spanned) % _PRIME)[0]

    queue = [(-np.inf, state) for state in range(len(responses[0]))]
    while count:
        state = heapq.heappop(queue)[1]
        added = [new_rows(own, span, state) for own, span in zip(responses, spans, strict=True)]
        entry = -sum(map(len, added)), state
        if entry > queue[0]:
            heapq.heappush(queue, entry)
        else:
            spans = [_echelon(np.vstack([span[0], new])) for span, new in zip(spans, added, strict=True)]
            count -= 1
    return sum(len(pivots) for _, pivots in spans)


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
