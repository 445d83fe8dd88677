"""Which states and edges of a large network a picture needs in order to show the whole answer."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from structctl.presentation.presenter import Marks
from structctl_schema.system.structure import Rows, Structure, row_numbers, rows_from_pairs

MOST_DEVICES = 400
_MOST_STATES = 900
_LONGEST_PATH = 12


class Forest(NamedTuple):
    """Trees that grow from the devices, the way that these act."""

    parent: dict[int, int]
    """−1 for a root."""
    skips: dict[int, int]
    """How many states between a state and its parent are not drawn."""
    left_out: str


def backwards(structure: Structure) -> Rows:
    return rows_from_pairs(structure.states, structure.successors[1], row_numbers(structure.successors))


def _row(graph: Rows, state: int) -> list[int]:
    found: list[int] = graph[1][graph[0][state] : graph[0][state + 1]].tolist()
    return found


def _nearest(graph: Rows, roots: list[int], wanted: set[int]) -> dict[int, int]:
    """Shortest paths from any root, until all wanted states are found."""
    parent, queue, missing = dict.fromkeys(roots, -1), deque(roots), wanted - set(roots)
    while queue and missing:
        for other in _row(graph, state := queue.popleft()):
            if other not in parent:
                parent[other] = state
                missing.discard(other)
                queue.append(other)
    return parent


def joining_paths(structure: Structure, marks: Marks) -> Forest:
    """Every device and every target, and a shortest path to each target from its nearest device."""
    devices = marks.devices + marks.given
    linked = list(dict.fromkeys(state for device in devices for state in device))
    roots = linked[:MOST_DEVICES]
    wanted = marks.targets or list(range(structure.states if structure.states <= MOST_DEVICES else 0))
    wanted = list(dict.fromkeys([*list(marks.trouble)[:MOST_DEVICES], *wanted]))
    graph = structure.successors if marks.device == "actuator" else backwards(structure)
    nearest = _nearest(graph, linked, set(wanted))
    parent, skips = dict.fromkeys(roots, -1), {}
    for state in wanted:
        path = [state]
        while path[-1] not in parent and nearest.get(path[-1], -1) >= 0:
            path.append(nearest[path[-1]])
        if state not in parent and (len(parent) >= _MOST_STATES or (path[-1] not in parent and path[-1] in nearest)):
            continue
        if len(path) > _LONGEST_PATH:
            skips[path[1]], path = len(path) - 4, path[:2] + path[-2:]
        parent.setdefault(path[-1], -1)
        parent |= zip(path, path[1:], strict=False)  # noqa: RUF007
    gaps = {"states with a device": len(linked) - len(roots), "targets": len(set(marks.targets) - parent.keys())}
    return Forest(parent, skips, " and ".join(f"{count:,} {what}" for what, count in gaps.items() if count))


def surroundings(structure: Structure, marks: Marks, most: int) -> list[int]:
    """Where no device or target says what to draw: what lies around the trouble, or around the first states."""
    sides = structure.successors, backwards(structure)
    seeds = marks.first or [*marks.trouble, *(tail for tail, _ in marks.edges)] or list(range(most))
    chosen: dict[int, None] = {}
    for seed in seeds:
        queue, limit = deque([seed]), min(len(chosen) + max(most // min(len(seeds), 6), 1), most)
        while queue and len(chosen) < limit:
            state = queue.popleft()
            if state not in chosen:
                chosen[state] = None
                near = [other for side in sides for other in _row(side, state)]
                queue += sorted(near, key=lambda v: (state, v) not in marks.edges and (v, state) not in marks.edges)[:4]
        if len(chosen) == most:
            break
    return list(chosen)


def edges_among(structure: Structure, states: Iterable[int]) -> list[tuple[int, int]]:
    inside = dict.fromkeys(states)
    return [(tail, head) for tail in inside for head in _row(structure.successors, tail) if head in inside]
