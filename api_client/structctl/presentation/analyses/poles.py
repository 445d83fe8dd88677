"""Presenting the hidden poles, and whether they decay."""

from collections.abc import Iterator
from itertools import groupby

from structctl.presentation.presenter import Context
from structctl.results.data import ResultData, options_of
from structctl_schema.errors import counted


def pole_text(pole: complex) -> str:
    """Write a pole, with its conjugate if it has one."""
    return f"{pole.real + 0.0:.4g}" + f" ± {abs(pole.imag):.4g}i" * bool(pole.imag)


def listed_poles(result: ResultData, context: Context) -> str:
    texts = [pole_text(complex(*pole)) for pole in result.hidden_poles if pole[1] >= 0]
    counts = ((text, len(list(equal))) for text, equal in groupby(texts))
    return context.some([text + f" (×{count})" * (count > 1) for text, count in counts])


def pole_words(device: str, result: ResultData, context: Context) -> Iterator[str]:
    """Tell the poles that were asked for or, for a small system, those found on the spot."""
    found = result if options_of(result).poles else context.related.poles.get(result.analysis)
    sensing = device == "sensor"
    if found is None or found.hidden_poles is None:
        if options_of(result).poles:
            yield "The hidden poles are left out: they take at most 1,000 states, and may need a higher --budget."
        elif not result.holds:
            yield "To learn whether the hidden modes decay, add --poles."
    elif found.hidden_poles:
        which = "the targets see and the sensors do not" if sensing else "no input moves"
        yield f"{counted(len(found.hidden_poles), 'hidden pole')}, which {which}: {listed_poles(found, context)}."
        if sensing:
            yield (
                "All hidden modes decay, so the targets are detectable: an observer can follow them all the same."
                if found.detectable
                else "A hidden mode does not decay, so the targets are not detectable: no observer can follow them."
            )
        else:
            yield (
                "All hidden modes decay, so the system is stabilizable."
                if found.stabilizable
                else "A hidden mode does not decay, so the system is not stabilizable."
            )
    elif options_of(result).poles:
        yield f"No pole is hidden, so the {'targets are detectable' if sensing else 'system is stabilizable'}."
