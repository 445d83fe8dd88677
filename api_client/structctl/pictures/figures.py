"""Matplotlib figures: one style, no pyplot, and a user's text never read as TeX."""

import io
import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager, ft2font
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from structctl.quiet import ignoring_warnings
from structctl_schema.errors import UsageError, some

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#b8bec6"
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType, which journals ask for
    "svg.hashsalt": "structctl",
    "svg.fonttype": "none",  # labels stay text, which can be searched and edited
}
DPI = 150
"""Sharp on a screen. Journals mostly ask for 300."""
_across = ContextVar("across", default=math.inf)
_MOST_PIXELS = 12_000
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "png": {"Software": None}, "pdf": {"CreationDate": None}}
"""By format. The same answer then gives the same file."""


@contextmanager
def _styled() -> Iterator[None]:
    """Matplotlib's style is global. It is set inside the other block, which one thread at a time may enter."""
    with ignoring_warnings("Glyph .* missing"), matplotlib.rc_context(_STYLE):
        yield


class Picture(Figure):
    """A notebook shows this without pyplot."""

    def _repr_svg_(self) -> str:
        return rendered(lambda: self, "svg").decode()


@contextmanager
def in_one_column() -> Iterator[None]:
    """Stack the panels of the figures that are made in the block, for a narrow screen."""
    token = _across.set(1)
    try:
        yield
    finally:
        _across.reset(token)


def panels(count: int, size: tuple[float, float], across: int = 2) -> tuple[Figure, list[Any]]:
    across = int(min(count, across, _across.get()))
    down = -(-count // across)
    figure = Figure(figsize=(size[0] * across, size[1] * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, at + 1) for at in range(count)]


def _lacking(path: str, characters: set[str]) -> set[str]:
    try:
        font = ft2font.FT2Font(path)
    except (OSError, RuntimeError):
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}


def fonts_for(text: str) -> list[str]:
    """The usual font, and installed ones for the scripts that it lacks. Warns where there is none."""
    families, usual = ["DejaVu Sans"], font_manager.findfont("DejaVu Sans")
    missing = _lacking(usual, set(text))
    for path in (
        sorted(font_manager.findSystemFonts(), key=lambda path: ("Regular" not in path, "Sans" not in path, path))
        if missing
        else ()
    ):
        if (rest := _lacking(path, missing)) != missing:
            with suppress(OSError, RuntimeError, NotImplementedError):  # a font of bitmaps, as for emoji
                font_manager.fontManager.addfont(path)
                families.append(ft2font.FT2Font(path).family_name)
                missing = rest
        if not missing:
            break
    if missing:
        warnings.warn(
            f"no installed font has {some(sorted(missing))}: install one, such as Noto Sans for that script",
            stacklevel=2,
        )
    return [*families, "sans-serif"]


def _scale(figure: Figure, factor: float) -> None:
    """Enlarge the whole, with its text and its lines."""
    figure.set_size_inches(*figure.get_size_inches() * factor)
    artist: Any
    for artist in set(figure.findobj()):
        for size in ("fontsize", "linewidth", "markersize", "mutation_scale"):
            if hasattr(artist, f"set_{size}") and not isinstance(artist, FancyBboxPatch if "mut" in size else ()):
                getattr(artist, f"set_{size}")(getattr(artist, f"get_{size}")() * factor)


def rendered(draw: Callable[[], Figure], kind: str, dpi: float = DPI) -> bytes:
    with _styled():
        image, figure = io.BytesIO(), draw()
        dpi = min(dpi, _MOST_PIXELS / max(figure.get_size_inches()))
        figure.savefig(image, format=kind, dpi=dpi, metadata=_UNDATED[kind])
    return image.getvalue()


def made(
    draw: Callable[[], Figure], path: str | os.PathLike[str] | None, width: float | None = None, dpi: float = DPI
) -> Figure:
    """Return the figure at this width in inches, and save it if there is a path."""
    kind = Path(path or "").suffix.lower()[1:]
    if path is not None and kind not in _UNDATED:
        raise UsageError(f"{path} must end in .svg, .png or .pdf")
    with _styled():
        figure = draw()
        if width is not None:
            if not 0.5 <= width <= 100:
                raise UsageError("the width must be 0.5 to 100 inches")
            _scale(figure, width / figure.get_figwidth())
    if path is not None:
        Path(path).write_bytes(rendered(lambda: figure, kind, dpi))
    return figure
