"""A file that lists states, as people keep them: bare, under a header, among other columns, or in a workbook.

Which cells are states is decided against each system's own labels.
"""

import csv
import re
import unicodedata
from typing import Any, NamedTuple

from structctl.readers.numbers import is_number
from structctl.readers.tables.headers import plain
from structctl.readers.tables.rows import Row, filled, is_comment
from structctl_schema.errors import InputError, brief, some
from structctl_schema.system.labels import Lookup

_NAMES = re.compile(
    r"x|v1|.*(target|input|output|sensor|actuator|candidate|preferred|exclude|state|node|gene|protein|name|label|symbol|bus).*|.*ids?"
)
_COSTS = re.compile(r".*(costs?|prices?|kosten|preis).*|weights?")
_NOISES = re.compile(r"(sensor|measurement)?noise(variance|intensity)?")
_DEVICES = re.compile(r"device|sensor|actuator|input|output")
_MOST_TITLES = 5


class Entry(NamedTuple):
    """A line's states, and their cost and sensor noise if the list has any."""

    line: int | None
    states: list[Any]
    cost: Any = None
    noise: str | None = None


class Listed(NamedTuple):
    entries: list[Entry]
    notes: list[str]


def _cells(line: str, known: Lookup) -> list[str]:
    """A line that is a label is never split, whatever it holds."""
    for spelling in (line, unicodedata.normalize("NFD", line)):
        if spelling in known:
            return [spelling]
    delimiter = next((sign for sign in "\t;," if sign in line), ",")
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    words = cells[0].split() if filled(cells) == 1 and cells[0] not in known else []
    if len(words) > 1 and (
        all(word in known or is_number(word) for word in words[1:]) and (words[0] in known or is_number(words[-1]))
    ):
        return words
    return [] if is_comment(line) and cells[0] not in known else cells[: filled(cells)]


def split(lines: list[str], known: Lookup) -> list[Row]:
    try:
        rows = [Row(number, _cells(line.strip(" "), known)) for number, line in enumerate(lines, 1) if line.strip()]
    except csv.Error as error:
        raise InputError(f"broken CSV: {error}") from None
    rows = [row for row in rows if row.cells]
    if len(rows) > 1 and len(rows[0].cells) == 1 and len(words := rows[0].cells[0].split()) == len(rows[-1].cells) > 1:
        rows[0] = Row(rows[0].line, words)  # a header above columns that spaces separate
    return rows


def _header(rows: list[Row], known: Lookup) -> int | None:
    """The last of the rows at the top that names no state and reads like a header."""
    found, found_wordy = None, False
    for at, (_, cells) in enumerate(rows[: min(_MOST_TITLES, len(rows) - 1)]):
        if cells[:2] == ["", "0"] or (cells == ["0"] and "0" not in known):  # pandas
            return at
        if any(cell in known for cell in cells):
            break
        above_numbers = any(
            not is_number(top) and is_number(cell) for top, cell in zip(cells, rows[-1].cells, strict=False)
        )
        wordy = any(
            _NAMES.fullmatch(plain(cell)) and not re.search(r"\d\d|[A-Z]\d", cell.replace("V1", "")) for cell in cells
        )
        if not any(map(is_number, cells)) and (wordy or (above_numbers and len(cells) > 1)):
            before: list[str] = [] if found is None else rows[found].cells
            if len(cells) > len(before) or " " in before[0] or wordy > found_wordy:
                found, found_wordy = at, wordy
    return found


def _is_figure(name: str) -> bool:
    return bool(_COSTS.fullmatch(plain(name)) or _NOISES.fullmatch(plain(name)))


def _state_columns(names: list[str], columns: list[list[str]], known: Lookup, several: bool) -> list[int]:
    hits = [sum(cell in known for cell in cells) for cells in columns]
    if names:
        fitting = [at for at, name in enumerate(names) if name and not _is_figure(name)] or [0]
        wordy = [at for at in fitting if _NAMES.fullmatch(plain(names[at])) and hits[at]]
        best = max(wordy or fitting, key=lambda at: (hits[at], plain(names[at]) == "state"))
        alike = [
            at for at in fitting if plain(names[at]).rstrip("0123456789") == plain(names[best]).rstrip("0123456789")
        ]
        return alike if several else [best]
    rows = len(columns[0])

    def is_further(at: int) -> bool:
        cells = list(filter(None, columns[at]))
        return not hits[at] and (all(map(is_number, cells)) or len(cells) == rows > 1)

    return [at for at in range(len(columns)) if not is_further(at)] or [0]


def listed(rows: list[Row], known: Lookup, *, devices: bool, priced: bool) -> Listed:
    notes, at = [], _header(rows, known)
    names, body = ([], rows) if at is None else (rows[at].cells, rows[at + 1 :])
    if not body:
        return Listed([], [])
    width = max(len(names), *(len(row.cells) for row in body))
    names = (
        ["", *names]
        if names and all(len(row.cells) == len(names) + 1 and row.cells[0].isdigit() for row in body)
        else names
    )
    columns = [[row.cells[k] if k < len(row.cells) else "" for row in body] for k in range(width)]
    if names:
        notes.append(f"{brief(', '.join(names))} is taken as the header of the list")
    cost = next((k for k, name in enumerate(names) if _COSTS.fullmatch(plain(name))), None) if priced else None
    noise = next((k for k, name in enumerate(names) if priced and _NOISES.fullmatch(plain(name))), None)
    if (
        priced
        and not names
        and width > 1
        and (any(map(is_number, columns[1])) or not any(cell in known for cell in columns[1]))
    ):
        if width == 2 or (len(body) > 1 and not any(map(is_number, columns[2])) and any(map(is_number, columns[1]))):
            cost = 1
            notes.append("the second column is taken as the costs; a header can say otherwise")
        elif len(body) > 1 and any(map(is_number, columns[1])):
            raise InputError(
                "several columns could hold the costs: add a header that calls one cost", line=body[0].line
            )
    used = [0] if cost == 1 and not names else _state_columns(names, columns, known, devices)
    if (cost, noise) != (None, None) and any(len(row.cells) > len(names) > 0 for row in body):
        line = next(row.line for row in body if len(row.cells) > len(names))
        raise InputError("the row has more cells than the header: put a cost with a decimal comma in quotes", line=line)
    group = next(
        (k for k, name in enumerate(names) if devices and k not in used and _DEVICES.fullmatch(plain(name))), None
    )
    if rest := [k for k in range(width) if k not in (*used, cost, noise, group) and any(columns[k])]:
        shown = ", ".join(brief(names[k]) if k < len(names) and names[k] else str(k + 1) for k in rest[:10])
        notes.append(
            f"further columns of the list are left out: {shown}"
            + "; costs go under the header cost" * (priced and cost is None)
        )
    if nameless := [row.line for k, row in enumerate(body) if not any(columns[c][k] for c in used)]:
        if len(nameless) == len(body):
            raise InputError("no row names a state", line=nameless[0])
        notes.append(f"rows of the list that name no state are left out: line {some(nameless)}")
    entries: dict[object, Entry] = {}
    for k, row in enumerate(body):
        if states := [columns[c][k] for c in used if columns[c][k]]:
            price, variance = (None if at is None else columns[at][k] for at in (cost, noise))
            entries.setdefault(
                k if group is None else columns[group][k] or k, Entry(row.line, [], price, variance or None)
            ).states.extend(states)
    return Listed(list(entries.values()), notes)
