"""Presenting errors under noise, for an observer and for a placement of sensors."""

import math
from collections.abc import Iterator

from structctl.presentation.bars import UNBOUNDED
from structctl.presentation.presenter import (
    Chart,
    Context,
    Outcome,
    Series,
    Summary,
    Table,
    Words,
    in_full,
    largest_first,
    rounded_down,
)
from structctl.presentation.tables import cell_text
from structctl.results.data import ResultData, options_of, verdict_of
from structctl_schema.errors import counted
from structctl_schema.model.question import Question

PERFECT_SENSORS = "This assumes perfect sensors. To see how well yours do, add --sensor-noise and --process-noise."
_LOGARITHMIC_FROM = 30
"""Where the largest error is so many times the least, a linear axis flattens the end of a curve."""
_LITTLE_GAIN = 0.9
"""Sensors that leave this share of the error are hardly worth having."""


def is_noisy(result: ResultData, context: Context) -> bool:
    return bool(options_of(result).noisy(context.posed(result)))


def is_unknown(figures: Summary | ResultData, field: str) -> bool:
    """Say whether an error, such as ``least_error`` or ``curve_errors[2]``, is missing since it is not known."""
    return field in (figures.unknown_errors or "").split(", ")


def error_cell(error: float | None, unknown: bool = False) -> float | str:
    """Return an error, or the word for why there is none."""
    if error is None:
        return "not known" if unknown else UNBOUNDED
    return error


def error_text(error: float | None, unknown: bool = False) -> str:
    return cell_text(error_cell(error, unknown))


def after_failure(result: ResultData) -> str:
    """Return the words that say so where ``rms_error`` is that after a failure, after a space."""
    return " after the worst failure" if result.worst_failure else ""


def _which_case(result: ResultData) -> str:
    """Return the words that say which member and which failure ``rms_error`` is for, after a space."""
    member = " in the worst member" if result.member_errors else ""
    return member + after_failure(result)


def own_error_text(figures: Summary | ResultData) -> str:
    return error_text(figures.rms_error, is_unknown(figures, "rms_error"))


def overruled_words(result: ResultData, context: Context) -> Iterator[str]:
    """Say which sensors have a noise of their own, which ``--sensor-noise`` does not replace."""
    if options_of(result).sensor_noise is None or (noise := context.posed(result).weights.noise) is None:
        return
    if noise.output:
        yield "The given sensors keep their output_noise: --sensor-noise holds only for added ones."
    if any(noise.channels or ()):
        yield "--sensor-noise does not hold for the devices whose noise is given."
    if noise.candidates:
        yield f"--sensor-noise does not hold for {counted(len(noise.candidates), 'candidate')} whose noise is given."


def target_names(result: ResultData, context: Context) -> list[str]:
    pairs = enumerate(verdict_of(result).target_errors or ())
    return [f"row {at} of F" if state < 0 else context.state(state) for at, (_, state) in pairs]


def error_words(result: ResultData, context: Context) -> Words:
    """Set the error beside those with no sensor and with all, and then give each target's."""
    if result.target_errors is None:
        yield "Its error under noise is not known."
        return
    error = result.rms_error
    none = result.open_loop_error
    without = error_text(none, is_unknown(result, "open_loop_error"))
    with_all = "" if result.least_error is None else f", and with one on every candidate {result.least_error:.4g}"
    if result.intact_error is not None:  # spares can do better than one on each, so that figure would mislead
        with_all = ""
    yield f"The RMS error is {error_text(error)}{_which_case(result)}. With no sensor it is {without}{with_all}."
    if result.error_certainty == "numerical":
        yield "Some of these errors are estimates, since the budget does not cover the precision for a proof."
    yield from overruled_words(result, context)
    if error and none and _LITTLE_GAIN * none < error <= none and (result.placed or result.analysis == "observer"):
        yield f"Warning: the sensors remove only {1 - error / none:.1%} of the error."
    if len(result.target_errors) > 1:
        rows = zip(target_names(result, context), map(error_cell, result.target_errors), strict=True)
        whose = "its member's" if result.member_errors else "the"
        title = f"Error by target, after {whose} worst failure" if result.worst_failure else "Error by target"
        yield Table(title, ["target", "RMS error"], sorted(rows, key=lambda row: largest_first(row[1])))
        if result.worst_failure and len(result.target_errors) > len(result.member_errors or ()):
            yield "The worst failure is that for the targets together. Another may leave one of them a larger error."


