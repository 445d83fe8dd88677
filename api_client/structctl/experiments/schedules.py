"""Schedules in SQL, and firing each slot once."""

import logging
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import msgspec
from cronsim import CronSim, CronSimError

from structctl.experiments import alarms
from structctl.experiments.bench import judge_run, start_run
from structctl.experiments.suite import Suite
from structctl.queueing.service import Service
from structctl_schema.database.batches import current_user
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.database.progress import live_schedulers, live_workers, open_jobs
from structctl_schema.database.pruning import delete_ended
from structctl_schema.errors import StructctlError, UsageError, brief, suggestion
from structctl_schema.system.labels import storable

log = logging.getLogger(__name__)

_TAKE_OVER_SECONDS = 30
"""A run that is not submitted after so long has lost its scheduler."""
_REST_SECONDS = 10
"""After a fault. One that stays would otherwise fill the log twice a second."""
_LEAST_DEADLINE = 3600
"""Without it, a frequent schedule would raise the alarm whenever a worker is busy."""


def _with_times_listed(cron: str) -> str:
    """Spell out the minutes and hours of five fields, unless every hour is named.

    cronsim minds the changes of the clocks only where neither field starts with a star.
    """
    parsed = CronSim(cron, datetime.now(UTC))
    if len(parsed.hours) == 24:
        return cron
    minutes = ",".join(map(str, sorted(parsed.minutes)))
    hours = ",".join(map(str, sorted(parsed.hours)))
    return " ".join([minutes, hours, *cron.split()[2:]])


def next_slot(cron: str, time_zone: str, after: float) -> int | None:
    """Return the first slot after a time. One that the clocks skip runs right after, and one they repeat runs once."""
    # cronsim keeps that rule only for five fields, so a first field of seconds is added afterwards.
    fields = cron.split()
    seconds = [0]
    if len(fields) == 6:
        seconds = sorted(CronSim(f"{fields.pop(0)} * * * *", datetime.now(UTC)).minutes)
    start = datetime.fromtimestamp(after - seconds[-1], ZoneInfo(time_zone))
    for minute in CronSim(_with_times_listed(" ".join(fields)), start):
        for second in seconds:
            if minute.timestamp() + second > after:
                return int(minute.timestamp()) + second
    return None


def add(
    tx: Transaction,
    name: str,
    suite: Suite,
    cron: str,
    time_zone: str,
    deadline: float | None = None,
    keep: int | None = None,
) -> int:
    """Store a schedule, and return its first slot. One that was removed goes on with its history."""
    zones = available_timezones()
    if time_zone not in zones:
        raise UsageError(f"unknown time zone {brief(time_zone)}{suggestion(time_zone, zones)}")
    if not 0 < len(storable(name, "the schedule's name")) <= 200:
        raise UsageError("a schedule's name must have 1 to 200 characters")
    now = tx.now()
    try:
        first = next_slot(cron, time_zone, now)
    except CronSimError as error:
        raise UsageError(f"{brief(cron)} is no cron expression ({error}); every night at two is '0 2 * * *'") from None
    if first is None:
        raise UsageError(f"{brief(cron)} never comes")
    added = tx.run(
        """insert into schedule_records (name, cron, time_zone, suite, created, deadline, keep, owner)
           values (:name, :cron, :zone, :suite, :now, :deadline, :keep, :owner)
           on conflict (name) do update set cron = :cron, time_zone = :zone, suite = :suite, created = :now,
               deadline = :deadline, keep = :keep, owner = :owner, removed = null
               where schedule_records.removed is not null""",
        deadline=deadline,
        keep=keep,
        owner=current_user(),
        name=name,
        cron=cron,
        zone=time_zone,
        suite=msgspec.msgpack.encode(suite),
        now=now,
    )
    if not added.rowcount:
        raise UsageError(f"there is a schedule {brief(name)} already; remove it first")
    return first


