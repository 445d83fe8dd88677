"""A system's answers as one figure, a panel for each. A unit of its axes is a point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Arc, FancyArrowPatch, FancyBboxPatch

from structctl.pictures import answer_charts, heat_maps, layouts
from structctl.pictures.figures import Picture, fonts_for
from structctl.pictures.scene import (
    BOX_HEIGHT,
    EDGE_COLORS,
    FILLS,
    FONT_SIZE,
    GIVEN,
    HIDDEN,
    PLACED,
    TROUBLE,
    Arrow,
    Box,
    Scene,
    badge_width,
    scene_of,
    text_width,
)
from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.presenter import Chart, Context, HeatMap
from structctl.results.data import ResultData
from structctl.text.tables import printable
from structctl_schema.errors import UsageError
from structctl_schema.system.system import System

_MARGIN, _HEADING, _LEGEND = 12, 30, 24
_NOTE = 11
"""The height of a line of notes."""


def _box(axes: Any, box: Box, font: list[str]) -> Any:
    border, left = TROUBLE if box.trouble else PLACED if box.placed else "#555", box.x - box.width / 2
    look: Any = {"fc": FILLS.get(box.fill, "white"), "ec": border, "lw": 1.4 if box.trouble or box.placed else 0.5}
    look["ls"] = (0, (2, 1)) if box.trouble == HIDDEN else "-"
    patch = FancyBboxPatch(
        (left, box.y - BOX_HEIGHT / 2), box.width, BOX_HEIGHT, "round,pad=0,rounding_size=3", zorder=3, **look
    )
    axes.add_artist(patch)
    for badge, color in ((box.placed, PLACED), (box.given, GIVEN)):
        if badge:
            axes.text(left + 3, box.y + 2.8, badge, color=color, size=FONT_SIZE, family=font, zorder=4)
            left += badge_width(badge)
    axes.text(
        (left + box.x + box.width / 2) / 2, box.y + 2.8, box.label, ha="center", size=FONT_SIZE, family=font, zorder=4
    )
    return patch


def _arrow(axes: Any, arrow: Arrow, tail: Box, head: Box, **route: Any) -> None:
    color, width = EDGE_COLORS[arrow.kind], 1.5 if arrow.kind not in ("", "path") else 0.7
    if tail is head:
        axes.add_artist(Arc((tail.x, tail.y - BOX_HEIGHT / 2 - 2), 13, 15, color=color, lw=width, zorder=2))
        return
    start, end = route.pop("ends", ((tail.x, tail.y), (head.x, head.y)))
    look: Any = {
        "arrowstyle": "-|>",
        "mutation_scale": 7,
        "shrinkA": 0,
        "shrinkB": 1,
        "zorder": width,
        "color": color,
        "lw": width,
    }
    axes.add_artist(FancyArrowPatch(start, end, ls="--" if arrow.skipped else "-", **look, **route))
    if arrow.skipped:
        axes.text((start[0] + end[0]) / 2, (start[1] + end[1]) / 2 - 3, f"+{arrow.skipped}", size=6, ha="center")


def _legend(scene: Scene) -> dict[str, Box | Arrow]:
    plain, found = Box(0, "", 0, 0, 18, "", "", "", ""), dict[str, Box | Arrow]()
    for box in scene.boxes:
        if box.placed:
            found[scene.device] = plain._replace(placed=box.placed[0])
        if box.given:
            found[f"given {scene.device}"] = plain._replace(given=box.given[0])
    found |= {fill: plain._replace(fill=fill) for fill in FILLS if any(box.fill == fill for box in scene.boxes)}
    found |= {box.trouble: plain._replace(trouble=box.trouble) for box in scene.boxes if box.trouble}
    return found | {arrow.kind: arrow._replace(skipped=0) for arrow in scene.arrows if arrow.kind not in ("", "path")}


def _legend_places(scene: Scene) -> list[float]:
    places: list[float] = np.cumsum([0, *(text_width(name) + 28 for name in _legend(scene))]).tolist()
    return places


def _panel(axes: Any, scene: Scene, left: float, top: float, font: list[str]) -> None:
    axes.text(left, top + 9, scene.title, size=9.5, weight="bold")
    axes.text(left, top + 21, scene.remark, size=7.5, color=GIVEN)
    boxes = {box.state: box._replace(x=box.x + left, y=box.y + top + _HEADING) for box in scene.boxes}
    patches, pairs = (
        {state: _box(axes, box, font) for state, box in boxes.items()},
        {arrow[:2] for arrow in scene.arrows},
    )
    for arrow in scene.arrows:
        tail, head = boxes[arrow.tail], boxes[arrow.head]
        if scene.layered:
            _arrow(axes, arrow, tail, head, ends=((tail.x + tail.width / 2, tail.y), (head.x - head.width / 2, head.y)))
        else:
            bend = f"arc3,rad={0.18 * ((arrow.head, arrow.tail) in pairs)}"
            _arrow(
                axes, arrow, tail, head, patchA=patches[arrow.tail], patchB=patches[arrow.head], connectionstyle=bend
            )
    y = top + _HEADING + scene.height + _LEGEND - 8
    for x, (name, sample) in zip(_legend_places(scene), _legend(scene).items(), strict=False):
        if isinstance(sample, Box):
            _box(axes, sample._replace(x=left + x + 9, y=y), font)
        else:
            _arrow(axes, sample, *(Box(at, "", left + x + 18 * at, y, 0, "", "", "", "") for at in (0, 1)))
        axes.text(left + x + 22, y + 2.8, name, size=7.5)
    for at, note in enumerate(scene.notes, 1):
        axes.text(left, y + 5 + at * _NOTE, note, size=7.5, color=GIVEN, family=font)


def _size(panel: Scene | Chart | HeatMap) -> tuple[float, float]:
    if isinstance(panel, HeatMap):
        return heat_maps.size_of(panel)
    if isinstance(panel, Chart):
        return answer_charts.size_of(panel)
    width = max(panel.width, text_width(panel.title) * 1.25, text_width(panel.remark), _legend_places(panel)[-1])
    width = max([width, *map(text_width, panel.notes)])
    return width, _HEADING + panel.height + _LEGEND + _NOTE * len(panel.notes)


def _corners(sizes: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """In rows, which make the whole a little wider than tall."""
    widest, area = max(width for width, _ in sizes), sum(width * (height + 16) for width, height in sizes)
    across = max(widest, min(2.2 * widest, 1.25 * area**0.5 + widest / 2))
    corners, x, y, bottom = [], 0.0, 24.0, 0.0
    for width, height in sizes:
        x, y = (0, bottom + 18) if x and x + width > across else (x, y)
        corners.append((x, y))
        x, bottom = x + width + 2 * layouts.ROW, max(bottom, y + height)
    return corners


def draw_results(system: System, results: Sequence[ResultData], most: int, only: int | None = None) -> Figure:
    """Draw the panels side by side, or ``only`` the one with this number, from 1. Charts follow their network."""
    context, panels = Context(system, results), list[Scene | Chart | HeatMap]()
    for result in results:
        presenter = PRESENTERS[result.analysis]
        panels += [scene_of(system, presenter.marks(result, context), most), *presenter.charts(result, context)]
    if only is not None:
        if not 1 <= only <= len(panels):
            titles = "; ".join(f"{number}: {panel.title}" for number, panel in enumerate(panels, 1))
            raise UsageError(f"there is no panel {only}; the panels are {titles}")
        panels = [panels[only - 1]]
    title, sizes = printable(system.name)[:100] * (only is None), list(map(_size, panels))
    font = fonts_for(
        title + "".join(box.label + box.placed for panel in panels if isinstance(panel, Scene) for box in panel.boxes)
    )
    corners = _corners(sizes) if only is None else [(0.0, 0.0)]
    right, bottom = np.max(np.add(corners, sizes), axis=0)
    right = max(right, text_width(title) * 1.7)
    figure = Picture(figsize=((right + 2 * _MARGIN) / 72, (bottom + 2 * _MARGIN) / 72))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-_MARGIN, right + _MARGIN), ylim=(bottom + _MARGIN, -_MARGIN))
    axes.set_axis_off()
    axes.text(0, 10, title, size=12, weight="bold", family=font)
    for panel, (x, y) in zip(panels, corners, strict=True):
        if isinstance(panel, Scene):
            _panel(axes, panel, x, y, font)
        elif isinstance(panel, HeatMap):
            heat_maps.draw_heat_map(axes, panel, x, y)
        else:
            answer_charts.draw_chart(axes, panel, x, y)
    return figure
