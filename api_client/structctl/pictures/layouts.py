"""Places for boxes that do not overlap. Lengths are points, and y grows downwards."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import networkx as nx
import numpy as np

ROW = 17.0
_GAP = 24.0
_RING, _DOT = 60.0, 16.0
"""The least distance between two rings, and between the centres of two dots, which are 9 wide."""
_SHAKES = (0.05, 0.3, 1, 3)
"""How far each start lies from the classical scaling of the graph's distances, in edges."""
_FEW_STATES, _MOST_EDGES = 20, 1000
"""Beyond these, further starts and counting crossings take longer than all the drawing."""
Point = tuple[float, float]


class Piece(NamedTuple):
    """The centres of boxes, within a rectangle whose corner is the origin."""

    places: dict[int, Point]
    width: float
    height: float


def side_by_side(pieces: Sequence[Piece], aspect: float = 1.5, gap: Point = (_GAP, 4)) -> Piece:
    """In columns of one height, tall pieces first. A column takes narrow pieces in a row, where they fit."""
    area = sum((piece.width + gap[0]) * (piece.height + gap[1]) for piece in pieces)
    limit = max([math.sqrt(area / aspect), *(piece.height for piece in pieces)])
    places: dict[int, Point] = {}
    waiting, left, height = sorted(pieces, key=lambda piece: (-piece.width // 30, -piece.height)), 0.0, 0.0
    while waiting:
        width, top, x, row, later = waiting[0].width, 0.0, 0.0, 0.0, []
        for piece in waiting:
            fits_row = x and x + piece.width <= width and top + piece.height <= limit
            start = top if fits_row or not x else top + row + gap[1]
            if start + piece.height > limit:
                later.append(piece)
                continue
            if not fits_row:
                top, x, row = start, 0.0, 0.0
            places |= {key: (left + x + px, top + py) for key, (px, py) in piece.places.items()}
            width, x, row = max(width, x + piece.width), x + piece.width + gap[0], max(row, piece.height)
        waiting, left, height = later, left + width + gap[0], max(height, top + row)
    return Piece(places, max(left - gap[0], 0), height)


def _children(parent: Mapping[int, int]) -> dict[int, list[int]]:
    children = defaultdict(list)
    for state, above in parent.items():
        children[above].append(state)
    return children


def _rows(root: int, children: Mapping[int, list[int]]) -> tuple[dict[int, int], dict[int, float], int]:
    """Each state's depth and row, and the number of rows: one for each leaf, with a parent amid its children."""
    depth, order, stack = {root: 0}, [], [root]
    while stack:
        order.append(state := stack.pop())
        depth |= dict.fromkeys(children[state], depth[state] + 1)
        stack += reversed(children[state])
    row: dict[int, float] = {state: at for at, state in enumerate(s for s in order if not children[s])}
    leaves = len(row)
    for state in reversed(order):
        if below := children[state]:
            row[state] = (row[below[0]] + row[below[-1]]) / 2
    return depth, row, leaves


def trees(parent: Mapping[int, int], widths: Mapping[int, float], leftwards: bool) -> Iterator[Piece]:
    """Each tree by levels, with its root on the left, or else on the right."""
    children = _children(parent)
    for root in children[-1]:
        depth, row, leaves = _rows(root, children)
        columns, fans = [0.0] * (max(depth.values()) + 1), [0.0] * (max(depth.values()) + 1)
        for state, level in depth.items():
            columns[level] = max(columns[level], widths[state])
            fans[level] = max(fans[level], *(abs(row[child] - row[state]) for child in children[state]), 0)
        starts = np.cumsum([0, *(width + _GAP + min(4 * fan, 50) for width, fan in zip(columns, fans, strict=True))])
        width = float(starts[-1] - _GAP)
        xs = {state: float(starts[level] + columns[level] / 2) for state, level in depth.items()}
        yield Piece(
            {s: (width - x if leftwards else x, (row[s] + 0.5) * ROW) for s, x in xs.items()}, width, leaves * ROW
        )


def _crossings(places: np.ndarray, edges: np.ndarray) -> int:
    starts, along = places[edges[:, 0]], places[edges[:, 1]] - places[edges[:, 0]]

    def side(points: np.ndarray) -> np.ndarray:
        off = points - starts[:, None]
        return np.asarray(along[:, None, 0] * off[..., 1] - along[:, None, 1] * off[..., 0])

    parted = side(starts) * side(starts + along) < -1e-12
    return int((parted & parted.T).sum())


def _untangled(graph: "nx.Graph[int]") -> np.ndarray:
    """Springs settle in the nearest knot, so they start from several places, and the clearest result wins."""
    apart = nx.floyd_warshall_numpy(graph)
    centred = apart**2 - (apart**2).mean(0) - (apart**2).mean(1)[:, None] + (apart**2).mean()
    sizes, directions = np.linalg.eigh(-centred)
    scaled, rng = directions[:, -2:] * np.sqrt(abs(sizes[-2:]) / 2), np.random.default_rng(0)
    edges = np.array([edge for edge in graph.edges if edge[0] != edge[1]])
    pairs = np.triu_indices(len(apart), 1)

    def flaws(places: np.ndarray) -> tuple[int, float]:
        ratios = np.linalg.norm(places[pairs[0]] - places[pairs[1]], axis=1) / apart[pairs]
        return _crossings(places, edges) if len(edges) <= _MOST_EDGES else 0, float(ratios.std() / ratios.mean())

    tried: list[tuple[int, float, int, np.ndarray]] = []
    for shake in _SHAKES if len(apart) <= _FEW_STATES else _SHAKES[:1]:
        start = dict(enumerate(scaled + shake * rng.normal(size=scaled.shape)))
        places = np.array([*nx.kamada_kawai_layout(graph, pos=start).values()])
        tried.append((*flaws(places), len(tried), places))
        if not tried[-1][0]:
            break
    return min(tried)[-1]


@lru_cache(maxsize=64)
def _springs(count: int, edges: tuple[tuple[int, int], ...]) -> np.ndarray:
    """With edges about 1 long, and the longer side lying flat. A system's panels often share this."""
    graph = nx.empty_graph(count)
    graph.add_edges_from(edges)
    places = _untangled(graph) if count > 2 else np.eye(2)[:count]
    places = (places - places.mean(0)) @ np.linalg.svd(places - places.mean(0))[2].T
    points = places @ [1, 1j]
    turns = np.mean([np.exp(4j * np.angle(points[u] - points[v])) for u, v in edges if u != v] or [0])
    if abs(turns) > 0.7:  # most edges meet at right angles, as in a grid, which has no longer side to go by
        places = (points * np.exp(-1j * np.angle(turns) / 4)).view(float).reshape(-1, 2)
    lengths = [np.linalg.norm(places[u] - places[v]) for u, v in edges if u != v]
    return np.asarray(places / max(np.median(lengths) if lengths else 1, 1e-9))


def _apart(places: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Push overlapping boxes away from each other, up or down, and stretch the whole until that is done."""
    across, order = (
        (widths[:, None] + widths) / 2 + 12,
        np.sign(np.arange(len(widths))[:, None] - np.arange(len(widths))),
    )
    while True:
        dx, dy = (places[:, None, axis] - places[:, axis] for axis in (0, 1))
        overlap = np.where((np.abs(dx) < across) & (order != 0), np.maximum(ROW + 12 - np.abs(dy), 0), 0)
        if overlap.max() < 2:
            return places
        places = places * 1.005
        places[:, 1] += (overlap * np.where(dy != 0, np.sign(dy), order)).sum(1) / 2


def webs(states: Sequence[int], edges: Sequence[tuple[int, int]], widths: Mapping[int, float]) -> Iterator[Piece]:
    """Each connected part on its own, by springs."""
    graph = nx.Graph()
    graph.add_nodes_from(states)
    graph.add_edges_from(edges)
    for part in map(sorted, nx.connected_components(graph)):
        number, part_widths = {state: at for at, state in enumerate(part)}, np.array([widths[state] for state in part])
        springs = _springs(len(part), tuple((number[u], number[v]) for u, v in graph.edges(part)))
        places = _apart(springs * [part_widths.mean() + 30, 52], part_widths)
        places -= [(places[:, 0] - part_widths / 2).min(), places[:, 1].min() - 1.3 * ROW]
        size = (places[:, 0] + part_widths / 2).max(), places[:, 1].max() + ROW
        yield Piece(dict(zip(part, map(tuple, places.tolist()), strict=True)), *map(float, size))


def _spread(turns: list[float], radius: float) -> list[float]:
    """Move these ascending shares of a circle apart, until a dot fits between each two."""
    least = _DOT / math.tau / max(radius, _DOT) * np.arange(len(turns) + 1)
    slack = np.maximum.accumulate(np.array(turns) - least[:-1])
    spread: list[float] = (np.minimum(slack, slack[0] + max(1 - least[-1], 0)) + least[:-1]).tolist()
    return spread


def rings(states: int, edges: Sequence[tuple[int, int]]) -> Iterator[Piece]:
    """For a whole large network: each connected part in rings around its best-connected state."""
    graph = nx.empty_graph(states)
    graph.add_edges_from(edges)
    for part in nx.connected_components(graph):
        root = max(part, key=graph.degree)
        depth, row, leaves = _rows(root, _children(dict(nx.bfs_predecessors(graph, root))))
        levels, radius, points = defaultdict(list), -_RING, {}
        for state in sorted(part, key=row.__getitem__):
            levels[depth[state]].append(state)
        for _, ring in sorted(levels.items()):
            radius = max(radius + _RING, _DOT * len(ring) / math.tau * (len(ring) > 1))
            for state, turn in zip(ring, _spread([row[s] / leaves for s in ring], radius), strict=True):
                points[state] = radius * math.cos(math.tau * turn), radius * math.sin(math.tau * turn)
        places = np.array([points[state] for state in part])
        places += 25 - places.min(0)
        yield Piece(dict(zip(part, map(tuple, places.tolist()), strict=True)), *(places.max(0) + 25).tolist())
