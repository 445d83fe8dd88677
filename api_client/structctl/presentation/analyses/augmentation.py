"""The smallest addition that turns a no into a yes."""

from structctl.presentation.presenter import Context
from structctl.results.data import ResultData, options_of
from structctl_schema.errors import counted


def how_to_mend(result: ResultData, context: Context, device: str) -> str:
    analysis = f"dedicated_{device}s"
    found = context.related.augmentations.get(result.analysis)
    if found is None or found.certainty == "bounded":
        weighted = options_of(result).uses_weights()
        flags, keywords = (
            f"--analysis {analysis}" + " --on-weights" * weighted,
            repr(analysis) + ", on_weights=True" * weighted,
        )
        how = context.repeated_with(result, flags if result.batch else keywords)
        return f"To find the fewest {device}s that mend it, use {how}."
    if not found.holds:
        return (
            f"No {device}s on the candidates can mend it: at most {found.reached:,} of {found.wanted:,} can be served."
        )
    states = context.states([state for [state] in found.placement or ()])
    return f"To mend it, add {counted(found.placed, device)}, on {states}. No cheaper addition does."
