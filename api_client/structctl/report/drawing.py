"""A network with its witnesses, a panel for each analysis."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from structctl.report.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, panels
from structctl.report.marks import Marks, focus, marks_of
from structctl.report.tables import printable
from structctl.result import Result
from structctl_schema.system import System, structure_of

_EDGE_COLORS = {"cycle": BLUE, "stem": GREEN, "matched": BLUE}
_SIDES = {
    (0, -1): {"ha": "center", "va": "top"},
    (0, 1): {"ha": "center", "va": "bottom"},
    (1, 0): {"ha": "left", "va": "center"},
    (-1, 0): {"ha": "right", "va": "center"},
}


def _layout(graph: Any) -> dict[int, Any]:
    """Weak ties between all pairs keep separate pieces close together but apart. Fills the unit square."""
    if len(graph) == 1:
        return dict.fromkeys(graph, np.full(2, 0.5))
    lengths = dict(nx.all_pairs_shortest_path_length(graph.to_undirected()))
    apart = max(length for row in lengths.values() for length in row.values()) * 0.6 + 2
    distances = {u: {v: lengths[u].get(v, apart) for v in graph} for u in graph}
    places = np.array([*nx.kamada_kawai_layout(graph, dist=distances).values()])
    places = (places - places.mean(0)) @ np.linalg.svd(places - places.mean(0))[2].T
    places = places / np.maximum(np.ptp(places, axis=0), 0.4 * np.ptp(places))
    return dict(zip(graph, places - (places.min(0) + places.max(0)) / 2 + 0.5, strict=True))


def _arrow(axes: Any, start: Any, end: Any, color: str, width: float, gap: float, bend: float = 0) -> None:
    style: Any = {"arrowstyle": "-|>", "mutation_scale": 9, "connectionstyle": f"arc3,rad={bend}", "zorder": width}
    axes.add_patch(FancyArrowPatch(start, end, color=color, lw=width, shrinkA=gap, shrinkB=gap, **style))


def _roomy_spot(near: Any, taken: list[Any], reach: float) -> Any:
    spots = near + reach * np.array([[np.cos(turn), np.sin(turn)] for turn in np.arange(12) * np.pi / 6])
    return max(spots, key=lambda spot: np.sort(np.linalg.norm(np.array(taken) - spot, axis=1))[:3].sum())


def _label(axes: Any, text: str, state: int, graph: Any, place: dict[int, Any], radius: float) -> Any:
    """On the side of the state that is farthest from its edges. Returns about where that is."""
    ways = [place[other] - place[state] if other != state else [-2, 1] for other in nx.all_neighbors(graph, state)]
    units = [way / max(np.linalg.norm(way), 1e-9) for way in map(np.array, ways)]
    side = min(_SIDES, key=lambda side: max([0.3, *(float(unit @ side) for unit in units)]))
    text = printable(text if len(text) <= 16 else text[:15] + "…")
    offset = np.array(side) * (radius + 3)
    axes.annotate(text, place[state], offset, textcoords="offset points", fontsize=radius + 2, **_SIDES[side])
    return place[state] + np.array(side) * 0.012 * radius


def _draw(axes: Any, system: System, marks: Marks, most: int) -> None:
    states, (starts, items) = focus(system, marks, most), structure_of(system).successors
    graph = nx.DiGraph()
    graph.add_nodes_from(states)
    graph.add_edges_from((u, v) for u in states for v in items[starts[u] : starts[u + 1]].tolist() if v in graph)
    place, radius = _layout(graph), 7.0 if len(states) <= 20 else 4.5
    legend: dict[str, Any] = {}
    for u, v in graph.edges:
        kind = marks.edges.get((u, v))
        color, width = (_EDGE_COLORS[kind], 1.8) if kind else (GREY, 0.7)
        if kind:
            legend[kind] = Line2D([], [], color=color, lw=width)
        if u == v:
            loop = place[u] + [-0.004 * radius, 0.002 * radius]
            axes.plot(*loop, "o", ms=2 * radius, mfc="none", mec=color, mew=width, zorder=1)
        else:
            _arrow(axes, place[u], place[v], color, width, radius + 1, 0.18 * graph.has_edge(v, u))
    targets, taken = set(marks.targets), list(place.values())
    for state in states:
        trouble = marks.trouble.get(state)
        look: Any = {"marker": "o", "ls": "", "mfc": ORANGE if state in targets else "white"}
        axes.plot(*place[state], ms=2 * radius, mec=RED if trouble else "#444", mew=2.4 if trouble else 0.8, **look)
        taken.append(_label(axes, str(system.states[state]), state, graph, place, radius))
        if state in targets:
            legend["target" if marks.device == "sensor" else "to steer"] = Line2D([], [], mec="#444", **look)
        if trouble:
            legend[trouble] = Line2D([], [], marker="o", ls="", mfc="white", mec=RED, mew=2)
    for device in marks.devices:
        if linked := [place[state] for state in device if state in place]:
            taken.append(spot := _roomy_spot(np.mean(linked, 0), taken, 0.02 * radius))
            look = {"marker": "s" if marks.device == "sensor" else "D", "ls": "", "color": PURPLE}
            axes.plot(*spot, ms=1.3 * radius, **look)
            legend[marks.device] = Line2D([], [], **look)
            for end in linked:
                _arrow(axes, *((end, spot) if marks.device == "sensor" else (spot, end)), PURPLE, 1.1, radius)
    part = f"\n{len(states)} of {len(system.states):,} states" if len(states) < len(system.states) else ""
    axes.set(title=marks.title + part, xlim=(-0.18, 1.18), ylim=(-0.18, 1.18))
    axes.set_axis_off()
    if legend:
        axes.legend(legend.values(), legend, loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=3, fontsize=8)


def draw_results(system: System, results: list[Result], most: int) -> Figure:
    scale = 1.0 if min(len(system.states), most) <= 20 else 1.6
    figure, axes = panels(len(results), (4.4 * scale, 3.9 * scale), 2 if len(results) == 4 else 3)
    figure.suptitle(printable(system.name)[:100], fontweight="bold")
    for own, result in zip(axes, results, strict=True):
        _draw(own, system, marks_of(system, result), most)
    return figure