def placement_by_error(question: Question, result: ResultData, context: Context) -> Words:
    """Tell the answer to ``--max-error`` or, under noise, to ``--max-cost``."""
    limit = question.limit
    cap = question.max_cost
    within = f" for a cost of at most {cap:g}" if cap is not None else ""
    if question.failures:
        within += f", whichever {counted(question.failures, 'sensor')} may fail"
    if result.holds is None:
        yield "It is undecided which sensors to add, since no precision within the budget gives their error."
        yield "Raise --budget, or name fewer targets and candidates."
        return
    if limit is not None and not result.holds:
        none = "No sensors on the candidates" if result.certainty != "bounded" else "No sensors were found that"
        yield f"{none} bring the error down to {limit:g}{within}."
        yield f"The least that was found is {error_text(result.rms_error)}, with {counted(result.placed, 'sensor')}."
    else:
        goal = "the least error" if limit is None else f"an error of at most {limit:g}"
        yield f"Add {counted(result.placed, 'dedicated sensor')} to get {goal}{within}. The cost is {result.cost:.15g}."
    yield from context.where_to_place(result)
    yield from error_words(result, context)
    if result.certainty == "searched":
        yield "A full search found no better set."
    elif result.certainty == "bounded":
        yield "A better set may exist: raise --budget."
    if result.rms_error_bound and result.rms_error_bound != result.rms_error:
        yield f"The witness shows that at this cost none has an error under {rounded_down(result.rms_error_bound, 4)}."


def alone_words(result: ResultData, context: Context) -> Words:
    """Give each candidate's error, the least first. That it makes the targets observable would say little."""
    if (rated := context.related.errors_alone.get(result.analysis)) is None:
        yield "`structctl show` gives the error with each candidate alone."
        return
    question = context.question(result)
    table = question.table
    rated = sorted(rated, key=lambda one: math.inf if one.error is None else one.error)
    names = context.each_candidate(result, [one.candidate for one in rated])
    costs = [in_full(table.cost(int(table.units[one.candidate]))) for one in rated]
    errors = [error_cell(one.error, one.certainty == "unknown") for one in rated]
    title = "Each candidate added alone"
    if question.failures:
        title += ", while no sensor fails"
    if any(one.certainty == "numerical" for one in rated):
        title += " (some errors are estimates)"
    yield Table(title, ["candidate", "cost", "RMS error"], list(zip(names, costs, errors, strict=True)))
    if left_out := len(table.candidates) - len(rated):
        yield f"To save time, the error with one candidate alone is left out for {counted(left_out, 'candidate')}."


def curve_table(result: ResultData, context: Context) -> Table:
    """Give each point of the curve, from the cheapest on."""
    placements = verdict_of(result).curve_placements
    rows = []
    for at, (cost, _) in enumerate(result.curve):
        error = error_cell(result.curve_errors[at], is_unknown(result, f"curve_errors[{at}]"))
        doubt = " (less error may be possible)" if result.curve_certainty[at] == "bounded" else ""
        sensors = context.candidates(result, placements[at]) or "none"
        rows.append((in_full(cost), error, sensors + doubt))
    return Table("What each cost buys", ["cost", "RMS error", "sensors to add"], rows)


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
    note = ""
    if left_out := result.curve_errors.count(None):
        note = f"Left out: {counted(left_out, 'point')} whose error is unbounded or not known."
    logarithmic = max(errors) > _LOGARITHMIC_FROM * min(errors)
    yield Chart("Error against cost", "cost of the sensors", "RMS error", series, logarithmic, note)


def _error_or_why_not(summary: Summary) -> float | str:
    if summary.rms_error is None:
        return "without a known error" if is_unknown(summary, "rms_error") else "without a finite error"
    return float(summary.rms_error)


def error_outcome(of: str) -> Outcome:
    return Outcome(f"RMS error of {of}", _error_or_why_not, optional=True)