def remove(tx: Transaction, name: str) -> None:
    """Stop a schedule and drop its suite. Its runs stay in the history, and one that goes on is never judged."""
    sql = (
        "update schedule_records set removed = :now, suite = :none where name = :name and removed is null returning id"
    )
    schedule = tx.value(sql, name=name, now=tx.now(), none=b"")
    if schedule is None:
        raise UsageError(f"there is no schedule {brief(name)}{suggestion(name, [row.name for row in listing(tx)])}")
    tx.run("update firings set ended = :now where schedule_id = :id and ended is null", id=schedule, now=tx.now())


def listing(tx: Transaction) -> list[Any]:
    """Each schedule, with its last firing."""
    return list(
        tx.rows(
            """select s.id, s.name, s.cron, s.time_zone, s.created, s.deadline, s.keep, s.owner,
                      f.slot, f.batch, f.fired, f.ended, f.overdue, r.passed
               from schedule_records s
               left join firings f on f.schedule_id = s.id
                    and f.slot = (select max(slot) from firings where schedule_id = s.id)
               left join bench_records r on r.batch = f.batch where s.removed is null order by s.name"""
        )
    )


def due_slot(schedule: Any, now: float) -> int | None:
    """The latest slot that has come and not been fired. However many were missed, there is one run."""
    due, slot = None, max(schedule.slot or 0, schedule.created)
    while (slot := next_slot(schedule.cron, schedule.time_zone, slot)) is not None and slot <= now:
        due = slot
    return due


def is_overdue(schedule: Any, now: float) -> bool:
    """Say whether the last run goes on past its deadline, which by default is the next slot or an hour, if later."""
    if schedule.slot is None or schedule.ended:
        return False
    if schedule.deadline is not None:
        return bool(now > schedule.fired + schedule.deadline)
    following = next_slot(schedule.cron, schedule.time_zone, schedule.fired) or 0
    return bool(now > max(following, schedule.fired + _LEAST_DEADLINE))


def outcome_of(tx: Transaction, schedule: Any) -> str | None:
    """Return ``passed``, ``failed``, ``overdue``, ``waiting``, ``running`` or ``abandoned`` for the last run."""
    if schedule.slot is None or schedule.passed is not None:
        return schedule.batch and ("passed" if schedule.passed else "failed")
    if schedule.ended or is_overdue(schedule, tx.now()):
        return "abandoned" if schedule.ended else "overdue"
    return "running" if live_workers(tx) and live_schedulers(tx) else "waiting"


def is_failing(tx: Transaction, schedule: Any) -> bool:
    """Say whether a run has failed or been overdue, and none has passed since."""
    last = tx.row(
        """select r.passed from firings f left join bench_records r on r.batch = f.batch
           where f.schedule_id = :id and (r.passed is not null or f.overdue is not null)
           order by f.slot desc limit 1""",
        id=schedule.id,
    )
    return outcome_of(tx, schedule) == "overdue" or (last is not None and not last.passed)


def first_unfired_slot(schedule: Any) -> int | None:
    """Return the slot after the last run's. It lies in the past if the schedule has stopped firing."""
    return next_slot(schedule.cron, schedule.time_zone, max(schedule.slot or 0, schedule.created))


def claim_slot(tx: Transaction, schedule_id: int, now: float) -> str | None:
    """The name of the run to start, unless another scheduler was first or the last run goes on."""
    tx.run("update schedule_records set cron = cron where id = :id", id=schedule_id)  # schedulers take turns
    schedule = next((row for row in listing(tx) if row.id == schedule_id), None)
    slot = schedule and (schedule.slot is None or schedule.ended) and due_slot(schedule, now)
    if not (schedule and slot):
        return None
    name = f"{schedule.name}-{datetime.fromtimestamp(slot, UTC):%Y%m%dT%H%M%SZ}"
    sql = "insert into firings (schedule_id, slot, batch, fired) values (:id, :slot, :batch, :now)"
    tx.run(sql, id=schedule_id, slot=slot, batch=name, now=tx.now())
    return name


