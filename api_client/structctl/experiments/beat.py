"""Celery beat over the schedules in SQL. It keeps no file, and any number may run at once."""

import logging
import os
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from celery import Celery, beat

from structctl.experiments import schedules
from structctl.experiments.notices import Courier
from structctl.queueing.service import Service
from structctl_schema.database import tables
from structctl_schema.database.connection import Database
from structctl_schema.errors import StructctlError, UnavailableError
from structctl_worker.jobs.supervisor import lease_seconds

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
"""Slots are whole seconds."""
_STUCK_SECONDS = 3600
"""One step can verify a whole run, which is given as long as a job."""


class Presence:
    """This scheduler's record, which says that it is alive for as long as its loop turns."""

    def __init__(self, database: Database) -> None:
        self._database, self.lease, self.last_tick = database, lease_seconds(), time.monotonic()
        facts = {"host": socket.gethostname(), "pid": os.getpid()}
        self._id = database.write(lambda tx: tx.add(tables.schedulers, **facts, alive_until=tx.now() + self.lease))

    def renew(self) -> None:
        if time.monotonic() - self.last_tick < _STUCK_SECONDS:
            sql = "update scheduler_records set alive_until = :until where id = :id"
            self._database.write(lambda tx: tx.run(sql, id=self._id, until=tx.now() + self.lease))

    def end(self) -> None:
        with suppress(StructctlError), self._database.writing(int(self.lease)) as tx:
            tx.run("delete from scheduler_records where id = :id", id=self._id)


def _in_background(step: Callable[[], None], seconds: float, stopping: threading.Event) -> threading.Thread:
    def repeat() -> None:
        while not stopping.wait(seconds):
            try:
                step()
            except StructctlError as error:
                log.warning("%s; trying again", error)

    (thread := threading.Thread(target=repeat, daemon=True)).start()
    return thread


def run_scheduler(service: Service) -> None:
    """Run until interrupted. Messages have a thread of their own, so that no receiver holds up a run."""
    service.broker()
    courier, presence, stopping = Courier(service.database), Presence(service.database), threading.Event()

    class SqlScheduler(beat.Scheduler):  # type: ignore[misc]
        def setup_schedule(self) -> None:
            log.info("scheduler ready")

        def tick(self, *_: Any, **__: Any) -> float:
            presence.last_tick = time.monotonic()
            try:
                schedules.tick(service)
            except UnavailableError as error:
                log.warning("%s; trying again", error)
                return 10 * _TICK_SECONDS
            return _TICK_SECONDS

    _in_background(presence.renew, presence.lease / 4, stopping)
    sending = _in_background(courier.deliver_due, _TICK_SECONDS, stopping)
    try:
        beat.Service(Celery("structctl", set_as_current=False), scheduler_cls=SqlScheduler).start()
    finally:
        stopping.set()
        sending.join(10 * _TICK_SECONDS)  # a message that is on its way would otherwise be sent again
        presence.end()
