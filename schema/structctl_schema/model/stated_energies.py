"""How the energies of several members become the fields of one verdict."""

from collections.abc import Mapping, Sequence
from typing import Any

from structctl_schema.model.question import Question

ENERGY_FIELDS = ("energy", "energy_bound", "least_energy", "energy_missing", "energy_certainty")


def worst_energy(question: Question, members: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """State the energy of the worst member, and each member's own. One that is not known leaves the worst unknown."""
    energies, bounds, leasts, missing, certainties = ([own.get(name) for own in members] for name in ENERGY_FIELDS)

    def highest(values: list[Any]) -> Any:
        return None if None in values else max(values)

    return {
        "energy": highest(energies),
        "energy_bound": max((bound for bound in bounds if bound is not None), default=None),
        "least_energy": highest(leasts),
        "energy_missing": next(filter(None, missing), None),
        "energy_certainty": "numerical" if "numerical" in certainties else highest(certainties),
        "member_energies": question.by_member(energies),
    }
