"""Presenting whether A is generically diagonalizable."""

from collections.abc import Iterator

from structctl.presentation.analyses.walks import witness_edges
from structctl.presentation.presenter import (
    Context,
    Marks,
    Presenter,
    share_that_holds,
    yes_or_no,
)
from structctl.results.data import ResultData
from structctl_schema.errors import counted
from structctl_schema.system.labels import Lookup


def _words(result: ResultData, context: Context) -> Iterator[str]:
    witness, rank = result.witness, f"{result.generic_rank:,}"
    if result.holds:
        yield "A is generically diagonalizable."
        cycles = counted(len(witness["cycles"]), "disjoint cycle")
        yield f"Its generic rank is {rank}, and as many states lie on {cycles}."
        return
    yield "A is not generically diagonalizable."
    most = "fewer states" if result.cycle_cover is None else f"at most {counted(result.cycle_cover, 'state')}"
    yield f"Its generic rank is {rank}, but disjoint cycles cover {most}: eigenvalue 0 has a Jordan chain."
    yield f"A largest matching cannot be closed into cycles at {context.states(witness['hall_violator'])}."
    if "core" in witness:
        yield f"The part made of {context.states(witness['core']['states'])} is already not diagonalizable."


def _marks(result: ResultData, context: Context) -> Marks:
    witness, lookup = result.witness, Lookup(context.system.states)
    trouble = dict.fromkeys(lookup.positions(witness.get("hall_violator", ()), "the witness"), "cannot close a cycle")
    return Marks(f"Diagonalizable: {yes_or_no(result)}", witness_edges(witness, lookup), trouble)


PRESENTER = Presenter(_words, _marks, "diagonalizable", yes_or_no, (share_that_holds("share diagonalizable"),))
