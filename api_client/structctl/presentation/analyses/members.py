"""Presenting what decides a placement for several members, or against failures."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from structctl.presentation.analyses import noise
from structctl.presentation.bars import Bar, bar_chart
from structctl.presentation.presenter import Chart, Context, Table, Words, times
from structctl.results.data import ResultData, options_of, verdict_of

_SERVED = "Targets served"


class _Figure(NamedTuple):
    """How one member fares."""

    member: str
    value: float | None
    text: str
    missed: float = 0
    """The share of its targets that are not served."""


def _served(result: ResultData) -> list[_Figure]:
    pairs = zip(result.member_reached, verdict_of(result).member_reached, strict=True)
    return [
        _Figure(name, reached, f"{reached:,} of {wanted:,}", 1 - reached / wanted if wanted else 0)
        for name, (_, (reached, wanted)) in pairs
    ]


def _figures(result: ResultData) -> tuple[str, list[_Figure]]:
    """Return what the members are measured by, and their figures with the worst first."""
    if result.member_errors:
        measure = "RMS error"
        unknown = noise.is_unknown(result, "rms_error")
        errors = result.member_errors.items()
        figures = [_Figure(name, error, noise.error_text(error, unknown)) for name, error in errors]
    elif result.member_energies and any(result.member_energies.values()):
        measure = "Energy"
        energies = result.member_energies.items()
        figures = [_Figure(name, value, "none found" if value is None else f"{value:.4g}") for name, value in energies]
    else:
        return _SERVED, sorted(_served(result), key=lambda figure: -figure.missed)
    return measure, sorted(figures, key=lambda figure: -math.inf if figure.value is None else -figure.value)


def _when(result: ResultData, measure: str) -> str:
    """Targets are counted after one failure for all. An error or an energy is the worst that its member can meet."""
    if not options_of(result).survive:
        return ""
    return ", after the worst failure" if measure == _SERVED else ", after its own worst failure"


def member_words(result: ResultData) -> Words:
    """Give each member's own figure, and name the worst."""
    if not result.member_reached:
        return
    measure, figures = _figures(result)
    heading = measure if measure.startswith("RMS") else measure.lower()
    rows = [(one.member, one.text if one.value is None or measure == _SERVED else one.value) for one in figures]
    yield Table(f"{measure} by member{_when(result, measure)}", ["member", heading], rows)
    if measure != _SERVED:
        yield f"The worst member is {figures[0].member}."
    elif figures[0].missed:
        yield f"The worst served is {figures[0].member}."


def failure_words(result: ResultData, context: Context) -> Iterator[str]:
    """Name the devices whose loss does the most harm, and give the error while all work."""
    if result.worst_failure:
        failed = [times(name, copies) for name, copies in Counter(result.worst_failure).items()]
        yield f"The worst failure is that of {context.states(failed)}."
    if result.intact_error is not None:
        yield f"While all sensors work, the error is {result.intact_error:.4g}."


def member_chart(result: ResultData) -> Iterator[Chart]:
    """Draw the members side by side."""
    if not result.member_reached:
        return
    measure, figures = _figures(result)
    bars = [Bar(one.member, one.text if one.value is None else one.value) for one in figures]
    yield bar_chart("The members side by side, the worst first", measure + _when(result, measure), bars)
