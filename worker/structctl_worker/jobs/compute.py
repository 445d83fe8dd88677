"""Solving the jobs of a claimed chunk, each within its limits. Nothing here touches the database.

Small jobs go through each step together: one analysis after another, and then all answers into columns.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from structctl_schema import limits
from structctl_schema.analyses.answer import Answer, check, decode_witness, encode_witnesses
from structctl_schema.analyses.fields import to_columns
from structctl_schema.analyses.registry import ANALYSES, require_answerable
from structctl_schema.analyses.request import decode_options
from structctl_schema.database.records import StoredStructure
from structctl_schema.errors import StructctlError
from structctl_schema.witnesses.base import Refuted, Unchecked
from structctl_worker.analyses import SOLVERS, Network, libraries
from structctl_worker.budget import Patience, Slow, sharing_patience
from structctl_worker.generators import load
from structctl_worker.jobs.confinement import Confinement
from structctl_worker.jobs.leases import Claim, Job, Outcome
from structctl_worker.jobs.slots import Slot
from structctl_worker.jobs.timing import calibrated

log = logging.getLogger(__name__)

_PATIENCE = 5e8
"""Multiplications: a few tenths of a second, about what a chunk is planned to take."""
_TOGETHER = 200
"""Jobs. So few small systems, with their witnesses, fit in a core's cache and use up nobody's memory limit."""
_SURELY_STORABLE = 10_000
"""Bytes of a witness whose fields need no measuring."""
_QUESTION = itemgetter(2, 3)


class _Solved(NamedTuple):
    job: Job
    answer: Answer
    seconds: float
    spent: float
    """Of its time limit."""
    cpu: tuple[float | None, float | None]


class _Round:
    """Some consecutive jobs of a chunk, which share the networks of their systems."""

    def __init__(
        self, claim: Claim, structures: Mapping[int, StoredStructure], confinement: Confinement, outcome: Outcome
    ) -> None:
        self._claim, self._structures, self._confinement, self._outcome = claim, structures, confinement, outcome
        self._networks: dict[int, Network] = {}
        self._verified: set[int] = set()
        self.solved: list[_Solved] = []

    def _fail(self, job: Job, error: Exception) -> None:
        if isinstance(error, MemoryError):
            cause = self._confinement.activity.out_of_memory()
        elif isinstance(error, StructctlError):
            cause = "the answer was refuted: " * isinstance(error, Refuted) + str(error)
        else:
            log.exception("job failed", extra={"fields": {"job": job.id}})
            cause = f"internal error: {error!r}"[:500]
        self._outcome.errors[job.id] = cause

    def _load(self, structure_id: int) -> Network:
        stored = self._structures[structure_id]
        network = self._networks[structure_id] = Network(load(stored.body, stored.recipe, stored.base))
        if stored.edges is None:
            self._outcome.edges[structure_id] = network.structure.edges
        return network

    def solve(self, analysis: str, text: str, jobs: Sequence[Job], shared: Patience) -> None:
        """Raises ``Slow`` once the chunk has taken its share."""
        confinement, timed, solver = self._confinement, self._claim.kind == "bench", None
        for job in jobs:
            confinement.start(job.id)
            before = shared.left
            try:
                if solver is None:
                    options = decode_options(analysis, text)
                    confinement.load(libraries(options, self._claim.verify))
                    solver = SOLVERS[analysis]
                network = self._networks.get(job.structure_id) or self._load(job.structure_id)
                if self._structures[job.structure_id].recipe:  # it could not be looked at when it was submitted
                    require_answerable(network.structure, analysis, options)
                start = confinement.seconds()
                answer = solver(network, options)
                seconds = confinement.seconds() - start
                cpu = calibrated(lambda: solver(Network(network.structure), options)) if timed else (None, None)  # noqa: B023
                self.solved.append(_Solved(job, answer, seconds, confinement.seconds_within_limit(), cpu))
            except Slow:
                self._outcome.slow += [job.id] * (before > _PATIENCE / 2)  # most of the work was its own
                raise
            except Exception as error:
                self._fail(job, error)

    def _holds(self, solved: _Solved, witness: bytes) -> bool:
        """Say whether the answer may be stored. One that the check could not decide is, but not as verified."""
        job = solved.job
        self._confinement.start(job.id, solved.spent)
        try:
            structure, options = self._networks[job.structure_id].structure, decode_options(*_QUESTION(job))
            check(structure, job.analysis, solved.answer.verdict, decode_witness(witness), options)
            self._confinement.seconds_within_limit()
            self._verified.add(job.id)
        except Unchecked:
            pass
        except Exception as error:
            self._fail(job, error)
        return job.id not in self._outcome.errors

    def keep(self, solved: Sequence[_Solved]) -> None:
        """Add these answers to the outcome. Where that fails, each is tried alone, and fails alone."""
        self._confinement.start(*(solved[0].job.id, solved[0].spent) if len(solved) == 1 else (0, 0))
        try:
            witnesses = encode_witnesses([entry.answer.witness for entry in solved])
            if self._claim.verify:
                pairs = [pair for pair in zip(solved, witnesses, strict=True) if self._holds(*pair)]
                solved, witnesses = [entry for entry, _ in pairs], [witness for _, witness in pairs]
            if solved:
                self._outcome.add(*_columns(solved, witnesses, self._verified))
        except Exception as error:
            if len(solved) == 1:
                return self._fail(solved[0].job, error)
            for entry in solved:
                self.keep([entry])


def _columns(solved: Sequence[_Solved], witnesses: list[bytes], verified: set[int]) -> tuple[dict[str, Any], int]:
    """Of the table ``answers``, and about how many bytes they hold."""
    jobs, answers, seconds, _, cpu = zip(*solved, strict=True)
    verdicts, methods, _ = zip(*answers, strict=True)
    fields, sizes = to_columns(verdicts), list(map(len, witnesses))
    for at in (at for at, size in enumerate(sizes) if size > _SURELY_STORABLE):
        sizes[at] += sum(len(column[at]) for column in fields.values() if isinstance(column[at], str))
        limits.require_within(sizes[at], limits.STORED_BYTES, "bytes to store for the answer")
    columns: dict[str, Any] = dict(zip(Job._fields, zip(*jobs, strict=True), strict=True))
    columns |= zip(("cpu_seconds", "calibration_seconds"), zip(*cpu, strict=True), strict=True)
    columns |= {"version": [ANALYSES[job.analysis].version for job in jobs], "method": methods, "seconds": seconds}
    columns["verified"] = [job.id in verified or None for job in jobs]
    return columns | fields | {"witness": witnesses}, sum(sizes)


def compute(
    chunk_id: int, claim: Claim, structures: Mapping[int, StoredStructure], slot: Slot, memory_share: int
) -> Outcome:
    """Searches that together outgrow a small share of a budget give way, unless the chunk is a large one."""
    outcome, asked, jobs, twins = Outcome(), dict[Any, int](), [], {}
    for job in claim.jobs:
        if claim.recompute or (first := asked.setdefault(job[1:], job.id)) == job.id:
            jobs.append(job)
        else:
            twins[job.id] = first
    with (
        sharing_patience(math.inf if claim.large else _PATIENCE) as shared,
        Confinement(slot, chunk_id, claim.time_limit, claim.memory_limit or memory_share) as confinement,
    ):
        for at in range(0, len(jobs), _TOGETHER):
            together = _Round(claim, structures, confinement, outcome)
            try:
                for (analysis, text), alike in groupby(sorted(jobs[at : at + _TOGETHER], key=_QUESTION), _QUESTION):
                    together.solve(analysis, text, list(alike), shared)
            except Slow:
                break
            finally:
                if together.solved:
                    together.keep(sorted(together.solved))
    answered = set(outcome.answers.get("id", ()))
    outcome.twins = {job: first for job, first in twins.items() if first in answered}
    outcome.errors |= {job: outcome.errors[first] for job, first in twins.items() if first in outcome.errors}
    ended = answered.union(outcome.twins, outcome.errors, outcome.slow)
    outcome.deferred = [job.id for job in claim.jobs if job.id not in ended]
    return outcome
