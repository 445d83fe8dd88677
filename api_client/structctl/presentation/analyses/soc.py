"""Presenting whether the inputs can steer the outputs."""

from functools import partial

from structctl.presentation.analyses.augmentation import how_to_mend
from structctl.presentation.analyses.placement import wanted_name, wanted_states
from structctl.presentation.analyses.walks import witness_edges
from structctl.presentation.analyses.worth import worth_charts, worth_words
from structctl.presentation.presenter import (
    Context,
    Marks,
    Presenter,
    Words,
    share_that_holds,
    yes_or_no,
)
from structctl.results.data import ResultData
from structctl_schema.errors import counted
from structctl_schema.system.labels import Lookup
from structctl_schema.system.structure import row_lists


def _words(result: ResultData, context: Context) -> Words:
    if result.holds is None:
        yield f"Whether the inputs steer the {context.steered(result)} (SOC) is undecided: raise --budget."
    elif result.holds:
        yield f"The inputs can steer the {context.steered(result)} at will (SOC)."
    else:
        yield f"The inputs cannot steer the {context.steered(result)} at will (not SOC)."
        if result.reachable_outputs is not None:
            likely = "" if result.dimension_certainty == "proved" else ", almost surely"
            yield f"They reach {counted(result.reachable_outputs, 'independent direction')} of them{likely}."
        cut = result.witness["cut"]
        narrow = [f"input {s['input']}" if isinstance(s, dict) else s for s in cut["sources"] + cut["states"]]
        if narrow and result.method != "ranks" and not cut["outputs"]:
            yield f"Every signal to them passes through {context.states(narrow)}."
        yield how_to_mend(result, context, "actuator")
    yield from worth_words("actuator", result, context)
    yield from context.steering_choice(result)
    yield f"The controllable subspace has dimension {result.controllable_dimension:,} of {result.states:,}."


def _marks(result: ResultData, context: Context) -> Marks:
    witness, lookup, structure = result.witness, Lookup(context.system.states), context.posed(result)
    narrow = witness["cut"]["states"] + [state for state in witness["cut"]["sources"] if not isinstance(state, dict)]
    explained = result.holds is False and result.method != "ranks"
    return Marks(
        f"The inputs steer the {context.steered(result)} (SOC): {yes_or_no(result)}",
        edges=witness_edges(witness, lookup),
        trouble=dict.fromkeys(lookup.positions(narrow, "the witness"), "cut") if explained else {},
        given=row_lists(structure.given_inputs()),
        device="actuator",
        wanted=wanted_name(structure, "actuator"),
        targets=wanted_states(structure, "actuator"),
    )


PRESENTER = Presenter(
    _words, _marks, "soc", yes_or_no, (share_that_holds("share SOC"),), charts=partial(worth_charts, "actuator")
)
