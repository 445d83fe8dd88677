"""A wrong table of transitions is refuted, though its verdict agrees with its witness."""

import copy

import numpy as np
import pytest
from msgspec.structs import replace

from structctl import Refuted, System
from structctl_schema.analyses.answer import shown_by
from structctl_schema.questions.options import TransitionOptions
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.enclosures.transitions import TransitionTable
from tests.support.solving import solve

RANDOM = np.random.default_rng(0)
SETPOINTS = {"rest": np.zeros(5), "one": RANDOM.normal(size=5), "other": RANDOM.normal(size=5)}
PLANT = System.from_matrices(RANDOM.normal(size=(5, 5)), np.eye(5), setpoints=SETPOINTS)
CAUCHY = System.from_matrices(-np.diag(np.arange(1, 9)), np.ones((8, 1)), setpoints={"a": np.ones(8), "b": {0: 1}})


def shown(witness, table, system=PLANT, **options):
    return shown_by(
        replace(witness, table=table), structure_of(system), "transitions", TransitionOptions(**options), None
    )


def with_energy(table, change):
    energies = copy.deepcopy(table.energies)
    energies[1][-1] = change(energies[1][-1])
    return replace(table, energies=energies)


@pytest.mark.parametrize("certainty", ["proved", "numerical"])
@pytest.mark.parametrize(
    "forged",
    [
        lambda table: with_energy(table, lambda energy: energy * 1.003),
        lambda table: with_energy(table, lambda energy: energy * 0.997),
        lambda table: with_energy(table, lambda _: 0.0),
        lambda table: with_energy(table, lambda _: None),
        lambda table: with_energy(table, lambda _: float("nan")),
        lambda table: with_energy(table, lambda _: float("inf")),
        lambda table: replace(table, energies=np.transpose(table.energies).tolist()),
        lambda table: replace(table, energies=table.energies[:2]),
        lambda table: replace(table, energies=[row[:at] for at, row in enumerate(table.energies)]),
        lambda table: replace(table, energies=None),
        lambda table: replace(table, certainty=None),
        lambda table: replace(table, parts=[]),
        lambda _: TransitionTable(),
        lambda _: TransitionTable("too large"),
        lambda table: TransitionTable("overflow", certainty=table.certainty),
    ],
)
def test_a_forged_table_is_refuted(forged, certainty):
    witness = solve(PLANT, "transitions", horizon=1).witness
    with pytest.raises(Refuted):
        shown(witness, forged(replace(witness.table, certainty=certainty)), horizon=1)


def test_a_table_is_refuted_for_another_horizon_or_other_setpoints():
    witness = solve(PLANT, "transitions", horizon=1).witness
    with pytest.raises(Refuted):
        shown(witness, witness.table, horizon=1.1)
    with pytest.raises(Refuted):
        shown(witness, witness.table, PLANT.replace(setpoints=SETPOINTS | {"one": np.ones(5)}), horizon=1)


def test_a_wrong_estimate_is_refuted_past_the_budget():
    witness = solve(CAUCHY, "transitions", horizon=5, budget=0).witness
    assert witness.table.certainty == "numerical"
    with pytest.raises(Refuted):
        shown(witness, with_energy(witness.table, lambda energy: energy * 1.01), CAUCHY, horizon=5, budget=0)


@pytest.mark.parametrize(("giver", "taker"), [(giver, taker) for giver in range(5) for taker in range(giver)])
def test_energy_that_is_moved_between_two_inputs_is_refuted(giver, taker):
    witness = solve(PLANT, "transitions", horizon=1, by_input=True).witness
    parts = copy.deepcopy(witness.table.parts)
    moved = parts[1][2][giver] / 2
    parts[1][2][giver] -= moved
    parts[1][2][taker] += moved
    with pytest.raises(Refuted, match="an input's part"):
        shown(witness, replace(witness.table, parts=parts), horizon=1, by_input=True)


@pytest.mark.parametrize("pair", [None, [1.0], [0.0] * 5, [-1.0] * 5])
def test_malformed_parts_are_refuted(pair):
    witness = solve(PLANT, "transitions", horizon=1, by_input=True).witness
    parts = copy.deepcopy(witness.table.parts)
    parts[1][2] = pair
    with pytest.raises(Refuted):
        shown(witness, replace(witness.table, parts=parts), horizon=1, by_input=True)
