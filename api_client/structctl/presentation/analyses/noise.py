"""Presenting errors under noise, for an observer and for a placement of sensors."""

from collections.abc import Iterator

from structctl.presentation.presenter import Chart, Context, Outcome, Series, Summary, rounded_down
from structctl.results.data import ResultData, options_of, verdict_of
from structctl_schema.errors import counted

PERFECT_SENSORS = "This assumes perfect sensors. To see how well yours do, add --sensor-noise and --process-noise."
_LITTLE_GAIN = 0.9
"""Sensors that leave this share of the error are hardly worth having."""


def is_noisy(result: ResultData, context: Context) -> bool:
    return bool(options_of(result).noisy(context.posed(result)))


def error_text(error: float | None) -> str:
    return "unbounded" if error is None else f"{error:.4g}"


def target_names(result: ResultData, context: Context) -> list[str]:
    pairs = enumerate(verdict_of(result).target_errors or ())
    return [f"row {at} of F" if state < 0 else str(context.system.states[state]) for at, (_, state) in pairs]


def error_words(result: ResultData, context: Context) -> Iterator[str]:
    """Set the error beside those with no sensor and with all, and then give each target's."""
    if result.target_errors is None:
        yield "Its error under noise is not known."
        return
    error, none, every = result.rms_error, result.open_loop_error, result.least_error
    with_all = f", and with one on every candidate {every:.4g}" if every is not None else ""
    yield f"The RMS error is {error_text(error)}. With no sensor it is {error_text(none)}{with_all}."
    if error and none and _LITTLE_GAIN * none < error <= none and (result.placed or result.analysis == "observer"):
        yield f"Warning: the sensors remove only {1 - error / none:.1%} of the error."
    if len(result.target_errors) > 1:
        pairs = zip(target_names(result, context), result.target_errors, strict=True)
        yield f"By target: {context.some([f'{name} {error_text(error)}' for name, error in pairs])}."


def placement_by_error(result: ResultData, context: Context) -> Iterator[str]:
    """Tell the answer to ``--max-error`` or, under noise, to ``--max-cost``."""
    limit, cap = options_of(result).max_error, options_of(result).max_cost
    within = f" for a cost of at most {cap:g}" if cap is not None else ""
    if limit is not None and not result.holds:
        none = "No sensors on the candidates" if result.certainty != "bounded" else "No sensors were found that"
        yield f"{none} bring the error down to {limit:g}{within}."
        yield f"The least that was found is {error_text(result.rms_error)}, with {counted(result.placed, 'sensor')}."
    else:
        goal = "the least error" if limit is None else f"an error of at most {limit:g}"
        yield f"Add {counted(result.placed, 'dedicated sensor')} to get {goal}{within}. The cost is {result.cost:.15g}."
    if result.placement:
        yield f"Place {'it' if result.placed == 1 else 'them'} on {context.places(result.placement)}."
    yield from error_words(result, context)
    if result.certainty == "searched":
        yield "A full search found no better set."
    elif result.certainty == "bounded":
        yield "A better set may exist: raise --budget."
    if result.rms_error_bound and result.rms_error_bound != result.rms_error:
        yield f"The witness shows that at this cost none has an error under {rounded_down(result.rms_error_bound, 4)}."


def curve_words(result: ResultData, context: Context) -> Iterator[str]:
    rows = zip(result.curve, result.curve_errors, result.curve_placements, result.curve_certainty, strict=True)
    for (cost, _), error, placement, certainty in list(rows)[: context.most]:
        doubt = " (less may be possible)" * (certainty == "bounded")
        yield f"For {cost:.15g}, the error is {error_text(error)}{doubt}: {context.places(placement) or 'add none'}."
    if context.most and len(result.curve) > context.most:
        yield f"The curve has {counted(len(result.curve) - context.most, 'further point')}."


def error_against_cost(result: ResultData) -> Iterator[Chart]:
    rows = zip(result.curve, result.curve_errors, result.curve_certainty, strict=True)
    if not (points := [(cost, error, how != "bounded") for (cost, _), error, how in rows if error]):
        return
    costs, errors, _ = zip(*points, strict=True)
    series = [Series("", [int(cost) if cost % 1 == 0 else cost for cost in costs], errors, "steps")]
    for label, sure in (("optimal", True), ("less may be possible", False)):
        if chosen := [point[:2] for point in points if point[2] == sure]:
            x, y = zip(*chosen, strict=True)
            series.append(Series(label, x, y, "points" if sure else "hollow"))
    if result.least_error:
        series.append(Series("every candidate", [costs[0], costs[-1]], [result.least_error] * 2, "dashed", 4))
    yield Chart("Error against cost", "cost of the sensors", "RMS error", series, max(errors) > 30 * min(errors))


def _error_or_why_not(summary: Summary) -> float | str:
    return "without a finite error" if summary.rms_error is None else float(summary.rms_error)


def error_outcome(of: str) -> Outcome:
    return Outcome(f"RMS error of {of}", _error_or_why_not, optional=True)
