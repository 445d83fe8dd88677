"""The smallest addition that turns a no into a yes."""

from structctl.api.result import Result, options_of
from structctl.presentation.presenter import Context
from structctl_schema.errors import counted

_SMALL = 20_000
_BUDGET = 2e9


def _addition(result: Result, context: Context, analysis: str) -> Result | None:
    """A stored answer to just this question, or else a quick one."""
    steer = {"steer": steer} if (steer := getattr(options_of(result), "steer", None)) else {}
    for other in context.results:
        options = options_of(other)
        if (
            other.analysis == analysis
            and other.holds
            and not options.from_scratch
            and getattr(options, "steps", None) is None
        ):
            return other
    if not context.solving or result.states + (result.edges or 0) > _SMALL:
        return None
    from structctl.api.analysis import analyze

    return analyze(context.system, analysis, budget=_BUDGET, **steer)


def how_to_mend(result: Result, context: Context, device: str) -> str:
    analysis = f"dedicated_{device}s"
    found = _addition(result, context, analysis)
    if found is None or found.certainty == "bounded":
        how = context.repeated_with(result, f"--analysis {analysis}" if result.batch else repr(analysis))
        return f"To find the fewest {device}s that mend it, use {how}."
    if not found.holds:
        return (
            f"No {device}s on the candidates can mend it: at most {found.reached:,} of {found.wanted:,} can be served."
        )
    states = context.some([state for [state] in found.placement or ()])
    return f"To mend it, add {counted(found.placed, device)}, on {states}. No cheaper addition does."
