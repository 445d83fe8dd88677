"""Joining systems into one with members, and taking it apart again."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError, brief
from structctl_schema.system.labels import Label, Labels, declared
from structctl_schema.system.structure import (
    Candidates,
    Catalog,
    DeviceNames,
    Ints,
    Members,
    Rows,
    Structure,
    row_lists,
    row_numbers,
    rows_from_lists,
    rows_from_pairs,
)
from structctl_schema.system.weights import Noise, Weights

NOTHING_SHARED = "the members share no candidate: give their states or their devices the same names"


class Member(NamedTuple):
    name: str
    structure: Structure
    labels: Labels


class _Offer(NamedTuple):
    """One member's candidate, or one of its given devices."""

    name: Label
    number: int
    states: list[int]
    cost: float = 1.0
    preferred: bool = False
    excluded: bool = False


def _candidates(member: Member, device: str) -> Iterator[_Offer]:
    structure = member.structure
    preferred = set() if structure.preferred is None else set(structure.preferred.tolist())
    for state, cost in zip(*(part.tolist() for part in structure.candidates(device)), strict=True):
        yield _Offer(member.labels[state], state, [state], cost, state in preferred)
    if (catalog := structure.catalog(device)) is not None:
        channels = row_lists(catalog.channels)
        for at, name in enumerate(structure.names.sensors if device == "sensor" else structure.names.actuators):
            states = [state for channel in channels[catalog.firsts[at] : catalog.firsts[at + 1]] for state in channel]
            number = structure.first_named(device) + at
            yield _Offer(name, number, states, float(catalog.costs[at]), catalog.preferred[at], catalog.excluded[at])


def _given(member: Member, part: str) -> Iterator[_Offer]:
    structure = member.structure
    rows = row_lists(structure.given_outputs() if part == "outputs" else structure.given_inputs())
    names = structure.names.outputs if part == "outputs" else structure.names.inputs
    return (_Offer(names[at] if names else at, at, states) for at, states in enumerate(rows))


class _Matched(NamedTuple):
    """The devices of the whole, each with the states that it touches in any member."""

    names: list[Label]
    numbers: Ints
    catalog: Catalog


def _matched(members: Sequence[Member], offers: list[Iterator[_Offer]], offsets: list[int]) -> _Matched:
    by_name: dict[str, dict[int, _Offer]] = {}
    for at, own in enumerate(offers):
        for offer in own:
            same = by_name.setdefault(str(offer.name), {})
            if at in same:
                raise InputError(f"in {members[at].name}, {brief(offer.name)} names both a state and a device")
            other, first = next(iter(same.items()), (at, offer))
            if first.cost != offer.cost:
                costs = f"{first.cost:g} in {members[other].name} and {offer.cost:g} in {members[at].name}"
                raise InputError(
                    f"{brief(offer.name)} has two costs: {costs}", near=(members[at].name, str(offer.name))
                )
            same[at] = offer
    numbers = np.full((len(members), len(by_name)), -1, np.int32)
    for column, same in enumerate(by_name.values()):
        numbers[list(same), column] = [offer.number for offer in same.values()]
    firsts = [next(iter(same.values())) for same in by_name.values()]
    catalog = Catalog(
        np.arange(len(firsts) + 1, dtype=np.int32),
        rows_from_lists(
            [[offsets[at] + state for at in same for state in same[at].states] for same in by_name.values()]
        ),
        np.array([first.cost for first in firsts], float),
        np.array([any(offer.preferred for offer in same.values()) for same in by_name.values()], bool),
        np.array([all(offer.excluded for offer in same.values()) for same in by_name.values()], bool),
    )
    return _Matched([first.name for first in firsts], numbers, catalog)


def is_shared(numbers: Ints) -> bool:
    """Say whether some device of a table of ``Members`` is in two of them, or there is only one member."""
    return len(numbers) == 1 or bool(np.any(np.count_nonzero(numbers >= 0, axis=0) > 1))


def _require_joinable(members: Sequence[Member]) -> None:
    if not members:
        raise InputError("a system with members needs at least one", near=("members",))
    limits.require_within(len(members), limits.MEMBERS, "members")
    limits.require_within(sum(member.structure.states for member in members), limits.STATES, "states")
    for name, count in Counter(member.name for member in members).most_common(1):
        if count > 1:
            raise InputError(f"two members are called {brief(name)}", near=("members", name, name))
    for member in members:
        if member.structure.members is not None:
            raise InputError(f"the member {brief(member.name)} has members of its own", near=("members", member.name))
        if member.structure.weights.discrete != members[0].structure.weights.discrete:
            cause = f"of the members {members[0].name} and {member.name}, one is continuous and the other discrete"
            raise InputError(cause, near=("members", member.name))


