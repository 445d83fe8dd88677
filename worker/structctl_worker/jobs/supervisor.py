"""A worker's supervisor: heartbeats, limits, rescue and dispatch. It runs no job itself."""

import logging
import os
import threading
import time
from contextlib import suppress

import msgspec

from structctl_schema.database.connection import Database
from structctl_schema.database.deadlines import end_overdue_sessions
from structctl_schema.errors import StructctlError, UnavailableError, UsageError
from structctl_worker.graph.cache import discard_cache
from structctl_worker.jobs import leases, rescue
from structctl_worker.jobs.broker import Broker
from structctl_worker.jobs.dispatch import dispatch
from structctl_worker.jobs.machine import register_worker
from structctl_worker.jobs.processes import Processes
from structctl_worker.jobs.settings import TRANSACTION_SECONDS, PoolSettings
from structctl_worker.jobs.watchdog import Casualty, patrol

log = logging.getLogger(__name__)

_PATROL_SECONDS = 0.1
_PASS_SECONDS = 0.5
_MOST_QUICK_DEATHS = 5
_MOST_FALSE_STARTS = 3


def lease_seconds() -> float:
    with suppress(ValueError):
        if 1 <= (seconds := float(os.environ.get("STRUCTCTL_LEASE") or 15)) < 1e6:
            return seconds
    raise UsageError("STRUCTCTL_LEASE must be a number of seconds, at least 1")


class Supervisor:
    """That of a private stack dispatches only the batches that it is asked to ``serve``."""

    def __init__(self, database: Database, broker: Broker, processes: Processes, concurrency: int) -> None:
        self._database, self._broker, self._processes = database, broker, processes
        self._concurrency, self._lease = concurrency, lease_seconds()
        self._batch_ids: list[int] | None = [] if processes.private else None
        self.worker_id = database.write(lambda tx: register_worker(tx, concurrency, self._lease))
        level = logging.ERROR + 1 if processes.private else logging.INFO
        where = database.address, broker.url, broker.queue, str(processes.folder)
        self._settings = msgspec.json.encode(
            PoolSettings(*where, self.worker_id, concurrency, self._lease, level, not processes.private)
        )
        self._casualties: list[Casualty] = []
        self._lost: set[int] = set()
        self._deaths: list[float] = []
        self._false_starts = 0
        self._last_beat = self._last_pass = self._last_warning = 0.0
        self._draining = self._impatient = False
        self.stopping = threading.Event()
        processes.configure(self._settings)

    def serve(self, batch_id: int) -> None:
        self._batch_ids = sorted({*(self._batch_ids or ()), batch_id})
        self._last_pass = 0.0

    def drain(self) -> None:
        """Finish the running jobs and take no more. A second call stops at once."""
        self._impatient, self._draining = self._draining, True  # no lock: this runs in a signal handler
        self._processes.drain()

    def run(self) -> None:
        """Until drained or told to stop. Whatever is still running then is handed back."""
        large: set[int] = set()
        try:
            while not (self.stopping.is_set() or self._impatient):
                if not self._processes.running():
                    if self._draining:
                        break
                    self._restart()
                active, casualties = patrol(self._processes.folder, self._lost)
                self._casualties += casualties
                try:
                    self._record_casualties()
                    self._beat(list(active))
                    if casualties or large - active.keys() or time.monotonic() - self._last_pass > _PASS_SECONDS:
                        large = self._rescue_and_dispatch()
                except UnavailableError as error:
                    self._warn(error)
                self.stopping.wait(_PATROL_SECONDS)
        finally:
            self._processes.close()
            with (
                suppress(UnavailableError),
                self._database.writing(TRANSACTION_SECONDS) as tx,
            ):  # else the leases run out
                rescue.release(tx, self.worker_id)
                tx.run("update worker_records set alive_until = 0 where id = :id", id=self.worker_id)

    def _restart(self) -> None:
        now = time.monotonic()
        self._deaths = [death for death in self._deaths if now - death < 20] + [now]
        self._false_starts = 0 if self._processes.was_ready() else self._false_starts + 1
        if len(self._deaths) >= _MOST_QUICK_DEATHS or self._false_starts > _MOST_FALSE_STARTS:
            raise StructctlError("the worker processes keep dying as they start; their output is above")
        log.warning("the pool died, and is started again")
        self._processes.kill()
        if self._false_starts == _MOST_FALSE_STARTS and self._processes.crashed():
            discard_cache()  # damaged machine code can crash the process that loads it
        self._processes.start()
        self._processes.configure(self._settings)

    def _record_casualties(self) -> None:
        while self._casualties:
            chunk, job, cause, final = self._casualties[0]
            with self._database.writing(TRANSACTION_SECONDS) as tx:
                rescue.abandon(tx, chunk, self.worker_id, cause, job, final)
            log.info("chunk ended early", extra={"fields": {"chunk": chunk, "job": job, "cause": cause}})
            del self._casualties[0]

    def _beat(self, chunk_ids: list[int]) -> None:
        if time.monotonic() - self._last_beat > min(self._lease / 4, 2):
            if self._database.postgres:  # on its own, since the heartbeat may need a lock that such a session holds
                with self._database.reading(TRANSACTION_SECONDS) as tx:
                    end_overdue_sessions(tx)
            with self._database.writing(TRANSACTION_SECONDS) as tx:
                self._lost = leases.renew(tx, self.worker_id, chunk_ids, self._lease)
            self._last_beat = time.monotonic()

    def _rescue_and_dispatch(self) -> set[int]:
        """Returns the large chunks that this worker runs: when one ends, there is room for the next."""
        self._last_pass = time.monotonic()
        with self._database.reading(TRANSACTION_SECONDS) as tx:
            overdue, large = rescue.expired(tx), leases.large_running(tx, self.worker_id)
        if overdue:
            with self._database.writing(TRANSACTION_SECONDS) as tx:
                log.info("leases rescued", extra={"fields": {"chunks": rescue.rescue(tx)}})
        if not self._draining:
            dispatch(self._database, self._broker, self._batch_ids, self._concurrency - len(large))
        return large

    def _warn(self, error: UnavailableError) -> None:
        starting = self._processes.private and not (self._processes.folder / "broker.sock").exists()
        if time.monotonic() - self._last_warning > 10 and not starting:
            self._last_warning = time.monotonic()
            log.warning("%s; trying again", error)
