"""Matplotlib figures: one style, no global state, and a user's text never read as TeX."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from structctl_schema.errors import UsageError

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#b8bec6"
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "svg.hashsalt": "structctl",
}


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(count: int, size: tuple[float, float], across: int = 2) -> tuple[Figure, list[Any]]:
    across = min(count, across)
    down = -(-count // across)
    figure = Figure(figsize=(size[0] * across, size[1] * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, at + 1) for at in range(count)]


def rendered(draw: Callable[[], Figure], kind: str) -> bytes:
    with _styled():
        image = io.BytesIO()
        draw().savefig(image, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else {"Software": None})
    return image.getvalue()


def save(draw: Callable[[], Figure], path: Path) -> None:
    if path.suffix.lower() not in (".svg", ".png"):
        raise UsageError(f"{path} must end in .svg or .png")
    path.write_bytes(rendered(draw, path.suffix.lower()[1:]))
