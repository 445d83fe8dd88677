"""Wrong numbers are refuted, whether they are forged or were stored by the last release."""

import base64
import json

import msgspec
import numpy as np
import pytest

from structctl import Refuted, System
from structctl_schema.analyses.answer import check, decode_witness, shown_by
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.enclosures.energy import Energy
from structctl_schema.witnesses.observers.observer import Estimator, ObserverWitness
from structctl_schema.witnesses.observers.revision_0003 import RoundedObserverWitness
from tests.support.hard_plants import hard_plant
from tests.support.solving import solve
from tests.support.systems import CASES, system_of

NONE = np.empty(0, np.int32)
LAGS = System(2, [(0, 0, -1), (1, 1, -1)], actuator_candidates={0: 10**12, 1: 10**12})
STORED = [json.loads(line) for line in (CASES / "revision-0003-numbers.jsonl").read_text().splitlines()]
"""Answers of revision 0003, each marked ``right`` or not by high precision."""


def shown(witness, system, analysis, placement=None, **options):
    return shown_by(witness, structure_of(system), analysis, ANALYSES[analysis].options(**options), placement)


def estimator(*matrices):
    return Estimator(len(matrices[0]), *(np.array(matrix, "<f8").tobytes() for matrix in matrices))


def in_both_forms(forged):
    return [ObserverWitness(True, forged, 1.0), RoundedObserverWitness(np.zeros(1, np.int32), forged, NONE, None, NONE)]


@pytest.mark.parametrize("C", [[[0, 1]], [[1, 1]]], ids=["unseen", "seen"])
def test_a_dummy_pole_does_not_hide_an_observer_that_ignores_its_sensor(C):
    system = System.from_matrices([[1, 0], [0, -1]], C=C, F=[[1, 0]])
    forged = estimator([[-1, 0], [0, -1e12]], [[0], [0]], [[1, 0]], [[0]], [[1, 0], [0, 0]])
    for witness in in_both_forms(forged):
        with pytest.raises(Refuted):
            shown(witness, system, "observer")


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e6, 1e12])
def test_no_choice_of_units_hides_a_wrong_gain(unit):
    for state in range(2):
        plant = hard_plant("stiff", 0)._replace(
            A=np.array([[-1.0, 0], [1, -2]]), B=np.eye(2), C=np.eye(2)[:1], F=np.eye(2)[1:]
        )
        system = plant.in_units(np.where(np.arange(2) == state, unit, 1)).system()
        witness = solve(system, "observer").witness
        witness.estimator.J = (np.frombuffer(witness.estimator.J) * 1.01).tobytes()
        with pytest.raises(Refuted, match="does not tend"):
            shown(witness, system, "observer")


def test_a_no_needs_a_hidden_pole_and_a_yes_needs_none():
    seen, unseen = (System(2, [(0, 0, 1), (1, 1, -1)], outputs=[[state]]) for state in range(2))
    with pytest.raises(Refuted, match="an observer exists"):
        shown(ObserverWitness(False, None, -1.0, (1.0, 0.0)), seen, "observer")
    with pytest.raises(Refuted, match="in the way"):
        shown(ObserverWitness(True), unseen, "observer")
    with pytest.raises(Refuted, match="in the way"):
        shown(ObserverWitness(None), unseen, "observer")


@pytest.mark.parametrize("poles", [None, [], [(-2.0, 0.0)], [(-1.0, 0.0), (-1.0, 0.0)]])
def test_hidden_poles_cannot_be_changed(poles):
    system = System(2, [(0, 0, 1), (1, 1, -1)], outputs=[[0]])
    witness = solve(system, "observability", poles=True).witness
    assert witness.poles == [(-1.0, 0.0)]
    with pytest.raises(Refuted):
        shown(msgspec.structs.replace(witness, poles=poles), system, "observability", poles=True)


@pytest.mark.parametrize("certainty", [None, "numerical", "proved"])
def test_a_false_no_with_a_bound_of_zero(certainty):
    witness = solve(LAGS, "dedicated_actuators", max_energy=5.0).witness
    witness.energy = Energy(None, None, 0.0, certainty=certainty)
    with pytest.raises(Refuted):
        shown(witness, LAGS, "dedicated_actuators", [[0], [1]], max_energy=5.0)


def test_a_huge_multiplier_proves_no_cost_bound():
    system = System(2, [(0, 0, -1), (1, 1, -1), (0, 1, 1)], targets=[1], actuator_candidates={0: 1, 1: 5})
    witness = solve(system, "dedicated_actuators", max_energy=100.0).witness
    witness.energy = solve(system.replace(excluded=[0]), "dedicated_actuators", max_energy=100.0).witness.energy
    witness.energy.least = solve(system, "dedicated_actuators", max_energy=100.0).verdict.least_energy
    assert shown(witness, system, "dedicated_actuators", [[1]], max_energy=100.0).cost_bound == 1
    witness.cost_bound, witness.directions, witness.multipliers = 5.0, [[1.0]], [1e12]
    with pytest.raises(Refuted, match="cost bound"):
        shown(witness, system, "dedicated_actuators", [[1]], max_energy=100.0)


@pytest.mark.parametrize("certainty", [None, "numerical", "proved"])
@pytest.mark.parametrize("bound", [0.0, 1.0, 2.0])
def test_an_energy_cannot_be_called_lost(certainty, bound):
    system = LAGS.replace(inputs=[[0], [1]])
    witness = solve(system, "controllability").witness
    witness.energy = Energy(None, None, bound, influence=witness.energy.influence, certainty=certainty)
    with pytest.raises(Refuted):
        shown(witness, system, "controllability")


def test_an_estimate_that_rounding_has_lost_shows_no_huge_bound():
    cauchy = System.from_matrices(-np.diag(np.arange(1, 31)), np.ones((30, 1)))
    witness = solve(cauchy, "controllability", budget=0).witness
    witness.energy.bound = 1e60  # the energy is 1.2e44
    with pytest.raises(Refuted, match="too high"):
        shown(witness, cauchy, "controllability", budget=0)


@pytest.mark.parametrize("missing", ["unstable", "overflow", "too large"])
def test_an_energy_cannot_be_called_missing(missing):
    witness = solve(LAGS, "controllability").witness
    witness.energy = Energy(missing)
    with pytest.raises(Refuted):
        shown(witness, LAGS, "controllability")


@pytest.mark.parametrize("case", STORED, ids=lambda case: f"{case['system']['name']}-{case['analysis']}")
def test_a_stored_answer_verifies_just_if_it_is_right(case):
    declared, witness = ANALYSES[case["analysis"]], decode_witness(base64.b64decode(case["witness"]))
    verdict, options = msgspec.convert(case["verdict"], declared.verdict), declared.options(**case["options"])
    try:
        check(structure_of(system_of(case["system"])), case["analysis"], verdict, witness, options)
    except Refuted:
        assert not case["right"]
    else:
        assert case["right"]
