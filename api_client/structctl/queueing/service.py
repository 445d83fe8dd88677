"""The database and the queue behind a client or a command."""

from __future__ import annotations

import os
import time
import weakref
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING, Any

from structctl_schema.errors import UnavailableError, UsageError
from structctl_worker.graph.cache import COMPILING, is_compiled
from structctl_worker.jobs.processes import Processes
from structctl_worker.resources import usable_cores

if TYPE_CHECKING:
    from structctl.queueing.stack import Stack
    from structctl.queueing.submission import Entry
    from structctl_schema.database.batches import Settings
    from structctl_schema.database.intake import Item, Receipt
    from structctl_worker.jobs.broker import Broker

NO_WORKER = "no worker is running; the jobs wait for `structctl worker`"
_OUTAGE_SECONDS = 600
_POLL_SECONDS = 30


def broker_url(given: str | None = None) -> str | None:
    return given or os.environ.get("STRUCTCTL_BROKER") or None


class Service:
    """Without a broker URL it runs a private stack, from the first job that needs one until it is closed.

    With ``eager``, that stack's processes start first, and load their kernels while the rest is imported.
    """

    def __init__(
        self,
        on_note: Callable[[str], None],
        db: str | None = None,
        broker: str | None = None,
        workers: int | None = None,
        eager: bool = False,
    ) -> None:
        if workers is not None and workers < 1:
            raise UsageError("there must be at least one worker process")
        self.note, self.broker_url, self._concurrency = on_note, broker_url(broker), workers or usable_cores()
        self._cleanup = ExitStack()
        self._finalizer = weakref.finalize(self, self._cleanup.close)
        self._broker: Broker | None = None
        self._stack: Stack | None = None
        self._processes = self._start_processes() if eager and not self.broker_url else None
        try:
            from structctl_schema.database.upgrade import open_database

            self.database = open_database(db, on_note)
            self._cleanup.callback(self.database.close)
        except BaseException:
            self.close()
            raise

    @cached_property
    def queue(self) -> str:
        with self.database.reading() as tx:
            return str(tx.value("select queue from service"))

    def _start_processes(self) -> Processes:
        processes = Processes(private=True)
        self._cleanup.callback(processes.close)
        return processes

    def broker(self) -> Broker | None:
        """The shared broker, which is reached once now so that a wrong URL shows at once."""
        if self.broker_url and self._broker is None:
            from structctl_worker.jobs.broker import Broker

            broker = Broker(self.broker_url, self.queue)
            broker.backlog()
            self._broker = broker
            self._cleanup.callback(broker.close)
        return self._broker

    def start(self, batch_id: int) -> None:
        """Get a batch's queued jobs going."""
        from structctl.queueing.stack import Stack
        from structctl_worker.jobs.dispatch import dispatch

        if not self._finalizer.alive:
            raise UsageError("the client is closed, so it runs no more jobs")
        if broker := self.broker():
            try:
                dispatch(self.database, broker, [batch_id])
            except UnavailableError as error:
                self.note(f"{error}; the jobs are stored, and workers will find them")
            return
        if self._stack is None:
            if not is_compiled():
                self.note(COMPILING)
            self._stack = Stack(
                self.database, self.queue, self._processes or self._start_processes(), self._concurrency
            )
            self._cleanup.callback(self._stack.stop)
        self._stack.serve(batch_id)

    def submit(
        self,
        name: str,
        settings: Settings,
        entries: Iterable[Entry],
        options: dict[str, str],
        bases: Sequence[Item] = (),
        start: bool = True,
    ) -> tuple[Any, Receipt]:
        """Returns the batch's row. Without ``start``, a private stack is not started for it."""
        from structctl.queueing import submission
        from structctl_schema.database.batches import open_batch

        starting = bool(self.broker()) or start
        batch = self.database.write(lambda tx: open_batch(tx, name, settings))
        stored = (lambda: self.start(batch.id)) if starting else lambda: None
        return batch, submission.submit(
            self.database, batch, entries, options, bases, lambda error: self.note(f"rejected {error}"), stored
        )

    def is_compiling(self, batch: Any) -> bool:
        """Whether this batch waits for a private stack that is still compiling its kernels."""
        from structctl_schema.database.progress import open_jobs

        if self.broker_url or is_compiled():
            return False
        with self.database.reading() as tx:
            if not open_jobs(tx, batch.id)[0]:
                return False
        if self._stack is None:
            self.start(batch.id)
        assert self._stack is not None
        self._stack.require_running()
        return True

    def wait(self, batch: Any, timeout: float | None, on_progress: Callable[[int, int], None] | None) -> None:
        """Until no job is queued or running. It sits out a database restart."""
        from structctl_schema.database.progress import live_workers, open_jobs
        from structctl_schema.database.statistics import refresh_statistics

        began = answered = time.monotonic()
        started, said = False, None
        self.broker()
        while True:
            try:
                with self.database.reading(_POLL_SECONDS) as tx:
                    left, total = open_jobs(tx, batch.id)
                    alone = left and self.broker_url and not live_workers(tx)
                answered = time.monotonic()
                trouble = NO_WORKER if alone else None
                if on_progress:
                    on_progress(total - left, total)
                if not left:
                    if started:
                        refresh_statistics(self.database, total)
                    return
                if not started:
                    self.start(batch.id)
                    started = True
            except UnavailableError as error:
                if not error.may_pass or time.monotonic() - answered > _OUTAGE_SECONDS:
                    raise
                trouble = f"the database {self.database} does not answer; still waiting"
            if trouble and trouble != said:
                self.note(trouble)
            said, waited = trouble, time.monotonic() - began
            if self._stack:
                self._stack.require_running()
            if timeout is not None and waited > timeout:
                raise TimeoutError(f"the batch {batch.name} is not finished after {timeout:g} s")
            time.sleep(min(0.02 + waited / 100, 0.5))

    def close(self) -> None:
        self._finalizer()

    def __enter__(self) -> Service:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
