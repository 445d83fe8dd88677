"""How the errors in a witness become the fields of a verdict, and how sure those are."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from structctl_schema.model.devices import named_sets, wanted_rows
from structctl_schema.model.noise import total_error
from structctl_schema.model.question import Question
from structctl_schema.system.structure import Structure

ErrorState: TypeAlias = Literal["proved", "numerical", "unknown"]


class Stated(Protocol):
    """Some errors of a filter. None stands for infinity, and unknown ones are not listed."""

    errors: list[float | None]
    certainty: ErrorState | None
    """Witnesses of revision 0004 do not say."""


class Compared(Protocol):
    """The filters with no sensor, and with one on every candidate."""

    @property
    def none(self) -> Stated | None: ...

    @property
    def every(self) -> Stated | None: ...


def stated_total(stated: Stated | None) -> float | None:
    """Return the error of all targets together, or None where it is infinite or not known."""
    return None if stated is None or stated.certainty == "unknown" else total_error(stated.errors)


def of_the_worst(each: Sequence[Stated]) -> tuple[list[float | None], ErrorState]:
    """Return the largest of some errors, as a list of it alone, and how sure that is."""
    states = {stated.certainty for stated in each}
    if "unknown" in states:
        return [], "unknown"
    totals = [stated_total(stated) for stated in each]
    worst = None if None in totals else max(total or 0.0 for total in totals)
    return [worst], "numerical" if "numerical" in states else "proved"


def _certainty_fields(states: Mapping[str, ErrorState | None]) -> dict[str, Any]:
    """Sum up how sure some fields are, each given by its name."""
    known = [state for state in ("numerical", "proved") if state in states.values()]
    unknown = [name for name, state in states.items() if state == "unknown"]
    return {"error_certainty": known[0] if known else None, "unknown_errors": ", ".join(unknown) or None}


def error_fields(structure: Structure, errors: list[float | None], state: ErrorState | None) -> dict[str, Any]:
    """Return the fields for an answer's own errors, one for each target."""
    fields = _certainty_fields({"rms_error": state})
    if state == "unknown":
        return fields
    starts, states = wanted_rows(structure, "sensor").rows
    sole = [int(states[first]) if last == first + 1 else -1 for first, last in pairwise(starts)]
    return fields | {"rms_error": total_error(errors), "target_errors": list(zip(errors, sole, strict=True))}


def member_error_fields(question: Question, each: Sequence[Stated]) -> dict[str, Any]:
    """Return the fields for the errors of each member's targets. The answer's own error is that of the worst member."""
    worst, state = of_the_worst(each)
    errors = [error for stated in each for error in stated.errors]
    fields = error_fields(question.structure, errors, state)
    return fields | {
        "rms_error": worst[0] if worst else None,
        "member_errors": question.by_member(map(stated_total, each)),
    }


def worst_case_fields(question: Question, members: Sequence[Any]) -> dict[str, Any]:
    """Return the fields of a placement by error. Each member has its ``filter`` after its worst failure."""
    filters = [member.filter for member in members]
    fields = member_error_fields(question, filters)
    finite = []
    for stated, own in zip(filters, question.members, strict=True):
        finite.append(np.zeros(own.wanted, bool))
        finite[-1][: len(stated.errors)] = [error is not None for error in stated.errors]
    served = np.concatenate(finite)
    fields |= {
        "reached": int(served.sum()),
        "wanted": len(served),
        "sets": named_sets(question.structure, "sensor", served),
    }
    fields["member_reached"] = question.by_member((int(own.sum()), len(own)) for own in finite)
    if question.failures:
        totals = [math.inf if (total := stated_total(stated)) is None else total for stated in filters]
        at = totals.index(max(totals))
        matching = question.matching
        lost = (
            matching.of_the_whole(at, members[at].lost_placed),
            matching.rows_of_the_whole(at, members[at].lost_given),
        )
        fields["worst_failure"] = question.named_failure(*lost)
        fields["intact_error"] = next(iter(of_the_worst([member.intact for member in members])[0]), None)
    return fields


def _comparison_fields(
    own: ErrorState | None, references: Compared, lists: Mapping[str, Sequence[Stated | None]]
) -> dict[str, Any]:
    """Return the fields for the errors that an answer's ``own`` is set beside, and say how sure all of them are."""
    others = {"open_loop_error": references.none, "least_error": references.every}
    fields: dict[str, Any] = {name: stated_total(stated) for name, stated in others.items()}
    for name, items in lists.items():
        fields[name] = list(map(stated_total, items))
        others |= {f"{name}[{at}]": stated for at, stated in enumerate(items)}
    states = {name: None if stated is None else stated.certainty for name, stated in others.items()}
    return fields | _certainty_fields({"rms_error": own} | states)


def observer_fields(structure: Structure, witness: Any, with_rate: bool) -> dict[str, Any]:
    """State the errors of an observer's own matrices or, if none was built, those of the Kalman filter.

    A finite error of that filter says nothing about one that has to meet a rate.
    """
    best: Stated | None = witness.best
    own: dict[str, Any] = {}
    state: ErrorState | None = None if best is None or best.certainty is None else "unknown"
    if witness.errors is not None:
        state = witness.certainty
        own = error_fields(structure, witness.errors, witness.certainty)
    elif best is not None and (None in best.errors or not with_rate):
        state = best.certainty
        own = error_fields(structure, best.errors, best.certainty)
    return own | _comparison_fields(state, witness.references, {})


def placement_fields(question: Question, verdict: Any, witness: Any) -> dict[str, Any]:
    """State the errors of ``variants_to_rate`` and of the references. A placement by error has its own already."""
    first, *others = witness.filters
    options = question.options
    own = {}
    if first is not None and first.members is not None:
        own = member_error_fields(question, first.members)
    elif first is not None:
        own = error_fields(question.structure, first.errors, first.certainty)
    state: ErrorState | None = "unknown" if verdict.unknown_errors else verdict.error_certainty
    first_point = len(others) - len(verdict.curve_placements or ())
    lists = {}
    if options.contributions:
        lists["contribution_errors"] = others[:first_point]
    if options.curve:
        lists["curve_errors"] = others[first_point:]
    return own | _comparison_fields(state if first is None else first.certainty, witness.references, lists)
