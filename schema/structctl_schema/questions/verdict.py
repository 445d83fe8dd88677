"""What an analysis claims, with states by position. Each analysis extends ``Verdict`` beside its witness.

A field of a verdict that is a number or a word becomes a column and an attribute of a ``Result`` as it is.
A list or a dict is stored as JSON, and says with ``Labelled`` how a ``Result`` gives it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import msgspec

from structctl_schema.system.labels import Labels

Certainty: TypeAlias = Literal["proved", "probable", "searched", "bounded", "numerical"]
ErrorCertainty: TypeAlias = Literal["proved", "numerical"]

OBSERVABLE = "observable"
UNREACHED = "reaches no output"
DILATION = "lies in a dilation"
MASKED = "is masked by an unobservable state"

LEAST_ERROR = 1e-300
"""A chance of error is never rounded down to 0, which would pass for a proof."""
ERROR_LIMIT = 2.0**-40


class Verdict(msgspec.Struct, kw_only=True, gc=False):
    holds: bool | None
    certainty: Certainty = "proved"


@dataclass(frozen=True, eq=False)
class Labelled:
    """How a field turns into attributes of a ``Result``, in the user's labels."""

    attributes: Mapping[str, type]
    values: Callable[[Any, Labels], dict[str, Any]]
    in_rows: bool = False
    """Whether they are in a ``jsonl`` row too."""


def labels_at(states: list[int], labels: Labels) -> list[Any]:
    return list(states) if isinstance(labels, range) else [labels[state] for state in states]


def _placement(devices: list[list[int]], labels: Labels) -> dict[str, Any]:
    return {"placement": [labels_at(device, labels) for device in devices], "links": sum(map(len, devices))}


def _sets(sets: dict[str, list[int]], labels: Labels) -> dict[str, Any]:
    return {
        name.removesuffix("_outputs"): list(items) if name.endswith("_outputs") else labels_at(items, labels)
        for name, items in sets.items()
    }


PlacedStates: TypeAlias = Annotated[
    list[list[int]] | None, Labelled({"placement": list, "links": int}, _placement, in_rows=True)
]
"""The states of each device."""
StateSets: TypeAlias = Annotated[
    dict[str, list[int]] | None,
    Labelled(
        dict.fromkeys(("served", "unserved", "always", "sometimes", "undecided", "hidden"), list), _sets, in_rows=True
    ),
]
"""Lists of states by name. Outputs go by their numbers, under names that end in ``_outputs``."""


def _reasons(reasons: dict[str, list[int]], labels: Labels) -> dict[str, Any]:
    return {"unserved_reasons": _sets(reasons, labels)}


def _curve(points: list[Any], _labels: Labels) -> dict[str, Any]:
    return {"curve": [list(point[:2]) for point in points], "curve_certainty": [point[2] for point in points]}


Reasons: TypeAlias = Annotated[
    dict[str, list[int]] | None, Labelled({"unserved_reasons": dict}, _reasons, in_rows=True)
]
"""What is not served, by its reason. Outputs go as in ``StateSets``."""
Curve: TypeAlias = Annotated[
    list[tuple[float, int, Certainty]] | None, Labelled({"curve": list, "curve_certainty": list}, _curve, in_rows=True)
]
"""Each cost at which more is served, how much that is, and how certain."""
Contributions: TypeAlias = Annotated[
    list[tuple[int | None, int]] | None,
    Labelled({"contributions": list}, lambda items, _: {"contributions": [lost for lost, _ in items]}, in_rows=True),
]
"""For each device, the given ones first: how many targets are lost without it, and its candidate or sole state, or −1.
"""


def _as_is(name: str) -> Labelled:
    return Labelled({name: list}, lambda values, _: {name: list(values)}, in_rows=True)


TargetErrors: TypeAlias = Annotated[
    list[tuple[float | None, int]] | None,
    Labelled({"target_errors": list}, lambda pairs, _: {"target_errors": [error for error, _ in pairs]}, in_rows=True),
]
"""For each target: its error, which is None where infinite, and its state if it has just one, or −1."""
PlacedDevices: TypeAlias = Annotated[
    list[int] | None, Labelled({"devices": list}, lambda numbers, labels: {"devices": labels_at(numbers, labels)}, True)
]
"""The candidate of each device, unless each is on a single state. Numbers beyond the states have names as labels."""


def _by_member(name: str, figure: Callable[[Any], Any] = lambda value: value) -> Labelled:
    return Labelled(
        {name: dict}, lambda pairs, labels: {name: {labels[at]: figure(value) for at, value in pairs}}, True
    )


def _failure(pairs: list[tuple[int, int]], labels: Labels) -> dict[str, Any]:
    """A given device without a name goes by its number."""
    named = [(labels[at] if at < len(labels) else row, row) for at, row in pairs]
    return {"worst_failure": [f"given {row}" if row >= 0 and name == row else name for name, row in named]}


MemberReached: TypeAlias = Annotated[
    list[tuple[int, tuple[int, int]]] | None, _by_member("member_reached", lambda counts: counts[0])
]
"""For each member: the place of its name among the labels, and how many of how many targets are served."""
MemberErrors: TypeAlias = Annotated[list[tuple[int, float | None]] | None, _by_member("member_errors")]
MemberEnergies: TypeAlias = Annotated[list[tuple[int, float | None]] | None, _by_member("member_energies")]
WorstFailure: TypeAlias = Annotated[list[tuple[int, int]] | None, Labelled({"worst_failure": list}, _failure, True)]
"""For each device that fails: the place of its label, and its number if it is a given one, or −1."""
CurveErrors: TypeAlias = Annotated[list[float | None] | None, _as_is("curve_errors")]
ContributionErrors: TypeAlias = Annotated[list[float | None] | None, _as_is("contribution_errors")]
CurvePlacements: TypeAlias = Annotated[
    list[list[int]] | None,
    Labelled(
        {"curve_placements": list},
        lambda points, labels: {"curve_placements": [[[at] for at in labels_at(point, labels)] for point in points]},
        in_rows=True,
    ),
]
"""The candidates that are placed at each point of a curve."""


Alone: TypeAlias = Annotated[
    list[tuple[int, int]] | None,
    Labelled(
        {"alone": dict}, lambda pairs, labels: {"alone": {labels[at]: count for count, at in pairs}}, in_rows=True
    ),
]
"""For each listed candidate: how many targets are served if only it is added, and its number."""


class DevicesVerdict(Verdict, kw_only=True):
    """About what some devices serve."""

    contributions: Contributions = None
    contributions_certainty: Certainty | None = None


class PlacementVerdict(Verdict, kw_only=True):
    placed: int | None = None
    lower_bound: int | None = None
    placement: PlacedStates = None
    error_bound: float | None = None
