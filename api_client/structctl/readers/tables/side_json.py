"""A side file in JSON as rows of cells."""

import re
from typing import Any

from structctl.readers.tables.headers import plain
from structctl.readers.tables.rows import Row
from structctl_schema.errors import InputError, brief


def _holds_columns(value: dict[str, Any], titles: re.Pattern[str] | None) -> bool:
    """Say whether a mapping has lists of one length, and a key that is a header."""
    if titles is None or not all(isinstance(item, list) for item in value.values()):
        return False
    return len(set(map(len, value.values()))) == 1 and any(titles.fullmatch(plain(key)) for key in value)


def _from_pandas(value: dict[str, Any], titles: re.Pattern[str] | None) -> list[Any] | dict[str, Any]:
    """Return the rows or the columns of what ``DataFrame.to_json`` writes. Any other mapping stays as it is."""
    rows = value.get("data")
    if isinstance(rows, list) and isinstance(value.get("columns"), list):
        return [value["columns"], *rows]
    if isinstance(rows, list) and "schema" in value:
        return rows
    if not all(isinstance(item, dict) and all(map(str.isdigit, item)) for item in value.values()):
        return value
    columns = {title: list(item.values()) for title, item in value.items()}
    same_rows = len({tuple(item) for item in value.values()}) == 1
    return columns if same_rows and _holds_columns(columns, titles) else value


def _items(value: list[Any] | dict[str, Any], titles: re.Pattern[str] | None) -> list[Any]:
    """A mapping gives an item for each key. Objects under their keys get these as a first column."""
    if isinstance(value, dict):
        value = _from_pandas(value, titles)
    if isinstance(value, list):
        return value
    if _holds_columns(value, titles):
        return [list(value), *map(list, zip(*value.values(), strict=True))]
    if not all(isinstance(item, dict) for item in value.values()):
        return [[key, item] for key, item in value.items()]
    title = "" if any("name" in item for item in value.values()) else "name"
    return [{title: key, **item} for key, item in value.items()]


def _spread(record: list[Any]) -> list[list[Any]]:
    """A record with one list, such as a drug with its targets, gives a row for each entry of that list."""
    lists = [at for at, cell in enumerate(record) if isinstance(cell, list)]
    if len(lists) != 1 or len(record) == 1:
        return [record]
    [at] = lists
    return [[*record[:at], entry, *record[at + 1 :]] for entry in record[at] or [None]]


def json_rows(value: list[Any] | dict[str, Any], titles: re.Pattern[str] | None = None) -> list[Row]:
    """Return a row for each item, numbered from 1. Objects give a header too, which then counts as the first.

    ``titles`` matches the ``plain`` keys that show a mapping to hold columns.
    """
    items = _items(value, titles)
    if items and all(isinstance(item, dict) for item in items):
        keys = list(dict.fromkeys(key for item in items for key in item))
        items = [keys, *([item.get(key) for key in keys] for item in items)]
    rows = []
    for number, item in enumerate(items, 1):
        for record in _spread(item if isinstance(item, list) else [item]):
            cells = ["" if cell is None else str(cell).strip() for cell in record]
            if not any(cells) or any(isinstance(cell, list | dict) for cell in record):
                raise InputError(f"item {number} is no name, and no row of a table: {brief(item)}")
            rows.append(Row(number, cells))
    return rows
