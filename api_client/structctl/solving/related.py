"""Finding the answers that explain others: among a system's stored results, or else on the spot."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from structctl.results.data import ResultData, options_of
from structctl.results.related import CandidateError, Related
from structctl_schema.analyses.criteria import pose
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.errors import InputError
from structctl_schema.system.system import System, structure_of

_SMALL, _SMALL_ON_WEIGHTS = 20_000, 500
"""States and edges, and on weights states, up to which somebody who waits for words can wait for a placement too."""
_SMALL_FOR_POLES = 100
"""The hidden poles of so many states take under a second."""
_WITH_POLES = {"observability": "observability", "observer": "observability", "controllability": "controllability"}
_BUDGET = 2e9
"""A second or two."""


def _solved(system: System, result: ResultData, analysis: str, **options: Any) -> ResultData | None:
    large = result.states + (result.edges or 0) > _SMALL or (
        options.get("on_weights") and result.states > _SMALL_ON_WEIGHTS
    )
    if large:
        return None
    from structctl.solving.local import solve

    given = {"budget": _BUDGET, "steer": result.options.get("steer"), **options}
    known = {name: value for name, value in given.items() if name in ANALYSES[analysis].options.__struct_fields__}
    with suppress(InputError):
        return solve(ResultData, system, analysis, known)
    return None


def _asks_plainly(result: ResultData, on_weights: bool) -> bool:
    """Whether a placement is the cheapest addition, with no further condition."""
    options = options_of(result)
    conditions = options.from_scratch, options.from_given, options.survive, options.asked_steps() is not None
    return options.uses_weights() == on_weights and not any(conditions)


def _may_hide_poles(result: ResultData) -> bool:
    if result.analysis == "controllability":
        return result.hidden_poles is None and result.dimension != result.states
    return result.hidden_poles is None and result.holds == (result.analysis == "observer")


def _errors_alone(system: System, result: ResultData) -> list[CandidateError]:
    question = pose(structure_of(system), options_of(result))
    if not question.is_noisy:
        return []
    from structctl.solving.errors_alone import errors_alone

    return errors_alone(question)


def related(system: System, results: Sequence[ResultData], solving: bool = True) -> Related:
    done = {result.analysis: result for result in results if result.status == "done"}
    augmentations, structural = {}, {}
    for name, result in done.items():
        mending, twin, on_weights = (
            ANALYSES[name].mended_by,
            ANALYSES[name].structural_twin,
            options_of(result).uses_weights(),
        )
        if mending and result.holds is False:
            if (stored := done.get(mending)) is not None and stored.holds and _asks_plainly(stored, on_weights):
                augmentations[name] = stored
            elif solving and (found := _solved(system, result, mending, on_weights=on_weights)) is not None:
                augmentations[name] = found
        if twin and twin in done:
            structural[name] = done[twin]
        elif twin and solving and (found := _solved(system, result, twin)) is not None:
            structural[name] = found
    small = solving and len(system.states) <= _SMALL_FOR_POLES
    asked = {name: _WITH_POLES[name] for name in done.keys() & _WITH_POLES if small and _may_hide_poles(done[name])}
    poles = {name: _solved(system, done[name], analysis, poles=True, horizon=1) for name, analysis in asked.items()}
    found_poles = {name: found for name, found in poles.items() if found is not None}
    alone = {name: _errors_alone(system, result) for name, result in done.items() if solving and result.alone}
    return Related(augmentations, structural, found_poles, alone)
