"""Rows as an aligned table, JSON Lines or CSV. A user's text stays text in each."""

import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import islice
from typing import IO, Any

import msgspec

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_QUOTED = re.compile(r'[",\r\n]')
_JSON = msgspec.json.Encoder(enc_hook=str, decimal_format="number")


def printable(text: str) -> str:
    """With nothing that could steer a terminal, or that XML forbids."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def file_stem(name: str) -> str:
    """Safe in any folder, whatever the name holds."""
    return re.sub(r"[^\w.=,-]+", "_", name).lstrip(".-")[:60]


def _cell(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bytes):
        return value.hex()
    return _JSON.encode(value).decode() if isinstance(value, bool | list | dict) else str(value)


def write_table(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], out: IO[str], numeric: Sequence[bool] | None = None
) -> None:
    """Align the rows. The ``numeric`` columns are set flush right: by default, those that hold a number."""
    values = list(rows)
    if numeric is None:
        numeric = [any(type(row[at]) in (int, float, Decimal) for row in values) for at in range(len(columns))]
    lines = [[printable(f"{v:.6g}" if isinstance(v, float) else _cell(v)) for v in row] for row in [columns, *values]]
    widths = [max(len(line[at]) for line in lines) for at in range(len(columns))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = (c.rjust(w) if right else c.ljust(w) for c, w, right in zip(line, widths, numeric, strict=True))
        out.write("  ".join(cells).rstrip() + "\n")


def csv_cell(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = "'" + value if isinstance(value, str) and _FORMULA.match(value) else _cell(value)
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def csv_cells(column: Sequence[Any]) -> Iterable[str]:
    """A column at a time, since most have few distinct values."""
    kinds = set(map(type, column)) - {type(None)}
    if not kinds:
        return [""] * len(column)
    if len(kinds) > 1 or not kinds <= {str, int, bool, float}:  # 1 and True would be one key
        return map(csv_cell, column)
    texts = {value: csv_cell(value) if kinds <= {str, bool} or value is None else str(value) for value in set(column)}
    return map(texts.__getitem__, column)


def joined(columns: Iterable[Iterable[str]]) -> str:
    return "".join([(",".join(row) or '""') + "\r\n" for row in zip(*columns, strict=False)])


def csv_lines(rows: Sequence[Sequence[Any]]) -> str:
    return joined(map(csv_cells, zip(*rows, strict=True)))


def write_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: IO[str]) -> None:
    out.write(csv_lines([columns]))
    rows = iter(rows)
    while block := list(islice(rows, 1000)):
        out.write(csv_lines(block))


def write_objects(objects: Iterable[dict[str, Any]], out: IO[str]) -> None:
    for found in objects:
        out.write(_JSON.encode(found).decode() + "\n")


def write_jsonl(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: IO[str]) -> None:
    """A repeated column name gets a number, so that no value is lost."""
    keys = [name if name not in columns[:at] else f"{name}_{at + 1}" for at, name in enumerate(columns)]
    write_objects((dict(zip(keys, row, strict=True)) for row in rows), out)


WRITERS: dict[str, Callable[[Sequence[str], Iterable[Sequence[Any]], IO[str]], None]] = {
    "table": write_table,
    "csv": write_csv,
    "jsonl": write_jsonl,
}
