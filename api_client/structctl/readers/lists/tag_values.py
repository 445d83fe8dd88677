"""Whether a column of tags holds numbers or text."""

import math
import re
from collections.abc import Container
from typing import Any

from structctl.readers.numbers import decimal_marks, is_number, value_of
from structctl.readers.record import Note
from structctl.readers.tables.rows import Row
from structctl.readers.tables.side_layout import MISSING, SideTable
from structctl_schema.errors import brief, some

_NO_NUMBER = re.compile(r"(?i)\.|'?--?|\?|null|none|#n/a|<na>|missing|\[(not [a-z]+|unknown)\]")
"""How programs mark a gap among numbers. Among words, these may be values."""
_LARGEST_EXACT = 2**53


def _number(cell: str, marks: str) -> float | None:
    """An id such as 007 or 514_813, or one too long for a double, is no number."""
    number = None if re.match(r"0\d", cell) or "_" in cell else value_of(cell, marks)
    return number if number is not None and math.isfinite(number) and abs(number) <= _LARGEST_EXACT else None


def _column(table: SideTable, at: int, deciding: list[Row]) -> tuple[list[Any], Note | None]:
    """Return numbers if all ``deciding`` rows have one or a gap. A note says what keeps most numbers from being so."""
    cells = table.column(at)
    marks = decimal_marks(cells)
    numbers = {cell: _number(cell, marks) for cell in set(cells)}
    given = [row for row in deciding if row.cells[at].lower() not in MISSING]
    others = [row for row in given if numbers[row.cells[at]] is None]
    texts = [row for row in others if not _NO_NUMBER.fullmatch(row.cells[at])]
    values: list[Any]
    if not texts and len(others) < len(given):
        whole = all(number % 1 == 0 for number in numbers.values() if number is not None)
        values = [int(number) if whole and number is not None else number for number in map(numbers.get, cells)]
        odd = others
        remark = "is taken as a missing number"
    else:
        values = [None if cell.lower() in MISSING else cell for cell in cells]
        mostly_numbers = 2 * len(others) <= len(given)
        odd = [row for row in texts if mostly_numbers and not row.cells[at].isdigit()]
        remark = "is no plain number, so the whole column is text"
    if not odd:
        return values, None
    cell = brief(odd[0].cells[at])
    return values, Note(f"{cell} in column {table.title(at)} {remark} ({table.file}:{odd[0].line})")


def tag_columns(table: SideTable, taken: Container[int]) -> tuple[dict[str, list[Any]], list[Note]]:
    """Return the values of each named column by row, and notes on them.

    A row without a number that no system has ``taken``, such as one that describes the columns, decides nothing.
    """
    deciding = [row for at, row in enumerate(table.rows) if at in taken or any(map(is_number, row.cells))]
    found = {name: _column(table, at, deciding) for at, name in enumerate(table.header or []) if name}
    notes = [note for _, note in found.values() if note]
    if unnamed := [at + 1 for at, name in enumerate(table.header or []) if at and not name and any(table.column(at))]:
        notes.append(Note(f"columns of {table.file} that have no header are left out: {some(unnamed)}", None, True))
    return {name: values for name, (values, _) in found.items()}, notes
