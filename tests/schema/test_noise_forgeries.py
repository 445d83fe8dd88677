"""False claims about errors under noise, in today's witnesses and in those of revision 0004, are refuted."""

import base64
import json

import msgspec
import numpy as np
import pytest

from structctl import Refuted, System, read
from structctl_schema.analyses.answer import check, decode_witness, shown_by
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.observers.errors import BestFilter
from tests.support.cluster import ROOT
from tests.support.solving import placement_of, solve
from tests.support.systems import CASES, system_of

STORED = [json.loads(line) for line in (CASES / "revision-0004-noise.jsonl").read_text().splitlines()]
"""Answers of revision 0004, each marked ``right`` or not by high precision."""
LAG = System(1, [(0, 0, -1)], process_noise=3, sensor_noise=1)
"""Its error is 1 with a sensor, and √1.5 without."""
UNKNOWN = BestFilter([], certainty="unknown")


def furnace():
    return next(read(ROOT / "examples/models/furnace.json"))


def filters_of(witness):
    if hasattr(witness, "observer"):
        return [witness.best, witness.references.none, witness.references.every]
    tangent = [witness.answer.tangent.filter] if witness.answer.tangent else []
    return [witness.answer.filter, witness.references.none, witness.references.every, *tangent]


class Forgery:
    """A true answer, to be changed before it is checked."""

    def __init__(self, system, analysis, revision, **options):
        self.system = system
        self.options = options | ({} if analysis == "observer" else {"on_weights": True})
        self.analysis = analysis
        answer = solve(system, analysis, **self.options)
        self.witness = answer.witness
        self.placement = placement_of(answer.verdict)
        if revision == "0004":
            for best in filters_of(self.witness):
                best.certainty = None
            if analysis == "observer":
                self.witness.certainty = None
        assert self.shown().rms_error == answer.verdict.rms_error

    def shown(self):
        options = ANALYSES[self.analysis].options(**self.options)
        return shown_by(self.witness, structure_of(self.system), self.analysis, options, self.placement)

    def is_refuted(self, reason):
        with pytest.raises(Refuted, match=reason):
            self.shown()


@pytest.fixture(params=["0004", "0005"])
def revision(request):
    return request.param


def test_a_high_gain_does_not_bear_out_a_no(revision):
    forgery = Forgery(LAG, "dedicated_sensors", revision, max_error=0.5)
    forgery.options["max_error"] = 1.1
    claim = forgery.witness.answer
    claim.filter.gain = np.array([100.0]).tobytes()
    claim.filter.errors = [float(np.sqrt((3 + 100**2) / 202))]
    forgery.is_refuted("not that of the Kalman filter")


def test_an_error_within_the_tolerance_does_not_cross_the_limit(revision):
    forgery = Forgery(LAG, "dedicated_sensors", revision, max_error=0.9999)
    forgery.witness.answer.filter.errors = [0.9998]
    forgery.witness.answer.error_bound = None
    forgery.is_refuted("other side of the limit")


@pytest.mark.parametrize("which", ["none", "every"])
@pytest.mark.parametrize("instead", [None, UNKNOWN, BestFilter([None]), BestFilter([None], certainty="proved")])
def test_a_reference_cannot_be_removed(revision, which, instead):
    forgery = Forgery(furnace(), "dedicated_sensors", revision, max_cost=3)
    setattr(forgery.witness.references, which, instead)
    forgery.is_refuted("missing|called unknown|called infinite")


@pytest.mark.parametrize("instead", [None, UNKNOWN])
def test_a_filter_cannot_be_removed(revision, instead):
    forgery = Forgery(LAG.replace(outputs=[[0]]), "observer", revision)
    forgery.witness.observer.estimator = forgery.witness.observer.decay_rate = forgery.witness.errors = None
    forgery.witness.best = instead
    forgery.is_refuted("missing|called unknown")


def test_a_finite_error_cannot_be_called_infinite(revision):
    forgery = Forgery(LAG, "dedicated_sensors", revision, max_error=0.5)
    forgery.witness.answer.filter.errors = [None]
    forgery.is_refuted("wrongly called finite or infinite")


def test_an_infinite_error_cannot_be_called_finite(revision):
    forgery = Forgery(System(1, [], process_noise=1, sensor_noise=1), "dedicated_sensors", revision, max_cost=1)
    forgery.witness.references.none.errors = [1e8]
    forgery.is_refuted("not that of the Kalman filter")


def test_an_observer_states_its_own_errors(revision):
    forgery = Forgery(LAG.replace(outputs=[[0]]), "observer", revision)
    forgery.witness.errors = [0.65]
    forgery.is_refuted("not that of the observer")


@pytest.mark.parametrize("bound", ["error_bound", "cost_bound"])
def test_a_negative_bound_is_refuted(revision, bound):
    forgery = Forgery(furnace(), "dedicated_sensors", revision, max_cost=3)
    setattr(forgery.witness.answer, bound, -1.0)
    forgery.is_refuted("bound is impossible")


def test_an_estimate_closes_no_search():
    forgery = Forgery(furnace(), "dedicated_sensors", "0005", max_cost=3)
    forgery.witness.answer.filter.certainty = "numerical"
    forgery.is_refuted("is bounded")


@pytest.mark.parametrize(
    ("asked", "claimed"), [({"max_cost": 2}, {"max_cost": 3}), ({"max_error": 0.17}, {"max_error": 0.2})]
)
def test_a_search_of_revision_0004_that_missed_a_set_is_refuted(asked, claimed):
    forgery = Forgery(furnace(), "dedicated_sensors", "0004", **asked)
    forgery.options |= claimed
    forgery.witness.answer.cost_bound = 0
    forgery.witness.answer.error_bound = None
    forgery.is_refuted("passed over a better set")


@pytest.mark.parametrize("stored", STORED, ids=lambda stored: stored["system"]["name"])
def test_answers_of_revision_0004_verify_just_if_they_are_right(stored):
    declared = ANALYSES[stored["analysis"]]
    verdict = msgspec.convert(stored["verdict"], declared.verdict)
    witness = decode_witness(base64.b64decode(stored["witness"]))
    structure = structure_of(system_of(stored["system"]))
    try:
        check(structure, stored["analysis"], verdict, witness, declared.options(**stored["options"]))
    except Refuted:
        assert not stored["right"]
    else:
        assert stored["right"]
