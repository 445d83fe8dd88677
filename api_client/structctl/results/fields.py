"""The attributes that the analyses give a ``Result``, spelled out so that editors and type checkers know them."""

from dataclasses import dataclass
from typing import Any, TypeAlias

MaybeNone: TypeAlias = Any
"""An attribute is None in the results of other analyses. As in typeshed, that need not be tested at each use."""


@dataclass(slots=True, kw_only=True, repr=False)
class Fields:
    """docs/python.md says what each means. ``to_pandas`` keeps this order, so add new ones at the end."""

    holds: bool | MaybeNone = None
    certainty: str | MaybeNone = None
    generic_rank: int | MaybeNone = None
    cycle_cover: int | MaybeNone = None
    contributions: list[int] | MaybeNone = None
    contributions_certainty: str | MaybeNone = None
    observable_dimension: int | MaybeNone = None
    observable: list[Any] | MaybeNone = None
    unobservable_targets: dict[Any, str] | MaybeNone = None
    controllable_dimension: int | MaybeNone = None
    reachable_outputs: int | MaybeNone = None
    dimension_certainty: str | MaybeNone = None
    error_bound: float | MaybeNone = None
    placed: int | MaybeNone = None
    lower_bound: int | MaybeNone = None
    placement: list[list[Any]] | MaybeNone = None
    links: int | MaybeNone = None
    cost: float | MaybeNone = None
    cost_bound: float | MaybeNone = None
    reached: int | MaybeNone = None
    wanted: int | MaybeNone = None
    served: list[Any] | MaybeNone = None
    unserved: list[Any] | MaybeNone = None
    always: list[Any] | MaybeNone = None
    sometimes: list[Any] | MaybeNone = None
    undecided: list[Any] | MaybeNone = None
    hidden: list[Any] | MaybeNone = None
    reached_bound: int | MaybeNone = None
    energy: float | MaybeNone = None
    energy_bound: float | MaybeNone = None
    energy_missing: str | MaybeNone = None
    least_energy: float | MaybeNone = None
    curve: list[list[float]] | MaybeNone = None
    curve_certainty: list[str] | MaybeNone = None
    unserved_reasons: dict[str, list[Any]] | MaybeNone = None
    role_counts: dict[str, int] | MaybeNone = None
    dimension: int | MaybeNone = None
    influence: dict[Any, float] | MaybeNone = None
    decay_rate: float | MaybeNone = None
    energy_certainty: str | MaybeNone = None
    hidden_poles: list[list[float]] | MaybeNone = None
    detectable: bool | MaybeNone = None
    stabilizable: bool | MaybeNone = None
    rms_error: float | MaybeNone = None
    target_errors: list[float | MaybeNone] | MaybeNone = None
    rms_error_bound: float | MaybeNone = None
    open_loop_error: float | MaybeNone = None
    least_error: float | MaybeNone = None
    curve_errors: list[float | MaybeNone] | MaybeNone = None
    contribution_errors: list[float | MaybeNone] | MaybeNone = None
    curve_placements: list[list[list[Any]]] | MaybeNone = None
    alone: dict[Any, int] | MaybeNone = None
    error_certainty: str | MaybeNone = None
    unknown_errors: str | MaybeNone = None
    devices: list[Any] | MaybeNone = None
    member_reached: dict[str, int] | MaybeNone = None
    member_errors: dict[str, float | MaybeNone] | MaybeNone = None
    member_energies: dict[str, float | MaybeNone] | MaybeNone = None
    intact_error: float | MaybeNone = None
    worst_failure: list[Any] | MaybeNone = None
    transition_energies: dict[Any, dict[Any, float | MaybeNone]] | MaybeNone = None
    input_energies: dict[Any, dict[Any, list[float | MaybeNone]]] | MaybeNone = None
