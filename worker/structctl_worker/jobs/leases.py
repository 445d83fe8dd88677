"""Claiming a chunk, keeping it, and storing its outcome. Only the holder of a lease can store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from structctl_schema.database import tables
from structctl_schema.database.connection import Transaction
from structctl_schema.database.work import new_chunk, reuse_answers


class Job(NamedTuple):
    id: int
    structure_id: int
    analysis: str
    options: str


class Claim(NamedTuple):
    """A chunk's jobs, with the settings of their batch."""

    batch: str
    kind: str
    time_limit: float
    memory_limit: int | None
    recompute: bool
    verify: bool
    large: bool
    size: int
    """Of the stored systems, in bytes."""
    jobs: list[Job]


@dataclass
class Outcome:
    answers: dict[str, list[Any]] = field(default_factory=dict)
    """By column."""
    errors: dict[int, str] = field(default_factory=dict)
    twins: dict[int, int] = field(default_factory=dict)
    """Jobs that ask what another job of the chunk has answered."""
    slow: list[int] = field(default_factory=list)
    """Jobs that gave way to their chunk-mates, and get a chunk of their own."""
    deferred: list[int] = field(default_factory=list)
    """Jobs that were left when the chunk had taken its share.

    They go back in two halves, so that workers share them.
    """
    edges: dict[int, int] = field(default_factory=dict)
    """Of the structures that were generated."""
    size: int = 0
    """Of the answers, in bytes."""

    def add(self, answers: Mapping[str, Sequence[Any]], size: int) -> None:
        for name, column in answers.items():
            self.answers.setdefault(name, []).extend(column)
        self.size += size


def large_running(tx: Transaction, worker_id: int) -> set[int]:
    return set(tx.column("select id from chunks where state = 'running' and large and worker_id = :id", id=worker_id))


def take(tx: Transaction, chunk_id: int, worker_id: int, lease: float) -> Any:
    """Start a lease. Returns the chunk, or None if it is not queued."""
    now = tx.now()
    return tx.row(
        """update chunks set state = 'running', worker_id = :worker, started = :now, claimed_until = :end
           where id = :id and state = 'queued' returning batch_id, large""",
        id=chunk_id,
        worker=worker_id,
        now=now,
        end=now + lease,
    )


def _queued_jobs(tx: Transaction, chunk_id: int) -> list[Job]:
    sql = "select id, structure_id, analysis, options from jobs where chunk_id in :ids and status = 'queued'"
    return list(map(Job._make, sorted(tx.by_ids(sql, [chunk_id]))))


def claim(tx: Transaction, chunk_id: int, worker_id: int, concurrency: int, lease: float) -> Claim | None:
    """Take a chunk. This is the attempt: whatever follows, the chunk never runs again."""
    tx.hold_off_deletes()
    chunk = take(tx, chunk_id, worker_id, lease)
    if chunk is None:
        return None
    if chunk.large:
        tx.run("update worker_records set pid = pid where id = :id", id=worker_id)  # siblings count in turn
        if len(large_running(tx, worker_id)) > concurrency:
            tx.run("update chunks set state = 'queued', worker_id = null, published = null where id = :id", id=chunk_id)
            return None
    batch = tx.row("select * from batch_records where id = :id", id=chunk.batch_id)
    jobs = _queued_jobs(tx, chunk_id)
    if not batch.recompute and reuse_answers(tx, [chunk_id], (job.structure_id for job in jobs), bool(batch.verify)):
        jobs = _queued_jobs(tx, chunk_id)
    sql = (
        "select sum(length(body)) from structures where id in (select coalesce(base_id, id) from structures "
        "where id in :ids)"
    )
    [(size,)] = tx.by_ids(sql, [job.structure_id for job in jobs]) if chunk.large and jobs else [(0,)]
    limits = batch.time_limit, batch.memory_limit
    return Claim(
        batch.name, batch.kind, *limits, bool(batch.recompute), bool(batch.verify), bool(chunk.large), size or 0, jobs
    )


def renew(tx: Transaction, worker_id: int, chunk_ids: list[int], lease: float) -> set[int]:
    """The heartbeat. Returns those of the chunks that are closed or gone; a queued one is still being claimed."""
    until = tx.now() + lease
    mine = "id in :ids and state = 'running' and worker_id = :worker"
    tx.run(
        f"update chunks set claimed_until = :until where id in (select id from chunks where {mine} {tx.skip_locked})",
        ids=chunk_ids,
        worker=worker_id,
        until=until,
    )
    tx.run("update worker_records set alive_until = :until where id = :id", id=worker_id, until=until)
    return set(chunk_ids) - set(
        tx.column("select id from chunks where id in :ids and state <> 'closed'", ids=chunk_ids)
    )


def close(tx: Transaction, chunk_id: int, worker_id: int) -> Any:
    """End a lease. Returns the chunk, or None if this worker did not hold it."""
    return tx.row(
        """update chunks set state = 'closed', finished = :now
           where id = :id and state = 'running' and worker_id = :worker returning *""",
        id=chunk_id,
        worker=worker_id,
        now=tx.now(),
    )


def complete(tx: Transaction, chunk_id: int, worker_id: int, outcome: Outcome) -> bool:
    """Store results, witnesses and statuses together, if the lease still holds."""
    chunk = close(tx, chunk_id, worker_id)
    if chunk is None:
        return False
    moved = {job: new_chunk(tx, chunk.batch_id, 1, large=True) for job in outcome.slow}
    middle = len(outcome.deferred) // 2
    for half in filter(None, (outcome.deferred[:middle], outcome.deferred[middle:])):
        moved |= dict.fromkeys(half, new_chunk(tx, chunk.batch_id, len(half), large=False, strikes=chunk.strikes))
    tx.run_each("update jobs set chunk_id = :value where id = :key", moved)
    tx.add_columns(tables.answers, outcome.answers)
    tx.run_each("update jobs set status = 'failed', error = :value where id = :key", outcome.errors)
    tx.run_each("update jobs set status = 'done', answer_id = :value where id = :key", outcome.twins)
    tx.run("update jobs set status = 'done', answer_id = id where chunk_id = :id and status = 'queued'", id=chunk_id)
    tx.run_each("update structures set edges = :value where id = :key", outcome.edges)
    return True
