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
    """Submits systems and reads results.

    ``db`` and ``broker`` default to STRUCTCTL_DB and STRUCTCTL_BROKER. With no broker, the client runs a
    private one with ``workers`` processes, from its first job until it is closed.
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
        """Store one system or any iterable of them, and return while they run.

        ``time_limit`` is in seconds and ``memory_limit`` in bytes, for each job. ``options`` go to the
        analyses that take them. With ``verify``, workers check each answer before they store it. Submitting
        again under the same name adds only what is missing.
        """
        request = Request.of(analyses, options)
        settings = Settings(
            "systems", options_key(request.options), priority, time_limit, memory_limit, recompute, verify
        )
        entries = entries_of(systems, request, self._service.note)
        row, receipt = self._service.submit(name or fresh_name(), settings, entries, request.options)
        return Batch(self._service, row, receipt)

    def batch(self, name: str | None = None) -> Batch:
        """A stored batch; without a name, one's own newest, or else the newest of all."""
        with self._service.database.reading() as tx:
            return Batch(self._service, find_batch(tx, name))

    def batches(self) -> list[Batch]:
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
