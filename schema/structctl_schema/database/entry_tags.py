"""The tags of a batch's systems, which are stored as JSON for Python and as rows for SQL."""

from collections.abc import Mapping

import msgspec

from structctl_schema.database import tables
from structctl_schema.database.connection import Transaction
from structctl_schema.system.system import Tags

TagRow = tuple[int, str, str | None, float | None]


def tag_rows(entry_id: int, tags: Tags) -> list[TagRow]:
    return [
        (entry_id, tag, value, None)
        if value is None or isinstance(value, str)
        else (entry_id, tag, msgspec.json.encode(value).decode(), float(value))
        for tag, value in tags.items()
    ]


def add_tags(tx: Transaction, given: Mapping[int, Tags]) -> int:
    """Add tags to stored entries, by their ids. Return how many had another value for one, which is replaced."""
    texts: dict[int, str] = {}
    added: list[TagRow] = []
    replaced: list[TagRow] = []
    for entry_id, text in tx.by_ids("select id, tags from entries where id in :ids", list(given)):
        stored = msgspec.json.decode(text or "{}")
        changes = {tag: value for tag, value in given[entry_id].items() if tag not in stored or stored[tag] != value}
        if changes:
            texts[entry_id] = msgspec.json.encode(stored | changes).decode()
        for row in tag_rows(entry_id, changes):
            (replaced if row[1] in stored else added).append(row)
    tx.run_each("update entries set tags = :value where id = :key", texts)
    tx.add_rows(tables.entry_tags, added)
    for entry_id, tag, value, number in replaced:
        update = "update entry_tags set value = :value, number = :number where entry_id = :entry and tag = :tag"
        tx.run(update, value=value, number=number, entry=entry_id, tag=tag)
    return len({row[0] for row in replaced})
