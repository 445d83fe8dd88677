"""What a scheduler says about a run that has failed, is overdue, or passes again."""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import Any

from structctl.experiments import notices
from structctl.experiments.comparison import FAILING, MISSING
from structctl.experiments.notices import Message
from structctl.presentation.summary import case_rows
from structctl_schema.database.connection import Transaction
from structctl_schema.database.progress import open_jobs, progress
from structctl_schema.errors import counted

_LONGEST_BODY = 900
"""Characters. Pushover takes 1,024, the least of the chat services. The view ``bench_history`` has all cases."""
_LONGEST_LINE = 300
"""So that one long cause leaves room for other cases."""
_LONGEST_NAME = 60
"""Of a suite in a title, whose last words are the news."""
_MOST_LOGGED = 20
"""Cases in one line of the log, which has to stay readable."""
_HEARTBEAT = "heartbeat for "
"""In a heartbeat's title, the name of its run follows this."""

Report = tuple[int, str, dict[str, Any]]
"""The level, the event and the fields of a line of the log, to be written once the transaction holds."""


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def _title(suite: str, news: str) -> str:
    return f"structctl: the suite {_cut(suite, _LONGEST_NAME)} {news}"


def _body(opening: Sequence[str], cases: Sequence[str]) -> str:
    """Put the news first, where a service that cuts the text keeps it. As many cases follow as fit."""
    lines = [_cut(line, _LONGEST_LINE) for line in opening]
    for at, case in enumerate(cases):
        line = _cut(case, _LONGEST_LINE)
        rest = f"and {len(cases) - at:,} more"
        if len("\n".join([*lines, line, rest])) > _LONGEST_BODY:
            lines.append(rest)
            break
        lines.append(line)
    return "\n".join(lines)


def _raise_alarm(tx: Transaction, schedule: Any, title: str, body: str) -> None:
    """Post a failure. A heartbeat of this schedule that still waits would now tell its monitor that all is well."""
    sql = """delete from notices where kind = 'heartbeat'
             and title in (select cast(:start as text) || batch from firings where schedule_id = :id)"""
    tx.run(sql, start=_HEARTBEAT, id=schedule.id)
    notices.post(tx, Message("failure", title, body))


def overdue(tx: Transaction, schedule: Any, suite: str, fault: str | None = None) -> Report | None:
    """Raise the alarm for a run that has passed its deadline, unless another scheduler has.

    ``fault`` is what keeps this scheduler from starting or judging the run.
    """
    sql = """update firings set overdue = :now
             where schedule_id = :id and slot = :slot and overdue is null and ended is null"""
    if not tx.run(sql, now=tx.now(), id=schedule.id, slot=schedule.slot).rowcount:
        return None
    batch = tx.row("select * from batch_records where name = :name", name=schedule.batch)
    cases = []
    if fault:
        cause = f"the scheduler fails on it with {fault}"
    elif not (batch and batch.submitted):
        cause = "it could not be submitted: see the scheduler's log"
    else:
        waiting = progress(tx, batch).waiting
        state = f"waiting: {waiting}" if waiting else "running"
        cause = f"{counted(open_jobs(tx, batch.id)[0], 'job')} left, {state}"
        sql = "select distinct name, analysis from results where batch = :name and status in ('queued', 'running')"
        cases = [f"unfinished: {name}, {analysis}" for name, analysis in tx.rows(sql, name=batch.name)]
    opening = [f"Overdue: {cause}.", f"The run {schedule.batch} has passed its deadline, and later slots wait for it."]
    _raise_alarm(tx, schedule, _title(suite, "is overdue"), _body(opening, cases))
    fields = {"batch": schedule.batch, "suite": suite, "cause": cause, "cases": cases[:_MOST_LOGGED]}
    return logging.ERROR, "run overdue", fields


def ended(tx: Transaction, schedule: Any, batch: Any, passed: bool) -> Report | None:
    """Record a run's end with its messages, unless another scheduler has."""
    firing = {"id": schedule.id, "slot": schedule.slot}
    sql = "update firings set ended = :now where schedule_id = :id and slot = :slot and ended is null returning overdue"
    if (late := tx.row(sql, now=tx.now(), **firing)) is None:
        return None
    suite = tx.value("select suite from bench_records where batch = :name", name=batch.name)
    told = (*FAILING, MISSING)
    rows = [row for row in case_rows(tx, batch) if row.outcome in told]
    rows.sort(key=lambda row: told.index(row.outcome))
    cases = [f"{row.outcome}: {row.name}, {row.analysis}: {row.detail}" for row in rows]
    before = tx.row(
        """select r.passed from firings f join bench_records r on r.batch = f.batch
           where f.schedule_id = :id and f.slot < :slot order by f.slot desc limit 1""",
        **firing,
    )
    opening = [f"The run {batch.name} has {'passed' if passed else 'failed'}."]
    if counts := Counter(row.outcome for row in rows):
        opening.insert(0, f"Cases: {', '.join(f'{count:,} {outcome}' for outcome, count in counts.items())}.")
    body = _body(opening, cases)
    if not passed:
        _raise_alarm(tx, schedule, _title(suite, "has failed"), body)
    else:
        notices.post(tx, Message("heartbeat", _HEARTBEAT + batch.name))
        if late.overdue is not None or (before is not None and not before.passed):
            notices.post(tx, Message("success", _title(suite, "passes again"), body))
    fields = {"batch": batch.name, "passed": passed, "suite": suite, "cases": cases[:_MOST_LOGGED]}
    return logging.INFO if passed else logging.ERROR, "run judged", fields