def _successors(structures: list[Structure], offsets: list[int]) -> Rows:
    tails = [row_numbers(one.successors) + offset for one, offset in zip(structures, offsets, strict=False)]
    heads = [one.successors[1] + offset for one, offset in zip(structures, offsets, strict=False)]
    return rows_from_pairs(offsets[-1], np.concatenate(tails), np.concatenate(heads))


def _weights(members: Sequence[Member]) -> Weights:
    """An empty ``Noise`` says that some member has noise."""
    own = tuple(member.structure.weights for member in members)
    flaws = {
        part: flaw._replace(cause=f"{member.name}: {flaw.cause}")
        for member, weights in zip(members, own, strict=True)
        for part, flaw in weights.flaws.items()
    }
    noise = Noise() if any(weights.noise for weights in own) else None
    return Weights(discrete=own[0].discrete, noise=noise, members=own, flaws=flaws)


def joined(members: Sequence[Member]) -> tuple[Structure, Labels]:
    """Return the structure with these members, and its states' labels, which read MEMBER/STATE."""
    _require_joinable(members)
    structures = [member.structure for member in members]
    offsets = list(accumulate((one.states for one in structures), initial=0))
    sides = [[_candidates(member, device) for member in members] for device in ("sensor", "actuator")]
    sides += [[_given(member, part) for member in members] for part in ("outputs", "inputs")]
    sensors, actuators, outputs, inputs = matched = [_matched(members, offers, offsets) for offers in sides]
    if not any(is_shared(side.numbers) for side in matched):
        raise InputError(NOTHING_SHARED, near=("members",))
    targets = [one.functional_states() + offset for one, offset in zip(structures, offsets, strict=False)]
    listed = Candidates(np.empty(0, np.int32), np.empty(0))

    def if_any(part: str, value: Any) -> Any:
        return value if any(getattr(one, part) is not None for one in structures) else None

    of_outputs, of_inputs = (
        None if side.names == list(range(len(side.names))) else side.names for side in (outputs, inputs)
    )
    union = Structure(
        _successors(structures, offsets),
        inputs=if_any("inputs", inputs.catalog.channels),
        outputs=if_any("outputs", outputs.catalog.channels),
        targets=if_any("targets", np.concatenate(targets).astype(np.int32)),
        sensor_candidates=if_any("sensor_candidates", listed),
        actuator_candidates=if_any("actuator_candidates", listed),
        weights=_weights(members),
        sensor_catalog=sensors.catalog,
        actuator_catalog=actuators.catalog,
        names=DeviceNames(sensors.names, actuators.names, of_outputs, of_inputs, [member.name for member in members]),
        members=Members(tuple(structures), *(side.numbers for side in matched)),
    )
    return union, declared(f"{member.name}/{label}" for member in members for label in member.labels)


def _own_names(names: Sequence[Label] | None, numbers: Ints, first: int) -> list[Label]:
    """List the names that a member has for its devices from the number ``first`` on, in its own order."""
    columns = np.flatnonzero(numbers >= first)
    return [at if names is None else names[at] for at in columns[np.argsort(numbers[columns])].tolist()]


def apart(union: Structure, labels: Labels) -> Iterator[Member]:
    """Yield the members again, each with its own labels and the names of its devices."""
    members = union.members
    assert members is not None
    first = 0
    for at, (name, structure) in enumerate(zip(map(str, union.names.members), members.structures, strict=True)):
        texts = [str(label)[len(name) + 1 :] for label in labels[first : first + structure.states]]
        first += structure.states
        outputs = _own_names(union.names.outputs, members.outputs[at], 0)
        inputs = _own_names(union.names.inputs, members.inputs[at], 0)
        names = DeviceNames(
            _own_names(union.names.sensors, members.sensors[at], structure.states),
            _own_names(union.names.actuators, members.actuators[at], structure.states),
            outputs=None if outputs == list(range(len(outputs))) else outputs,
            inputs=None if inputs == list(range(len(inputs))) else inputs,
        )
        is_numbered = texts == list(map(str, range(len(texts))))
        yield Member(name, replace(structure, names=names), range(len(texts)) if is_numbered else texts)
