"""A batch's tags as further columns of a table."""

from collections.abc import Collection, Iterable
from typing import Any

import msgspec

from structctl_schema.database.connection import Database


def tag_columns(database: Database, batch_id: int, taken: Collection[str]) -> dict[str, str]:
    """Map each tag of a batch to its column's name, which starts with ``tag_`` where the tag's own is taken."""
    sql = "select distinct t.tag from entries e join entry_tags t on t.entry_id = e.id where e.batch_id = :batch"
    with database.reading() as tx:
        tags = sorted(tx.column(sql, batch=batch_id))
    columns = {}
    for tag in tags:
        name = tag
        while name in taken or (name != tag and name in tags):
            name = f"tag_{name}"
        columns[tag] = name
    return columns


def tag_values(tags: Collection[str], stored: Iterable[str | None]) -> list[list[Any]]:
    """Return a column of values for each of these tags, from the JSON of each row's system."""
    rows = [msgspec.json.decode(text or "{}") for text in stored] if tags else []
    return [[row.get(tag) for row in rows] for tag in tags]
