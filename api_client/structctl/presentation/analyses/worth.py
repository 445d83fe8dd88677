"""Presenting what each device is worth, what each cost buys, and why targets go unserved."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from structctl.presentation.analyses import noise
from structctl.presentation.bars import Bar, bar_chart
from structctl.presentation.presenter import Chart, Context, Series, Table, Words, in_full, largest_first
from structctl.presentation.tables import cell_text
from structctl.results.data import ResultData, options_of, verdict_of
from structctl_schema.errors import counted

_GIVEN_COLOR = 4


class _Contribution(NamedTuple):
    device: str
    lost: int
    is_given: bool


def _device_names(device: str, result: ResultData, context: Context) -> list[str]:
    """Name the devices that have a contribution: the given ones, and then the placed ones."""
    numbers = [number for _, number in verdict_of(result).contributions or ()]
    given = len(numbers) - (result.placed or 0)
    noun = "output" if device == "sensor" else "input"
    names = [f"{noun} {at}" if state < 0 else context.state(state) for at, state in enumerate(numbers[:given])]
    own_names = context.posed(result).names
    if given and (called := own_names.outputs if device == "sensor" else own_names.inputs):
        names = [f"{noun} {name}" if isinstance(name, int) else name for name in called]
    if result.placed:
        names = [f"{name} (given)" for name in names]
        names += context.each_candidate(result, numbers[given:])
    return names


def _ranked(device: str, result: ResultData, context: Context) -> list[_Contribution]:
    """List the contributions that the budget covered, the greatest first."""
    names = _device_names(device, result, context)
    given = len(names) - (result.placed or 0)
    losses = enumerate(result.contributions)
    known = [_Contribution(names[at], lost, at < given) for at, lost in losses if lost is not None]
    return sorted(known, key=lambda contribution: -contribution.lost)


class _Absence(NamedTuple):
    """What follows under noise if one sensor is missing. A word stands where there is no number."""

    sensor: str
    error: float | str
    rise: float | str | None
    """It is None where even all sensors leave no finite error to rise from."""


def _error_with_all(result: ResultData) -> float | None:
    """Return the error while every sensor works. Against failures, ``rms_error`` is that after the worst one."""
    error: float | None = result.intact_error if options_of(result).survive else result.rms_error
    return error


def _rise(error: float | str, baseline: float | None) -> float | str | None:
    """Subtract the errors as they are shown, to four digits, since any further ones are not proved."""
    if baseline is None:
        return None
    if isinstance(error, str):
        return error
    return max(float(Decimal(cell_text(error)) - Decimal(cell_text(baseline))), 0.0)


def _absences(result: ResultData, context: Context) -> list[_Absence]:
    """List the sensors by the error that is left without them, the largest first."""
    baseline = _error_with_all(result)
    absences = []
    for at, name in enumerate(_device_names("sensor", result, context)):
        error = noise.error_cell(result.contribution_errors[at], noise.is_unknown(result, f"contribution_errors[{at}]"))
        absences.append(_Absence(name, error, _rise(error, baseline)))
    return sorted(absences, key=lambda absence: largest_first(absence.error))


def _absence_table(result: ResultData, context: Context) -> Table:
    title = "Without each sensor alone"
    absences = _absences(result, context)
    if (baseline := _error_with_all(result)) is None:
        return Table(title, ["sensor", "RMS error"], [(one.sensor, one.error) for one in absences])
    return Table(title, ["sensor", "RMS error", f"rise from {baseline:.4g}"], absences)


def _served_alone(result: ResultData, context: Context) -> list[tuple[str, int]]:
    """List each candidate's name and the targets that are served if only it is added, the most first."""
    counts, numbers = zip(*verdict_of(result).alone, strict=True)
    return sorted(zip(context.each_candidate(result, numbers), counts, strict=True), key=lambda row: -row[1])


def _alone_words(result: ResultData, context: Context) -> Words:
    rows = _served_alone(result, context)
    yield Table("Each candidate added alone", ["candidate", "targets served"], rows)
    if untried := len(context.question(result).table.candidates) - len(rows):
        yield f"The budget ran out before {counted(untried, 'candidate')}: raise --budget."


