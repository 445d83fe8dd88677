"""A cluster's state for Prometheus. No query here reads a row for each job."""

from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from structctl.experiments import schedules
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.database.progress import live_schedulers, live_workers
from structctl_schema.database.tables import STOPPED

_OUTCOMES = ("passed", "failed", "overdue", "waiting", "running", "abandoned")
_SIZE = {
    True: "select pg_database_size(current_database())",
    False: "select page_count * page_size from pragma_page_count(), pragma_page_size()",
}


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
    gauge = Gauge("structctl_jobs", "Stored jobs.", labels=["status"])
    for status, count in counts.items():
        gauge.add_metric([status], count)
    return gauge


def _schedules(tx: Transaction) -> Iterator[Gauge]:
    outcomes = Gauge("structctl_schedule_outcome", "1 for the last run's outcome.", labels=["schedule", "outcome"])
    times = Gauge("structctl_schedule_last_run_timestamp_seconds", "When the last run was fired.", labels=["schedule"])
    for schedule in schedules.listing(tx):
        last = schedules.outcome_of(tx, schedule)
        for outcome in _OUTCOMES:
            outcomes.add_metric([schedule.name, outcome], outcome == last)
        if schedule.fired:
            times.add_metric([schedule.name], schedule.fired)
    yield from (outcomes, times)


class ClusterCollector(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> list[Gauge]:
        with self._database.reading() as tx:
            oldest = tx.value(
                """select min(coalesce(c.created, b.created)) from chunks c join batch_records b on b.id = c.batch_id
                   where c.state = 'queued'"""
            )
            values = {
                "oldest_waiting_job_seconds": (
                    "How long the oldest queued job has waited.",
                    oldest and tx.now() - oldest,
                ),
                "workers": ("Live workers.", len(live_workers(tx))),
                "schedulers": ("Live schedulers.", len(live_schedulers(tx))),
                "database_bytes": ("The size of the database.", tx.value(_SIZE[tx.postgres])),
            }
            gauges = [Gauge(f"structctl_{name}", text, value or 0) for name, (text, value) in values.items()]
            return [_jobs(tx), *gauges, *_schedules(tx)]
