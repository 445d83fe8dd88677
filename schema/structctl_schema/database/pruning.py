"""Deleting batches that have ended. Benchmark measurements and the history of schedules stay."""

from fnmatch import fnmatchcase
from typing import Any

from structctl_schema.database import batches
from structctl_schema.database.connection import Transaction

_ENDED = """submitted
    and not exists (select 1 from chunks where batch_id = batch_records.id and state in ('queued', 'running'))
    and not exists (select 1 from firings where batch = batch_records.name and ended is null)
    and not exists (select 1 from bench_records where batch = batch_records.name and passed is null
                    and started > :before - 86400)
    and created <= :before
    and not exists (select 1 from chunks where batch_id = batch_records.id and finished > :before)"""
"""A benchmark run that is not judged yet gets another day for that."""


def ended_batches(tx: Transaction, before: float, pattern: str = "*") -> list[Any]:
    """List the batches whose names match, and in which nothing has happened since this time."""
    rows = tx.rows(f"select * from batch_records where {_ENDED} order by id", before=before)
    return [row for row in rows if fnmatchcase(row.name, pattern)]


def delete_if_ended(tx: Transaction, batch_id: int, before: float) -> bool:
    """Delete a batch unless somebody has extended or retried it since it was listed."""
    tx.hold_off_deletes(alone=True)
    tx.run("update batch_records set jobs = jobs where id = :id", id=batch_id)
    if ended := bool(tx.rows(f"select 1 from batch_records where id = :id and {_ENDED}", id=batch_id, before=before)):
        batches.delete(tx, batch_id)
    return ended


def forget_processes(tx: Transaction, before: float) -> None:
    """Delete the records of workers and schedulers that ended before this time, unless an attempt names them."""
    unused = "id not in (select worker_id from chunks where worker_id is not null)"
    long_gone = min(before, tx.now() - 86400)  # one that was only frozen may still come back
    tx.run(
        f"delete from worker_records where started < :before and alive_until < :before and {unused}", before=long_gone
    )
    tx.run("delete from scheduler_records where alive_until < :before", before=long_gone)
