"""A model whose matrices A to F are tables of their own: the sheets of a workbook, or files side by side."""

from typing import Any

import numpy as np

from structctl.readers.matrices.models import from_variables
from structctl.readers.opening.source import Source
from structctl.readers.tables.headers import is_numbering
from structctl.readers.tables.matrix_table import entries_of, labels_of, matrix_of, matrix_rows, with_corner_settled
from structctl.readers.tables.preamble import without_remarks
from structctl.readers.tables.rows import Row, filled, is_entry, require_saved_values
from structctl.readers.tables.totals import without_totals
from structctl_schema.errors import InputError
from structctl_schema.system.labels import declared
from structctl_schema.system.matrices import Pattern
from structctl_schema.system.system import System, assemble, structure_of

MATRIX_NAMES = "ABCDEF"


def _with_empty_rows(rows: list[Row], count: int) -> list[Row]:
    """Bring back the rows of zeros that were left blank, counting from the first line, if that gives this many."""
    by_line = {row.line: row for row in rows}
    return [by_line.get(line, Row(line, [])) for line in range(1, count + 1)] if rows[-1].line <= count else rows


def _apart(rows: list[Row], headed: bool, states: set[str]) -> tuple[list[str] | None, list[str] | None, list[Row]]:
    """Return the labels above the columns, those before the rows, and the rest. ``headed`` says that A has a header."""
    top = rows[0].cells[: filled(rows[0].cells)]
    named = top[1:] if not top[0] else top
    counting = named == [str(at) for at in range(len(named))] or is_numbering(named)
    worded = not all(map(is_entry, top[1:])) or (not is_entry(top[0]) and all(is_entry(r.cells[0]) for r in rows[1:]))
    has_header = len(rows) > 1 and (worded or (headed and (counting or set(named) == states)))
    body = rows[has_header:]
    first = [row.cells[0] for row in body]
    if not any(map(is_entry, first)) or (
        has_header and (not top[0] or (set(first) == states != set(top) and len(top) > 1))
    ):
        above = top[len(top) >= max(filled(row.cells) for row in body) or not top[0] :] if has_header else None
        return above, first, [Row(line, cells[1:]) for line, cells in body]
    return top if has_header else None, None, body


def _in_order(name: str, places: np.ndarray, listed: list[str] | None, labels: list[str] | None) -> np.ndarray:
    """Renumber the rows or columns that stand for states, to the order that A has them in."""
    if not (listed and labels) or (set(listed) != set(labels) and is_numbering(listed)):
        return places
    if sorted(listed) != sorted(labels):
        raise InputError(f"the sheet {name} does not list the states as the sheet A does")
    position = {label: at for at, label in enumerate(labels)}
    return np.array([position[label] for label in listed]).take(places)


def _beside_a(
    source: Source, name: str, rows: list[Row], n: int, labels: list[str] | None, headed: bool
) -> tuple[Pattern, list[str] | None]:
    """Read B, C, D, E or F, with any labels along the side that does not stand for the states.

    The states are in the rows for B, in the columns for C and F, and in both for E.
    """
    above, before, body = _apart(rows, headed, set(labels or ()))
    width = len(above) if above else max(filled(row.cells) for row in body)
    by_rows, by_columns = name in "BE", name in "CEF"
    if name in "BCF" and (len(body), width) == ((1, n) if by_rows else (n, 1)) and n > 1:
        by_rows, by_columns = by_columns, by_rows  # a vector reads one way only, however it was stored
    elif source.record.format == "xlsx" and not (above or before):
        size = (len(body), width)
        body, width = _with_empty_rows(body, n) if by_rows else body, max(width, n * by_columns)
        if size != (len(body), width):
            source.note(f"the blank cells that the sheet {name} lacks for {n} states are taken as zeros")
    found = entries_of(source, body, width, False, bool(above) or source.record.format == "xlsx")
    if by_rows and len(body) == n:
        found = found._replace(rows=_in_order(name, found.rows, before, labels))
    if by_columns and width == n:
        found = found._replace(columns=_in_order(name, found.columns, above, labels))
    names = above if by_rows else before
    return found, names if names and not all(map(is_entry, names)) else None


def _without_titles(source: Source, rows: list[Row]) -> list[Row]:
    """A sheet's row ends at its last filled cell, so a lone number there is a sparse row, and no title."""
    if source.record.format != "xlsx":
        return without_remarks(source, rows)
    padded = [Row(line, [*cells, ""]) for line, cells in rows]
    return [Row(line, cells[:-1]) for line, cells in without_remarks(source, padded)]


def read_matrices(source: Source, tables: dict[str, list[Row]]) -> dict[str, tuple[Pattern, list[str] | None]]:
    tables = {name: without_totals(source, _without_titles(source, rows)) for name, rows in tables.items()}
    for rows in tables.values():
        require_saved_values(rows[:1])  # it would pass for a header
    rows = with_corner_settled(source, tables.pop("A"))
    headed = labels_of(matrix_rows(rows))[0] is not None
    if source.record.format == "xlsx" and labels_of(matrix_rows(rows)) == (None, None):
        n = max(rows[-1].line, *(filled(row.cells) for row in rows))
        if rows[0].line == 1 and n == max(filled(row.cells) for row in rows) and rows[-1].line > len(rows):
            rows = [Row(line, (cells + ["0"] * n)[:n]) for line, cells in _with_empty_rows(rows, rows[-1].line)]
    found = {"A": matrix_of(source, rows)}
    A, labels = found["A"]
    for name, rows in tables.items():
        try:
            found[name] = _beside_a(source, name, rows, A.shape[0], labels, headed)
        except InputError as error:
            raise InputError(
                error.cause if name in error.cause.split() else f"in {name}, {error.cause}", line=error.line
            ) from None
    return found


def from_tables(source: Source, tables: dict[str, list[Row]]) -> System:
    matrices = read_matrices(source, tables)
    variables: dict[str, Any] = {name: table[0] for name, table in matrices.items()}
    for name, keyword in (("B", "input_names"), ("C", "output_names")):
        if name in matrices and matrices[name][1]:
            variables[keyword] = matrices[name][1]
    system = from_variables(source, variables)
    labels = matrices["A"][1]
    return system if labels is None else assemble(structure_of(system), declared(labels), system.name)
