"""Presenting the roles of states and edges."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import msgspec
import numpy as np

from structctl.presentation.presenter import (
    Context,
    Marks,
    Outcome,
    Presenter,
    Summary,
)
from structctl.results.data import ResultData, verdict_of
from structctl_schema.errors import counted
from structctl_schema.model.roles import DEVICE_ROLES, EDGE_ROLES, REMOVALS, StateRoles, labelled_states, unpacked_edges

KINDS = {"drivers": DEVICE_ROLES, "sensors": DEVICE_ROLES, "states": REMOVALS[2::-1], "edges": EDGE_ROLES}
_PROFILE = ("sources", "external_dilations", "internal_dilations")
_TOP = 5


def _words(result: ResultData, context: Context) -> Iterator[str]:
    counts, labels = result.role_counts or {}, context.system.states
    roles = StateRoles.unpacked(verdict_of(result).state_roles or [])

    def split(kind: str) -> str:
        return ", ".join(f"{counts[f'{role}_{kind}']:,} {role}" for role in KINDS[kind])

    yield "Roles in all maximum matchings, which no tie affects."
    yield "They are about steering or seeing all states: they ignore the targets, the candidates and any devices."
    yield f"States that need an input of their own always, sometimes or never: {split('drivers')}."
    yield f"The same for sensors: {split('sensors')}."
    yield f"States whose removal raises, keeps or lowers the number of drivers: {split('states')}."
    yield f"Edges in all, some or none of those matchings: {split('edges')}."
    yield "Control profile: " + ", ".join(counted(counts[name], name.replace("_", " ")[:-1]) for name in _PROFILE) + "."
    for sentence, chosen in (("Critical drivers", roles.driver_role == 0), ("Indispensable", roles.removal == 2)):
        if chosen.any():
            yield f"{sentence}: {context.states([labels[at] for at in np.flatnonzero(chosen).tolist()])}."
    for sentence, values in (
        ("One input steers", roles.control_centrality),
        ("One sensor sees", roles.observation_centrality),
    ):
        top = np.argsort(-values, kind="stable")[: context.most and _TOP].tolist()
        tied = int(np.sum(values >= values[top[-1]])) - len(top)
        if named := [f"{labels[at]} ({values[at]:,})" for at in top if values[at]]:
            yield (
                f"{sentence} the most states from {', '.join(named)}"
                + f", and {tied:,} more tie with the last" * bool(tied and values[top[-1]])
                + "."
            )
    if result.certainty == "bounded":
        gaps = (
            f"{counts['unknown_removals']:,} removals and the centrality of "
            f"{counted(counts['unknown_centralities'], 'state')}"
        )
        yield f"The budget did not cover {gaps}. They are null: raise --budget."


def _marks(result: ResultData, _scope: Context) -> Marks:
    verdict = verdict_of(result)
    roles = StateRoles.unpacked(verdict.state_roles or [])
    tails, heads, classes = unpacked_edges(verdict.edge_roles or [], result.states)
    critical = zip(tails[classes == 0].tolist(), heads[classes == 0].tolist(), strict=True)
    names = [f"{role} driver" for role in DEVICE_ROLES]
    return Marks(
        "Roles",
        edges=dict.fromkeys(critical, "critical edge"),
        trouble=dict.fromkeys(np.flatnonzero(roles.removal == 2).tolist(), "indispensable"),
        roles={state: names[role] for state, role in enumerate(roles.driver_role.tolist())},
        first=np.argsort(-roles.control_centrality, kind="stable")[:500].tolist(),
        first_are="those from which one input steers the most",
    )


def _share(name: str, among: tuple[str, ...], figures: Summary) -> float | str:
    counts = msgspec.json.decode(figures.counts or "{}")
    if name.endswith("_states") and counts["unknown_removals"]:
        return "beyond the budget"
    whole = sum(counts[other] for other in among)
    return counts[name] / whole if whole else "without edges" if name.endswith("_edges") else "with a perfect matching"


def _outcomes() -> Iterator[Outcome]:
    for kind, roles in KINDS.items():
        among = tuple(f"{role}_{kind}" for role in roles)
        yield from (Outcome(f"share of {name.replace('_', ' ')}", partial(_share, name, among)) for name in among)
    yield from (Outcome(f"profile: {name.replace('_', ' ')}", partial(_share, name, _PROFILE)) for name in _PROFILE)


def _brief(figures: Summary) -> str:
    critical = msgspec.json.decode(figures.counts or "{}")["critical_drivers"]
    return counted(critical, "critical driver") + (" (partly null)" if figures.certainty == "bounded" else "")


def _state_values(result: ResultData) -> list[list[Any]]:
    return list(labelled_states(verdict_of(result).state_roles or []).values())


PRESENTER = Presenter(_words, _marks, "roles", _brief, tuple(_outcomes()), StateRoles._fields, _state_values)
