"""What stands around a table's data: titles, a header, a line of sizes, and footnotes."""

import re
from typing import NamedTuple

from structctl.readers.numbers import is_number
from structctl.readers.opening.source import Source
from structctl.readers.tables.databases import database_of
from structctl.readers.tables.headers import HEAD, TAIL, WEIGHT, is_numbering, matching, names_ends, plain
from structctl.readers.tables.rows import Row, filled, is_entry, usual_width
from structctl_schema.errors import brief

_LETTERS = (("u", "v"), ("i", "j"))
_SURE_PAIRS = {("source", "target"), ("from", "to"), ("tf", "target"), ("regulator", "target")}
_LONG_ENOUGH = 10
_MOST_REMARKS, _SAMPLE = 12, 2000
_FOOTNOTE = re.compile(r"(?i)[*†‡]+\s*\w\w|(notes?|sources?|legend|abbreviations?)\s*:")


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


def _is_title(row: Row, table: list[Row]) -> bool:
    """Words that are no nodes, and that do not fill a row as those of the table do."""
    cells, half = [cell for cell in row.cells if cell], table[len(table) // 2 :]
    if (is_entry(cells[0]) and len(row.cells) > (usual_width(table) > 1)) or (
        not row.cells[0] and half[-1].cells[0] and " " not in cells[0]
    ):
        return False
    if len(cells) == 1:
        return " " in cells[0] or all(filled(other.cells) > 1 for other in table[3:])
    widest, nodes = max(filled(other.cells) for other in half), {cell for other in table for cell in other.cells}
    numeric = all(is_number(cell) for other in half for cell in other.cells[:2])
    square = abs(len(table) - widest) <= 2 and all(is_entry(cell) for other in half for cell in other.cells[1:])
    unlike = (len(cells) > widest and not is_number(cells[-1])) or (square and len(cells) < widest - 1)
    return (unlike or (numeric and not any(map(is_number, cells[:2])))) and nodes.isdisjoint(cells[:2])


def is_footnote(row: Row, table: list[Row]) -> bool:
    """Words in the first cell, or a marked line, set off from a table that has neither."""
    text, alone = " ".join(filter(None, row.cells)), sum(map(bool, row.cells)) == 1
    apart, marked = row.line > table[-1].line + 1, _FOOTNOTE.match(text)
    if any(row.cells[0] in other.cells for other in table) and row.cells[0]:
        return False
    if alone:
        return bool(marked) or text.count(" ") > 2 or (apart and " " in text)
    return (
        bool(apart or marked)
        and not is_number(row.cells[0])
        and filled(row.cells) > max(usual_width(table), 2) + (not marked)
    )


def without_remarks(source: Source, rows: list[Row], whole: bool = True) -> list[Row]:
    """Without the titles above a table and, if it is the ``whole`` one, the footnotes below it."""
    first, last, sample = 0, len(rows), rows[:_SAMPLE]
    while (
        whole
        and not source.options.lone_nodes
        and max(len(rows) - _MOST_REMARKS, 2) < last
        and is_footnote(rows[last - 1], rows[: last - 1])
    ):
        last -= 1
    if source.options.header is not False:
        top, sample = range(min(last, _MOST_REMARKS)), sample[:last]
        at = next((at for at in top if names_columns(rows[at].cells) and _is_header(rows[at], sample[at + 1 :])), None)
        if at is not None and not (at > 3 and all(filled(row.cells) == filled(rows[at].cells) for row in rows[:at])):
            first = at
        else:
            while (
                (below := sample[first + 1 :]) and not _is_header(rows[first], below) and _is_title(rows[first], below)
            ):
                first += 1
    for row in rows[:first]:
        source.left_out("taken as a title; if it is data, use --no-header", row.line)
    for row in rows[last:]:
        source.left_out("taken as a footnote; if it is a node, use --lone-nodes", row.line)
    return rows[first:last]


def find_header(source: Source, rows: list[Row]) -> tuple[int, list[str] | None]:
    """The index of the first row of data, and the header above it."""
    options = source.options
    if options.header is False:
        return 0, None
    (line, cells), below = rows[0], rows[1:]
    asked_for = options.header or any(name in cells for name in options.columns or () if not str(name).isdigit())
    if not (asked_for or _is_header(rows[0], below)):
        if names_ends(cells):
            source.note("taken as an edge, since its words are nodes too; if it is a header, use --header", line)
        return 0, None
    doubtful = not names_columns(cells) or any(
        cell in cells for row in below if row.cells != cells for cell in row.cells[:2] if cell
    )
    if doubtful and not (asked_for or options.columns):
        source.note("taken as a header; if it is an edge, use --no-header", line)
    return 1, cells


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
