"""What stands above a table's edges: titles, a header, or a line of sizes."""

import re
from typing import NamedTuple

from structctl.readers.numbers import is_number
from structctl.readers.opening.source import Source
from structctl.readers.tables.databases import database_of
from structctl.readers.tables.headers import HEAD, TAIL, WEIGHT, is_numbering, matching, names_ends, plain
from structctl.readers.tables.rows import Row, filled, usual_width
from structctl_schema.errors import brief

_LETTERS = (("u", "v"), ("i", "j"))
_SURE_PAIRS = {("source", "target"), ("from", "to"), ("tf", "target"), ("regulator", "target")}
_LONG_ENOUGH = 10


def column(rows: list[Row], at: int) -> list[str]:
    return [row.cells[at] for row in rows if at < len(row.cells) and row.cells[at]]


def names_columns(cells: list[str]) -> bool:
    return names_ends(cells) or database_of(cells) is not None


def _is_made_up(cells: list[str], others: set[str]) -> bool:
    """R's or pandas' default. ``0,1`` is also an edge, unless an empty corner or named nodes say otherwise."""
    names = cells[not cells[0] : filled(cells)]
    if not is_numbering(names[:2] if names[2:] == ["Freq"] else names):
        return False
    if not names[0].isdigit():
        return others.isdisjoint(names)
    return names[0] == "0" and bool(others) and (not cells[0] or not any(map(is_number, others)))


def _is_header(row: Row, below: list[Row]) -> bool:
    """Its names are the usual ones and no node's, or it has words above a column of numbers."""
    cells = row.cells
    ends = [cells[at] for at in (matching(TAIL, cells), matching(HEAD, cells)) if at is not None]
    others = {cell for other in below if other.cells != cells for cell in other.cells}
    if database_of(cells) or _is_made_up(
        cells, {cell for other in below for cell in other.cells[: 2 + (not cells[0])]}
    ):
        return True
    if len(ends) == 2:
        rest = [cell for cell in cells if cell and cell not in ends]
        nodes = sum(end in others for end in ends)
        if not nodes or (rest and others.isdisjoint(rest) and not any(map(is_number, rest))):
            return True
        if nodes == 1 and not rest and (plain(ends[0]), plain(ends[1])) in _SURE_PAIRS:
            return True
    if filled(cells) < max(2, usual_width(below)) or not others or any(map(is_number, cells)):
        return False
    if tuple(cells[:2]) in _LETTERS and all(len(cell) > 1 for cell in others):
        return True
    columns = (column(below, at) for at in range(filled(cells)))
    words = not any(cell.lower().lstrip("+-") in ("nan", "inf", "na") for cell in cells[2:])
    return words and others.isdisjoint(filter(None, cells)) and any(c and all(map(is_number, c)) for c in columns)


def _is_title(row: Row, below: list[Row]) -> bool:
    cells = [cell for cell in row.cells if cell]
    if len(cells) == 1:
        return " " in cells[0] or all(filled(other.cells) > 1 for other in below[3:])
    widths = {filled(other.cells) for other in below[len(below) // 2 :]}
    numeric = all(is_number(cell) for other in below[len(below) // 2 :] for cell in other.cells[:2])
    unlike = len(cells) > max(widths) and not is_number(cells[-1])
    nodes = {cell for other in below for cell in other.cells}
    return (unlike or (numeric and not any(map(is_number, cells[:2])))) and nodes.isdisjoint(cells[:2])


def find_header(source: Source, rows: list[Row]) -> tuple[int, list[str] | None]:
    """The index of the first row of data, and the header above it."""
    options = source.options
    if options.header is False:
        return 0, None
    top = range(min(len(rows), 12))
    at = next((at for at in top if names_columns(rows[at].cells) and _is_header(rows[at], rows[at + 1 :])), None)
    if at is None or (at > 3 and all(filled(row.cells) == filled(rows[at].cells) for row in rows[:at])):
        at = 0
        while at + 1 < len(rows) and not _is_header(rows[at], rows[at + 1 :]) and _is_title(rows[at], rows[at + 1 :]):
            at += 1
    for row in rows[:at]:
        source.left_out("taken as a title; if it is data, use --no-header", row.line)
    (line, cells), below = rows[at], rows[at + 1 :]
    asked_for = options.header or any(name in cells for name in options.columns or () if not str(name).isdigit())
    if not (asked_for or _is_header(rows[at], below)):
        if names_ends(cells):
            source.note("taken as an edge, since its words are nodes too; if it is a header, use --header", line)
        return at, None
    doubtful = not names_columns(cells) or any(
        cell in cells for row in below if row.cells != cells for cell in row.cells[:2] if cell
    )
    if doubtful and not (asked_for or options.columns):
        source.note("taken as a header; if it is an edge, use --no-header", line)
    return at + 1, cells


def has_row_names(names: list[str], data: list[Row]) -> bool:
    """R writes no header above them. But a header may also lack the name of a last column of weights."""
    if not all(len(row.cells) == len(names) + 1 and row.cells[-1] for row in data):
        return False
    first, last = column(data, 0), column(data, len(names))
    if len(set(first)) < len(first):
        return False
    if WEIGHT.fullmatch(plain(names[-1])) and not all(map(is_number, column(data, len(names) - 1))):
        return True
    if any(is_number(cell) and not cell.isdigit() for cell in last) and len(names) == 2:
        return False
    if first == [str(at) for at in range(1, len(data) + 1)]:
        return True
    second, third = set(column(data, 1)), set(column(data, 2))
    return second.isdisjoint(first) and (
        not second.isdisjoint(third) or (all(map(str.isdigit, first)) and not any(map(is_number, second)))
    )


class Sizes(NamedTuple):
    line: int
    nodes: int


def find_sizes(source: Source, lines: list[tuple[int, str]], text: str) -> Sizes | None:
    """A first line ``NODES EDGES`` or ``NODES NODES EDGES`` whose counts are right, above numbered nodes."""
    rows = [re.split(r"[\s,;]+", line.strip()) for _, line in lines[:200]]
    if source.options.header is False or len(rows) < 2 or not 1 < len(rows[0]) < 4 or len(set(rows[0][:-1])) > 1:
        return None
    ends = [cell for row in rows[1:] for cell in row[:2]]
    if not all(re.fullmatch(r"[0-9]{1,12}", cell) for cell in rows[0] + ends) or max(map(int, ends)) > int(rows[0][0]):
        return None
    nodes, edges, wider = int(rows[0][0]), int(rows[0][-1]), all(len(row) != len(rows[0]) for row in rows[1:])
    right = text.count("\n") // 2 <= edges + lines[0][0] and edges + 1 == len(re.findall(r"(?m)^[ \t]*[0-9]", text))
    if right and (wider or edges >= _LONG_ENOUGH):
        source.left_out(
            f"taken as a line of sizes, {nodes:,} nodes and {edges:,} edges; else use --no-header", lines[0][0]
        )
        return Sizes(lines[0][0], nodes)
    if right or (wider and len(rows[0]) == 3):
        source.note(f"{brief(lines[0][1])} is taken as an edge; if it gives the sizes, use --header", lines[0][0])
    return None
