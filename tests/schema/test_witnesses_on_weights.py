"""Each part of the witnesses on weights is checked, and whatever a corrupted one still proves is true."""

import random
from collections import Counter
from functools import cache

import msgspec
import pytest

from structctl_schema.analyses.answer import check, decode_witness, encode_witness, shown_by
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.base import Part, Refuted
from tests.schema.test_witnesses import corrupted
from tests.support.fractions import Weighted
from tests.support.solving import placement_of, solve
from tests.worker.test_dedicated import random_options

QUESTIONS = {
    "observability": "sensor",
    "controllability": "actuator",
    "dedicated_sensors": "sensor",
    "dedicated_actuators": "actuator",
}


def fields(part, path=""):
    for name in part.__struct_fields__:
        if (value := getattr(part, name)) is not None:
            yield (here := f"{path or type(part).__name__}.{name}"), part, name
            for inner in value[:2] if isinstance(value, list) else [value]:
                yield from fields(inner, here) if isinstance(inner, Part) else ()


@cache
def answers():
    found, seen = [], Counter()
    for seed in range(160):
        case = Weighted(seed)
        for analysis in QUESTIONS:
            options = random_options(random.Random(seed), analysis) | {"on_weights": True} if "_" in analysis else {}
            if options and seed % 5 == 0:
                options = {"on_weights": True, "survive": 1}
            verdict, _, witness = solve(case.system, analysis, **options)
            values = ((path, getattr(part, name)) for path, part, name in fields(witness))
            parts = [
                (path, len(value) > 0 if hasattr(value, "__len__") else value not in (0, -1)) for path, value in values
            ]
            if any(seen[part] < 2 for part in parts):
                seen.update(parts)
                found.append((case, analysis, options, verdict, witness))
    return found


def assert_true(case, analysis, options, shown, scores):
    device = QUESTIONS[analysis]
    if not scores:
        dimension, served = case.rated(device, (), range(len(case.given(device))))
        assert (shown.dimension, shown.reached) == (dimension, len(served))
        return
    own = scores[tuple(sorted(state for [state] in shown.placement))]
    assert (shown.reached, shown.cost) == (-own[0], float(own[1])) and shown.reached_bound >= -min(scores.values())[0]
    assert shown.cost_bound <= min(float(cost) for short, cost, _ in scores.values() if -short >= shown.reached)
    assert shown.certainty not in ("proved", "probable") or own == min(scores.values())


@pytest.mark.slow
def test_each_part_of_each_witness_is_checked():
    rng, parts, refused = random.Random(1), set(), set()
    for case, analysis, options, verdict, witness in answers():
        chosen, structure = ANALYSES[analysis].options(**options), structure_of(case.system)
        scores = options and case.scores(QUESTIONS[analysis], options)
        for _, part, name in list(fields(witness)):
            original = getattr(part, name)
            parts.add(kind := (type(part).__name__, name))
            for corrupt in corrupted(original, rng, case.n):
                setattr(part, name, corrupt)
                try:
                    stored = decode_witness(encode_witness(witness))
                    assert_true(
                        case,
                        analysis,
                        options,
                        shown_by(stored, structure, analysis, chosen, placement_of(verdict)),
                        scores,
                    )
                    check(structure, analysis, verdict, stored, chosen)
                except Refuted:
                    refused.add(kind)
                finally:
                    setattr(part, name, original)
    assert {"FailingSet", "FailingSets", "FailingSetWitness", "Cactus", "Cut", "Classes"} <= {kind for kind, _ in parts}
    assert parts == refused


@pytest.mark.slow
def test_no_figure_can_be_changed():
    for case, analysis, options, verdict, witness in answers():
        for name, value in msgspec.structs.asdict(verdict).items():
            if value is None:
                continue
            wrong = {
                bool: lambda value: not value,
                str: lambda value: "proved" if value != "proved" else "probable",
                dict: lambda value: value | {"unserved": [*value.get("unserved", ()), 0]},
                list: lambda value: [*value, [0], [0], [0]] if name == "placement" else [*value, 0],  # noqa: B023
            }.get(type(value), lambda value: 2 * value + 1)(value)
            with pytest.raises(Refuted):
                claim = msgspec.structs.replace(verdict, **{name: wrong})
                check(structure_of(case.system), analysis, claim, witness, ANALYSES[analysis].options(**options))


def test_a_witness_is_not_one_for_other_weights_or_for_the_pattern():
    for case, analysis, options, verdict, witness in answers():
        with pytest.raises(Refuted):
            check(
                structure_of(case.system.replace(decay=9.5)),
                analysis,
                verdict,
                witness,
                ANALYSES[analysis].options(**options),
            )
        if options and "survive" not in options:
            structural = ANALYSES[analysis].options(**options | {"on_weights": False})
            with pytest.raises(Refuted):
                check(structure_of(case.system), analysis, verdict, witness, structural)
            theirs = solve(case.system, analysis, **options | {"on_weights": False})
            with pytest.raises(Refuted):
                check(
                    structure_of(case.system),
                    analysis,
                    theirs.verdict,
                    theirs.witness,
                    ANALYSES[analysis].options(**options),
                )
