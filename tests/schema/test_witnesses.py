"""Checkers refuse whatever does not prove its claim."""

import random
from collections import Counter
from functools import cache

import msgspec
import numpy as np
import pytest

from structctl import System
from structctl_schema.analyses.answer import check, decode_witness, encode_witness
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.base import Part, Refuted
from tests.support.reference import Reference
from tests.support.solving import placement_of, solve
from tests.support.systems import cases, random_system

QUESTIONS = [
    ("diagonalizability", {"cycle_cover": True, "core": True}),
    *((analysis, {}) for analysis in ("sfo", "soc", "sensors", "actuators")),
    ("soc", {"budget": 0}),
    ("actuators", {"budget": 0}),
]


@cache
def answers():
    """A few answers for each shape of witness."""
    found, shapes = [], Counter()
    for system in [system for system, _ in cases("hard")] + [random_system(seed) for seed in range(400)]:
        for analysis, options in QUESTIONS:
            verdict, method, witness = solve(system, analysis, **options)
            shape = method, verdict.holds, verdict.certainty, *(path for path, _, _ in fields(witness))
            shapes[shape] += 1
            if shapes[shape] <= 6:
                found.append((system, analysis, verdict, witness))
    return found


def fields(part, path=""):
    for name in part.__struct_fields__:
        if (value := getattr(part, name)) is not None:
            here = f"{path or type(part).__name__}.{name}"
            yield here, part, name
            if isinstance(value, Part):
                yield from fields(value, here)


def corruptions(value, rng, states):
    if isinstance(value, np.ndarray):
        yield np.append(value, rng.randrange(states)).astype(np.int32)
        for at in rng.sample(range(len(value)), min(len(value), 3)):
            yield np.delete(value, at)
            for new in {-2, -1, value[at] + 1, rng.randrange(states), 10**6} - {value[at]}:
                yield np.where(np.arange(len(value)) == at, new, value).astype(np.int32)
    elif isinstance(value, int):
        yield from (value - 1, value + 1, -5, 10**9)
    elif isinstance(value, list):
        (prime, seed), *rest = value
        yield from (rest, [(prime + 2, seed), *rest], [(prime, seed ^ 1), *rest], [value[0]] * (len(value) + 1))
    else:
        yield None


