"""A heat map as a panel of a plot. Lengths are in points, and y grows downwards."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap

from structctl.pictures.figures import fonts_for
from structctl.pictures.scene import text_width
from structctl.pictures.shading import BLANK, FIRST_DARK, PALETTE, Shading, shading_of
from structctl.presentation.presenter import HeatMap

_TEXT_SIZE = 7.5
"""As for the ticks of the other charts."""
_NUMBERED_CELL = (40, 22)
"""Holds a number such as 1.23e-10."""
_SMALLEST_CELL = 9
"""One line of a name."""
_USUAL_SIDE = 260
"""Cells without numbers grow until the map is about as large as the other charts."""
_LINE = 14
"""Room for a title, or for the label of an axis."""
_BAR = (200, 8)
"""The colour bar's width and height."""


class _Layout(NamedTuple):
    left: float
    """Room for the rows' names."""
    width: float
    height: float
    """Those of all cells together."""
    below: float
    """Room for the columns' names."""
    upright: bool
    """Whether the columns' names are turned, since they are wider than a cell."""


def _layout(shading: Shading) -> _Layout:
    side = max(_SMALLEST_CELL, _USUAL_SIDE / max(len(shading.rows), len(shading.columns)))
    cell_width, cell_height = _NUMBERED_CELL if shading.numbered else (side, side)
    widest_column = max(map(text_width, shading.columns))
    upright = widest_column > cell_width
    return _Layout(
        left=max(map(text_width, shading.rows)) + _LINE + 6,
        width=cell_width * len(shading.columns),
        height=cell_height * len(shading.rows),
        below=(widest_column if upright else _LINE) + _LINE + 6,
        upright=upright,
    )


def size_of(heat_map: HeatMap) -> tuple[float, float]:
    """Return the panel's width and height, which grow with the matrix so that every name stays readable."""
    shading = shading_of(heat_map)
    layout = _layout(shading)
    widest = max(layout.width, _BAR[0] + _LINE, text_width(_caption(shading)), text_width(heat_map.title) * 1.25)
    return layout.left + widest, _LINE + layout.height + layout.below + _BAR[1] + 3 * _LINE


def _caption(shading: Shading) -> str:
    return "; ".join(filter(None, [shading.label, shading.note]))


def _draw_cells(axes: Any, heat_map: HeatMap, shading: Shading, upright: bool) -> None:
    colors = ListedColormap([BLANK, *PALETTE])
    axes.imshow(shading.shades, cmap=colors, vmin=-1.5, vmax=len(PALETTE) - 0.5, aspect="auto", interpolation="none")
    font = fonts_for("".join(shading.rows + shading.columns))
    axes.set_xticks(range(len(shading.columns)), shading.columns, family=font, rotation=90 if upright else 0)
    axes.set_yticks(range(len(shading.rows)), shading.rows, family=font)
    axes.tick_params(labelsize=_TEXT_SIZE, length=0)
    axes.spines[:].set_visible(False)
    axes.set(xlabel=heat_map.xlabel, ylabel=heat_map.ylabel)
    axes.set_title(heat_map.title, fontsize=9.5, weight="bold")
    if shading.numbered:
        for (row, column), shade in np.ndenumerate(shading.shades):
            color = "white" if shade >= FIRST_DARK else "black"
            axes.text(column, row, shading.texts[row][column], ha="center", va="center", size=_TEXT_SIZE, color=color)


def _draw_colour_bar(axes: Any, shading: Shading) -> None:
    shades = [range(len(PALETTE))]
    axes.imshow(shades, cmap=ListedColormap(PALETTE), extent=(0, 1, 0, 1), aspect="auto", interpolation="none")
    axes.set_xticks([place for place, _ in shading.ticks], [text for _, text in shading.ticks], size=_TEXT_SIZE)
    axes.set_yticks([])
    axes.spines[:].set_visible(False)
    axes.set_xlabel(_caption(shading), loc="left", size=_TEXT_SIZE)


def draw_heat_map(page: Any, heat_map: HeatMap, x: float, y: float) -> None:
    """Draw the matrix, and its colour bar below it, with the panel's top left corner at (x, y) of the ``page``."""
    shading = shading_of(heat_map)
    layout = _layout(shading)
    left = x + layout.left
    top = y + _LINE + 2
    cells = page.inset_axes((left, top, layout.width, layout.height), transform=page.transData)
    _draw_cells(cells, heat_map, shading, layout.upright)
    bar = page.inset_axes((left, top + layout.height + layout.below + 6, *_BAR), transform=page.transData)
    _draw_colour_bar(bar, shading)
