"""Named figures as a chart of bars."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from structctl.presentation.presenter import Chart, Series
from structctl.presentation.tables import cell_text

UNBOUNDED = "unbounded"
_MOST_BARS = 15
"""More cannot be read at the height of a chart."""
_BEYOND_ALL = 1.2
"""An unbounded figure gets a bar that is clearly longer than any other."""
_WARNING_COLOR = 1


class Bar(NamedTuple):
    name: str
    figure: float | str
    """A word says why there is no number. Its bar is empty, unless the word is ``UNBOUNDED``."""
    color: int = 0


def bar_chart(title: str, measure: str, bars: Sequence[Bar]) -> Chart:
    """Draw the first bars in their order, and say how many are left out."""
    shown = [bar._replace(color=_WARNING_COLOR) if bar.figure == UNBOUNDED else bar for bar in bars[:_MOST_BARS]]
    longest = max((bar.figure for bar in shown if not isinstance(bar.figure, str)), default=0)

    def length(figure: float | str) -> float:
        if figure == UNBOUNDED:
            return _BEYOND_ALL * longest or 1
        return 0 if isinstance(figure, str) else figure

    series = []
    for color, alike in groupby(shown, lambda bar: bar.color):
        names, figures, _ = zip(*alike, strict=True)
        series.append(Series("", list(map(length, figures)), names, "bars", color, list(map(cell_text, figures))))
    note = f"The first {len(shown)} of {len(bars):,}." if len(bars) > len(shown) else ""
    return Chart(title, measure, "", series, note=note)
