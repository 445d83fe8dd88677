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
from structctl_schema.database import batches, records
from structctl_schema.database.intake import Receipt
from structctl_schema.database.progress import Progress, progress
from structctl_schema.errors import InputError
from structctl_schema.system.system import System


class Batch:
    """Comes from ``Client.submit``, which also sets ``receipt``, or from ``Client.batch``."""

    def __init__(self, service: Service, row: Any, receipt: Receipt | None = None) -> None:
        self._service, self._database, self._row = service, service.database, row
        self.name: str = row.name
        self.receipt = receipt

    def wait(self, timeout: float | None = None, *, progress: bool | Callable[[int, int], None] = False) -> Progress:
        """Until every job has ended, or ``TimeoutError``.

        ``progress`` shows a bar, or is called with the number of ended jobs and of all jobs.
        """
        with progress_bar(self.name, progress is True) as bar:
            self._service.wait(self._row, timeout, progress if callable(progress) else bar)
        return self.progress()

    def progress(self) -> Progress:
        with self._database.reading() as tx:
            return progress(tx, batches.find_batch(tx, self.name))

    def __iter__(self) -> Iterator[Result]:
        """The results in the order of submission, without holding them all."""
        return stored.results(Result, self._database, self._row)

    def results(self) -> list[Result]:
        """One for each system and analysis, finished or not."""
        return list(self)

    def to_pandas(self) -> Any:
        """The results as a DataFrame, with nullable columns, and then a column for each tag."""
        frame = result_frame(self)
        if columns := tag_columns(self._database, self._row.id, set(frame.columns)):
            stored = {row.id: row.tags for page in records.entry_pages(self._database, self._row.id) for row in page}
            values = tag_values(columns, map(stored.get, frame["system_id"]))
            frame = frame.join(pandas().DataFrame(dict(zip(columns.values(), values, strict=True))).convert_dtypes())
        return frame

    def systems(self) -> Iterator[System]:
        """The stored inputs."""
        return stored.systems(self._database, records.entry_pages(self._database, self._row.id))

    def rejected(self) -> list[InputError]:
        with self._database.reading() as tx:
            rows = tx.rows("select * from rejections where batch = :name order by file, line", name=self.name)
        return [InputError(row.cause, file=row.file, line=row.line) for row in rows]

    def verify(
        self, *, progress: bool | Callable[[int, int], None] = False, time_limit: float | None = None
    ) -> Verification:
        """Recheck every stored answer, on every core, and return counts by certainty and the ``failures``.

        An answer whose check takes more than ``time_limit`` seconds counts as ``unchecked``.
        """
        with progress_bar(self.name, progress is True) as bar:
            return verify(self._database, self._row, progress if callable(progress) else bar, time_limit)

    def cancel(self) -> int:
        """Stop the queued and running jobs. Returns how many."""
        return self._database.write(lambda tx: batches.cancel(tx, self._row.id))

    def retry(self, *, time_limit: float | None = None, memory_limit: int | None = None) -> int:
        """Queue the failed and cancelled jobs again, under new limits if given. Returns how many."""
        return self._database.write(lambda tx: batches.retry(tx, self._row.id, time_limit, memory_limit))

    def delete(self) -> int:
        """Delete the batch and whatever no other batch uses. Returns how many stored systems that freed."""
        return self._database.write(lambda tx: batches.delete(tx, self._row.id))

    def __repr__(self) -> str:
        return f"<Batch {self.name!r}>"
