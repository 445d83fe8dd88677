"""Solving the jobs of a claimed chunk, each within its limits. Nothing here touches the database."""

import logging
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import psutil

from structctl_schema.answer import encode_witness
from structctl_schema.database.records import verdict_columns
from structctl_schema.errors import StructctlError
from structctl_schema.options import ALGORITHM_VERSION, decode_options
from structctl_worker.analyses import SOLVERS, Network
from structctl_worker.generators import load
from structctl_worker.jobs.leases import Claim, Outcome
from structctl_worker.jobs.slots import Activity, Slot
from structctl_worker.jobs.timing import calibrated

log = logging.getLogger(__name__)
_options = cache(decode_options)


@contextmanager
def _memory_limit(allowance: int) -> Iterator[int]:
    """Make allocations beyond the allowance fail, where the system can. Yields the memory in use."""
    used, before = psutil.Process().memory_info(), resource.getrlimit(resource.RLIMIT_AS)
    if sys.platform == "linux" and not 0 <= before[0] < used.vms + allowance:
        resource.setrlimit(resource.RLIMIT_AS, (used.vms + allowance, before[1]))
    try:
        yield used.rss
    finally:
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_AS, before)


def _answer_row(job: Any, network: Network, timed: bool) -> tuple[Any, ...]:
    job_id, structure_id, analysis, text = job
    solver, options = SOLVERS[analysis], _options(analysis, text)
    start = time.perf_counter()
    verdict, method, witness = solver(network, options)
    seconds = time.perf_counter() - start
    cpu = calibrated(lambda: solver(Network(network.structure), options)) if timed else (None, None)
    key = job_id, structure_id, analysis, text, ALGORITHM_VERSION
    return *key, method, seconds, *cpu, *verdict_columns(verdict), encode_witness(witness)


def compute(chunk_id: int, claim: Claim, slot: Slot, memory_share: int) -> Outcome:
    batch, outcome = claim.batch, Outcome()
    allowance, time_limit = batch.memory_limit or memory_share, batch.time_limit
    timed, recompute = batch.kind == "bench", batch.recompute
    answered: dict[tuple[Any, ...], int] = {}
    networks: dict[int, Network] = {}  # the last one only: a system's jobs are consecutive
    with _memory_limit(allowance) as in_use:
        for job in claim.jobs:
            job_id, structure_id, question = job[0], job[1], tuple(job[1:])
            if question in answered and not recompute:
                outcome.twins[job_id] = answered[question]
                continue
            activity = Activity(chunk_id, job_id, time.monotonic(), time_limit, allowance, in_use)
            slot.show(activity)
            try:
                if structure_id not in networks:
                    stored = claim.structures[structure_id]
                    networks = {structure_id: Network(load(stored.body, stored.recipe, stored.base))}
                    if stored.edges is None:
                        outcome.edges[structure_id] = networks[structure_id].structure.edges
                row = _answer_row(job, networks[structure_id], timed)
                if time.monotonic() - activity.since > time_limit:  # too short for the supervisor to have noticed
                    raise StructctlError(activity.out_of_time())
                outcome.answers.append(row)
                answered[question] = job_id
            except MemoryError:
                outcome.errors[job_id] = activity.out_of_memory()
            except StructctlError as error:
                outcome.errors[job_id] = str(error)
            except Exception as error:
                log.exception("job failed", extra={"fields": {"job": job_id}})
                outcome.errors[job_id] = f"internal error: {error!r}"[:500]
    slot.show(Activity(chunk_id))
    return outcome
