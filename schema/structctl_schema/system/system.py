"""A structured system in the user's terms: a structure with a name, state labels and tags."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from numbers import Number
from typing import Any, TypeAlias, Unpack

import numpy as np

from structctl_schema import limits
from structctl_schema.errors import InputError, brief
from structctl_schema.system import matrices
from structctl_schema.system.catalogs import catalog_form, marked_devices
from structctl_schema.system.edges import BARE, from_edges, real_numbers, valued_rows
from structctl_schema.system.labels import Label, Labels, Lookup, as_labels, declared, storable
from structctl_schema.system.lists import listed
from structctl_schema.system.members import Member, apart, joined
from structctl_schema.system.noise import noise_form
from structctl_schema.system.parts import Choices, Devices, with_parts
from structctl_schema.system.setpoints import setpoints_form, without_setpoints
from structctl_schema.system.structure import (
    CHOICES,
    Ints,
    Rows,
    Structure,
    row_lists,
    row_numbers,
)
from structctl_schema.system.weighted_form import weighted_form

Tags: TypeAlias = Mapping[str, str | int | float | bool | None]


class System:
    """Which state drives which, where inputs act, what outputs measure, and which states matter.

    The arguments are the keys of the JSON form. An edge ``(u, v)`` says that u drives v. It may carry a
    weight, and 0 is no edge. A device or a target with weights maps its states to them.

    >>> System(edges=[("a", "b"), ("b", "c")], targets=["b"]).states
    ['a', 'b', 'c']

    ``sensor_candidates``, ``actuator_candidates``, ``excluded`` and ``preferred`` say where dedicated devices may go.

    >>> System(edges=[("a", "b")], sensor_candidates={"b": 2.5}).sensor_candidates
    {'b': 2.5}

    ``unweighted``, ``dynamics``, ``decay`` and ``discrete`` say how A follows from the weights.

    >>> System(edges=[("a", "b", 2)], dynamics="laplacian").edges
    [('a', 'b'), ('b', 'b')]

    ``process_noise``, ``input_noise``, ``sensor_noise`` and ``output_noise`` give its noise, and ``D`` its feedthrough.

    ``setpoints`` are named state vectors for ``transitions``: each a list, or values by state, where any other is 0.

    >>> System(edges=[("a", "b")], setpoints={"rest": [0, 0], "busy": {"b": 2}}).setpoints
    {'rest': {}, 'busy': {'b': 2.0}}
    """

    __slots__ = ("_structure", "name", "states", "tags")

    name: str
    states: Labels
    tags: Tags
    _structure: Structure

    def __init__(
        self,
        states: int | Iterable[Any] | None = None,
        edges: Iterable[Iterable[Any]] = (),
        *,
        inputs: Devices | None = None,
        outputs: Devices | None = None,
        targets: Iterable[Any] | None = None,
        name: str = "system",
        tags: Tags | None = None,
        members: Iterable[System | Mapping[str, Any]] | None = None,
        **choices: Unpack[Choices],
    ) -> None:
        if members is not None:
            if states is not None or edges != ():
                raise InputError("a system with members has no states or edges of its own", near=("members",))
            own = [one if isinstance(one, System) else System(**one) for one in members]
            whole = System.together(own).replace(inputs=inputs, outputs=outputs, targets=targets, **choices)
            _fill(self, whole._structure, whole.states, name, tags)
            return
        ends, present, numbers = _edge_ends(edges)
        if states is None:
            ends = as_labels(ends)
            states = {str(label): label for label in dict.fromkeys(ends)}.values()
        labels = declared(states)
        lookup = Lookup(labels)
        at = lookup.array(ends, "edges")
        values, flaw = (None, None) if numbers is None else real_numbers(numbers, "an edge")
        bare = from_edges(valued_rows(len(labels), at[0::2][present], at[1::2][present], values), flaw)
        structure = with_parts(bare, lookup, inputs=inputs, outputs=outputs, targets=targets, **choices)
        _fill(self, structure, labels, name, tags)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        inputs: Devices | None = None,
        outputs: Devices | None = None,
        targets: Iterable[Any] | None = None,
        name: str | None = None,
        tags: Tags | None = None,
        **choices: Unpack[Choices],
    ) -> System:
        """An undirected edge drives both ways, and an edge whose ``weight`` is 0 is no edge."""
        edges: list[Any] = [
            (tail, head, weight) if isinstance(weight, Number) else (tail, head)
            for tail, head, weight in graph.edges(data="weight")
        ]
        if not graph.is_directed():
            edges += [(head, tail, *weight) for tail, head, *weight in edges if tail != head]
        name = name or str(graph.name) or "system"
        return cls(list(graph), edges, inputs=inputs, outputs=outputs, targets=targets, name=name, tags=tags, **choices)

    @classmethod
    def from_matrices(
        cls,
        A: Any,
        B: Any = None,
        C: Any = None,
        F: Any = None,
        *,
        states: Iterable[Any] | None = None,
        targets: Iterable[Any] | None = None,
        name: str = "system",
        tags: Tags | None = None,
        **choices: Unpack[Choices],
    ) -> System:
        """x' = Ax + Bu, y = Cx, z = Fx, dense or sparse: A[i][j] ≠ 0 says that j drives i.

        ``targets`` names the states that matter, in place of F.

        >>> System.from_matrices([[0, 0], [1, 0]], states=["pump", "tank"], targets=["tank"]).edges
        [('pump', 'tank')]
        """
        if F is not None and targets is not None:
            raise InputError("give F or targets, not both")
        structure = matrices.from_matrices(A, B, C, F)
        labels = declared(structure.states if states is None else states)
        if len(labels) != structure.states:
            raise InputError(f"{len(labels)} states, but A has {structure.states} rows", near=("states",))
        return assemble(with_parts(structure, Lookup(labels), targets=targets, **choices), labels, name, tags)

    @classmethod
    def from_statespace(
        cls,
        model: Any,
        F: Any = None,
        *,
        targets: Iterable[Any] | None = None,
        name: str | None = None,
        **choices: Unpack[Choices],
    ) -> System:
        """A python-control or SciPy ``StateSpace``. Only observers use D, so one that is not zero warns.

        Time is discrete where the model has a sampling time.
        """
        if (dt := getattr(model, "dt", None)) and choices.setdefault("discrete", True) and dt is not True:
            choices.setdefault("dt", dt)
        if np.any(model.D):
            warnings.warn(matrices.FEEDTHROUGH, stacklevel=2)
            choices.setdefault("D", model.D)
        labels = getattr(model, "state_labels", None)
        name = name or getattr(model, "name", None) or "system"
        return cls.from_matrices(model.A, model.B, model.C, F, states=labels, targets=targets, name=name, **choices)

    @classmethod
    def together(cls, systems: Iterable[System], *, name: str = "system", tags: Tags | None = None) -> System:
        """Join systems into one whose *members* they are. A dedicated placement then serves them all.

        Candidates and given devices are matched by name, or else by number. Members without a name get a number.
        Setpoints are left out, since no placement uses them.

        >>> low = System(edges=[("a", "b")], name="low")
        >>> high = System(edges=[("b", "a")], name="high")
        >>> System.together([low, high]).states
        ['low/a', 'low/b', 'high/b', 'high/a']
        """
        members = []
        for number, system in enumerate(islice(systems, limits.MEMBERS + 1), 1):
            if not isinstance(system, System):
                raise InputError(f"each member must be a System, not {brief(system)}", near=("members",))
            own_name = f"member-{number}" if system.name == "system" else system.name
            members.append(Member(own_name, without_setpoints(system._structure), system.states))
        return assemble(*joined(members), name, tags)

    @property
    def members(self) -> list[System] | None:
        """The systems that it was joined from, or None if it has no members."""
        if self._structure.members is None:
            return None
        return [assemble(one.structure, one.labels, one.name) for one in apart(self._structure, self.states)]

    def replace(
        self,
        *,
        inputs: Devices | None = None,
        outputs: Devices | None = None,
        targets: Iterable[Any] | None = None,
        name: str | None = None,
        tags: Tags | None = None,
        **choices: Unpack[Choices],
    ) -> System:
        """A copy with the given parts in place of its own, such as a placement as its ``inputs``.

        In a system with members, each member gets them.
        """
        if self._structure.members is not None:
            parts = {"inputs": inputs, "outputs": outputs, "targets": targets, **choices}
            return _with_parts_in_each_member(self, parts, name or self.name, self.tags if tags is None else tags)
        structure = with_parts(
            self._structure, Lookup(self.states), inputs=inputs, outputs=outputs, targets=targets, **choices
        )
        return assemble(structure, self.states, name or self.name, self.tags if tags is None else tags)

    @property
    def edges(self) -> list[tuple[Label, Label]]:
        rows = self._structure.successors
        return list(zip(self._named(row_numbers(rows)) or (), self._named(rows[1]) or (), strict=True))

    @property
    def inputs(self) -> list[list[Label]] | None:
        return self._labelled(self._structure.inputs)

    @property
    def outputs(self) -> list[list[Label]] | None:
        return self._labelled(self._structure.outputs)

    @property
    def targets(self) -> list[Label] | None:
        return self._named(self._structure.targets)

    @property
    def sensor_candidates(self) -> dict[Label, float] | None:
        return self._priced("sensor")

    @property
    def actuator_candidates(self) -> dict[Label, float] | None:
        return self._priced("actuator")

    @property
    def excluded(self) -> list[Label] | None:
        return self._marked("excluded", self._structure.excluded)

    @property
    def preferred(self) -> list[Label] | None:
        return self._marked("preferred", self._structure.preferred)

    @property
    def setpoints(self) -> dict[Label, Mapping[Label, float]] | None:
        """For each setpoint, the values that are not 0, by state."""
        return setpoints_form(self._structure, self.states)

    def to_dict(self, *, weights: bool = False) -> dict[str, Any]:
        """The JSON form, which ``System(**form)`` reads back. It has only the pattern, unless ``weights`` is set.

        >>> System(edges=[("a", "b", 2)], outputs=[{"b": 0.5}]).to_dict(weights=True)["outputs"]
        [{'b': 0.5}]
        """
        if (members := self.members) is not None:
            whole = {"name": self.name, "members": [member.to_dict(weights=weights) for member in members]}
            return whole | ({"tags": dict(self.tags)} if self.tags else {})
        form = {
            "name": self.name,
            "states": len(self.states) if isinstance(self.states, range) else list(self.states),
            "edges": self.edges,
            "inputs": self.inputs,
            "outputs": self.outputs,
            "targets": self.targets,
            "tags": dict(self.tags) or None,
            **{part: getattr(self, part) for part in CHOICES},
            "input_names": self._structure.names.inputs,
            "output_names": self._structure.names.outputs,
        }
        for device in ("sensor", "actuator"):
            if named := catalog_form(self._structure, self.states, device, weights):
                plain = (self._priced_states(device) or {}).items()
                form[f"{device}_candidates"] = [{"state": state, "cost": cost} for state, cost in plain] + named
        if weights:
            form |= weighted_form(self._structure, self.states) | noise_form(self._structure, self.states)
            form["setpoints"] = self.setpoints
        return {key: value for key, value in form.items() if value is not None}

    def _named(self, states: Ints | None) -> list[Label] | None:
        if states is None:
            return None
        positions: list[Any] = states.tolist()
        return positions if isinstance(self.states, range) else list(map(self.states.__getitem__, positions))

    def _marked(self, part: str, states: Ints | None) -> list[Label] | None:
        labels = self._named(states)
        return None if labels is None else list(dict.fromkeys([*labels, *marked_devices(self._structure, part)]))

    def _priced(self, device: str) -> dict[Label, float] | None:
        named = {entry["name"]: entry["cost"] for entry in catalog_form(self._structure, self.states, device, False)}
        plain = self._priced_states(device)
        return None if plain is None else plain | named

    def _priced_states(self, device: str) -> dict[Label, float] | None:
        candidates = self._structure.sensor_candidates if device == "sensor" else self._structure.actuator_candidates
        if candidates is None:
            return None
        return dict(zip(self._named(candidates.states) or (), candidates.costs.tolist(), strict=True))

    def _labelled(self, rows: Rows | None) -> list[list[Label]] | None:
        return None if rows is None else [[self.states[at] for at in row] for row in row_lists(rows)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"<System {self.name!r}: {len(self.states)} states, {self._structure.edges} edges>"


def structure_of(system: System) -> Structure:
    return system._structure


def assemble(structure: Structure, labels: Labels, name: str, tags: Tags | None = None) -> System:
    """A system from a structure and labels that are known to fit each other."""
    system = System.__new__(System)
    _fill(system, structure, labels, name, tags)
    return system


def _with_parts_in_each_member(system: System, parts: Mapping[str, Any], name: str, tags: Tags) -> System:
    given: dict[str, Any] = {
        part: list(value) if isinstance(value, Iterator) else value for part, value in parts.items()
    }
    if all(value is None for value in given.values()):
        return assemble(system._structure, system.states, name, tags)
    return System.together([member.replace(**given) for member in system.members or ()], name=name, tags=tags)


def _fill(system: System, structure: Structure, labels: Labels, name: object, tags: object) -> None:
    if not isinstance(name, str) or not 0 < len(name) <= limits.NAME_LENGTH:
        cause = f"the name must be text of 1 to {limits.NAME_LENGTH} characters, not {brief(name)}"
        raise InputError(cause, near=("name",))
    system._structure = structure
    system.states = labels
    system.name = storable(name, "the name")
    system.tags = {} if tags is None else _checked_tags(tags)


def _checked_tags(tags: object) -> Tags:
    if not isinstance(tags, Mapping):
        raise InputError(f"tags must map names to values, not {brief(tags)}", near=("tags",))
    checked = {}
    for key, given in tags.items():
        value = given.item() if isinstance(given, np.generic) else given
        number = isinstance(value, int | float) and abs(value) < 1e300 and math.isfinite(value)
        if not (number or value is None or isinstance(value, str)) or len(str(key)) > limits.NAME_LENGTH:
            cause = f"the tag {brief(key)} needs a short name, and text or a finite number as its value"
            raise InputError(cause, near=("tags", str(key)))
        storable(f"{key}{value}", f"the tag {brief(key)}")
        checked[str(key)] = value
    return checked


def _edge_ends(edges: Any) -> tuple[Any, slice | list[bool], list[Any] | None]:
    """Tail, head, tail, head, …, which of these edges are really there, and the weights of those."""
    if isinstance(edges, np.ndarray) and edges.dtype == np.int64 and edges.shape[1:] == (2,):
        limits.require_within(len(edges), limits.EDGES, "edges")
        return edges.ravel(), slice(None), None
    pairs = listed(edges, "edges", "edges")
    limits.require_within(len(pairs), limits.EDGES, "edges")
    if set(map(type, pairs)) <= {list, tuple} and (widths := set(map(len, pairs))) in (set(), {2}, {3}):
        items = list(chain.from_iterable(pairs))
        if widths != {3}:
            return items, slice(None), None
        if all(type(weight) is float and abs(weight) > 0 for weight in items[2::3]):
            weights = items[2::3]
            del items[2::3]
            return items, slice(None), weights
    ends, present, numbers = [], [], []
    for number, given in enumerate(pairs, 1):
        edge = listed(given, "each edge", "edges")
        weight = edge[2] if len(edge) == 3 else 1
        if len(edge) not in (2, 3) or not isinstance(weight, Number) or weight != weight:
            cause = f"edge {number} must be [from, to] or [from, to, number], not {brief(edge)}"
            raise InputError(cause, near=("edges", *map(str, edge[:1])))
        ends += edge[:2]
        present.append(bool(weight))
        numbers += [weight if len(edge) == 3 else BARE] * present[-1]
    return ends, present, numbers
