"""One Excel workbook, in which a label is always text: never a date, a number or a formula."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

_MOST_ROWS = 1_048_576
_MOST_CHARACTERS = 32_767
_TOO_LONG = "too long for a cell: see the sheet placements"
_CUT = "… (cut: see the CSV files)"
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def _escaped(text: str) -> str:
    """Excel reads ``_x0020_`` as the character of that number, which also carries what XML cannot."""
    return _UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


class Workbook:
    """A table that outgrows a sheet goes on in the next."""

    def __init__(self, headers: Mapping[str, Sequence[str]]) -> None:
        import openpyxl

        self._book, self._headers = openpyxl.Workbook(write_only=True), headers
        self._counts = dict.fromkeys(headers, 0)
        self._sheets = {name: self._sheet(name, name) for name in headers}

    def _sheet(self, table: str, title: str) -> Any:
        from openpyxl.utils import get_column_letter

        sheet = self._book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for at, name in enumerate(self._headers[table], 1):
            sheet.column_dimensions[get_column_letter(at)].width = max(len(name) + 2, 14)
        sheet.append(list(self._headers[table]))
        return sheet

    def extend(self, tables: Mapping[str, Sequence[Sequence[Any]]]) -> None:
        from openpyxl.cell import WriteOnlyCell

        def cell(sheet: Any, column: str, value: Any) -> Any:
            if isinstance(value, list):
                value = msgspec.json.encode(value).decode()
                value = value if len(_escaped(value)) <= _MOST_CHARACTERS else _TOO_LONG
            if not (isinstance(value, str) or (column == "state" and value is not None)):
                return value
            if len(value := _escaped(str(value))) > _MOST_CHARACTERS:
                warnings.warn(
                    "text that is too long for a cell is cut and marked; the CSV files have it whole", stacklevel=1
                )
                value = value[: _MOST_CHARACTERS - len(_CUT)] + _CUT
            text = WriteOnlyCell(sheet, value)
            text.data_type, text.number_format = "s", "@"
            return text

        for table, rows in tables.items():
            for row in rows:
                full, rest = divmod(self._counts[table], _MOST_ROWS - 1)
                if full and not rest:
                    self._sheets[table] = self._sheet(table, f"{table} {full + 1}")
                sheet, self._counts[table] = self._sheets[table], self._counts[table] + 1
                sheet.append([cell(sheet, *pair) for pair in zip(self._headers[table], row, strict=True)])

    def save(self, path: Path) -> None:
        self._book.save(path)
