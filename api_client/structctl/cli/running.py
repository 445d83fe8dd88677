"""The long-running processes of a cluster, and its migration step."""

import logging
import signal
import socket
from contextlib import closing, suppress
from typing import Annotated, Any

import typer

from structctl.cli import ages, common
from structctl.cli.common import say
from structctl_schema.errors import StructctlError, UsageError

log = logging.getLogger(__name__)


def _log_as_json(service: Any) -> None:
    from structctl_worker.jobs.logs import log_as_json

    log_as_json(logging.INFO, service.database.address, service.broker_url or "")
    service.note = log.info


def worker(
    concurrency: Annotated[
        int | None, typer.Option("--concurrency", "-c", min=1, help="One a core by default.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Only test that this host has a live worker.")] = False,
) -> None:
    """Run jobs from STRUCTCTL_BROKER. SIGTERM or Ctrl-C drains it; a second one stops it at once."""
    from structctl.queueing.service import broker_url
    from structctl_schema.database.progress import live_workers
    from structctl_worker.graph.cache import COMPILING, is_compiled
    from structctl_worker.jobs.processes import Processes
    from structctl_worker.jobs.supervisor import Supervisor
    from structctl_worker.resources import usable_cores

    if not broker_url():
        raise UsageError("a worker needs STRUCTCTL_BROKER; without a broker, `structctl wait` runs a batch")
    with common.open_service() as service:
        broker = service.broker()
        assert broker is not None
        if check:
            with service.database.reading() as tx:
                if not any(row.host == socket.gethostname() for row in live_workers(tx)):
                    raise StructctlError("this host has no live worker")
            return
        _log_as_json(service)
        if not is_compiled():
            log.info(COMPILING)
        with closing(Processes(private=False)) as processes:
            supervisor = Supervisor(service.database, broker, processes, concurrency or usable_cores())
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, lambda *_: supervisor.drain())
            log.info("worker started", extra={"fields": {"worker": supervisor.worker_id}})
            supervisor.run()
        log.info("worker stopped")


def _test_alarm() -> None:
    from structctl.experiments.delivery.heartbeat import heartbeat_receivers
    from structctl.experiments.delivery.services import service_receivers
    from structctl.experiments.notices import Message

    receivers = [*service_receivers(), *heartbeat_receivers()]
    if not receivers:
        raise UsageError("there is nothing to test: set STRUCTCTL_NOTIFY or STRUCTCTL_HEARTBEAT")
    body = f"Nothing is wrong. `structctl scheduler --test-alarm` on {socket.gethostname()} sent this."
    message = Message("failure", "structctl: a test of the alarm", body)
    failures = []
    for receiver in receivers:
        failure = receiver.send(message).failure
        print(f"{receiver.name}: failed: {failure}" if failure else f"{receiver.name}: delivered", flush=True)
        failures.append(failure)
    if any(failures):
        raise typer.Exit(1)


def _require_a_scheduler() -> None:
    from structctl_schema.database.progress import live_schedulers

    with common.open_service() as service, service.database.reading() as tx:
        if not live_schedulers(tx):
            raise StructctlError("no scheduler is alive")


def _schedule(workers: int | None, patience: float) -> None:
    from structctl.experiments.beat import run_scheduler
    from structctl.experiments.delivery.outage import OutageAlarm
    from structctl.experiments.delivery.services import service_receivers
    from structctl_worker.jobs.logs import log_as_json

    log_as_json(logging.INFO)  # the errors of a database that is away mask its password themselves
    outage = OutageAlarm(service_receivers(), patience)
    with outage.once_reachable(lambda: common.open_service(workers)) as service:
        _log_as_json(service)
        run_scheduler(service, outage)


def scheduler(
    workers: common.Workers = None,
    check: Annotated[bool, typer.Option("--check", help="Only test that a scheduler is alive.")] = False,
    outage_alarm: Annotated[
        str, typer.Option(metavar="AGE", help="Raise the alarm once the database has been away so long.")
    ] = "5min",
    test_alarm: Annotated[
        bool, typer.Option("--test-alarm", help="Only try each receiver and the heartbeat once.")
    ] = False,
) -> None:
    """Fire the stored schedules, and judge their runs. Several schedulers may run at once."""
    if test_alarm and check:
        raise UsageError("give either --test-alarm or --check")
    if test_alarm:
        _test_alarm()
        return
    patience = ages.positive_seconds(outage_alarm, "--outage-alarm")
    if check:
        _require_a_scheduler()
        return
    with suppress(KeyboardInterrupt):
        _schedule(workers, patience)


def migrate() -> None:
    """Set up or upgrade the database, and do nothing else. Every command does this when it has to."""
    with common.open_service() as service:
        say(f"The database {service.database} is up to date.")
