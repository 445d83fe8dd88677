"""Presenting what each device is worth, what each cost buys, and why targets go unserved."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from structctl.presentation.analyses import noise
from structctl.presentation.presenter import Chart, Context, Series
from structctl.results.data import ResultData, verdict_of
from structctl_schema.errors import counted

_MOST_STEPS = 3
"""``show --all`` and the view ``curve_placements`` have the devices at the further points of a curve."""
_MOST_BARS = 15
"""More cannot be read at the height of a chart."""


def _ranked(device: str, result: ResultData, context: Context) -> list[tuple[str, int, bool]]:
    """The greatest loss first: each device's name, what is lost without it, and whether it was given."""
    contributions, labels = verdict_of(result).contributions, context.system.states
    given, noun = len(contributions) - (result.placed or 0), "output" if device == "sensor" else "input"
    rows = [
        (f"{noun} {at}" if state < 0 else str(labels[state]), lost, at < given)
        for at, (lost, state) in enumerate(contributions)
        if lost is not None
    ]
    return sorted(rows, key=lambda row: -row[1])


def _errors_without(result: ResultData, context: Context) -> list[tuple[str, float | None]]:
    """List each sensor's name with the error that is left without it, the largest first."""
    states, labels = [state for _, state in verdict_of(result).contributions], context.system.states
    names = [f"output {at}" if state < 0 else str(labels[state]) for at, state in enumerate(states)]
    return sorted(zip(names, result.contribution_errors, strict=True), key=lambda row: -(row[1] or math.inf))


def worth_words(device: str, result: ResultData, context: Context) -> Iterator[str]:
    if result.contribution_errors:
        errors = [f"{name}: {noise.error_text(error)}" for name, error in _errors_without(result, context)]
        yield f"The error without each sensor alone: {context.some(errors)}."
    elif result.contributions and (ranked := _ranked(device, result, context)):
        named = [f"{name}{' (given)' * (given and bool(result.placed))}: {lost:,}" for name, lost, given in ranked]
        likely = "" if result.contributions_certainty == "proved" else ", almost surely"
        yield f"Targets lost without each {device} alone{likely}: {', '.join(named[: context.most])}" + (
            f", and at most {ranked[context.most][1]:,} for each of {len(named) - context.most:,} more."
            if context.most and len(named) > context.most
            else "."
        )
    if result.contributions_certainty == "bounded":
        unknown = sum(lost is None for lost, _ in verdict_of(result).contributions)
        yield f"The budget ran out before {counted(unknown, 'contribution')}: raise --budget."
    if result.alone and (most := max(result.alone.values())):
        best = [state for state, count in result.alone.items() if count == most]
        whom = f"any of {len(best):,} candidates serves" if len(best) > 1 else "the best candidate serves"
        yield f"Added alone, {whom} {most:,}: {context.states(best)}."
    if result.curve_errors:
        yield from noise.curve_words(result, context)
    elif result.curve:
        points = [
            f"{cost:.15g} serves {reached:,}" + f" ({certainty})" * (certainty != "proved")
            for (cost, reached), certainty in zip(result.curve, result.curve_certainty, strict=True)
        ]
        more = (
            f", and {counted(len(points) - context.most, 'further point')}" * (len(points) > context.most)
            if context.most
            else ""
        )
        yield f"By cost, proved unless marked: {', '.join(points[: context.most])}{more}."
        steps = zip(result.curve[:-1], result.curve_placements or (), strict=False)
        for (cost, reached), placement in islice((step for step in steps if step[1]), context.most and _MOST_STEPS):
            yield f"One way to serve {reached:,} for {cost:.15g} is {context.places(placement)}; others may do as well."


def reason_words(result: ResultData, context: Context, names: dict[Any, Any]) -> Iterator[str]:
    """``names`` are those of the unserved."""
    for reason, items in (result.unserved_reasons or {}).items():
        which = f": {context.states([names[item] for item in items])}" * (len(items) < len(names))
        yield f"Why, for {f'{len(items):,}' if which else 'each'}: {reason}{which}."


def worth_charts(device: str, result: ResultData, context: Context) -> Iterator[Chart]:
    if result.curve_errors:
        yield from noise.error_against_cost(result)
    elif result.curve:
        costs, reached = zip(*result.curve, strict=True)
        series = [Series("", [int(cost) if cost % 1 == 0 else cost for cost in costs], reached, "steps")]
        for label, sure in (("optimal", True), ("more may be possible", False)):
            points = [
                point
                for point, how in zip(result.curve, result.curve_certainty, strict=True)
                if (how != "bounded") == sure
            ]
            if points:
                x, y = zip(*points, strict=True)
                series.append(Series(label, x, y, "points" if sure else "hollow"))
        yield Chart("What each cost buys", f"cost of the {device}s", f"served, of {result.wanted:,}", series)
    if result.contribution_errors:
        if finite := [(error, name) for name, error in _errors_without(result, context) if error][:_MOST_BARS]:
            errors, names = zip(*finite, strict=True)
            yield Chart("What each sensor is worth", "RMS error without it", "", [Series("", errors, names, "bars")])
    elif result.alone and len(set(result.contributions)) < 2:
        best = sorted(result.alone.items(), key=lambda pair: -pair[1])[:_MOST_BARS]
        among = f": the first {len(best)} of {len(result.alone):,}" * (len(result.alone) > len(best))
        bars = Series("", [count for _, count in best], [str(state) for state, _ in best], "bars")
        yield Chart(f"Each candidate alone{among}", f"served, of {result.wanted:,}", "", [bars])
    elif result.contributions and (ranked := _ranked(device, result, context)):
        shown, series = ranked[:_MOST_BARS], []
        both = len({given for *_, given in shown}) > 1
        for given, label, color in ((False, "placed", 0), (True, "given", 4)):
            if rows := [row for row in shown if row[2] == given]:
                series.append(Series(label * both, [row[1] for row in rows], [row[0] for row in rows], "bars", color))
        among = f": the first {len(shown)} of {len(ranked):,}" * (len(ranked) > len(shown))
        yield Chart(f"What each {device} is worth{among}", "targets lost without it", "", series)
