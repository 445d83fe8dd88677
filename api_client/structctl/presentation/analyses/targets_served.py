"""Presenting a dedicated placement that is to serve the most targets, perhaps within a limit on the energy."""

from collections.abc import Iterator

from structctl.presentation.analyses import noise
from structctl.presentation.analyses.energy import energy_words
from structctl.presentation.analyses.placement import wanted_names
from structctl.presentation.analyses.worth import reason_words, worth_words
from structctl.presentation.presenter import Context, CriterionPresenter, Summary, Words, rounded_down
from structctl.results.data import ResultData, verdict_of
from structctl_schema.errors import counted
from structctl_schema.model.devices import given_devices
from structctl_schema.model.question import Question
from structctl_schema.questions.options import IGNORED_HORIZON

CLASSES = {
    "always": "In every best placement: {}.",
    "sometimes": "In some best placements: {}.",
    "undecided": "Not classed within the budget: {}.",
}


def may_reach_more(figures: Summary | ResultData) -> bool:
    return figures.reached_bound is not None and figures.reached_bound > figures.reached


def _conditions(question: Question) -> str:
    conditions = ""
    if (steps := question.options.asked_steps()) is not None:
        conditions += f" within {counted(steps, 'step')}"
    if question.max_cost is not None:
        conditions += f", for at most {question.max_cost:g}"
    if question.failures:
        conditions += f", whichever {counted(question.failures, question.device)} may fail"
    return conditions


def _answer(question: Question, result: ResultData, context: Context, condition: str) -> Iterator[str]:
    device = question.device
    wanted = counted(result.wanted, "target") if device == "sensor" else context.steered(result)
    share = f"all {wanted}" if result.holds and result.wanted != 1 else f"{result.reached:,} of {wanted}"
    given = len(given_devices(question.structure, device).rows[0]) - 1
    beside = f", beside the {given:,} given," if given else ""
    verb = "see" if device == "sensor" else "steer"
    added = f"{counted(result.placed, f'dedicated {device}')} ({counted(result.links, 'link')})"
    yield f"Add {added}{beside} to {verb} {share}{_conditions(question)}{condition}. The cost is {result.cost:.15g}."
    yield from context.where_to_place(result)


def _optimality(result: ResultData) -> Iterator[str]:
    if result.certainty == "bounded" and may_reach_more(result):
        yield f"A better set may exist, but none serves more than {result.reached_bound:,}: raise --budget."
    elif result.certainty == "bounded":
        yield f"Reaching as much costs at least {result.cost_bound:.15g}, and a better set may exist: raise --budget."
    elif result.certainty == "searched":
        yield f"A full search found no better set. The witness shows that none costs under {result.cost_bound:.15g}."
        if may_reach_more(result):
            yield f"It also shows that none serves more than {result.reached_bound:,}."


def _unserved(question: Question, result: ResultData, context: Context) -> Iterator[str]:
    device = question.device
    served = wanted_names(result, context, device, "served")
    unserved = wanted_names(result, context, device, "unserved")
    heading = "Served together" if device == "actuator" else "Served"
    if question.failures:
        heading += " after the worst failure"
    yield f"{heading}: {context.states(served or ['none'])}."
    yield f"Not served: {context.states(unserved)}."
    yield from reason_words(result, context, dict(zip(result.unserved, unserved, strict=True)))


def _words(question: Question, result: ResultData, context: Context, condition: str = "") -> Words:
    device = question.device
    options = question.options
    yield from _answer(question, result, context, condition)
    yield from _optimality(result)
    if not result.holds:
        yield from _unserved(question, result, context)
    if question.is_noisy:
        yield from noise.error_words(result, context)
        yield "These sensors only make the targets observable. To choose them by error, add --max-error or --max-cost."
    elif device == "sensor":
        yield noise.PERFECT_SENSORS
    yield from worth_words(device, result, context)
    if device == "actuator":
        yield from energy_words(result, context)
        if options.energy_horizon() is not None and not question.criterion.on_weights:
            yield f"Note: {IGNORED_HORIZON}."
        yield from context.steering_choice(result)
    for name, sentence in CLASSES.items():
        if numbers := verdict_of(result).sets.get(name):
            yield sentence.format(context.candidates(result, numbers))
    if result.placed and not options.alternatives and not question.failures and not question.is_noisy:
        kind = "devices" if question.structure.catalog(device) else "states"
        yield f"Other placements may be as good: --alternatives finds the {kind} that all of them share."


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


def _within_energy(question: Question, result: ResultData, context: Context) -> Words:
    assert question.limit is not None
    if result.holds:
        return _words(question, result, context, f", with an energy of at most {question.limit:g}")
    return _beyond_the_limit(result, context, question.limit)


def _served(result: ResultData) -> str:
    return f"{result.reached:,} of {result.wanted:,} served"


BY_TARGETS = CriterionPresenter(_words, _served)
BY_ENERGY = CriterionPresenter(_within_energy, _served)
