"""What an analysis claims, with states by position. Every field can be checked against a witness."""

from typing import Literal, TypeAlias

import msgspec

Certainty: TypeAlias = Literal["proved", "probable", "bounded"]

OBSERVABLE = "observable"
UNREACHED = "reaches no output"
DILATION = "lies in a dilation"
MASKED = "is masked by an unobservable state"

ERROR_LIMIT = 2.0**-40


class Verdict(msgspec.Struct, kw_only=True, gc=False):
    holds: bool | None
    certainty: Certainty = "proved"
    placed: int | None = None
    lower_bound: int | None = None
    placement: list[list[int]] | None = None
    generic_rank: int | None = None
    cycle_cover: int | None = None
    observable_dimension: int | None = None
    observable: list[int] | None = None
    targets: dict[str, list[int]] | None = None
    """The targets under their verdicts: ``OBSERVABLE``, or one of the three reasons against."""
    controllable_dimension: int | None = None
    reachable_outputs: int | None = None
    dimension_certainty: Certainty | None = None
    """Of ``reachable_outputs``, which can be less certain than a no that a cut proves."""
    error_bound: float | None = None
