"""A file that lists states, as people keep them: bare, under a header, among other columns, or in a workbook.

Which cells are states is decided against each system's own labels.
"""

import re
from typing import Any, NamedTuple

from structctl.readers.lists.side_table import SideFile
from structctl.readers.lists.state_cells import NetworkLabels, alike_columns, state_column
from structctl.readers.numbers import doubt_about, is_number
from structctl.readers.tables.headers import plain
from structctl.readers.tables.rows import Row, filled
from structctl.readers.tables.side_cells import Cells
from structctl.readers.tables.side_layout import TOTAL, named_column
from structctl_schema.errors import InputError, brief, some
from structctl_schema.system.labels import Lookup

_NAMES = re.compile(
    r"x|v1|.*(target|input|output|sensor|actuator|candidate|preferred|exclude|state|node|gene|protein|name|label|symbol|bus).*|.*ids?"
    r"|(device|drug|instrument|junction|location)s?"
)
COSTS = ("cost", "costs|prices?|kosten|preis", ".*(cost|price|kosten|preis).*", "weights?")
NOISES = ("noise", "(sensor|measurement)?noise(variance|intensity)?")
"""Headers, the surest first."""
_FIGURES = re.compile("|".join((*COSTS, *NOISES)))
DEVIATION = re.compile(r"(?i)(?<![a-z])(noise)?(sd|std|stde?v|sigma|σ|rms|standard.?dev(iation)?)(?![a-z])")
DEVICE_KINDS = "drug|compound|ligand|chemical|instrument|sensor|actuator|input|output"
_DEVICES = re.compile(f"device|{DEVICE_KINDS}")
NOT_A_NOISE = (
    "a standard deviation such as {} is not a noise: give its square under the header "
    "noise, and in continuous time multiply that by the time between samples"
)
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


def _words(cells: list[str], known: Lookup) -> list[str]:
    """Split a lone cell that is no label, but several of them or one with its numbers."""
    words = cells[0].split() if len(cells) == 1 and cells[0] not in known else []
    listing = all(word in known or is_number(word) for word in words[1:])
    return words if len(words) > 1 and listing and (words[0] in known or is_number(words[-1])) else cells


def _is_header_of(comment: Row, first: Row, known: Lookup) -> bool:
    """A comment such as ``# gene,noise`` names the columns, if the list has no other header."""
    fits = len(comment.cells) == len(first.cells) > 1 and any(cell in known for cell in first.cells)
    return fits and bool(_NAMES.fullmatch(plain(comment.cells[0]))) and any(map(_is_figure, comment.cells[1:]))


def _rows(found: Cells, known: Lookup) -> list[Row]:
    labels = NetworkLabels(known)
    rows = [Row(line, _words(list(map(labels.spelled, cells[: filled(cells)])), known)) for line, cells in found.rows]
    if rows and found.comments and _is_header_of(found.comments[-1], rows[0], known):
        rows.insert(0, found.comments[-1])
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
    return bool(_FIGURES.fullmatch(plain(name)))


def _figure_columns(header: Row, notes: list[str]) -> tuple[int | None, int | None]:
    """Return the columns of the costs and of the noises. A standard deviation is neither."""
    deviations = [name for name in header.cells if DEVIATION.search(name)]
    names = ["" if name in deviations else name for name in header.cells]
    try:
        cost = named_column(names, COSTS)
        noise = named_column(names, NOISES)
    except InputError as error:
        raise InputError(error.cause, line=header.line) from None
    if deviations and noise is None:
        notes.append(NOT_A_NOISE.format(brief(deviations[0])))
    return cost, noise


def _names_states(cell: str, known: Lookup) -> bool:
    return cell in known or ("+" in cell and all(part.strip() in known for part in cell.split("+")))


def _state_columns(names: list[str], columns: list[list[str]], known: Lookup, several: bool) -> list[int]:
    hits = {at: sum(_names_states(cell, known) for cell in cells) for at, cells in enumerate(columns)}
    if names:
        fitting = [at for at, name in enumerate(names) if name and not _is_figure(name)] or [0]
        wordy = [at for at in fitting if _NAMES.fullmatch(plain(names[at])) and hits[at]]
        best = state_column(names, {at: columns[at] for at in wordy or fitting}, hits)
        return alike_columns(names, fitting, best) if several else [best]
    rows = len(columns[0])

    def is_further(at: int) -> bool:
        cells = list(filter(None, columns[at]))
        return not hits[at] and (all(map(is_number, cells)) or len(cells) == rows > 1)

    return [at for at in range(len(columns)) if not is_further(at)] or [0]


def _grouping_column(names: list[str], columns: list[list[str]], rest: list[int], priced: bool) -> int | None:
    """Return a column left out whose repeated words may name devices. Among candidates, by its header."""
    for at in rest:
        cells = list(filter(None, columns[at]))
        is_called_so = at < len(names) and _DEVICES.fullmatch(plain(names[at]))
        if len(set(cells)) < len(cells) and (is_called_so or not (priced or all(map(is_number, cells)))):
            return at
    return None


def listed(file: SideFile, known: Lookup, *, devices: bool, priced: bool) -> Listed:
    """Return the file's entries. A line that is a label is never split, whatever it holds."""
    found = file.cells(NetworkLabels(known))
    rows = _rows(found, known)
    notes = [doubt] if (doubt := found.doubt()) else []
    at = _header(rows, known)
    names, body = ([], rows) if at is None else (rows[at].cells, rows[at + 1 :])
    if len(body) > 1 and TOTAL.fullmatch(body[-1].cells[0]) and body[-1].cells[0] not in known:
        notes.append(f"line {body[-1].line} of the list is taken as a total, and left out")
        body = body[:-1]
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
    cost, noise = _figure_columns(Row(rows[at or 0].line, names), notes) if priced else (None, None)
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
    grouping = _grouping_column(names, columns, rest, priced)
    if (devices or priced) and group is None and grouping is not None:
        title = brief(names[grouping]) if grouping < len(names) else str(grouping + 1)
        how = "give the table as --devices-file" if priced else "call that column device"
        notes.append(f"each row stands alone; if those that agree in column {title} are one device, {how}")
    if nameless := [row.line for k, row in enumerate(body) if not any(columns[c][k] for c in used)]:
        if len(nameless) == len(body):
            raise InputError("no row names a state", line=nameless[0])
        notes.append(f"rows of the list that name no state are left out: line {some(nameless)}")
    if cost is not None and (doubt := doubt_about(columns[cost])):
        notes.append(doubt)
    entries: dict[object, Entry] = {}
    for k, row in enumerate(body):
        if states := [columns[c][k] for c in used if columns[c][k]]:
            price, variance = (None if at is None else columns[at][k] for at in (cost, noise))
            entries.setdefault(
                k if group is None else columns[group][k] or k, Entry(row.line, [], price, variance or None)
            ).states.extend(states)
    return Listed(list(entries.values()), notes)
