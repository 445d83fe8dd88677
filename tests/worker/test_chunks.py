"""Jobs that go through a chunk's steps together are answered, and fail, as they would alone."""

import numpy as np
import pytest

from structctl import System
from structctl_schema.analyses.answer import decode_witness, encode_witness, encode_witnesses
from structctl_schema.database.records import StoredStructure
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.graphs.matching import Cover
from structctl_schema.witnesses.ranks.actuators import DependentOutputs
from structctl_worker.analyses import SOLVERS
from structctl_worker.jobs.compute import compute
from structctl_worker.jobs.leases import Claim, Job
from structctl_worker.jobs.slots import Slot
from tests.support.systems import random_system

ANALYSES = ("diagonalizability", "sfo", "soc", "sensors", "actuators")


@pytest.fixture
def run(tmp_path):
    def run(systems, jobs, verify=False):
        bodies = (structure_of(system).encode() for system in systems)
        stored = {at: StoredStructure(at, b"", 0, body, None, None) for at, body in enumerate(bodies)}
        outcome = compute(
            1, Claim("b", "systems", 60, None, False, verify, False, 0, jobs), stored, Slot(tmp_path), 2**40
        )
        outcome.answers.pop("seconds", None)
        return {row[0]: row for row in zip(*outcome.answers.values(), strict=True)}, outcome

    return run


def jobs_for(positions):
    questions = [(at, analysis, "{}") for at in positions for analysis in ANALYSES]
    return [Job(number, *question) for number, question in enumerate(questions, 1)]


def test_a_chunk_stores_what_chunks_of_one_do(run):
    systems = [random_system(seed, most=200 if seed % 9 == 0 else 12) for seed in range(50)]
    jobs = jobs_for(range(50))
    rows, outcome = run(systems, jobs, verify=True)
    assert list(rows) == [job.id for job in jobs] and not outcome.deferred
    for job in jobs:
        assert run(systems, [job], verify=True)[0] == {job.id: rows[job.id]}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda answer: answer._replace(witness=DependentOutputs(Cover(None, object()))), "internal error"),
        (lambda answer: setattr(answer.verdict, "placed", 99) or answer, "the answer was refuted: placed is 99"),
        (lambda answer: np.empty(2**41, np.uint8), "exceeded the memory limit"),
    ],
)
def test_a_job_fails_alone_at_every_step_and_so_does_its_twin(run, monkeypatch, spoil, cause):
    def sensors(network, options, honest=SOLVERS["sensors"]):
        return spoil(honest(network, options)) if network.n == 3 else honest(network, options)

    monkeypatch.setitem(SOLVERS, "sensors", sensors)
    rows, outcome = run([System(n, [(0, 1)]) for n in (2, 3, 4)], jobs_for([0, 1, 2, 1]), verify=True)
    assert {job: error[: len(cause)] for job, error in outcome.errors.items()} == {9: cause, 19: cause}
    assert rows.keys() == set(range(1, 16)) - {9} and outcome.twins == {16: 6, 17: 7, 18: 8, 20: 10}


def test_each_array_gets_its_own_width():
    tops = [[], [-1], [127], [], [128], [2**15 - 1], [], [2**15], [2**31 - 1], []]
    witnesses = [DependentOutputs(Cover(np.array(top, np.int32), np.array(top[:1] * 2, np.int32))) for top in tops]
    packed = encode_witnesses(witnesses)
    assert packed == list(map(encode_witness, witnesses))
    assert [decode_witness(data).cover.tails.tolist() for data in packed] == tops
    assert [len(data) - len(packed[0]) for data in packed] == [0, 3, 3, 0, 6, 6, 0, 12, 12, 0]