def corrupted(value, rng, states):
    """Also for the words, costs and lists that the witnesses of placements hold."""
    if isinstance(value, str):
        return {"proved", "probable", "searched", "bounded"} - {value}
    if isinstance(value, float):
        return [value + 0.5, -1.0, float("inf")]
    if isinstance(value, list) and not (value and isinstance(value[0], tuple)):
        changes = (lambda own: own + 2, lambda own: -own, lambda own: own // 3)
        numbers = [list(map(change, value)) for change in changes] if value and not isinstance(value[0], Part) else []
        return [value[1:], value + (value[:1] or [1]), *numbers]
    return corruptions(value, rng, states)


def assert_true(system, analysis, verdict):
    """By the reference, which knows no witness."""
    reference = Reference(system)
    if analysis == "diagonalizability":
        assert (verdict.holds, verdict.generic_rank) == (reference.diagonalizable(), reference.power_rank(1))
        assert verdict.cycle_cover in (None, reference.power_rank(reference.n))
    elif analysis == "sfo":
        assert verdict.observable == reference.observable(reference.outputs)
        assert verdict.holds == reference.sfo(reference.outputs)
    elif analysis == "soc":
        assert verdict.holds in (None, reference.soc(reference.inputs))
        assert verdict.reachable_outputs in (None, reference.reachable_outputs(reference.inputs))
        assert verdict.controllable_dimension == len(reference.invariant_space(reference.inputs))
    elif analysis == "sensors":
        assert verdict.placed == reference.sensors() and reference.sfo(verdict.placement)
    elif verdict.holds:
        assert verdict.lower_bound <= reference.actuators() <= verdict.placed and reference.soc(verdict.placement)
    else:
        assert reference.actuators() is None


@pytest.mark.slow
def test_each_part_of_each_witness_is_checked():
    rng, parts, refused = random.Random(1), set(), set()
    for system, analysis, verdict, witness in answers():
        for path, part, name in list(fields(witness)):
            original = getattr(part, name)
            parts.add(path)
            for corrupt in corruptions(original, rng, len(system.states)):
                setattr(part, name, corrupt)
                try:
                    shown = decode_witness(encode_witness(witness)).proves(
                        structure_of(system), placement_of(verdict), None
                    )
                    assert_true(system, analysis, shown)  # whatever a witness is taken to prove is so
                    check(structure_of(system), analysis, verdict, witness)
                except Refuted:
                    refused.add(path)
                finally:
                    setattr(part, name, original)
    assert {path.partition(".")[0] for path in parts} == {
        *("DiagonalizabilityWitness", "ObservabilityWitness", "ControllabilityWitness", "SensorMatching"),
        *("SensorCactus", "ActuatorWitness", "DependentOutputs"),
    }
    assert parts - refused == {"DiagonalizabilityWitness.core"}  # without it, nothing less is claimed


@pytest.mark.slow
def test_a_witness_proves_nothing_false_of_a_neighboring_system():
    rng, outcomes = random.Random(2), Counter()
    for system, analysis, verdict, witness in answers():
        for _ in range(12):
            n, form = len(system.states), system.to_dict()
            part = rng.choice([key for key in ("edges", "edges", "targets", "inputs", "outputs") if key in form])
            items = rng.choice(form[part]) if part in ("inputs", "outputs") and form[part] else form[part]
            if items and rng.random() < 0.5:
                items.pop(rng.randrange(len(items)))
            elif part == "edges":
                items.append((rng.randrange(n), rng.randrange(n)))
            else:
                items.append([0] if items is form[part] and part != "targets" else rng.randrange(n))
            other = System(**form)
            try:
                assert_true(other, analysis, witness.proves(structure_of(other), placement_of(verdict), None))
                outcomes["true"] += 1
            except Refuted:
                outcomes["refused"] += 1
    assert min(outcomes["true"], outcomes["refused"]) > 300


def test_no_field_of_a_verdict_can_be_changed():
    def changes(value):
        if value is None or isinstance(value, bool):
            return [not value]
        if isinstance(value, str):
            return {"proved", "probable", "bounded"} - {value}
        if isinstance(value, list):
            return (
                [[*value, [0]], value[1:]][: 1 + bool(value)]
                if not value or isinstance(value[0], list)
                else [value[1:]]
            )
        return [value | {"other": [0]}] if isinstance(value, dict) else [value + 1, value / 2 - 1]

    for system, analysis, verdict, witness in answers():
        for name in verdict.__struct_fields__:
            for wrong in changes(getattr(verdict, name)):
                with pytest.raises(Refuted):
                    check(structure_of(system), analysis, msgspec.structs.replace(verdict, **{name: wrong}), witness)


def test_a_moved_link_passes_only_if_the_placement_still_works():
    rng, refused = random.Random(3), 0
    for system, analysis, verdict, witness in answers():
        for _ in range(5 * bool(placement_of(verdict))):
            moved = [list(device) for device in verdict.placement]
            rng.choice(moved)[0] = rng.randrange(len(system.states) + 1)
            try:
                assert_true(system, analysis, witness.proves(structure_of(system), moved, None))
            except Refuted:
                refused += 1
    assert refused > 100


def test_damaged_bytes_are_refused_or_harmless():
    rng, refused = random.Random(4), 0
    for system, analysis, verdict, witness in answers():
        data = bytearray(encode_witness(witness))
        data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
        for damaged in (bytes(data), bytes(data[: rng.randrange(len(data))])):
            try:
                assert_true(
                    system, analysis, decode_witness(damaged).proves(structure_of(system), placement_of(verdict), None)
                )
            except Refuted:
                refused += 1
    assert refused > len(answers())


def test_every_witness_can_be_shown_in_labels():
    for system, _, _, witness in answers():
        text = msgspec.json.encode(witness.show([f"state {at}" for at in system.states]))
        assert text.startswith(b'{"')