def _suite(tx: Transaction, schedule_id: int) -> Suite | None:
    stored = tx.value("select suite from schedule_records where id = :id", id=schedule_id)
    return msgspec.msgpack.decode(stored, type=Suite) if stored else None


def _start(service: Service, schedule: Any, name: str) -> None:
    with service.database.reading() as tx:
        suite = _suite(tx, schedule.id)
    if suite is not None:
        start_run(service, suite, name, schedule.owner)
        log.info("run started", extra={"fields": {"batch": name}})


def _log(report: alarms.Report | None) -> None:
    if report:
        log.log(report[0], report[1], extra={"fields": report[2]})


def _drop_old_runs(database: Database, schedule: Any) -> None:
    """Those of a removed schedule that had the same name stay, since they may be somebody else's."""
    with database.reading() as tx:
        sql = """select b.id, b.jobs from firings f left join batch_records b on b.name = f.batch
                 where f.schedule_id = :id and f.fired >= :added order by f.slot desc"""
        runs = tx.rows(sql, id=schedule.id, added=schedule.created)
        old = [batch for batch in runs[schedule.keep :] if batch.id is not None]
        now = tx.now()
    for name in delete_ended(database, old, now):
        log.info("old run deleted", extra={"fields": {"batch": name}})


def _advance(service: Service, schedule: Any, now: float) -> None:
    database = service.database
    if schedule.slot is None or schedule.ended:
        if due_slot(schedule, now) and (name := database.write(lambda tx: claim_slot(tx, schedule.id, now))):
            _start(service, schedule, name)
        return
    with database.reading() as tx:
        batch = tx.row("select * from batch_records where name = :name", name=schedule.batch)
        finished = batch and batch.submitted and not open_jobs(tx, batch.id)[0]
        late = not (finished or schedule.overdue) and is_overdue(schedule, now) and _suite(tx, schedule.id)
    if late:
        _log(database.write(partial(alarms.overdue, schedule=schedule, suite=late.name)))
    if finished:
        passed = judge_run(database, batch)
        _log(database.write(lambda tx: alarms.ended(tx, schedule, batch, passed)))
        if schedule.keep:
            _drop_old_runs(database, schedule)
    elif batch and batch.submitted:
        service.start(batch.id)
    elif now - schedule.fired > _TAKE_OVER_SECONDS:
        _start(service, schedule, schedule.batch)


def _report_fault(database: Database, schedule: Any, now: float, error: Exception) -> None:
    """Log a fault. If it keeps a run from ending by its deadline, raise the alarm."""
    expected = isinstance(error, StructctlError)
    fields = {"schedule": schedule.name}
    log.log(
        logging.WARNING if expected else logging.ERROR, "%s", error, exc_info=not expected, extra={"fields": fields}
    )
    with suppress(Exception):  # the same fault may stop this too, and it is in the log
        if not schedule.overdue and is_overdue(schedule, now):
            fault = f"the error: {error}" if expected else f"{type(error).__name__}: see its log"
            with database.reading() as tx:
                suite = tx.value("select suite from bench_records where batch = :name", name=schedule.batch)
            _log(database.write(partial(alarms.overdue, schedule=schedule, suite=suite or schedule.name, fault=fault)))


def tick(service: Service, resting: dict[int, float]) -> None:
    """Move every schedule on by one step. No fault of one holds up another, or ends the scheduler.

    ``resting`` is kept between calls. It holds, by a schedule's id, until when that is left alone after a fault.
    """
    with service.database.reading() as tx:
        schedules = listing(tx)
        now = tx.now()
    for schedule in schedules:
        if resting.get(schedule.id, 0) > now:
            continue
        try:
            _advance(service, schedule, now)
        except Exception as error:
            resting[schedule.id] = now + _REST_SECONDS
            _report_fault(service.database, schedule, now, error)
