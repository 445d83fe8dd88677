"""The smallest addition that turns a no into a yes."""

from structctl.presentation.presenter import Context
from structctl.results.data import ResultData
from structctl_schema.errors import counted


def how_to_mend(result: ResultData, context: Context, device: str) -> str:
    analysis = f"dedicated_{device}s"
    found = context.augmentations.get(result.analysis)
    if found is None or found.certainty == "bounded":
        how = context.repeated_with(result, f"--analysis {analysis}" if result.batch else repr(analysis))
        return f"To find the fewest {device}s that mend it, use {how}."
    if not found.holds:
        return (
            f"No {device}s on the candidates can mend it: at most {found.reached:,} of {found.wanted:,} can be served."
        )
    states = context.some([state for [state] in found.placement or ()])
    return f"To mend it, add {counted(found.placed, device)}, on {states}. No cheaper addition does."
