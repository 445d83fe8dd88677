"""A named set of submitted systems."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from structctl.api.result import Result
from structctl.exports.frames import pandas, result_frame
from structctl.exports.tags import tag_columns, tag_values
from structctl.queueing.service import Service
from structctl.results import stored
from structctl.results.verification import Verification, verify
from structctl.text.progress_bar import progress_bar
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.database import batches, records
from structctl_schema.database.intake import Receipt
from structctl_schema.database.progress import Progress, progress
from structctl_schema.errors import InputError, UsageError, brief, suggestion
from structctl_schema.system.system import System


class Batch:
    """A named set of submitted systems, with their jobs and results. ``Client.submit`` and ``Client.batch`` give one.

    Attributes:
        name: The batch's name.
        receipt: After a submit, the counts of ``new``, ``known``, ``repeated`` and ``rejected`` systems, and of
            ``jobs`` and ``reused`` ones. Otherwise None.

    Example::

        batch = client.batch("survey")
        if batch.wait(progress=True).failed:
            batch.retry(time_limit=7200)
            batch.wait()
        frame = batch.to_pandas()
    """

    def __init__(self, service: Service, row: Any, receipt: Receipt | None = None) -> None:
        self._service = service
        self._database = service.database
        self._row = row
        self.name: str = row.name
        self.receipt = receipt

    def wait(self, timeout: float | None = None, *, progress: bool | Callable[[int, int], None] = False) -> Progress:
        """Wait until every job has ended, whether done, failed or cancelled.

        Args:
            timeout: The most seconds to wait; by default there is no limit.
            progress: True for a bar, or a function to call with the number of ended jobs and of all jobs.

        Returns:
            The final ``Progress``.

        Raises:
            TimeoutError: The time has passed. The jobs go on.
        """
        with progress_bar(self.name, progress is True) as bar:
            self._service.wait(self._row, timeout, progress if callable(progress) else bar)
        return self.progress()

    def progress(self) -> Progress:
        """Count the jobs in each status now, without waiting."""
        with self._database.reading() as tx:
            return progress(tx, batches.find_batch(tx, self.name))

    def __iter__(self) -> Iterator[Result]:
        """The results in the order of submission, without holding them all."""
        return stored.results(Result, self._database, self._row)

    def results(self, name: str | None = None, analysis: str | None = None) -> list[Result]:
        """Return a ``Result`` for each system and analysis, finished or not, in the order of submission.

        Args:
            name: Only those of the system with this name.
            analysis: Only those of this analysis.

        Example::

            [result] = batch.results(name="plant", analysis="sfo")
        """
        if analysis is not None and analysis not in ANALYSES:
            raise UsageError(f"unknown analysis {brief(analysis)}{suggestion(analysis, ANALYSES)}")
        return list(stored.results(Result, self._database, self._row, name, analysis))

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each result, and nullable columns for its fields and then its tags.

        A result of ``transitions`` has a row for each pair, with ``start``, ``goal``, ``energy`` and ``by_input``.
        """
        frame = result_frame(self)
        if columns := tag_columns(self._database, self._row.id, set(frame.columns)):
            stored = {row.id: row.tags for page in records.entry_pages(self._database, self._row.id) for row in page}
            values = tag_values(columns, map(stored.get, frame["system_id"]))
            frame = frame.join(pandas().DataFrame(dict(zip(columns.values(), values, strict=True))).convert_dtypes())
        return frame

    def systems(self) -> Iterator[System]:
        """Yield the stored systems, without holding them all."""
        return stored.systems(self._database, records.entry_pages(self._database, self._row.id))

    def rejected(self) -> list[InputError]:
        """Return an error for each input that could not be accepted, with its ``file``, ``line`` and ``cause``."""
        with self._database.reading() as tx:
            rows = tx.rows("select * from rejections where batch = :name order by file, line", name=self.name)
        return [InputError(row.cause, file=row.file, line=row.line) for row in rows]

    def verify(
        self, *, progress: bool | Callable[[int, int], None] = False, time_limit: float | None = None
    ) -> Verification:
        """Recheck every stored answer from its input and its witness alone, on every core.

        Args:
            progress: As for ``wait``.
            time_limit: Seconds for each check. An answer whose check takes longer counts as ``unchecked``.

        Returns:
            Counts by certainty, such as ``proved``, and ``failures``: the ``name``, ``analysis`` and ``reason`` of
            each answer that is refuted.

        Example::

            assert not batch.verify().failures
        """
        with progress_bar(self.name, progress is True) as bar:
            return verify(self._database, self._row, progress if callable(progress) else bar, time_limit)

    def cancel(self) -> int:
        """Stop the queued and running jobs. Returns how many."""
        return self._database.write(lambda tx: batches.cancel(tx, self._row.id))

    def retry(self, *, time_limit: float | None = None, memory_limit: int | None = None) -> int:
        """Queue the failed and cancelled jobs again, and return how many there are.

        Args:
            time_limit: Seconds for each job, in place of the batch's limit.
            memory_limit: Bytes for each job, in place of the batch's limit.
        """
        return self._database.write(lambda tx: batches.retry(tx, self._row.id, time_limit, memory_limit))

    def delete(self) -> int:
        """Delete the batch and whatever no other batch uses. Returns how many stored systems that freed."""
        return self._database.write(lambda tx: batches.delete(tx, self._row.id))

    def __repr__(self) -> str:
        return f"<Batch {self.name!r}>"