def _curve_table(device: str, result: ResultData, context: Context) -> Table:
    placements = verdict_of(result).curve_placements
    columns = ["cost", "targets served", "certainty"]
    rows = [
        [in_full(cost), reached, certainty]
        for (cost, reached), certainty in zip(result.curve, result.curve_certainty, strict=True)
    ]
    if placements is not None:
        columns.append(f"{device}s (others may do as well)")
        for row, placement in zip(rows, placements, strict=True):
            row.append(context.candidates(result, placement) or "none")
    return Table("What each cost buys", columns, rows)


def worth_words(device: str, result: ResultData, context: Context) -> Words:
    if result.contribution_errors:
        yield _absence_table(result, context)
    elif result.contributions:
        likely = "" if result.contributions_certainty == "proved" else ", almost surely"
        rows = [(one.device, one.lost) for one in _ranked(device, result, context)]
        yield Table(f"Without each {device} alone{likely}", [device, "targets lost"], rows)
    if result.contributions_certainty == "bounded":
        unknown = sum(lost is None for lost, _ in verdict_of(result).contributions)
        yield f"The budget ran out before {counted(unknown, 'contribution')}: raise --budget."
    if result.alone and noise.is_noisy(result, context):
        yield from noise.alone_words(result, context)
    elif result.alone and any(result.alone.values()):
        yield from _alone_words(result, context)
    if result.curve_errors:
        yield noise.curve_table(result, context)
        if result.holds and context.question(result).limit is not None:
            yield "The last row is the cheapest set within the limit. --max-cost may find less error for its cost."
    elif result.curve:
        yield _curve_table(device, result, context)


def reason_words(result: ResultData, context: Context, names: dict[Any, Any]) -> Iterator[str]:
    """``names`` are those of the unserved."""
    for reason, items in (result.unserved_reasons or {}).items():
        which = f": {context.states([names[item] for item in items])}" * (len(items) < len(names))
        yield f"Why, for {f'{len(items):,}' if which else 'each'}: {reason}{which}."


def _served_against_cost(device: str, result: ResultData) -> Chart:
    costs, reached = zip(*result.curve, strict=True)
    series = [Series("", [int(cost) if cost % 1 == 0 else cost for cost in costs], reached, "steps")]
    for label, sure in (("optimal", True), ("more may be possible", False)):
        pairs = zip(result.curve, result.curve_certainty, strict=True)
        if points := [point for point, how in pairs if (how != "bounded") == sure]:
            x, y = zip(*points, strict=True)
            series.append(Series(label, x, y, "points" if sure else "hollow"))
    return Chart("What each cost buys", f"cost of the {device}s", f"targets served, of {result.wanted:,}", series)


def _rise_chart(result: ResultData, context: Context) -> Iterator[Chart]:
    """A bar is what a sensor takes off the error, so that one that adds nothing has none."""
    bars = [Bar(one.sensor, one.rise) for one in _absences(result, context) if one.rise is not None]
    if not all(isinstance(bar.figure, str) for bar in bars):
        measure = f"rise of the RMS error without it, from {_error_with_all(result):.4g}"
        yield bar_chart("What each sensor is worth", measure, bars)


def worth_charts(device: str, result: ResultData, context: Context) -> Iterator[Chart]:
    if result.curve_errors:
        yield from noise.error_against_cost(result)
    elif result.curve:
        yield _served_against_cost(device, result)
    if result.contribution_errors is not None:
        yield from _rise_chart(result, context)
    elif result.alone and len(set(result.contributions)) < 2:
        bars = [Bar(name, served) for name, served in _served_alone(result, context)]
        yield bar_chart("Each candidate alone", f"targets served, of {result.wanted:,}", bars)
    elif result.contributions and (ranked := _ranked(device, result, context)):
        bars = [Bar(one.device, one.lost, _GIVEN_COLOR if one.is_given and result.placed else 0) for one in ranked]
        yield bar_chart(f"What each {device} is worth", "targets lost without it", bars)
