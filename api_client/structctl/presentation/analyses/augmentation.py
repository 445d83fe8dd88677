"""The smallest addition that turns a no into a yes."""

from structctl.presentation.presenter import Context
from structctl.results.data import ResultData, options_of, verdict_of
from structctl.results.equipped import placed_numbers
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
    numbers = placed_numbers(verdict_of(found)).tolist()
    where = ", on" if all(number < found.states for number in numbers) else ":"
    which = context.candidates(found, numbers)
    return f"To mend it, add {counted(found.placed, device)}{where} {which}. No cheaper addition does."
