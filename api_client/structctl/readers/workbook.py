"""Excel workbooks: one sheet as a table, or sheets named A, B, C and F as matrices."""

import datetime
import io
from collections.abc import Iterator
from typing import Any

from structctl.readers.arrays import from_variables, library_errors
from structctl.readers.matrix_table import matrix_of
from structctl.readers.rows import UNUSABLE, Row
from structctl.readers.source import Source, tidied
from structctl.readers.table import from_rows
from structctl.readers.totals import without_totals
from structctl_schema import limits
from structctl_schema.errors import InputError, brief, suggestion
from structctl_schema.labels import declared
from structctl_schema.system import System, assemble, structure_of


def _text(value: Any, formula: Any) -> str:
    if value is None:
        return f"{UNUSABLE}a formula without a saved value" if str(formula).startswith("=") else ""
    if isinstance(value, datetime.date | datetime.time):
        return f"{UNUSABLE}the date {value}, which Excel may have made of a name"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return tidied(str(value)).strip()


def _sheets(data: bytes) -> dict[str, list[Row]]:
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
        if rows:
            sheets[pair[0].title] = rows
    return sheets


def read_workbook(source: Source) -> Iterator[System]:
    with library_errors("an Excel workbook"):
        sheets = _sheets(source.data())
    chosen = source.options.sheet
    if chosen is None and "A" in sheets:
        matrices = {name: matrix_of(without_totals(source, sheets[name])) for name in "ABCDF" if name in sheets}
        system = from_variables(source, {name: matrix for name, (matrix, _) in matrices.items()})
        labels = matrices["A"][1]
        for name, (_, own) in matrices.items():
            if name != "D" and own and own != labels:
                raise InputError(f"the sheet {name} does not list the states as the sheet A does")
        yield system if labels is None else assemble(structure_of(system), declared(labels), system.name)
        return
    if chosen is None:
        tables = [name for name, rows in sheets.items() if any(sum(map(bool, row.cells)) > 1 for row in rows)]
        tables = [name for name in tables if name.lower() in ("edges", "links", "edge list")] or tables
        if len(tables) != 1:
            cause = f"choose a sheet with --sheet: {', '.join(tables)}" if tables else "no sheet holds a table"
            raise InputError(cause)
        chosen = tables[0]
        if len(sheets) > 1:
            source.note(f"only the sheet {brief(chosen)} is read; choose another with --sheet")
    if chosen not in sheets:
        raise InputError(f"there is no sheet {brief(chosen)} with anything on it{suggestion(chosen, sheets)}")
    yield from_rows(source, sheets[chosen])
