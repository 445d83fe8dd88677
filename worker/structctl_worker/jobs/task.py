"""The one Celery task: claim a chunk, solve it, store it."""

import logging
import os
import signal
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

import psutil
from celery import shared_task

from structctl_schema.database.connection import Database, Transaction
from structctl_schema.errors import UnavailableError
from structctl_schema.passwords import one_line
from structctl_worker.jobs import leases, rescue
from structctl_worker.jobs.broker import TASK
from structctl_worker.jobs.compute import compute
from structctl_worker.jobs.settings import PoolSettings
from structctl_worker.jobs.slots import Activity, Slot

T = TypeVar("T")
log = logging.getLogger(__name__)


class Runner:
    """What one pool process keeps between tasks."""

    def __init__(self, settings: PoolSettings) -> None:
        self.settings = settings
        self.database = Database(settings.database)
        self.slot = Slot(Path(settings.folder))
        self.memory_share = psutil.virtual_memory().total // settings.concurrency

    def write(self, work: Callable[[Transaction], T]) -> T:
        """Outlasts any outage: a full disk or a restart is no reason to throw work away."""
        while True:
            try:
                return self.database.write(work, patience=5)
            except UnavailableError as error:
                log.warning("waiting for the database", extra={"fields": {"error": str(error)}})
                time.sleep(1)

    def run(self, chunk_id: int) -> None:
        settings, start = self.settings, time.monotonic()
        worker = settings.worker_id
        self.slot.show(Activity(chunk_id))
        try:
            claim = self.write(lambda tx: leases.claim(tx, chunk_id, worker, settings.concurrency, settings.lease))
            if claim is not None:
                outcome = compute(chunk_id, claim, self.slot, self.memory_share)
                stored = self.write(lambda tx: leases.complete(tx, chunk_id, worker, outcome))
                fields = {"batch": claim.batch.name, "chunk": chunk_id, "jobs": len(claim.jobs)}
                fields |= {"failed": len(outcome.errors), "seconds": round(time.monotonic() - start, 3)}
                log.info("chunk stored" if stored else "lease lost", extra={"fields": fields})
        except Exception as error:  # MemoryError too, which would otherwise end the whole worker
            log.exception("chunk failed", extra={"fields": {"chunk": chunk_id}})
            cause = f"could not be loaded or stored: {one_line(error, settings.database)}"
            self.write(lambda tx: rescue.abandon(tx, chunk_id, worker, cause))
        finally:
            self.slot.show(Activity())


@cache
def _runner(_pid: int) -> Runner:
    return Runner(PoolSettings.inherited())


def run_chunk(chunk_id: int) -> None:
    usual = signal.signal(signal.SIGTERM, signal.SIG_IGN)  # one sent to the whole group must drain too
    try:
        _runner(os.getpid()).run(int(chunk_id))
    finally:
        signal.signal(signal.SIGTERM, usual)


shared_task(name=TASK)(run_chunk)
