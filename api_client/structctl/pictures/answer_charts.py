"""The charts that go with one answer, such as an observer's run, as panels of a plot. Lengths are in points."""

import textwrap
from typing import Any

from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullFormatter

from structctl.pictures.figures import BLUE, GREEN, GREY, PURPLE, RED, fonts_for
from structctl.pictures.names import shortened
from structctl.pictures.scene import GIVEN, text_width
from structctl.presentation.presenter import Chart
from structctl.text.tables import printable

COLORS = BLUE, RED, GREEN, PURPLE, GREY
_FRAME = (286, 171)
"""The width and height within the axes."""
_TITLE, _NUMBERS, _BELOW = 16, 44, 33
"""Room above the frame, to its left and below it."""
_SMALL_TEXT, _LINE = 7.5, 10
"""The size of ticks, legends and notes, and the height of a line of them."""
_LINE_LENGTH = 72
"""So many characters of that size are as wide as the frame."""
_LONGEST_NAME = 40
"""A longer one would be as wide as its bar."""
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {"lw": 1.2},
    "dashed": {"lw": 1.2, "ls": "--"},
    "steps": {"lw": 1.2, "drawstyle": "steps-post"},
    "points": {"ls": "", "marker": "o", "ms": 4},
    "hollow": {"ls": "", "marker": "o", "ms": 4, "mfc": "white"},
}


def _bar_names(chart: Chart) -> list[str]:
    return shortened([name for one in chart.series if one.style == "bars" for name in one.y], _LONGEST_NAME)


def _note_lines(chart: Chart) -> list[str]:
    return textwrap.wrap(printable(chart.note), _LINE_LENGTH)


def _left_of_the_frame(chart: Chart) -> float:
    return max([_NUMBERS, *(text_width(name) + 6 for name in _bar_names(chart))])


def size_of(chart: Chart) -> tuple[float, float]:
    """Return the panel's width and height, which grow with its names and its note."""
    width, height = _FRAME
    return _left_of_the_frame(chart) + width, _TITLE + height + _BELOW + _LINE * len(_note_lines(chart))


def _draw_bars(axes: Any, chart: Chart) -> None:
    first = 0
    for one in chart.series:
        drawn = axes.barh(range(first, first + len(one.x)), one.x, 0.7, color=COLORS[one.color])
        axes.bar_label(drawn, one.texts, padding=2, fontsize=_SMALL_TEXT)
        first += len(one.x)
    names = _bar_names(chart)
    longest = max(length for one in chart.series for length in one.x)
    axes.set_yticks(range(len(names)), names, family=fonts_for("".join(names)))
    axes.set_ylim(max(len(names), 4) - 0.4, -0.6)  # so that one bar does not fill the frame
    axes.set_xlim(0, 1.2 * longest or 1)  # with room for its text


def _draw_curves(axes: Any, chart: Chart) -> None:
    labels, named = [], []
    for one in chart.series:
        color = COLORS[one.color]
        if one.style == "band":
            drawn = axes.fill_between(one.x, *one.y, color=color, alpha=0.2, lw=0)
            axes.margins(y=0.25)  # a band fills the frame, which would leave no room for the legend
        else:
            [drawn] = axes.plot(one.x, one.y, color=color, clip_on=chart.logarithmic, **_LOOKS[one.style])
        if one.label:
            labels.append(one.label)
            named.append(drawn)
    if named:
        font = {"family": fonts_for("".join(map(printable, labels))), "size": _SMALL_TEXT}
        axes.legend(named, shortened(labels, _LONGEST_NAME), prop=font, frameon=True, edgecolor="none")


def draw_chart(page: Any, chart: Chart, x: float, y: float) -> None:
    """Draw the chart with the panel's top left corner at (x, y) of the ``page``, whose y grows downwards."""
    left = x + _left_of_the_frame(chart)
    axes = page.inset_axes((left, y + _TITLE, *_FRAME), transform=page.transData)
    first = chart.series[0]
    if first.style == "bars":
        _draw_bars(axes, chart)
    else:
        _draw_curves(axes, chart)
    for axis, values in ((axes.xaxis, first.x), (axes.yaxis, first.y)):
        if all(isinstance(value, int) for value in values):
            axis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set(xlabel=chart.xlabel, ylabel=chart.ylabel)
    if chart.logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    axes.set_title(chart.title, fontsize=9.5, weight="bold")
    axes.tick_params(labelsize=_SMALL_TEXT)
    for at, line in enumerate(_note_lines(chart), 1):
        down = y + _TITLE + _FRAME[1] + _BELOW + at * _LINE
        page.text(left, down, line, size=_SMALL_TEXT, color=GIVEN, family=fonts_for(line))
