"""Finding the few candidates that a test needs. All of them pass together, and more never hurts."""

from bisect import bisect_left
from collections.abc import Callable


def shortest_prefix(chosen: list[int], candidates: list[int], passes: Callable[[list[int]], bool]) -> int:
    """How many of the first candidates the chosen ones need in order to pass. Few are found soonest."""

    def enough(count: int) -> bool:
        return passes(chosen + candidates[:count])

    most = 1
    while most < len(candidates) and not enough(most):
        most *= 4
    return bisect_left(range(min(most, len(candidates))), True, lo=most // 4 + 1, key=enough)


def minimal_subset(candidates: list[int], passes: Callable[[list[int]], bool]) -> list[int]:
    """A subset that passes and from which nothing can go."""
    chosen: list[int] = []
    while candidates and not passes(chosen):
        *candidates, needed = candidates[: shortest_prefix(chosen, candidates, passes)]
        chosen.append(needed)
    return chosen
