"""Rows as an aligned table, JSON Lines or CSV. A user's text stays text in each."""

import csv
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import IO, Any

import msgspec

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_JSON = msgspec.json.Encoder(enc_hook=str, decimal_format="number")


def printable(text: str) -> str:
    """With nothing that could steer a terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def _cell(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bytes):
        return value.hex()
    return _JSON.encode(value).decode() if isinstance(value, bool | list | dict) else str(value)


def write_table(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: IO[str]) -> None:
    values = list(rows)
    numeric = [any(type(row[at]) in (int, float, Decimal) for row in values) for at in range(len(columns))]
    lines = [[printable(f"{v:.6g}" if isinstance(v, float) else _cell(v)) for v in row] for row in [columns, *values]]
    widths = [max(len(line[at]) for line in lines) for at in range(len(columns))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = (c.rjust(w) if right else c.ljust(w) for c, w, right in zip(line, widths, numeric, strict=True))
        out.write("  ".join(cells).rstrip() + "\n")


def write_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: IO[str]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""

    def cells(row: Sequence[Any]) -> list[str]:
        return ["'" + v if isinstance(v, str) and _FORMULA.match(v) else _cell(v) for v in row]

    writer = csv.writer(out)
    writer.writerow(cells(columns))
    writer.writerows(map(cells, rows))


def write_objects(objects: Iterable[dict[str, Any]], out: IO[str]) -> None:
    for found in objects:
        out.write(_JSON.encode(found).decode() + "\n")


def write_jsonl(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: IO[str]) -> None:
    """A repeated column name gets a number, so that no value is lost."""
    keys = [name if name not in columns[:at] else f"{name}_{at + 1}" for at, name in enumerate(columns)]
    write_objects((dict(zip(keys, row, strict=True)) for row in rows), out)


WRITERS = {"table": write_table, "csv": write_csv, "jsonl": write_jsonl}
