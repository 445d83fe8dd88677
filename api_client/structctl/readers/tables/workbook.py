"""Excel workbooks: one sheet as a table, or sheets named A, B, C and F as matrices."""

import datetime
import io
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any

from structctl.readers.matrices.arrays import library_errors
from structctl.readers.opening.source import Source, tidied
from structctl.readers.tables.rows import UNSAVED_FORMULA, Row, date_cell
from structctl.readers.tables.state_space import MATRIX_NAMES, from_tables
from structctl.readers.tables.table import Heading, from_rows
from structctl_schema import limits
from structctl_schema.errors import InputError, brief, some, suggestion
from structctl_schema.system.system import System

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def _text(value: Any, formula: Any) -> str:
    if value is None:
        return UNSAVED_FORMULA if str(formula).startswith("=") else ""
    if isinstance(value, datetime.date | datetime.time):
        return date_cell(str(value).removesuffix(" 00:00:00"))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return tidied(str(value)).strip()


def sheets_of(source: Source, fill_merged: bool = False) -> dict[str, list[Row]]:
    """Return each sheet's rows. With ``fill_merged``, a cell that is merged over several rows stands in each."""
    with library_errors("an Excel workbook"):
        return _sheets(source.data(), fill_merged)


def _fill_merged(sheet: Any, rows: list[Row]) -> None:
    """Those that begin in the header stay as they are, or a row of units below it would pass for data."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as xml:  # openpyxl tells of merged cells only if it holds every cell in memory
        ranges = _MERGED.findall(xml.read())
    header = next((row.line for row in rows if sum(map(bool, row.cells)) > 1), 0)
    lines = [row.line for row in rows]
    for reference in ranges:
        column, top, _, bottom = range_boundaries(reference.decode())
        spanned = rows[bisect_left(lines, top) : bisect_right(lines, bottom)]
        if top > header and spanned and spanned[0].line == top and column <= len(spanned[0].cells):
            for row in spanned[1:]:
                row.cells.extend([""] * (column - len(row.cells)))
                row.cells[column - 1] = spanned[0].cells[column - 1]


def _sheets(data: bytes, fill_merged: bool) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    books = [load_workbook(io.BytesIO(data), read_only=True, data_only=saved) for saved in (True, False)]
    sheets, cells = {}, 0
    for pair in zip(*(book.worksheets for book in books), strict=True):
        rows = []
        for sheet in pair:
            sheet.reset_dimensions()  # some programs declare wrong ones
        for line, (values, formulas) in enumerate(zip(*(sheet.values for sheet in pair), strict=True), 1):
            cells += len(values) + 1
            limits.require_within(cells, limits.EDGES, "or more cells", line)
            if any(texts := list(map(_text, values, formulas))):
                rows.append(Row(line, texts))
        if fill_merged:
            _fill_merged(pair[0], rows)
        if rows:
            sheets[pair[0].title] = rows
    return sheets


def read_workbook(source: Source) -> Iterator[System]:
    sheets, chosen = sheets_of(source), source.options.sheet
    nodes = next((name for name in sheets if name.lower() in ("nodes", "vertices", "node list")), None)
    lettered = {name.upper(): name for name in sorted(sheets, reverse=True) if name.upper() in set(MATRIX_NAMES)}
    if chosen is None and "A" in lettered and ("A" in sheets or len(lettered) > 1):
        if others := [brief(name) for name in sheets if name not in lettered.values()]:
            source.left_out(f"other sheets are left out: {some(others)}; choose one with --sheet")
        yield from_tables(source, {letter: sheets[name] for letter, name in lettered.items()})
        return
    if chosen is None:
        tables = [name for name, rows in sheets.items() if any(sum(map(bool, row.cells)) > 1 for row in rows)]
        tables = [name for name in tables if name.lower() in ("edges", "links", "edge list")] or tables
        if len(tables) != 1:
            cause = f"choose a sheet with --sheet: {', '.join(tables)}" if tables else "no sheet holds a table"
            raise InputError(cause)
        chosen = tables[0]
        if len(sheets.keys() - {nodes}) > 1:
            rest = some([brief(name) for name in sheets if name not in (chosen, nodes)])
            source.left_out(f"only the sheet {brief(chosen)} is read, and not {rest}; choose another with --sheet")
    if chosen not in sheets:
        raise InputError(f"there is no sheet {brief(chosen)} with anything on it{suggestion(chosen, sheets)}")
    yield from_rows(
        source,
        sheets[chosen],
        Heading(nodes=sheets[nodes] if nodes and nodes != chosen and not source.options.matrix else None),
    )
