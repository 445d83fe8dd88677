"""Claiming a chunk, keeping it, and storing its outcome. Only the holder of a lease can store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from structctl_schema.database import tables
from structctl_schema.database.connection import Transaction
from structctl_schema.database.records import stored_structures
from structctl_schema.database.work import reuse_answers


@dataclass(frozen=True)
class Claim:
    batch: Any
    jobs: Sequence[Any]
    structures: Mapping[int, Any]


@dataclass
class Outcome:
    answers: list[Sequence[Any]] = field(default_factory=list)
    errors: dict[int, str] = field(default_factory=dict)
    twins: dict[int, int] = field(default_factory=dict)
    """Jobs that ask what another job of the chunk has answered."""
    edges: dict[int, int] = field(default_factory=dict)
    """Of the structures that were generated."""


def large_running(tx: Transaction, worker_id: int) -> set[int]:
    return set(tx.column("select id from chunks where state = 'running' and large and worker_id = :id", id=worker_id))


def claim(tx: Transaction, chunk_id: int, worker_id: int, concurrency: int, lease: float) -> Claim | None:
    """Take a chunk. This is the attempt: whatever follows, the chunk never runs again."""
    tx.hold_off_deletes()
    now = tx.now()
    chunk = tx.row(
        """update chunks set state = 'running', worker_id = :worker, started = :now, expires = :expires
           where id = :id and state = 'queued' returning batch_id, large""",
        id=chunk_id,
        worker=worker_id,
        now=now,
        expires=now + lease,
    )
    if chunk is None:
        return None
    if chunk.large:
        tx.run("update worker_records set pid = pid where id = :id", id=worker_id)  # siblings count in turn
        if len(large_running(tx, worker_id)) > concurrency:
            tx.run("update chunks set state = 'queued', worker_id = null, published = null where id = :id", id=chunk_id)
            return None
    batch = tx.row("select * from batch_records where id = :id", id=chunk.batch_id)
    if not batch.recompute:
        reuse_answers(tx, [chunk_id])
    jobs = tx.rows(
        "select id, structure_id, analysis, options from jobs where chunk_id = :id and status = 'queued' order by id",
        id=chunk_id,
    )
    return Claim(batch, jobs, stored_structures(tx, (job[1] for job in jobs)))


def renew(tx: Transaction, worker_id: int, chunk_ids: list[int], lease: float) -> set[int]:
    """The heartbeat. Returns those of the chunks that are closed or gone; a queued one is still being claimed."""
    until = tx.now() + lease
    mine = "id in :ids and state = 'running' and worker_id = :worker"
    tx.run(
        f"update chunks set expires = :until where id in (select id from chunks where {mine} {tx.skip_locked})",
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
    if close(tx, chunk_id, worker_id) is None:
        return False
    tx.add_rows(tables.answers, outcome.answers)
    tx.run_each("update jobs set status = 'failed', error = :value where id = :key", outcome.errors)
    tx.run_each("update jobs set status = 'done', answer_id = :value where id = :key", outcome.twins)
    tx.run("update jobs set status = 'done', answer_id = id where chunk_id = :id and status = 'queued'", id=chunk_id)
    tx.run_each("update structures set edges = :value where id = :key", outcome.edges)
    return True
