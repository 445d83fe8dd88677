"""What an analysis claims, with states by position. Every field can be checked against a witness."""

from typing import Literal, TypeAlias

import msgspec

Certainty: TypeAlias = Literal["proved", "probable", "searched", "bounded"]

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
    cost: float | None = None
    cost_bound: float | None = None
    """No placement that reaches as much costs less."""
    reached: int | None = None
    wanted: int | None = None
    sets: dict[str, list[int]] | None = None
    """Of a dedicated placement: what is ``served`` and ``unserved``, and the classes of ``--alternatives``.

    Outputs go by their numbers, under ``served_outputs`` and ``unserved_outputs``.
    """
    counts: dict[str, int] | None = None
    """Of roles: the control profile, and how many states and edges have each role."""
    state_roles: list[int] | None = None
    edge_roles: list[int] | None = None
    """Both as ``role_codes`` packs them."""
