"""The cheapest devices to add, so that a no becomes a yes."""

from collections.abc import Sequence

from structctl.results.data import ResultData, options_of
from structctl_schema.analyses import ANALYSES
from structctl_schema.system import System

_SMALL = 20_000
"""States and edges, up to which somebody who waits for words can wait for a placement too."""
_BUDGET = 2e9
"""A second or two."""


def _augmentation(system: System, result: ResultData, others: Sequence[ResultData], solving: bool) -> ResultData | None:
    analysis = ANALYSES[result.analysis].mended_by or ""
    for other in others:
        options = options_of(other)
        plain = other.analysis == analysis and not options.from_scratch and getattr(options, "steps", None) is None
        if plain and other.holds:
            return other
    if not solving or result.states + (result.edges or 0) > _SMALL:
        return None
    from structctl.solving.local import solve

    steer = {"steer": steer} if (steer := getattr(options_of(result), "steer", None)) else {}
    return solve(ResultData, system, analysis, {"budget": _BUDGET, **steer})


def augmentations(system: System, results: Sequence[ResultData], solving: bool = True) -> dict[str, ResultData]:
    """By the analysis that said no: a stored answer to just that question, or with ``solving`` a quick one."""
    failing = (result for result in results if result.holds is False and ANALYSES[result.analysis].mended_by)
    return {own.analysis: found for own in failing if (found := _augmentation(system, own, results, solving))}
