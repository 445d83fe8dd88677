"""The Python client of the queue."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any, Unpack

from structctl.api.batch import Batch
from structctl.api.keywords import SubmitOptions
from structctl.queueing.service import Service
from structctl.queueing.submission import entries_of
from structctl_schema.analyses.request import Request, options_key
from structctl_schema.database.batches import Settings, find_batch, fresh_name
from structctl_schema.database.query import query


class Client:
    """Submits systems to the queue, and reads their results from the database. It belongs to one thread.

    Args:
        db: The database, as ``sqlite:///FILE`` or ``postgresql://USER:PASSWORD@HOST/NAME``. The default is
            STRUCTCTL_DB, or else structctl.db in the current folder.
        broker: The URL of a Redis broker that has workers. The default is STRUCTCTL_BROKER. With neither, the client
            runs a private broker and worker, from its first job until it is closed.
        workers: The processes of that private worker; by default one for each core.

    Example::

        with structctl.Client() as client:
            batch = client.submit(structctl.read("networks/"), name="survey", analyses=["sensors"])
            batch.wait()
            for result in batch:
                print(result.name, result.placed)
    """

    def __init__(self, db: str | None = None, broker: str | None = None, *, workers: int | None = None) -> None:
        self._service = Service(lambda text: print(f"structctl: {text}", file=sys.stderr), db, broker, workers)

    def submit(
        self,
        systems: Any,
        name: str | None = None,
        *,
        analyses: Iterable[str] | None = None,
        priority: int = Settings.priority,
        time_limit: float = Settings.time_limit,
        memory_limit: int | None = None,
        recompute: bool = False,
        verify: bool = False,
        **options: Unpack[SubmitOptions],
    ) -> Batch:
        """Store systems as a batch, and return while their jobs run. A job is one analysis of one system.

        Args:
            systems: Anything that ``analyze`` takes, or an iterable of such, as ``read`` returns. A bad one is
                recorded in ``Batch.rejected``, and the rest is submitted.
            name: The batch's name; by default a new one. Submitting again under it adds only what is missing, and
                needs the same ``options`` and ``recompute``.
            analyses: Their names. By default, those that each system's parts and the options call for.
            priority: From 0 to 9. A batch with a higher one runs first.
            time_limit: Seconds for each job.
            memory_limit: Bytes for each job; by default its share of the worker's memory.
            recompute: Whether to ignore the stored results of equal questions.
            verify: Whether workers check each answer before they store it.
            **options: As for ``analyze``. Each goes to the analyses that take it. ``dedicated=True`` and
                ``roles=True`` add those analyses.

        Returns:
            The ``Batch``, whose ``receipt`` counts what was stored.

        Raises:
            UsageError: An analysis or option is wrong, or the batch exists with other options.
            UnavailableError: The database or the broker cannot be used.

        Example::

            batch = client.submit(systems, "cheap", analyses=["dedicated_sensors"], max_cost=3)
        """
        request = Request.of(analyses, options)
        settings = Settings(
            "systems", options_key(request.options), priority, time_limit, memory_limit, recompute, verify
        )
        entries = entries_of(systems, request, self._service.note)
        row, receipt = self._service.submit(name or fresh_name(), settings, entries, request.options)
        return Batch(self._service, row, receipt)

    def batch(self, name: str | None = None) -> Batch:
        """Return the stored batch of this name, or raise ``UsageError``.

        Without a name, that is your own newest batch, or else the newest of all.
        """
        with self._service.database.reading() as tx:
            return Batch(self._service, find_batch(tx, name))

    def batches(self) -> list[Batch]:
        """Return every batch in the database, the oldest first."""
        with self._service.database.reading() as tx:
            return [Batch(self._service, row) for row in tx.rows("select * from batch_records order by id")]

    def query(self, sql: str, **parameters: Any) -> list[dict[str, Any]]:
        """Run one read-only statement on the views of docs/sql.md.

        Args:
            sql: The statement, in which each ``:name`` is a parameter.
            **parameters: Their values, which are never read as SQL.

        Returns:
            The rows, each as a dict by column.

        Example::

            client.query("select name, placed from results where batch = :batch", batch="survey")
        """
        with query(self._service.database, sql, parameters) as (columns, rows):
            return [dict(zip(columns, row, strict=True)) for row in rows]

    def close(self) -> None:
        """Stop the private stack. Unfinished jobs stay queued, and stored results stay readable."""
        self._service.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
