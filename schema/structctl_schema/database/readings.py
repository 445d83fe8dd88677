"""How each file of a batch was read."""

from collections.abc import Sequence
from typing import NamedTuple

from structctl_schema.database import tables
from structctl_schema.database.connection import Transaction
from structctl_schema.system.labels import as_text


class StoredReading(NamedTuple):
    file: str
    format: str | None
    encoding: str | None
    direction: str | None
    used_columns: str | None
    systems: int
    left_out: str | None
    guesses: str | None
    weights: str | None


_COLUMNS = ", ".join(StoredReading._fields)


def record_readings(tx: Transaction, batch_id: int, readings: Sequence[StoredReading]) -> None:
    """After their systems. A file that is read again in the same way keeps its one row."""
    if not readings:
        return
    rows = {row[0]: row for row in (tuple(as_text(v) if isinstance(v, str) else v for v in row) for row in readings)}
    next_id = tx.value("update service set next_id = next_id + 1 returning next_id")
    where = "batch_id = :batch and file in :files"
    earlier = tx.rows(
        f"select next_id, {_COLUMNS} from reading_records where {where} order by 1", batch=batch_id, files=[*rows]
    )
    for stamp, *same in {row.file: row for row in earlier}.values():
        if rows[same[0]] == tuple(same):
            sql = f"delete from reading_records where {where} and next_id = :stamp"
            tx.run(sql, batch=batch_id, files=same[:1], stamp=stamp)
    tx.add_rows(tables.readings, [(batch_id, next_id, *row) for row in rows.values()])


def reading_of(tx: Transaction, batch_id: int, entry_id: int, file: str | None) -> StoredReading | None:
    row = tx.row(
        f"""select {_COLUMNS} from reading_records where batch_id = :batch and file = :file and next_id > :entry
            order by next_id limit 1""",
        batch=batch_id,
        file=file or "",
        entry=entry_id,
    )
    return StoredReading(*row) if row else None
