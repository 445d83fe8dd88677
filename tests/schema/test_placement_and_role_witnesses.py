"""Each part of the witnesses of dedicated placements and of roles is checked."""

import random
from collections import Counter
from functools import cache

import msgspec
import pytest

from structctl_schema.analyses.answer import check, decode_witness, encode_witness, shown_by
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.base import Refuted
from tests.schema.test_witnesses import corrupted, fields
from tests.support.solving import placement_of, solve
from tests.support.systems import cases, priced_system
from tests.worker.test_dedicated import exhaustive, random_options


@cache
def answers():
    """Enough of them to have each part of a witness twice."""
    found, seen = [], Counter()
    for seed, system in enumerate(
        [priced_system(seed, 7) for seed in range(150)] + [s for s, _ in cases("hard") if len(s.states) < 9]
    ):
        for analysis in ("dedicated_sensors", "dedicated_actuators", "roles"):
            options = {} if analysis == "roles" else random_options(random.Random(seed), analysis)
            verdict, _, witness = solve(system, analysis, **options)
            parts = [
                (path, verdict.certainty, len(getattr(part, name)) > 0 if hasattr(getattr(part, name), "shape") else 1)
                for path, part, name in fields(witness)
            ]
            if any(seen[part] < 2 for part in parts):
                seen.update(parts)
                found.append((system, analysis, options, verdict, witness))
    return found


def assert_true(analysis, shown, right, scores):
    if analysis == "roles":
        assert shown == right or shown.certainty == "bounded"
        return
    own = scores[tuple(sorted(state for [state] in shown.placement))]
    assert shown.reached <= -own[0] and shown.cost == own[1]
    assert shown.cost_bound <= min(cost for short, cost, _ in scores.values() if -short >= shown.reached)
    assert shown.certainty not in ("proved", "probable") or own == min(scores.values())


@pytest.mark.slow
def test_each_part_of_each_witness_is_checked():
    rng, parts, refused = random.Random(1), set(), set()
    for system, analysis, options, verdict, witness in answers():
        chosen, scores = (
            ANALYSES[analysis].options(**options),
            analysis != "roles" and exhaustive(system, analysis, options),
        )
        for _, part, name in list(fields(witness)):
            original = getattr(part, name)
            parts.add(kind := (type(part).__name__, name))
            for corrupt in corrupted(original, rng, len(system.states)):
                setattr(part, name, corrupt)
                try:
                    stored = decode_witness(encode_witness(witness))
                    shown = shown_by(stored, structure_of(system), analysis, chosen, placement_of(verdict))
                    assert_true(analysis, shown, verdict, scores)  # whatever a witness is taken to prove is so
                    check(structure_of(system), analysis, verdict, stored, chosen)
                except Refuted:
                    refused.add(kind)
                finally:
                    setattr(part, name, original)
    assert {"Packing", "Multipliers", "Classes", "Optimality", "Centrality", "Ranks"} <= {kind for kind, _ in parts}
    assert parts == refused


@pytest.mark.slow
def test_no_figure_can_be_changed():
    def changed(value):
        if isinstance(value, dict):
            return [value | {key: changed(own)[0]} for key, own in value.items()]
        if isinstance(value, list):
            return [[*value[:-1], changed(value[-1])[0]] if value else [[0]]]
        return (
            [not value]
            if isinstance(value, bool)
            else ["proved" if value != "proved" else "searched"]
            if isinstance(value, str)
            else [value + 1]
        )

    for system, analysis, options, verdict, witness in answers()[::3]:
        for name, value in msgspec.structs.asdict(verdict).items():
            for wrong in changed(value) if value is not None and name != "placement" else ():
                with pytest.raises(Refuted):
                    claim = msgspec.structs.replace(verdict, **{name: wrong})
                    check(structure_of(system), analysis, claim, witness, ANALYSES[analysis].options(**options))


def test_a_witness_proves_nothing_false_under_other_costs_or_options():
    rng, outcomes = random.Random(2), Counter()
    for system, analysis, options, verdict, witness in (answer for answer in answers() if answer[1] != "roles"):
        for _ in range(4):
            costs = {state: rng.choice([0, 1, 2]) for state in system.states if rng.random() < 0.9}
            other = rng.choice([system, system.replace(sensor_candidates=costs, actuator_candidates=costs)])
            own = rng.choice([options, random_options(rng, analysis)])
            chosen = ANALYSES[analysis].options(**own)
            try:
                shown = shown_by(witness, structure_of(other), analysis, chosen, placement_of(verdict))
                assert_true(analysis, shown, verdict, exhaustive(other, analysis, own))
                outcomes["true"] += 1
            except Refuted:
                outcomes["refused"] += 1
    assert min(outcomes["true"], outcomes["refused"]) > 30
