"""Presenting a dedicated placement."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from structctl.presentation.analyses import noise
from structctl.presentation.analyses.energy import energy_words
from structctl.presentation.analyses.placement import (
    placed_flags,
    served_flags,
    unserved_states,
    wanted_name,
    wanted_names,
    wanted_states,
)
from structctl.presentation.analyses.walks import witness_edges
from structctl.presentation.analyses.worth import reason_words, worth_charts, worth_words
from structctl.presentation.presenter import (
    Context,
    Marks,
    Outcome,
    Presenter,
    Summary,
    rounded_down,
)
from structctl.results.data import ResultData, options_of, verdict_of
from structctl_schema.errors import counted
from structctl_schema.questions.options import IGNORED_HORIZON
from structctl_schema.system.labels import Lookup
from structctl_schema.system.structure import row_lists

_CLASSES = {
    "always": "In every best placement: {}.",
    "sometimes": "In some best placements: {}.",
    "undecided": "Not classed within the budget: {}.",
}


def _given(device: str, result: ResultData, context: Context) -> list[list[int]]:
    structure = context.posed(result)
    return row_lists(structure.given_outputs() if device == "sensor" else structure.given_inputs())


def _beyond_the_limit(result: ResultData, context: Context, limit: float) -> Iterator[str]:
    goal = f"the {context.steered(result)} with an energy of at most {limit:g}"
    yield (
        f"No actuators on the candidates steer {goal}."
        if result.holds is False
        else f"It is undecided whether any actuators steer {goal}."
    )
    if result.energy is not None:
        yield f"The least possible is {result.energy:.4g}, with one on each of the {result.placed:,} that matter."
    elif result.energy_bound is not None:
        yield (
            f"Even one on each takes at least {rounded_down(result.energy_bound, 2)}, and rounding hides how much more."
        )
    else:
        yield f"Even one on each steers only {result.reached:,} of them, whatever the energy."


def _may_reach_more(figures: Summary | ResultData) -> bool:
    return figures.reached_bound is not None and figures.reached_bound > figures.reached


def _by_error(result: ResultData, context: Context) -> bool:
    return bool(options_of(result).by_error(context.posed(result)))


def _words(device: str, result: ResultData, context: Context) -> Iterator[str]:
    options, given = options_of(result), len(_given(device, result, context))
    if (limit := getattr(options, "max_energy", None)) and not result.holds:
        yield from _beyond_the_limit(result, context, limit)
        return
    if _by_error(result, context):
        yield from noise.placement_by_error(result, context)
        yield from worth_words(device, result, context)
        return
    wanted = counted(result.wanted, "target") if device == "sensor" else context.steered(result)
    share = f"all {wanted}" if result.holds and result.wanted != 1 else f"{result.reached:,} of {wanted}"
    limits = f" within {counted(options.steps, 'step')}" if getattr(options, "steps", None) is not None else ""
    limits += f", for at most {options.max_cost:g}" if options.max_cost is not None else ""
    limits += f", with an energy of at most {limit:g}" if limit else ""
    limits += f", whichever {counted(options.survive, device)} may fail" if options.survive else ""
    beside = f", beside the {given:,} given," if given else ""
    verb, placed = "see" if device == "sensor" else "steer", counted(result.placed, f"dedicated {device}")
    yield (
        f"Add {placed} ({counted(result.links, 'link')}){beside} to {verb} {share}{limits}. The cost is "
        f"{result.cost:.15g}."
    )
    if result.placement:
        copies = Counter(state for [state] in result.placement)
        states = context.states([state if count == 1 else f"{state} (×{count})" for state, count in copies.items()])
        yield f"Place {'it' if result.placed == 1 else 'them'} on {states}."
    if result.certainty == "bounded" and _may_reach_more(result):
        yield f"A better set may exist, but none serves more than {result.reached_bound:,}: raise --budget."
    elif result.certainty == "bounded":
        yield f"Reaching as much costs at least {result.cost_bound:.15g}, and a better set may exist: raise --budget."
    elif result.certainty == "searched":
        yield f"A full search found no better set. The witness shows that none costs under {result.cost_bound:.15g}."
        if _may_reach_more(result):
            yield f"It also shows that none serves more than {result.reached_bound:,}."
    if not result.holds:
        served, unserved = (wanted_names(result, context, device, name) for name in ("served", "unserved"))
        yield f"Served{' together' * (device == 'actuator')}: {context.states(served or ['none'])}."
        yield f"Not served: {context.states(unserved)}."
        yield from reason_words(result, context, dict(zip(result.unserved, unserved, strict=True)))
    if noise.is_noisy(result, context):
        yield from noise.error_words(result, context)
        yield "These sensors only make the targets observable. To choose them by error, add --max-error or --max-cost."
    elif device == "sensor":
        yield noise.PERFECT_SENSORS
    yield from worth_words(device, result, context)
    if device == "actuator":
        yield from energy_words(result, context)
        if options.horizon is not None and not options.uses_weights():
            yield f"Note: {IGNORED_HORIZON}."
        yield from context.steering_choice(result)
    for name, sentence in _CLASSES.items():
        if states := getattr(result, name):
            yield sentence.format(context.states(states))
    if result.placed and not options.alternatives and not options.survive:
        yield "Other placements may be as good: --alternatives finds the states that all of them share."


def _marks(device: str, result: ResultData, context: Context) -> Marks:
    verdict, structure = verdict_of(result), context.posed(result)
    served = f"{result.reached:,} of {result.wanted:,} served"
    served = f"error {noise.error_text(result.rms_error)}" if _by_error(result, context) else served
    return Marks(
        f"Dedicated {device}s: {result.placed:,}, at a cost of {result.cost:g}; {served} ({result.certainty})",
        edges=witness_edges(result.witness, Lookup(context.system.states)),
        trouble=dict.fromkeys(unserved_states(result, context, device), "not served"),
        devices=verdict.placement or [],
        given=_given(device, result, context),
        device=device,
        wanted=wanted_name(structure, device),
        targets=wanted_states(structure, device),
    )


def _brief(figures: Summary) -> Any:
    remarks = [f"cost {figures.cost:g}"] * (figures.cost != figures.placed)
    if not figures.holds and figures.reached == figures.wanted:
        return "undecided" if figures.holds is None else "no set meets the limit"
    remarks += ["on weights"] * figures.on_weights
    remarks += [f"serves {figures.reached} of {figures.wanted}"] * (not figures.holds)
    remarks += [f"error {figures.rms_error:.3g}"] if figures.rms_error is not None else []
    remarks += [str(figures.certainty)] * (figures.certainty != "proved")
    if figures.certainty == "bounded" and figures.rms_error_bound:
        remarks.append(f"error at least {rounded_down(figures.rms_error_bound, 3)}")
    elif figures.certainty == "bounded":
        more = _may_reach_more(figures)
        remarks.append(f"at most {figures.reached_bound}" if more else f"cost at least {figures.cost_bound:g}")
    return f"{figures.placed} ({', '.join(remarks)})" if remarks else figures.placed


def _state_values(result: ResultData) -> list[list[Any]]:
    sets = verdict_of(result).sets
    classes: list[Any] = ["never" if "always" in sets else None] * result.states
    for name in _CLASSES:
        for state in sets.get(name, ()):
            classes[state] = name
    return [placed_flags(result), served_flags(result), classes]


def presenter(device: str) -> Presenter:
    name = f"dedicated_{device}s"
    return Presenter(
        words=partial(_words, device),
        marks=partial(_marks, device),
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
        charts=partial(worth_charts, device),
    )
