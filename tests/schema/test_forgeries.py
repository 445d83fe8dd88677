"""Answers that look nearly right."""

import pytest
from msgspec.structs import replace

from structctl_schema.analyses.answer import check
from structctl_schema.analyses.criteria import DedicatedActuatorOptions
from structctl_schema.system.structure import digest
from structctl_schema.system.system import System, structure_of
from structctl_schema.witnesses.base import Refuted
from structctl_schema.witnesses.placements.dedicated import Optimality
from structctl_schema.witnesses.ranks.generic import _drawn_trial
from tests.support.solving import solve


def test_a_large_cost_that_is_off_by_a_little():
    system = System(1, sensor_candidates={0: 1e10})
    verdict, _, witness = solve(system, "dedicated_sensors")
    for field in ("cost", "cost_bound"):
        with pytest.raises(Refuted, match=field):
            check(structure_of(system), "dedicated_sensors", replace(verdict, **{field: 1e10 - 9}), witness)


def test_many_trials_are_no_proof():
    """On this tree, random ranks show that the root steers no more."""
    edges = [(0, 1), (0, 2), (1, 3), (2, 4), (2, 5), (4, 6), (4, 7)]
    system = System(8, edges, targets=range(1, 8), actuator_candidates={0: 1})
    verdict, _, witness = solve(system, "dedicated_actuators")
    witness.answer.optimality.reached = None  # the linear program would prove it
    ranks = witness.answer.ceiling.steering.ranks
    full = structure_of(system.replace(inputs=[[0]]))
    ranks.trials = [_drawn_trial(digest(full.encode()), trial) for trial in range(64)]
    assert verdict.certainty == "proved"
    with pytest.raises(Refuted, match="certainty is proved"):
        check(structure_of(system), "dedicated_actuators", verdict, witness)


@pytest.mark.parametrize("steps", [None, 2])
def test_a_search_that_understates_what_its_actuators_steer(steps):
    chain, options = [(0, 1), (1, 2)], DedicatedActuatorOptions(steps=steps)
    system = System(3, chain, actuator_candidates={0: 1})
    verdict, _, witness = solve(system.replace(targets=[0]), "dedicated_actuators", steps=steps)
    witness = replace(witness, optimality=Optimality("searched", 0))
    sets = {"served": [0], "unserved": [1, 2]}
    forged = replace(
        verdict, holds=False, wanted=3, certainty="searched", cost_bound=0, lower_bound=0, sets=sets, reached_bound=None
    )
    with pytest.raises(Refuted, match="steers more than is claimed"):
        check(structure_of(system), "dedicated_actuators", forged, witness, options)
