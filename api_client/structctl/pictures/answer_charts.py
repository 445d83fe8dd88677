"""The charts that go with one answer, such as an observer's run."""

from typing import Any

import numpy as np
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullFormatter

from structctl.pictures.figures import BLUE, GREEN, GREY, PURPLE, RED, fonts_for
from structctl.presentation.presenter import Chart
from structctl.text.tables import printable

WIDTH, HEIGHT = 330, 220
"""In points, with the labels."""
COLORS = BLUE, RED, GREEN, PURPLE, GREY
_LONGEST_NAME = 16
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {"lw": 1.2},
    "dashed": {"lw": 1.2, "ls": "--"},
    "steps": {"lw": 1.2, "drawstyle": "steps-post"},
    "points": {"ls": "", "marker": "o", "ms": 4},
    "hollow": {"ls": "", "marker": "o", "ms": 4, "mfc": "white"},
}


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def draw_chart(axes: Any, chart: Chart) -> None:
    named, bars = dict[str, Any](), list[str]()
    for label, x, y, style, color in chart.series:
        if style == "bars":
            drawn = axes.barh(len(bars) + np.arange(len(x)), x, 0.7, color=COLORS[color])
            axes.bar_label(drawn, fmt=lambda value: f"{value:.{6 if value % 1 == 0 else 3}g}", padding=2, fontsize=7.5)
            bars += map(_short, y)
        elif style == "band":
            drawn = axes.fill_between(x, *y, color=COLORS[color], alpha=0.2, lw=0)
        else:
            [drawn] = axes.plot(x, y, color=COLORS[color], clip_on=chart.logarithmic, **_LOOKS[style])
        named |= {printable(label)[:48]: drawn} if label else {}
    font = fonts_for("".join([*bars, *named]))
    if bars:
        axes.set_yticks(range(len(bars)), bars, family=font)
        axes.set(
            ylim=(max(len(bars), 4) - 0.4, -0.6), xlim=(0, axes.get_xlim()[1] * 1.1 if any(chart.series[0].x) else 1)
        )
    for axis, values in ((axes.xaxis, chart.series[0].x), (axes.yaxis, chart.series[0].y)):
        if all(isinstance(value, int) for value in values):
            axis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set(xlabel=chart.xlabel, ylabel=chart.ylabel)
    if chart.logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    axes.set_title(chart.title, fontsize=9.5, weight="bold")
    axes.tick_params(labelsize=7.5)
    if named:
        axes.legend(named.values(), named, prop={"family": font, "size": 7.5})
