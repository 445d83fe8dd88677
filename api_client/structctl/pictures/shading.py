"""A heat map's colours, numbers and names, which a plot and the report both draw."""

import math
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from structctl.pictures.names import shortened
from structctl.presentation.presenter import HeatMap

_SHADES = 64
"""The eye tells no more apart."""
PALETTE = [to_hex(color) for color in matplotlib.colormaps["viridis_r"](np.linspace(0, 1, _SHADES))]
"""From light to dark, so that the order survives grey print and colour blindness."""
FIRST_DARK = 26
"""From this shade on, white text has more contrast than black."""
BLANK = "#eef0f2"
"""For a cell that has no place on the scale."""
_LOGARITHMIC_FROM = 100
"""Over two decades, a linear scale gives all but the largest values one colour."""
_MOST_NUMBERED = 12
"""Rows or columns. With more, cells that are wide enough for a number no longer fit on a page."""
_LONGEST_NAME = 24
"""Longer names would take more room than the cells."""
_MOST_TICKS = 5
"""More numbers would touch on a colour bar that fits a phone."""


class Shading(NamedTuple):
    """A heat map that is ready to draw."""

    rows: list[str]
    columns: list[str]
    shades: list[list[int]]
    """Each cell's place in the palette, or −1 for a blank one."""
    texts: list[list[str]]
    numbered: bool
    """Whether the cells are few enough to show their texts."""
    ticks: list[tuple[float, str]]
    """The numbers on the colour bar, each after its place from 0 to 1."""
    label: str
    note: str
    """What the blank cells mean, if there are any."""


class _Scale(NamedTuple):
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        return self.high >= _LOGARITHMIC_FROM * self.low

    def place(self, value: float) -> float:
        """Map the values onto 0 to 1."""
        if self.low == self.high:
            return 0.5
        if self.logarithmic:
            return (math.log(value) - math.log(self.low)) / (math.log(self.high) - math.log(self.low))
        return (value - self.low) / (self.high - self.low)

    def ticks(self) -> list[tuple[float, str]]:
        if self.logarithmic:
            powers = range(math.ceil(math.log10(self.low)), math.floor(math.log10(self.high)) + 1)
            values = [10.0**power for power in powers[:: math.ceil(len(powers) / _MOST_TICKS)]]
        elif f"{self.low:.4g}" == f"{self.high:.4g}":
            return [(0.5, f"{self.low:.4g}")]
        else:
            factor = 10.0 ** math.floor(math.log10(self.high))
            round_shares = MaxNLocator(_MOST_TICKS - 1).tick_values(self.low / factor, self.high / factor)
            values = [float(share) * factor for share in round_shares if self.low <= share * factor <= self.high]
        return [(self.place(value), f"{value:.6g}") for value in values or (self.low, self.high)]


def _on_scale(value: float | None) -> bool:
    return value is not None and 0 < value < math.inf


def _text(value: float | None) -> str:
    if value is None or math.isnan(value):
        return ""
    return "∞" if value == math.inf else f"{value:.3g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def shading_of(heat_map: HeatMap) -> Shading:
    """Choose the scale, which is logarithmic where the values span decades, and colour each cell by it."""
    positive = [value for row in heat_map.values for value in row if value is not None and _on_scale(value)]
    scale = _Scale(min(positive, default=1), max(positive, default=1))

    def shade(value: float | None) -> int:
        if value is None or not _on_scale(value):
            return -1
        return min(int(scale.place(value) * _SHADES), _SHADES - 1)

    texts = [list(map(_text, row)) for row in heat_map.values]
    blanks = {_text(value) or heat_map.missing for row in heat_map.values for value in row if not _on_scale(value)}
    return Shading(
        rows=shortened(heat_map.rows, _LONGEST_NAME),
        columns=shortened(heat_map.columns, _LONGEST_NAME),
        shades=[list(map(shade, row)) for row in heat_map.values],
        texts=texts,
        numbered=max(len(heat_map.rows), len(heat_map.columns)) <= _MOST_NUMBERED,
        ticks=scale.ticks() if positive else [],
        label=heat_map.label + (" (logarithmic scale)" if scale.logarithmic else ""),
        note=f"grey: {' or '.join(sorted(blanks))}" if blanks else "",
    )
