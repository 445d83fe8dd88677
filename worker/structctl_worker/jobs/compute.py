"""Solving the jobs of a claimed chunk, each within its limits. Nothing here touches the database."""

import logging
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from structctl_schema import limits
from structctl_schema.analyses import ANALYSES
from structctl_schema.answer import check, decode_witness, encode_witness
from structctl_schema.database.records import StoredStructure
from structctl_schema.errors import StructctlError
from structctl_schema.figures import to_columns
from structctl_schema.options import Options
from structctl_schema.request import decode_options
from structctl_schema.witnesses.base import Refuted
from structctl_worker.analyses import SOLVERS, Network, libraries
from structctl_worker.analyses.worth import Solver
from structctl_worker.budget import Slow, sharing_patience
from structctl_worker.generators import load
from structctl_worker.jobs.confinement import Confinement
from structctl_worker.jobs.leases import Claim, Job, Outcome
from structctl_worker.jobs.slots import Slot
from structctl_worker.jobs.timing import calibrated

log = logging.getLogger(__name__)

_PATIENCE = 5e8
"""Multiplications: a few tenths of a second, which is about what a chunk is planned to take."""


@lru_cache(maxsize=256)
def _question(analysis: str, text: str, checking: bool) -> tuple[Solver, Options, tuple[str, ...], int]:
    """What all jobs that ask the same have in common."""
    options = decode_options(analysis, text)
    return SOLVERS[analysis], options, libraries(options, checking), ANALYSES[analysis].version


def _answer_row(job: Job, network: Network, claim: Claim, confinement: Confinement) -> tuple[tuple[Any, ...], int]:
    """With its size."""
    solver, options, needed, version = _question(job.analysis, job.options, claim.verify)
    if needed:
        confinement.load(needed)
    start = confinement.seconds()
    verdict, method, witness = solver(network, options)
    seconds = confinement.seconds() - start
    cpu = calibrated(lambda: solver(Network(network.structure), options)) if claim.kind == "bench" else (None, None)
    packed = encode_witness(witness)
    if claim.verify:
        check(network.structure, job.analysis, verdict, decode_witness(packed), options)
    columns, size = to_columns(verdict), len(packed)
    if size > 10_000:
        size += sum(len(value) for value in columns if isinstance(value, str))
        limits.require_within(size, limits.STORED_BYTES, "bytes to store for the answer")
    return (*job, version, method, seconds, *cpu, claim.verify or None, *columns, packed), size


def compute(
    chunk_id: int, claim: Claim, structures: Mapping[int, StoredStructure], slot: Slot, memory_share: int
) -> Outcome:
    """Searches that together outgrow a small share of a budget give way, unless the chunk is a large one."""
    outcome = Outcome()
    answered: dict[tuple[Any, ...], int] = {}
    networks: dict[int, Network] = {}  # the last one only: a system's jobs are consecutive
    with (
        sharing_patience(math.inf if claim.large else _PATIENCE) as shared,
        Confinement(slot, chunk_id, claim.time_limit, claim.memory_limit or memory_share) as confinement,
    ):
        for at, job in enumerate(claim.jobs):
            if (question := job[1:]) in answered and not claim.recompute:
                outcome.twins[job.id] = answered[question]
                continue
            confinement.start(job.id)
            before = shared.left
            try:
                if job.structure_id not in networks:
                    stored = structures[job.structure_id]
                    networks = {stored.id: Network(load(stored.body, stored.recipe, stored.base))}
                    if stored.edges is None:
                        outcome.edges[stored.id] = networks[stored.id].structure.edges
                row, size = _answer_row(job, networks[job.structure_id], claim, confinement)
                if confinement.seconds() > claim.time_limit:  # too short for the supervisor to have noticed
                    raise StructctlError(confinement.activity.out_of_time())
                outcome.answers.append(row)
                outcome.size += size
                answered[question] = job.id
            except Slow:
                alone = before > _PATIENCE / 2  # most of the work was its own
                outcome.slow += [job.id] * alone
                outcome.deferred = [later.id for later in claim.jobs[at + alone :]]
                break
            except MemoryError:
                outcome.errors[job.id] = confinement.activity.out_of_memory()
            except Refuted as error:
                outcome.errors[job.id] = f"the answer was refuted: {error}"
            except StructctlError as error:
                outcome.errors[job.id] = str(error)
            except Exception as error:
                log.exception("job failed", extra={"fields": {"job": job.id}})
                outcome.errors[job.id] = f"internal error: {error!r}"[:500]
    return outcome
