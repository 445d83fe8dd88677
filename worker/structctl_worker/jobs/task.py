"""The one Celery task: claim a chunk, solve it, store it."""

import logging
import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from celery import shared_task

from structctl_schema.database.connection import Database, Transaction
from structctl_schema.database.records import stored_structures
from structctl_schema.errors import StructctlError, UnavailableError
from structctl_schema.passwords import one_line
from structctl_worker.jobs import leases, rescue, turns
from structctl_worker.jobs.broker import TASK
from structctl_worker.jobs.compute import compute
from structctl_worker.jobs.settings import TRANSACTION_SECONDS, PoolSettings
from structctl_worker.jobs.slots import Activity, Slot
from structctl_worker.resources import usable_memory

T = TypeVar("T")
log = logging.getLogger(__name__)

_BYTES_A_SECOND = 2_000_000
_MOST_BREAKS = 4


class Runner:
    """What one pool process keeps between tasks."""

    def __init__(self, settings: PoolSettings) -> None:
        self.settings = settings
        self.database = Database(settings.database)
        self.slot = Slot(Path(settings.folder))
        self.memory_share = usable_memory() // settings.concurrency

    def transact(self, work: Callable[[Transaction], T], size: int = 0, writing: bool = True) -> T:
        """Outlasts any outage: a full disk or a restart is no reason to throw work away.

        But where the connection breaks in this very work, again and again, the work is to blame.
        """
        limit, breaks = TRANSACTION_SECONDS + size // _BYTES_A_SECOND, 0
        while True:
            began = False
            try:
                with (self.database.writing if writing else self.database.reading)(limit) as tx:
                    began = True
                    return work(tx)
            except UnavailableError as error:
                if began and error.disconnected:
                    breaks, limit = breaks + 1, 2 * limit
                    if breaks == _MOST_BREAKS:
                        raise
                log.warning("waiting for the database", extra={"fields": {"error": str(error)}})
                time.sleep(0.5)

    def _in_turn(self, named: int) -> int:
        with suppress(StructctlError):
            if (chunk_id := self.transact(lambda tx: turns.chunk_in_turn(tx, named), writing=False)) != named:
                self.transact(lambda tx: turns.give_up_turn(tx, named))
            return chunk_id
        return named

    def run(self, chunk_id: int) -> None:
        settings, start = self.settings, time.monotonic()
        worker, chunk_id = settings.worker_id, self._in_turn(chunk_id) if settings.shared else chunk_id
        self.slot.show(Activity(chunk_id))
        try:
            claim = self.transact(lambda tx: leases.claim(tx, chunk_id, worker, settings.concurrency, settings.lease))
            if claim is not None:
                ids = [job.structure_id for job in claim.jobs]
                structures = self.transact(lambda tx: stored_structures(tx, ids), claim.size, writing=False)
                outcome = compute(chunk_id, claim, structures, self.slot, self.memory_share)
                stored = self.transact(lambda tx: leases.complete(tx, chunk_id, worker, outcome), outcome.size)
                fields = {"batch": claim.batch, "chunk": chunk_id, "jobs": len(claim.jobs)}
                fields |= {"failed": len(outcome.errors), "seconds": round(time.monotonic() - start, 3)}
                log.info("chunk stored" if stored else "lease lost", extra={"fields": fields})
        except Exception as error:  # MemoryError too, which would otherwise end the whole worker
            cause = f"could not be loaded or stored: {one_line(error, settings.database)}"
            fields = {"chunk": chunk_id, "error": cause}
            log.error("chunk failed", exc_info=not isinstance(error, StructctlError), extra={"fields": fields})
            self.transact(lambda tx: self._give_up(tx, chunk_id, cause))
        finally:
            self.slot.show(Activity())

    def _give_up(self, tx: Transaction, chunk_id: int, cause: str) -> None:
        """A claim that failed was rolled back, and must count as an attempt all the same."""
        leases.take(tx, chunk_id, self.settings.worker_id, self.settings.lease)
        rescue.abandon(tx, chunk_id, self.settings.worker_id, cause)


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
