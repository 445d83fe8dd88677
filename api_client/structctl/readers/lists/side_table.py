"""The one way to read a table that comes beside the networks, such as labels, tags or candidates."""

import gzip
import io
import os
import re
from collections.abc import Container
from typing import IO, Any

import msgspec
import numpy as np

from structctl.readers.matrices.arrays import array_of
from structctl.readers.opening.files import UNREADABLE, unreadable
from structctl.readers.opening.source import Source
from structctl.readers.options import ReadOptions
from structctl.readers.record import Note
from structctl.readers.tables.headers import plain
from structctl.readers.tables.rows import Row
from structctl.readers.tables.side_cells import Cells, cells_of
from structctl.readers.tables.side_json import json_rows
from structctl.readers.tables.side_layout import SideTable, laid_out
from structctl.readers.tables.workbook import sheets_of
from structctl_schema import limits
from structctl_schema.errors import InputError, brief

_JSON = re.compile(r'\s*(\[\s*["{]|\{\s*")')
_ABOUT = re.compile(r"readme|about|notes?|info(rmation)?|legend|description|(data)?dictionary|codebook|contents|cover")
"""The titles of sheets that describe the data."""
_MARKUP = re.compile(r"(?i)\s*<(\?xml|!doctype|html>|atlas>|\w+ \w+=)")


class SideFileError(InputError):
    """A system is refused because of a side file, which may well refuse every other system too."""

    fault = ""
    """The same for all systems that are refused for one reason."""
    repeated = False
    """Whether an earlier system was refused for that reason, so that it need not be said again."""

    @classmethod
    def of(cls, cause: str, fault: str | None = None) -> "SideFileError":
        error = cls(cause)
        error.fault = fault or cause
        return error


def is_news(error: InputError) -> bool:
    """Say whether an error is worth printing, as its cause has not been given for an earlier system."""
    return not (isinstance(error, SideFileError) and error.repeated)


def _limited(file: IO[bytes] | gzip.GzipFile) -> bytes:
    """A pipe or a device does not tell its size, so read no further than the limit."""
    data = file.read(limits.SIDE_FILE_BYTES + 1)
    limits.require_within(len(data), limits.SIDE_FILE_BYTES, "or more bytes")
    return data


class SideFile:
    """Text, a workbook, JSON or .npy, read once and perhaps gzipped. Of sheets, ``sheet`` or else the first counts.

    Most callers want ``read_side_table``. This serves those whose cells depend on each network's own labels.
    """

    def __init__(self, path: str | os.PathLike[str], options: ReadOptions, sheet: str) -> None:
        self.name = os.fspath(path)
        self.notes: list[Note] = []
        self.json: Any = None
        self.text = ""
        self._comments = options.comments
        self._sheet_rows: list[Row] = []
        try:
            self._load(options, sheet)
        except InputError as error:
            raise InputError(error.cause, file=self.name, line=error.line) from None
        except (*UNREADABLE, msgspec.DecodeError, RecursionError) as error:
            raise unreadable(error, self.name) from None

    def _load(self, options: ReadOptions, sheet: str) -> None:
        with open(self.name, "rb") as file:
            data = _limited(file)
        if data.startswith(b"\x1f\x8b"):
            data = _limited(gzip.GzipFile(fileobj=io.BytesIO(data)))
        source = Source(self.name, self.name, io.BytesIO(data), options)
        if data.startswith(b"PK\3\4"):
            self._sheet_rows = _chosen_sheet(source, sheet)
        elif data.startswith(b"\x93NUMPY"):
            self._sheet_rows = _rows_of_array(array_of(data))
        elif data.startswith(b"MATLAB ") and b"MAT-file" in data[:24]:
            raise InputError("a MAT-file is not read as a side file: save the table as CSV, with writematrix")
        else:
            self.text = source.text()
            if _MARKUP.match(self.text):
                raise InputError("XML and HTML are not read as a side file: save the table as CSV", line=1)
            if self.name.endswith(".json") or _JSON.match(self.text):
                self.json = msgspec.json.decode(self.text, type=list | dict)
        self.notes = [Note(f"{note.text} ({self.name})", None, note.left_out) for note in source.record.notes]

    def cells(self, names: Container[str] = (), wide: bool = False) -> Cells:
        """Return all rows, with titles and header. The arguments are those of ``cells_of``."""
        if self.json is not None:
            return Cells(json_rows(self.json), [])
        if self._sheet_rows:
            return Cells(self._sheet_rows, [])
        return cells_of(self.text, names=names, wide=wide, comments=self._comments)

    def table(self, columns: re.Pattern[str], headed: bool = False, wide: bool = False) -> SideTable:
        """Return the header and the data. The arguments are those of ``read_side_table`` and ``cells_of``."""
        try:
            cells = self.cells(wide=headed or wide) if self.json is None else Cells(json_rows(self.json, columns), [])
            table = laid_out(self.name, cells, columns, headed)
        except InputError as error:
            raise InputError(error.cause, file=self.name, line=error.line) from None
        table.notes.extend(self.notes)
        return table


def _rows_of_array(array: Any) -> list[Row]:
    """A vector is one column."""
    if array.ndim not in (1, 2) or not array.size or array.dtype.kind not in "biufUS":
        raise InputError(f"the array must be a vector or a table of numbers or texts, not {array.dtype} {array.shape}")
    array = np.char.decode(array, errors="replace") if array.dtype.kind == "S" else array
    return [Row(number, list(map(str, row))) for number, row in enumerate(array.reshape(len(array), -1), 1)]


def _chosen_sheet(source: Source, wanted: str) -> list[Row]:
    sheets = sheets_of(source, fill_merged=True)
    if not sheets:
        raise InputError("the workbook is empty")
    title = min(sheets, key=lambda title: (plain(title) != plain(wanted), bool(_ABOUT.fullmatch(plain(title)))))
    if len(sheets) > 1:
        source.left_out(f"only the sheet {brief(title)} is read: the one called {wanted}, or else the first with data")
    return sheets[title]


def read_side_table(
    path: str | os.PathLike[str], options: ReadOptions, *, sheet: str, columns: re.Pattern[str], headed: bool = False
) -> SideTable:
    """Read a file as a header, if it has one, and rows with their line numbers.

    ``sheet`` names the sheet to prefer in a workbook. ``columns`` matches the names that mark a row as the header, in
    lower case and without signs. A ``headed`` table always has a header, even of unknown names. Comments, titles,
    units, totals and footnotes are left out, and the caller passes on the table's ``notes``. A file that cannot be
    read, or is over the size limit, raises an ``InputError`` that names it.
    """
    return SideFile(path, options, sheet).table(columns, headed)
