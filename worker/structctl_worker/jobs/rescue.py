"""What becomes of a chunk that ended without storing anything."""

from typing import Any

from structctl_schema.database.connection import Transaction
from structctl_schema.database.work import new_chunk
from structctl_worker.jobs.leases import close

MOST_CRASHES = 3
_PARTS = 8


def _end_attempt(tx: Transaction, chunk: Any, jobs: list[int], cause: str, **again: Any) -> None:
    """Record the attempt in these jobs' history, and queue them as a new chunk."""
    if jobs:
        tx.run("insert into setbacks select id, chunk_id, :cause from jobs where id in :ids", cause=cause, ids=jobs)
        new = new_chunk(tx, chunk.batch_id, len(jobs), bool(chunk.large), **again)
        tx.run("update jobs set chunk_id = :new where id in :ids", new=new, ids=jobs)


def _unfinished(tx: Transaction, chunk: Any) -> list[int]:
    return tx.column("select id from jobs where chunk_id = :id and status = 'queued' order by id", id=chunk.id)


def abandon(
    tx: Transaction, chunk_id: int, worker_id: int, cause: str, culprit: int | None = None, final: bool = False
) -> None:
    """Give up a lease after a fault.

    The culprit fails if the cause is ``final`` or this was its last allowed crash, and otherwise runs again
    alone, after a pause. Its chunk-mates run again at once. With no culprit known, the chunk is split, so
    that a job which takes whole workers down is soon alone.
    """
    chunk = close(tx, chunk_id, worker_id)
    jobs = _unfinished(tx, chunk) if chunk else []
    if len(jobs) == 1:
        culprit = jobs[0]
    if culprit is None or culprit not in jobs:
        size = -(-len(jobs) // _PARTS)
        for first in range(0, len(jobs), size or 1):
            _end_attempt(tx, chunk, jobs[first : first + size], cause)
        return
    _end_attempt(tx, chunk, [job for job in jobs if job != culprit], f"another job of its chunk failed: {cause}")
    strikes = chunk.strikes + 1
    if final or strikes >= MOST_CRASHES:
        error = cause if final else f"gave up after {strikes} attempts: {cause}"
        tx.run("update jobs set status = 'failed', error = :error where id = :id", error=error, id=culprit)
    else:
        _end_attempt(tx, chunk, [culprit], cause, strikes=strikes, due=tx.now() + 2 ** (strikes - 1))


def expired(tx: Transaction, lock: bool = False) -> list[Any]:
    sql = (
        "select id, worker_id from chunks where state = 'running' and claimed_until < :now "
        f"{tx.skip_locked if lock else ''}"
    )
    return list(tx.rows(sql, now=tx.now()))


def rescue(tx: Transaction) -> int:
    """Take back every chunk whose lease has run out."""
    chunks = expired(tx, lock=True)
    for chunk in chunks:
        abandon(tx, chunk.id, chunk.worker_id, "its worker stopped answering, and the lease ran out")
    return len(chunks)


def release(tx: Transaction, worker_id: int) -> None:
    """Hand back a worker's chunks, with nothing held against their jobs."""
    held = tx.column("select id from chunks where state = 'running' and worker_id = :id order by id", id=worker_id)
    for chunk_id in held:
        if chunk := close(tx, chunk_id, worker_id):
            _end_attempt(tx, chunk, _unfinished(tx, chunk), "its worker was stopped", strikes=chunk.strikes)
