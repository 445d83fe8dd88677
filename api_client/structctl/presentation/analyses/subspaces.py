"""Presenting observability and controllability on the given weights, beside the structural answer."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from structctl.presentation.analyses.augmentation import how_to_mend
from structctl.presentation.analyses.energy import ENERGY, energy_words
from structctl.presentation.analyses.placement import (
    served_flags,
    unserved_states,
    wanted_name,
    wanted_names,
    wanted_states,
)
from structctl.presentation.analyses.poles import pole_words
from structctl.presentation.analyses.worth import worth_charts, worth_words
from structctl.presentation.presenter import (
    Context,
    Marks,
    Outcome,
    Presenter,
    Summary,
    Words,
    flags,
    share_that_holds,
    yes_or_no,
)
from structctl.results.data import ResultData, options_of, verdict_of
from structctl_schema.errors import counted
from structctl_schema.system.structure import row_lists

_SUBSPACES = {"sensor": "observable", "actuator": "controllable"}


def _answer(device: str, result: ResultData, context: Context) -> Iterator[str]:
    unserved = context.states(wanted_names(result, context, device, "unserved"))
    if device == "sensor" and result.holds:
        yield "The outputs determine every target."
    elif device == "sensor":
        yield f"The outputs miss {len(result.unserved):,} of {counted(result.wanted, 'target')}."
        yield f"Not seen: {unserved}."
    elif result.holds:
        yield f"The inputs can steer the {context.steered(result)} at will."
    else:
        yield f"The inputs can steer only {result.reached:,} of the {context.steered(result)} independently."
        yield f"Not steered beside the others: {unserved}."


def _against_structure(device: str, result: ResultData, twin: ResultData, context: Context) -> Iterator[str]:
    if device == "sensor":
        generic, same = twin.observable_dimension, twin.holds == result.holds
        if "unserved" in verdict_of(result).sets:
            same = set(result.unserved) == set(twin.unobservable_targets)
        seen = set(twin.observable)
        hidden = [state for state in result.hidden if state in seen] or result.hidden
    else:
        generic, hidden = twin.controllable_dimension, result.hidden
        same = twin.holds in (None, result.holds) and (twin.holds or twin.reachable_outputs in (None, result.reached))
    lost = result.dimension is not None and result.dimension < generic
    if same:
        yield f"The structural answer ({twin.analysis}) is the same."
    else:
        also = f" of {twin.reachable_outputs:,}" if twin.holds is False is result.holds and device == "actuator" else ""
        yield (
            f"This differs from the structural answer ({twin.analysis}), "
            f"which for almost all weights is a {yes_or_no(twin)}{also}."
        )
    if lost:
        modes = counted(generic - result.dimension, "mode")
        yield f"These weights hide {modes} that almost all others would not, on the states {context.some(hidden)}."
    elif not same:
        yield "No mode is hidden by the weights: the difference lies in how the targets or outputs combine the states."


def _too_few_steps(result: ResultData, context: Context) -> list[str]:
    steps = options_of(result).most_steps(context.posed(result))
    if result.holds or steps is None or steps + 1 >= (result.dimension or result.states):
        return []
    return [f"This is within {counted(steps + 1, 'step')}. A longer --horizon, or more inputs, may steer more."]


def what_is_not_steered(result: ResultData, context: Context) -> Iterator[str]:
    """Tell a no about the inputs, and how to mend it."""
    yield from _answer("actuator", result, context)
    yield from _too_few_steps(result, context) or [how_to_mend(result, context, "actuator")]


def _words(device: str, result: ResultData, context: Context) -> Words:
    yield from _answer(device, result, context)
    if (twin := context.related.structural.get(result.analysis)) is not None and not _too_few_steps(result, context):
        yield from _against_structure(device, result, twin, context)
    if not result.holds:
        yield from _too_few_steps(result, context) or [how_to_mend(result, context, device)]
    yield from pole_words(device, result, context)
    yield from worth_words(device, result, context)
    if device == "actuator":
        yield from energy_words(result, context)
        yield from context.steering_choice(result)
    if result.dimension is not None:
        likely = "" if result.dimension_certainty == "proved" else ", almost surely"
        yield f"The {_SUBSPACES[device]} subspace has dimension {result.dimension:,} of {result.states:,}{likely}."


def marks(device: str, result: ResultData, context: Context) -> Marks:
    structure, sets = context.posed(result), verdict_of(result).sets
    title = "the sensors see the targets" if device == "sensor" else f"the inputs steer the {context.steered(result)}"
    return Marks(
        f"On the weights, {title}: {yes_or_no(result)}",
        trouble=dict.fromkeys(sets["hidden"] * (not result.holds), "in a hidden mode")
        | dict.fromkeys(unserved_states(result, context, device), "not served"),
        given=row_lists(structure.given_outputs() if device == "sensor" else structure.given_inputs()),
        device=device,
        wanted=wanted_name(structure, device),
        targets=wanted_states(structure, device),
    )


def _state_values(result: ResultData) -> list[list[Any]]:
    influence = list(result.influence.values()) if result.influence else [None] * result.states
    return [
        served_flags(result),
        flags(verdict_of(result).sets["hidden"], result.states),
        *[influence] * (result.analysis == "controllability"),
    ]


def _share_of_states(figures: Summary) -> float | str:
    return "too large" if figures.dimension is None else float(figures.dimension / figures.states)


def _brief(device: str, summary: Summary) -> str:
    """Without any input, a no says nothing, and the question was about the influences."""
    return "no inputs" if device == "actuator" and summary.dimension == 0 and summary.wanted else yes_or_no(summary)


def presenter(device: str) -> Presenter:
    word = _SUBSPACES[device]
    name = word.removesuffix("le") + "ility"
    return Presenter(
        words=partial(_words, device),
        marks=partial(marks, device),
        column=name,
        brief=partial(_brief, device),
        outcomes=(
            share_that_holds(f"share {word} on weights"),
            Outcome(f"{word} dimension per state", _share_of_states),
            *[ENERGY] * (device == "actuator"),
        ),
        state_columns=(f"served_by_{name}", f"hidden_from_{device}s", *["influence"] * (device == "actuator")),
        state_values=_state_values,
        charts=partial(worth_charts, device),
    )
