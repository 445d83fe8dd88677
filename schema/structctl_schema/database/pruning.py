"""Deleting batches that have ended. Benchmark measurements and the history of schedules stay."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from structctl_schema.database import batches
from structctl_schema.database.connection import Database, Transaction

_ENDED = """submitted
    and not exists (select 1 from chunks where batch_id = batch_records.id and state in ('queued', 'running'))
    and name not in (select batch from firings where ended is null)
    and not exists (select 1 from bench_records where batch = batch_records.name and passed is null
                    and started > :before - 86400)
    and coalesce(changed, created) <= :before
    and not exists (select 1 from chunks where batch_id = batch_records.id and finished > :before)"""
"""A benchmark run that is not judged yet gets another day for that."""
_GROUP_JOBS = 50_000
"""One transaction deletes about so many jobs, which holds up submits for a second or so."""
_GROUP_BATCHES = 5_000
"""A statement names each batch twice, and SQLite binds at most 32,766 values."""


def ended_batches(tx: Transaction, before: float, pattern: str = "*") -> list[Any]:
    """List the batches whose names match, and in which nothing has happened since this time."""
    rows = tx.rows(f"select * from batch_records where {_ENDED} order by id", before=before)
    return [row for row in rows if fnmatchcase(row.name, pattern)]


def _groups(listed: Sequence[Any]) -> Iterator[list[int]]:
    """Split batches into lists of ids, each for one transaction."""
    group: list[int] = []
    jobs = 0
    for batch in listed:
        if group and (jobs + batch.jobs > _GROUP_JOBS or len(group) == _GROUP_BATCHES):
            yield group
            group = []
            jobs = 0
        group.append(batch.id)
        jobs += batch.jobs
    if group:
        yield group


def _delete_group(tx: Transaction, ids: list[int], before: float) -> list[str]:
    tx.hold_off_deletes(alone=True)
    tx.run("update batch_records set jobs = jobs where id in :ids", ids=ids)  # so that none is reopened meanwhile
    sql = f"select id, name from batch_records where id in :ids and {_ENDED} order by id"
    ended = tx.rows(sql, ids=ids, before=before)
    if ended:
        batches.delete(tx, *(batch.id for batch in ended))
    return [batch.name for batch in ended]


def delete_ended(database: Database, listed: Sequence[Any], before: float) -> Iterator[str]:
    """Delete the listed batches, and yield each name once it is gone. One that has changed since ``before`` stays."""
    for ids in _groups(listed):
        yield from database.write(partial(_delete_group, ids=ids, before=before))


def forget_processes(tx: Transaction, before: float) -> None:
    """Delete the records of workers and schedulers that ended before this time, unless an attempt names them."""
    unused = "id not in (select worker_id from chunks where worker_id is not null)"
    long_gone = min(before, tx.now() - 86400)  # one that was only frozen may still come back
    tx.run(
        f"delete from worker_records where started < :before and alive_until < :before and {unused}", before=long_gone
    )
    tx.run("delete from scheduler_records where alive_until < :before", before=long_gone)
