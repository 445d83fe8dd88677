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
from structctl.experiments.delivery.courier import Courier
from structctl.experiments.delivery.heartbeat import heartbeat_receivers
from structctl.experiments.delivery.outage import OutageAlarm
from structctl.experiments.delivery.services import service_receivers
from structctl.queueing.service import Service
from structctl_schema.database import tables
from structctl_schema.database.connection import Database
from structctl_schema.errors import StructctlError
from structctl_worker.jobs.supervisor import lease_seconds

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
"""Slots are whole seconds."""
_STUCK_SECONDS = 3600
"""One step can verify a whole run, which is given as long as a job."""
_RENEWAL_SECONDS = 10
"""A connection that has gone silent is dropped after so long, as a worker's is."""


class Presence:
    """This scheduler's record, which says that it is alive for as long as its loop turns."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.lease = lease_seconds()
        self.last_tick = time.monotonic()
        self._unanswered_since: float | None = None
        facts = {"host": socket.gethostname(), "pid": os.getpid()}
        self._id = database.write(lambda tx: tx.add(tables.schedulers, **facts, alive_until=tx.now() + self.lease))

    def renew(self) -> None:
        """Extend the record, or let it run out if the loop is stuck."""
        now = time.monotonic()
        self._unanswered_since = self._unanswered_since or now
        seconds = self.lease if now - self.last_tick < _STUCK_SECONDS else 0
        with self._database.writing(_RENEWAL_SECONDS) as tx:
            sql = "update scheduler_records set alive_until = :until where id = :id"
            tx.run(sql, id=self._id, until=tx.now() + seconds)
        self._unanswered_since = None

    def silence(self) -> float:
        """Return for how many seconds the database has taken no renewal, counted from the first that was tried."""
        since = self._unanswered_since
        return 0 if since is None else time.monotonic() - since

    def end(self) -> None:
        with suppress(StructctlError), self._database.writing(int(self.lease)) as tx:
            tx.run("delete from scheduler_records where id = :id", id=self._id)


def _survives(step: Callable[[], None]) -> bool:
    """Take a step, and say whether it worked. Whatever goes wrong is logged, and ends nothing."""
    try:
        step()
    except StructctlError as error:
        log.warning("%s; trying again", error)
    except Exception:
        log.exception("unexpected fault; trying again")
    else:
        return True
    return False


def _in_background(step: Callable[[], None], seconds: float, stopping: threading.Event) -> threading.Thread:
    def repeat() -> None:
        while not stopping.wait(seconds):
            _survives(step)

    (thread := threading.Thread(target=repeat, daemon=True)).start()
    return thread


def run_scheduler(service: Service, outage: OutageAlarm) -> None:
    """Run until interrupted. Messages have a thread of their own, so that no receiver holds up a run.

    So has the alarm of an ``outage``, which must therefore have receivers of its own.
    """
    service.broker()
    courier = Courier(service.database, [*service_receivers(), *heartbeat_receivers()])
    presence = Presence(service.database)
    stopping = threading.Event()
    resting: dict[int, float] = {}

    class SqlScheduler(beat.Scheduler):  # type: ignore[misc]
        def setup_schedule(self) -> None:
            log.info("scheduler ready")

        def tick(self, *_: Any, **__: Any) -> float:
            presence.last_tick = time.monotonic()
            worked = _survives(lambda: schedules.tick(service, resting))
            return _TICK_SECONDS if worked else 10 * _TICK_SECONDS

    _in_background(presence.renew, presence.lease / 4, stopping)
    _in_background(lambda: outage.check(service.database, presence.silence()), outage.interval, stopping)
    sending = _in_background(courier.deliver_due, _TICK_SECONDS, stopping)
    try:
        beat.Service(Celery("structctl", set_as_current=False), scheduler_cls=SqlScheduler).start()
    finally:
        stopping.set()
        sending.join(10 * _TICK_SECONDS)  # a message that is on its way would otherwise be sent again
        presence.end()
