"""Schedules in SQL, and firing each slot once."""

import logging
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import msgspec
from cronsim import CronSim, CronSimError

from structctl.experiments.bench import judge_run, start_run
from structctl.experiments.suite import Suite
from structctl.queueing.service import Service
from structctl_schema.database.connection import Transaction
from structctl_schema.database.progress import open_jobs
from structctl_schema.errors import StructctlError, UsageError, brief, suggestion
from structctl_schema.system.labels import storable

log = logging.getLogger(__name__)

_TAKE_OVER_SECONDS = 30


def next_slot(cron: str, time_zone: str, after: float) -> int | None:
    """As Debian's cron does, a time that the clocks skip runs right after, and one they repeat runs once."""
    # cronsim keeps that rule only for five fields, so a first field of seconds is added afterwards.
    fields = cron.split()
    first, rest = (fields[:1], " ".join(fields[1:])) if len(fields) == 6 else ([], cron)
    seconds = sorted(CronSim(f"{first[0]} * * * *", datetime.now(UTC)).minutes) if first else [0]
    for minute in CronSim(rest, datetime.fromtimestamp(after - seconds[-1], ZoneInfo(time_zone))):
        for second in seconds:
            if minute.timestamp() + second > after:
                return int(minute.timestamp()) + second
    return None


def add(tx: Transaction, name: str, suite: Suite, cron: str, time_zone: str) -> int:
    """Returns the first slot."""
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
        """insert into schedule_records (name, cron, time_zone, suite, created)
           values (:name, :cron, :zone, :suite, :now) on conflict do nothing""",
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
    """Its runs stay in the benchmark history."""
    schedule = tx.value("update schedule_records set cron = cron where name = :name returning id", name=name)
    if schedule is None:
        raise UsageError(f"there is no schedule {brief(name)}{suggestion(name, [row.name for row in listing(tx)])}")
    tx.run("delete from firings where schedule_id = :id", id=schedule)
    tx.run("delete from schedule_records where id = :id", id=schedule)


def listing(tx: Transaction) -> list[Any]:
    """Each schedule, with its last firing."""
    return list(
        tx.rows(
            """select s.id, s.name, s.cron, s.time_zone, s.created, f.slot, f.batch, f.fired, f.ended, r.passed
               from schedule_records s
               left join firings f on f.schedule_id = s.id
                    and f.slot = (select max(slot) from firings where schedule_id = s.id)
               left join bench_records r on r.batch = f.batch order by s.name"""
        )
    )


def due_slot(schedule: Any, now: float) -> int | None:
    """The latest slot that has come and not been fired. However many were missed, there is one run."""
    due, slot = None, schedule.slot or schedule.created
    while (slot := next_slot(schedule.cron, schedule.time_zone, slot)) is not None and slot <= now:
        due = slot
    return due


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


def _start(service: Service, schedule_id: int, name: str) -> None:
    with service.database.reading() as tx:
        stored = tx.value("select suite from schedule_records where id = :id", id=schedule_id)
    if stored is not None:
        start_run(service, msgspec.msgpack.decode(stored, type=Suite), name)
        log.info("run started", extra={"fields": {"batch": name}})


def _advance(service: Service, schedule: Any, now: float) -> None:
    database = service.database
    if schedule.slot is None or schedule.ended:
        if due_slot(schedule, now) and (name := database.write(lambda tx: claim_slot(tx, schedule.id, now))):
            _start(service, schedule.id, name)
        return
    with database.reading() as tx:
        batch = tx.row("select * from batch_records where name = :name", name=schedule.batch)
        left = batch and open_jobs(tx, batch.id)[0]
    if not (batch and batch.submitted):
        if now - schedule.fired > _TAKE_OVER_SECONDS:  # its scheduler died while submitting
            _start(service, schedule.id, schedule.batch)
    elif left:
        service.start(batch.id)
    else:
        passed = judge_run(database, batch)
        sql = "update firings set ended = :now where schedule_id = :id and slot = :slot and ended is null"
        if database.write(lambda tx: tx.run(sql, now=tx.now(), id=schedule.id, slot=schedule.slot).rowcount):
            fields = {"batch": batch.name, "passed": passed}
            log.log(logging.INFO if passed else logging.ERROR, "run judged", extra={"fields": fields})


def tick(service: Service) -> None:
    """Move every schedule on by one step. One that is in trouble holds up no other."""
    with service.database.reading() as tx:
        schedules, now = listing(tx), tx.now()
    for schedule in schedules:
        try:
            _advance(service, schedule, now)
        except StructctlError as error:
            log.warning("%s", error, extra={"fields": {"schedule": schedule.name}})
