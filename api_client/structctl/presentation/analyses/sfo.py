"""Presenting whether the outputs determine the targets."""

from functools import partial
from typing import Any

from structctl.presentation.analyses.augmentation import how_to_mend
from structctl.presentation.analyses.walks import witness_edges
from structctl.presentation.analyses.worth import worth_charts, worth_words
from structctl.presentation.presenter import (
    Context,
    Marks,
    Presenter,
    Words,
    flags,
    share_that_holds,
    yes_or_no,
)
from structctl.results.data import ResultData, verdict_of
from structctl_schema.errors import counted
from structctl_schema.questions.verdict import DILATION, MASKED, UNREACHED
from structctl_schema.system.labels import Lookup
from structctl_schema.system.structure import row_lists

_REASONS = {
    UNREACHED: "No path leads to an output from {}.",
    DILATION: "In a dilation, which drives too few states and outputs to tell its members apart: {}.",
    MASKED: "The signal of {} arrives only mixed with that of an unobservable state.",
}


def _words(result: ResultData, context: Context) -> Words:
    hidden, targets = result.unobservable_targets or {}, len(context.posed(result).functional_states())
    if result.holds:
        yield "The outputs determine every target (SFO)."
    else:
        yield f"The outputs miss {len(hidden):,} of {counted(targets, 'target')} (not SFO)."
        for reason, sentence in _REASONS.items():
            if states := [state for state, why in hidden.items() if why == reason]:
                yield sentence.format(context.states(states))
        if dilation := result.witness["dilation"]:
            yield f"One minimal dilation is {context.states(dilation)}."
        yield how_to_mend(result, context, "sensor")
    yield from worth_words("sensor", result, context)
    yield f"Functionally observable: {len(result.observable or ()):,} of {counted(result.states, 'state')}."


def _marks(result: ResultData, context: Context) -> Marks:
    witness, lookup, structure = result.witness, Lookup(context.system.states), context.posed(result)
    trouble = dict.fromkeys(lookup.positions(result.unobservable_targets or (), "the targets"), "unobservable")
    return Marks(
        f"The sensors see the targets (SFO): {yes_or_no(result)}",
        edges=witness_edges(witness, lookup),
        trouble=trouble | dict.fromkeys(lookup.positions(witness["dilation"], "the witness"), "dilation"),
        given=row_lists(structure.given_outputs()),
        targets=[] if structure.targets is None else structure.targets.tolist(),
    )


def _observable(result: ResultData) -> list[list[Any]]:
    return [flags(verdict_of(result).observable or (), result.states)]


PRESENTER = Presenter(
    _words,
    _marks,
    "sfo",
    yes_or_no,
    (share_that_holds("share SFO"),),
    ("observable",),
    _observable,
    charts=partial(worth_charts, "sensor"),
)
