"""What a scheduler says about a run that has failed, is overdue, or passes again."""

import logging
from typing import Any

from structctl.experiments import notices
from structctl.experiments.comparison import FAILING, MISSING
from structctl.presentation.summary import case_rows
from structctl_schema.database.connection import Transaction
from structctl_schema.database.progress import open_jobs, progress
from structctl_schema.errors import counted

_MOST_CASES = 20
"""More would not fit a chat message. The view ``bench_history`` has all."""

Report = tuple[int, str, dict[str, Any]]
"""The level, the event and the fields of a line of the log, to be written once the transaction holds."""


def overdue(tx: Transaction, schedule: Any, suite: str) -> Report | None:
    """Raise the alarm for a run that has passed its deadline, unless another scheduler has."""
    sql = """update firings set overdue = :now
             where schedule_id = :id and slot = :slot and overdue is null and ended is null"""
    if not tx.run(sql, now=tx.now(), id=schedule.id, slot=schedule.slot).rowcount:
        return None
    cause, cases = "it could not be submitted: see the scheduler's log", []
    if (batch := tx.row("select * from batch_records where name = :name", name=schedule.batch)) and batch.submitted:
        cause = (
            f"{counted(open_jobs(tx, batch.id)[0], 'job')} left; {progress(tx, batch).waiting or 'they are running'}"
        )
        sql = "select distinct name, analysis from results where batch = :name and status in ('queued', 'running')"
        cases = [f"unfinished: {name}, {analysis}" for name, analysis in tx.rows(sql, name=batch.name)][:_MOST_CASES]
    lines = [f"The run {schedule.batch} has passed its deadline, and later slots wait for it: {cause}.", *cases]
    notices.post(tx, "failure", f"structctl: the suite {suite} is overdue", "\n".join(lines))
    return logging.ERROR, "run overdue", {"batch": schedule.batch, "suite": suite, "cause": cause, "cases": cases}


def ended(tx: Transaction, schedule: Any, batch: Any, passed: bool) -> Report | None:
    """Record a run's end with its messages, unless another scheduler has."""
    firing = {"id": schedule.id, "slot": schedule.slot}
    sql = "update firings set ended = :now where schedule_id = :id and slot = :slot and ended is null returning overdue"
    if (late := tx.row(sql, now=tx.now(), **firing)) is None:
        return None
    suite = tx.value("select suite from bench_records where batch = :name", name=batch.name)
    rows = sorted(case_rows(tx, batch), key=lambda row: row.outcome == MISSING)
    cases = [
        f"{row.outcome}: {row.name}, {row.analysis}: {row.detail}" for row in rows if row.outcome in (*FAILING, MISSING)
    ]
    cases[_MOST_CASES:] = [f"and {len(cases) - _MOST_CASES:,} more"] * (len(cases) > _MOST_CASES)
    before = tx.row(
        """select r.passed from firings f join bench_records r on r.batch = f.batch
           where f.schedule_id = :id and f.slot < :slot order by f.slot desc limit 1""",
        **firing,
    )
    body = "\n".join([f"The run {batch.name} has {'passed' if passed else 'failed'}.", *cases])
    if not passed:
        notices.post(tx, "failure", f"structctl: the suite {suite} has failed", body)
    else:
        notices.post(tx, "heartbeat", f"heartbeat for {batch.name}")
        if late.overdue is not None or (before is not None and not before.passed):
            notices.post(tx, "success", f"structctl: the suite {suite} passes again", body)
    fields = {"batch": batch.name, "passed": passed, "suite": suite, "cases": cases}
    return logging.INFO if passed else logging.ERROR, "run judged", fields
