"""Roles as they are stored: one whole number for each state and each edge, which SQL can take apart again."""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np

from structctl_schema.questions.verdict import Labelled, Verdict
from structctl_schema.system.labels import Label, Labels
from structctl_schema.system.structure import Array, Structure, row_numbers

DEVICE_ROLES = ("critical", "intermittent", "redundant")
EDGE_ROLES = ("critical", "ordinary", "redundant")
REMOVALS = ("dispensable", "neutral", "indispensable", None)
UNKNOWN_REMOVAL = 3


_PACKED = Labelled({}, lambda *_: {})  # a Result unpacks these only when it is asked for them


class RolesVerdict(Verdict, kw_only=True):
    generic_rank: int
    counts: Annotated[dict[str, int], Labelled({"role_counts": dict}, lambda counts, _: {"role_counts": dict(counts)})]
    """The control profile, and how many states and edges have each role."""
    state_roles: Annotated[list[int], _PACKED]
    edge_roles: Annotated[list[int], _PACKED]


class StateRoles(NamedTuple):
    """The roles of each state. The first three index the names above, and a centrality of 0 is unknown."""

    driver_role: Array
    sensor_role: Array
    removal: Array
    control_centrality: Array
    observation_centrality: Array

    def packed(self) -> list[int]:
        driver, sensor, removal, control, observation = (part.astype(np.int64) for part in self)
        codes: list[int] = (
            driver + 3 * sensor + 9 * removal + 36 * (control + (len(driver) + 1) * observation)
        ).tolist()
        return codes

    @classmethod
    def unpacked(cls, packed: list[int]) -> "StateRoles":
        codes = np.array(packed, np.int64)
        observation, control = np.divmod(codes // 36, len(codes) + 1)
        return cls(codes % 3, codes // 3 % 3, codes // 9 % 4, control, observation)


def unpacked_edges(packed: list[int], states: int) -> tuple[Array, Array, Array]:
    """Tails, heads and roles."""
    codes = np.array(packed, np.int64)
    return codes // 3 // states, codes // 3 % states, codes % 3


def labelled_states(packed: list[int]) -> dict[str, list[Any]]:
    """The columns of the view ``state_roles``."""
    driver, sensor, removal, control, observation = (part.tolist() for part in StateRoles.unpacked(packed))
    columns = (
        *(
            [names[at] for at in numbers]
            for names, numbers in ((DEVICE_ROLES, driver), (DEVICE_ROLES, sensor), (REMOVALS, removal))
        ),
        *([count or None for count in numbers] for numbers in (control, observation)),
    )
    return dict(zip(StateRoles._fields, columns, strict=True))


def labelled_edges(packed: list[int], labels: Labels) -> Iterator[tuple[Label, Label, str]]:
    parts = (part.tolist() for part in unpacked_edges(packed, len(labels)))
    return ((labels[tail], labels[head], EDGE_ROLES[role]) for tail, head, role in zip(*parts, strict=True))


def roles_verdict(structure: Structure, rank: int, states: StateRoles, edges: Array) -> RolesVerdict:
    """With the control profile and the count of each role. Where the budget left a gap, it is ``bounded``."""
    n, counts = structure.states, dict[str, int]()
    for noun, names, roles in (
        ("edges", EDGE_ROLES, edges),
        ("drivers", DEVICE_ROLES, states.driver_role),
        ("sensors", DEVICE_ROLES, states.sensor_role),
        ("states", REMOVALS[:3], states.removal),
    ):
        counts |= {f"{name}_{noun}": int(np.count_nonzero(roles == at)) for at, name in enumerate(names)}
    sources, sinks = counts["critical_drivers"], counts["critical_sensors"]
    counts |= {"sources": sources, "external_dilations": max(0, sinks - sources)}
    counts["internal_dilations"] = n - rank - max(sources, sinks)
    counts["unknown_removals"] = int(np.count_nonzero(states.removal == UNKNOWN_REMOVAL))
    counts["unknown_centralities"] = int(
        np.sum((states.control_centrality == 0) | (states.observation_centrality == 0))
    )
    codes = (row_numbers(structure.successors).astype(np.int64) * n + structure.successors[1]) * 3 + edges
    return RolesVerdict(
        holds=True,
        certainty="bounded" if counts["unknown_removals"] or counts["unknown_centralities"] else "proved",
        generic_rank=rank,
        counts=counts,
        state_roles=states.packed(),
        edge_roles=codes.tolist(),
    )
