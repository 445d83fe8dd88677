"""A cluster's state for Prometheus. No query here reads a row for each job."""

import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple
from zoneinfo import ZoneInfoNotFoundError

from cronsim import CronSimError
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from structctl.experiments import notices, schedules
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.database.progress import live_schedulers, live_workers
from structctl_schema.database.tables import STOPPED
from structctl_schema.database.upgrade import open_database
from structctl_schema.errors import StructctlError
from structctl_worker.jobs.broker import Broker

_READ_SECONDS = 8
"""Prometheus gives up on a scrape after 10 s."""
_OUTCOMES = ("passed", "failed", "overdue", "waiting", "running", "abandoned")
_SIZE = {
    True: "select pg_database_size(current_database())",
    False: "select page_count * page_size from pragma_page_count(), pragma_page_size()",
}


class _Metric(NamedTuple):
    help: str
    labels: tuple[str, ...] = ()


_METRICS = {
    "database_up": _Metric("1 if the database can be read."),
    "broker_up": _Metric("1 if the broker answers."),
    "jobs": _Metric("Stored jobs.", ("status",)),
    "oldest_waiting_job_seconds": _Metric("How long the oldest queued job has waited."),
    "workers": _Metric("Live workers."),
    "schedulers": _Metric("Live schedulers."),
    "database_bytes": _Metric("The size of the database."),
    "undelivered_messages": _Metric("Alarms that a receiver has not taken."),
    "schedule_outcome": _Metric("1 for the last run's outcome.", ("schedule", "outcome")),
    "schedule_failing": _Metric("1 from a failed or overdue run until one passes.", ("schedule",)),
    "schedule_last_run_timestamp_seconds": _Metric("When the last run was fired.", ("schedule",)),
    "schedule_next_run_timestamp_seconds": _Metric("The first slot that has not been fired.", ("schedule",)),
}


def _gauge(name: str) -> Gauge:
    return Gauge(f"structctl_{name}", _METRICS[name].help, labels=_METRICS[name].labels)


def _single(name: str, value: float) -> Gauge:
    gauge = _gauge(name)
    gauge.add_metric([], value)
    return gauge


def _jobs(tx: Transaction) -> Gauge:
    """Open jobs are counted by their chunks, and the done ones are what is left. One statement sees one moment."""
    counts = dict.fromkeys(("queued", "running", "failed", "cancelled"), 0) | {
        status: int(count or 0)
        for status, count in tx.rows(
            f"""select state, sum(size) from chunks where state in ('queued', 'running') group by state
                union all select status, count(*) from jobs where {STOPPED} group by status
                union all select 'all', sum(jobs) from batch_records"""
        )
    }
    counts["done"] = counts.pop("all") - sum(counts.values())
    gauge = _gauge("jobs")
    for status, count in counts.items():
        gauge.add_metric([status], count)
    return gauge


def _schedules(tx: Transaction) -> list[Gauge]:
    outcomes = _gauge("schedule_outcome")
    failing = _gauge("schedule_failing")
    last_runs = _gauge("schedule_last_run_timestamp_seconds")
    next_runs = _gauge("schedule_next_run_timestamp_seconds")
    for schedule in schedules.listing(tx):
        try:
            slot = schedules.first_unfired_slot(schedule)
        except (ZoneInfoNotFoundError, CronSimError):  # it can never fire, and must not spoil the scrape
            failing.add_metric([schedule.name], 1)
            continue
        last = schedules.outcome_of(tx, schedule)
        for outcome in _OUTCOMES:
            outcomes.add_metric([schedule.name, outcome], 1 if outcome == last else 0)
        failing.add_metric([schedule.name], 1 if schedules.is_failing(tx, schedule) else 0)
        if schedule.fired:
            last_runs.add_metric([schedule.name], schedule.fired)
        if slot:
            next_runs.add_metric([schedule.name], slot)
    return [outcomes, failing, last_runs, next_runs]


def _stored_state(tx: Transaction) -> Iterator[Gauge]:
    oldest = tx.value(
        """select min(coalesce(c.created, b.created)) from chunks c join batch_records b on b.id = c.batch_id
           where c.state = 'queued'"""
    )
    yield _jobs(tx)
    yield _single("oldest_waiting_job_seconds", 0 if oldest is None else tx.now() - oldest)
    yield _single("workers", len(live_workers(tx)))
    yield _single("schedulers", len(live_schedulers(tx)))
    yield _single("database_bytes", tx.value(_SIZE[tx.postgres]))
    yield _single("undelivered_messages", notices.undelivered(tx))
    yield from _schedules(tx)


class ClusterCollector(Collector):
    """Reads the database of ``STRUCTCTL_DB``, which may be down from the start. ``on_note`` is told why it is."""

    def __init__(self, broker_url: str | None, on_note: Callable[[str], None]) -> None:
        Database().close()  # a malformed URL is an error, and no outage
        self._broker = Broker(broker_url, "structctl.metrics") if broker_url else None  # a queue that stays empty
        self._on_note = on_note
        self._database: Database | None = None
        self._opening = threading.Lock()
        self.database_up = False
        """At the last scrape."""

    def describe(self) -> list[Gauge]:
        """Name the metrics, so that a scrape can select some with ``?name[]=``."""
        return [_gauge(name) for name in _METRICS]

    def _of_database(self) -> list[Gauge]:
        try:
            with self._opening:
                self._database = self._database or open_database(None, self._on_note)
            with self._database.reading(_READ_SECONDS) as tx:
                gauges = list(_stored_state(tx))
        except StructctlError as error:
            self._on_note(f"error: {error}")
            self.database_up = False
            return [_single("database_up", 0)]
        self.database_up = True
        return [_single("database_up", 1), *gauges]

    def _of_broker(self) -> list[Gauge]:
        if self._broker is None:
            return []
        try:
            self._broker.backlog()
        except StructctlError as error:
            self._on_note(f"note: {error}")
            return [_single("broker_up", 0)]
        return [_single("broker_up", 1)]

    def collect(self) -> list[Gauge]:
        return [*self._of_database(), *self._of_broker()]

    def close(self) -> None:
        for server in (self._broker, self._database):
            if server is not None:
                server.close()
