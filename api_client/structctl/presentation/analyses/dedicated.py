"""Presenting a dedicated placement."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from structctl.presentation.analyses import members, noise
from structctl.presentation.analyses.placement import (
    placed_flags,
    served_flags,
    unserved_states,
    wanted_name,
    wanted_states,
)
from structctl.presentation.analyses.targets_served import BY_ENERGY, BY_TARGETS, CLASSES, may_reach_more
from structctl.presentation.analyses.walks import witness_edges
from structctl.presentation.analyses.worth import worth_charts, worth_words
from structctl.presentation.presenter import (
    Chart,
    Context,
    CriterionPresenter,
    Marks,
    Outcome,
    Presenter,
    Summary,
    Words,
    rounded_down,
)
from structctl.results.data import ResultData, evidence_of, verdict_of
from structctl_schema.model.devices import given_devices
from structctl_schema.model.question import Question
from structctl_schema.system.labels import Lookup
from structctl_schema.system.structure import row_lists


def _by_error(question: Question, result: ResultData, context: Context) -> Words:
    yield from noise.placement_by_error(question, result, context)
    yield from worth_words(question.device, result, context)


def _error_reached(result: ResultData) -> str:
    return f"error {noise.own_error_text(result)}{noise.after_failure(result)}"


CRITERION_PRESENTERS: dict[str, CriterionPresenter] = {
    "structural": BY_TARGETS,
    "on weights": BY_TARGETS,
    "energy": BY_ENERGY,
    "error": CriterionPresenter(_by_error, _error_reached),
}


def _words(result: ResultData, context: Context) -> Words:
    question = context.question(result)
    yield from CRITERION_PRESENTERS[question.criterion.name].words(question, result, context)
    yield from members.member_words(result)
    yield from members.failure_words(result, context)


def _charts(device: str, result: ResultData, context: Context) -> Iterator[Chart]:
    yield from members.member_chart(result)
    yield from worth_charts(device, result, context)


def _edges(result: ResultData, context: Context) -> dict[tuple[int, int], str]:
    """A named device may be a vertex of the witness's graph. Its links are drawn as those of any device."""
    vertices = range(context.question(result).table.size)
    edges = witness_edges(evidence_of(result)[1].show(vertices), Lookup(vertices))
    return {ends: kind for ends, kind in edges.items() if max(ends) < result.states}


def _names(result: ResultData, context: Context) -> list[str]:
    """A device on a single state needs no name beside that state's."""
    numbers = verdict_of(result).devices or ()
    pairs = zip(numbers, context.names(result, numbers), strict=True)
    return [name if number >= result.states else "" for number, name in pairs]


def _marks(result: ResultData, context: Context) -> Marks:
    question = context.question(result)
    device = question.device
    structure = question.structure
    figure = CRITERION_PRESENTERS[question.criterion.name].figure(result)
    return Marks(
        f"Dedicated {device}s: {result.placed:,}, at a cost of {result.cost:g}; {figure} ({result.certainty})",
        edges=_edges(result, context),
        trouble=dict.fromkeys(unserved_states(result, context, device), "not served"),
        devices=verdict_of(result).placement or [],
        names=_names(result, context),
        given=row_lists(given_devices(structure, device).rows),
        device=device,
        wanted=wanted_name(structure, device),
        targets=wanted_states(structure, device),
    )


def _brief(figures: Summary) -> Any:
    remarks = [f"cost {figures.cost:g}"] * (figures.cost != figures.placed)
    if figures.holds is None or (not figures.holds and figures.reached == figures.wanted):
        return "undecided" if figures.holds is None else "no set meets the limit"
    remarks += ["on weights"] * figures.on_weights
    remarks += [f"serves {figures.reached} of {figures.wanted}"] * (not figures.holds)
    remarks += [f"error {figures.rms_error:.3g}"] if figures.rms_error is not None else []
    remarks += [str(figures.certainty)] * (figures.certainty != "proved")
    if figures.certainty == "bounded" and figures.rms_error_bound:
        remarks.append(f"error at least {rounded_down(figures.rms_error_bound, 3)}")
    elif figures.certainty == "bounded":
        more = may_reach_more(figures)
        remarks.append(f"at most {figures.reached_bound}" if more else f"cost at least {figures.cost_bound:g}")
    return f"{figures.placed} ({', '.join(remarks)})" if remarks else figures.placed


def _state_values(result: ResultData) -> list[list[Any]]:
    sets = verdict_of(result).sets
    classes: list[Any] = ["never" if "always" in sets else None] * result.states
    for name in CLASSES:
        for state in sets.get(name, ()):
            if state < result.states:
                classes[state] = name
    return [placed_flags(result), served_flags(result), classes]


def presenter(device: str) -> Presenter:
    name = f"dedicated_{device}s"
    return Presenter(
        words=_words,
        marks=_marks,
        column=name,
        brief=_brief,
        outcomes=(
            Outcome(f"dedicated {device}s per state", lambda result: (result.placed or 0) / result.states),
            Outcome(f"cost of dedicated {device}s", lambda result: result.cost or 0),
            Outcome(
                f"share served by dedicated {device}s",
                lambda result: (result.reached or 0) / result.wanted if result.wanted else "without targets",
            ),
            *[noise.error_outcome("dedicated sensors")] * (device == "sensor"),
        ),
        state_columns=(f"placed_{name}", f"served_by_{name}", f"in_best_{name}"),
        state_values=_state_values,
        charts=partial(_charts, device),
    )
