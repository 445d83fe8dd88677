"""Finding a stored system by its name, by its file's path, or by its ``system_id``."""

import os
import re
from pathlib import PurePath
from typing import Any, NamedTuple

from structctl_schema.database import records
from structctl_schema.database.batches import current_user
from structctl_schema.database.connection import Transaction
from structctl_schema.database.records import Entry
from structctl_schema.errors import UsageError, brief, counted, suggestion
from structctl_schema.system.labels import storable

_MOST_LISTED = 20


class Selection(NamedTuple):
    batch: Any
    entries: list[Entry]


def _is_path_of(text: str, file: str) -> bool:
    """With or without the ending, and from any folder above it."""
    given = PurePath(os.path.normpath(text)).parts
    for stored in (PurePath(os.path.normpath(file)), PurePath(os.path.splitext(os.path.normpath(file))[0])):
        if given and stored.parts and given[-len(stored.parts) :] == stored.parts[-len(given) :]:
            return True
    return False


def _in_newest_batch(tx: Transaction, condition: str, batch: Any, **values: Any) -> Selection | None:
    within = condition + (" and batch_id = :batch" if batch else "")
    sql = f"""select id from batch_records where id in (select batch_id from entries where {within})
              order by case when owner = :user then 0 else 1 end, id desc limit 1"""
    newest = tx.value(sql, **values, batch=batch and batch.id, user=current_user() or "")
    if newest is None:
        return None
    entries = records.entries(tx, f"{condition} and batch_id = :batch", 2**31 - 1, **values, batch=newest)
    return Selection(tx.row("select * from batch_records where id = :id", id=newest), entries)


def select(tx: Transaction, text: str, batch: Any = None) -> Selection:
    """In ``batch``, or else in the newest with a match, one's own first. A name goes before an id."""
    found = _in_newest_batch(tx, "name = :name", batch, name=storable(text, "the name"))
    if not found and (number := re.fullmatch(r"(?:id:)?([0-9]{1,18})", text)):
        found = _in_newest_batch(tx, "id = :id", batch, id=int(number[1]))
    if not found:
        part = "%" + re.sub(r"[%_!]", r"!\g<0>", PurePath(text).name) + "%"
        files = tx.column("select distinct file from entries where file like :part escape '!'", part=part)
        matching = [file for file in files if _is_path_of(text, file)]
        exact = [file for file in matching if os.path.normpath(file) == os.path.normpath(text)]
        found = _in_newest_batch(tx, "file in :files", batch, files=exact)
        found = found or _in_newest_batch(tx, "file in :files", batch, files=matching[:10_000])
    if not found:
        within = "where batch_id = :batch" if batch else ""
        names = tx.column(f"select name from entries {within} order by id desc limit 5000", batch=batch and batch.id)
        raise UsageError(f"there is no system {brief(text)}{suggestion(text, names)}")
    return found


def choices(text: str, selection: Selection) -> list[str]:
    """The lines that tell several matches apart."""
    entries = selection.entries
    lines = [f"{brief(text)} matches {len(entries):,} systems of the batch {selection.batch.name}, oldest first:"]
    for entry in entries[:_MOST_LISTED]:
        lines.append(
            f"  id:{entry.id}  {entry.name}, {counted(entry.states, 'state')}"
            + f", from {entry.file}" * bool(entry.file)
        )
    return lines + [f"  and {len(entries) - _MOST_LISTED:,} more"] * (len(entries) > _MOST_LISTED)
