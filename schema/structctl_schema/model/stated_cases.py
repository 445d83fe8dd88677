"""How the answers for each member and each failure become one verdict."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import asdict

from structctl_schema.model.devices import named_sets, wanted_rows
from structctl_schema.model.matching import Case
from structctl_schema.model.question import Question
from structctl_schema.model.stated_energies import worst_energy


def case_question(question: Question, case: Case) -> Question:
    """Return the plain question that one case asks."""
    return question.members[case.member].alone(case.lost_given)


def _served(member: Question, sets: dict[str, list[int]]) -> Any:
    wanted = wanted_rows(member.structure, member.device)
    if "served" in sets:
        return np.isin(wanted.rows[1], sets["served"])
    return np.isin(np.arange(wanted.height), sets["served_outputs"])


def fields_of_the_worst(question: Question, cases: Sequence[Case], verdicts: Sequence[Any]) -> dict[str, Any]:
    """Sum up the targets that each member serves in its worst case, and state the figures of the worst of all."""

    def merit(at: int) -> tuple[bool, int, float]:
        verdict = verdicts[at]
        return bool(verdict.holds), verdict.reached - verdict.wanted, question.criterion.merit(verdict)

    by_member: dict[int, list[int]] = {}
    for at, case in enumerate(cases):
        by_member.setdefault(case.member, []).append(at)
    worsts = [min(places, key=merit) for places in by_member.values()]
    each = [verdicts[at] for at in worsts]
    worst = min(worsts, key=merit)
    served = np.concatenate([_served(member, own.sets) for member, own in zip(question.members, each, strict=True)])
    answers = {verdict.holds for verdict in verdicts}
    fields = {name: asdict(verdicts[worst])[name] for name in question.criterion.fields}
    if "energy" in fields:
        fields |= worst_energy(question, list(map(asdict, each)))
    if question.failures:
        case = cases[worst]
        matching = question.matching
        lost = (
            matching.of_the_whole(case.member, case.lost_placed),
            matching.rows_of_the_whole(case.member, case.lost_given),
        )
        fields["worst_failure"] = question.named_failure(*lost)
    return fields | {
        "holds": False if False in answers else None if None in answers else True,
        "reached": int(served.sum()),
        "wanted": len(served),
        "sets": named_sets(question.structure, question.device, served),
        "member_reached": question.by_member((own.reached, own.wanted) for own in each),
    }
