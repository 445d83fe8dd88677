"""How far a batch has come, and why the rest waits."""

from dataclasses import dataclass
from typing import Any

from structctl_schema.database.connection import Transaction


@dataclass(frozen=True)
class Progress:
    """How far a batch has come: its name, the number of its jobs in all and in each status, and the live workers."""

    batch: str
    total: int
    queued: int
    running: int
    done: int
    failed: int
    cancelled: int
    rate: float
    """Jobs computed a second, over the batch's last minute of work."""
    workers: int
    waiting: str | None
    """Why queued jobs are not running."""
    submitted: bool
    """False while a submit is under way, and after one was interrupted."""

    @property
    def finished(self) -> bool:
        """Whether no job is queued or running. Some may have failed."""
        return not (self.queued or self.running)


def live_workers(tx: Transaction) -> list[Any]:
    return list(tx.rows("select * from worker_records where alive_until > :now order by id", now=tx.now()))


def live_schedulers(tx: Transaction) -> list[Any]:
    return list(tx.rows("select * from scheduler_records where alive_until > :now order by id", now=tx.now()))


def open_jobs(tx: Transaction, batch_id: int) -> tuple[int, int]:
    """How many jobs are not finished, and how many there are. Cheap enough to poll."""
    row = tx.row(
        """select (select sum(size) from chunks where batch_id = :batch and state in ('queued', 'running')), jobs
           from batch_records where id = :batch""",
        batch=batch_id,
    )
    return (int(row[0] or 0), row[1]) if row else (0, 0)


def progress(tx: Transaction, batch: Any) -> Progress:
    counts = dict(tx.rows("select status, count(*) from results where batch = :name group by 1", name=batch.name))
    recent = tx.row(
        """select sum(size) as jobs, max(finished) - min(started) as seconds from chunks c
           where batch_id = :batch and exists (select 1 from jobs where chunk_id = c.id and status = 'done')
           and finished > (select max(finished) - 60 from chunks where batch_id = :batch)""",
        batch=batch.id,
    )
    workers = len(live_workers(tx))
    return Progress(
        batch=batch.name,
        total=sum(counts.values()),
        **{status: counts.get(status, 0) for status in ("queued", "running", "done", "failed", "cancelled")},
        rate=float(recent.jobs) / recent.seconds if recent.seconds else 0.0,
        workers=workers,
        waiting=_reason(tx, batch, workers) if counts.get("queued") else None,
        submitted=bool(batch.submitted),
    )


def _reason(tx: Transaction, batch: Any, workers: int) -> str:
    if not workers:
        return "no worker is running: start `structctl worker`, or `structctl wait` for a private one"
    now = tx.now()
    queued = tx.row(
        """select min(due) as due, count(published) as published, count(case when not large then 1 end) as small
           from chunks where batch_id = :batch and state = 'queued'""",
        batch=batch.id,
    )
    if (queued.due or 0) > now:
        return f"backing off after a crash, for another {queued.due - now:.0f} s"
    ahead = tx.value(
        """select b.name from chunks c join batch_records b on b.id = c.batch_id
           where c.state = 'queued' and b.priority > :priority limit 1""",
        priority=batch.priority,
    )
    if ahead:
        return f"behind the batch {ahead!r}, which has a higher priority"
    if not queued.small:
        return "for a process that may take a large job"
    return "for a free worker" if queued.published else "to be handed to the broker"
