"""The files that a cohort shares: the names of its states, and a table with a row of tags for each system."""

import math
import os
import re
from pathlib import PurePath
from typing import Any

from structctl.readers.numbers import decimal_marks, value_of
from structctl.readers.opening.files import UNREADABLE, unreadable
from structctl.readers.opening.source import Source
from structctl.readers.options import File, ReadOptions
from structctl.readers.tables.node_tables import listed_labels
from structctl.readers.tables.rows import SPACES, UNUSABLE, Row, filled, guess_delimiter, split_rows
from structctl.readers.tables.workbook import sheets_of
from structctl_schema.errors import InputError, brief
from structctl_schema.system.labels import declared
from structctl_schema.system.system import System, assemble, structure_of

_MISSING = ("", "n/a", "na", "nan")


def _table(path: File, options: ReadOptions) -> list[Row]:
    """Read a table or a workbook's first sheet. Spaces only separate columns where each line starts with a number."""
    name = os.fspath(path or "")
    try:
        with open(name, "rb") as file:
            source = Source(name, name, file, ReadOptions(encoding=options.encoding))
            if source.head(4) == b"PK\3\4":
                return next(iter(sheets_of(source).values()), [])
            lines = [(number, line) for number, line in enumerate(source.text().split("\n"), 1) if line.strip()]
        delimiter = guess_delimiter([line for _, line in lines[:200]])
        if delimiter == SPACES and not all(re.match(r"\s*\d+\s", line) for _, line in lines[1:]):
            delimiter = "\t"
        return list(split_rows(lines, delimiter))
    except InputError as error:
        raise InputError(error.cause, file=name, line=error.line) from None
    except UNREADABLE as error:
        raise unreadable(error, name) from None


def _values(cells: list[str]) -> list[Any]:
    """Return numbers if the whole column has them. An id such as 007 stays text."""
    given, marks = [cell for cell in cells if cell.lower() not in _MISSING], decimal_marks(cells)
    numbers = {cell: None if re.match(r"0\d", cell) else value_of(cell, marks) for cell in given}
    if any(number is None or not math.isfinite(number) or abs(number) > 2**53 for number in numbers.values()):
        return [cell.lstrip(UNUSABLE) if cell in numbers else None for cell in cells]
    whole = all((number or 0) % 1 == 0 for number in numbers.values())
    return [None if (number := numbers.get(cell)) is None else int(number) if whole else number for cell in cells]


class TagTable:
    def __init__(self, path: File, options: ReadOptions) -> None:
        self._file, rows = os.fspath(path or ""), _table(path, options)
        if len(rows) < 2:
            raise InputError("the table of tags needs a header, and a row for each system", file=self._file, line=1)
        names, body = rows[0].cells[: filled(rows[0].cells)], rows[1:]
        if len(set(names)) < len(names):
            raise InputError("two columns have the same name", file=self._file, line=rows[0].line)
        for line, cells in body:
            if filled(cells) > len(names):
                raise InputError("the row has more cells than the header", file=self._file, line=line)
        texts = [[(row.cells + [""] * len(names))[at] for row in body] for at in range(len(names))]
        columns = {name: _values(cells) for name, cells in zip(names, texts, strict=True) if name}
        self._tags = [{name: values[at] for name, values in columns.items()} for at in range(len(body))]
        self._keys = [{cell: at for at, cell in enumerate(cells)} for cells in texts if len(set(cells)) == len(cells)]

    def of(self, source: Source, system: System) -> dict[str, Any]:
        """Find a system's row by its name or file, in a column without repeats, or else by its place in a stack."""
        path = PurePath(source.name)
        keys = [system.name, source.name, path.name, *path.parent.parts[::-1], system.name.partition("_")[0]]
        for key in [system.name] if source.stacked else keys:
            for column in self._keys:
                if key in column:
                    return self._tags[column[key]]
        if source.stacked == len(self._tags):
            source.note(f"the subjects take the rows of {self._file} in their order")
            return self._tags[int(system.name.rpartition(":")[2]) - 1]
        if source.stacked:
            raise InputError(f"{self._file} has {len(self._tags):,} rows of tags for {source.stacked:,} subjects")
        raise InputError(f"no row of {self._file} names {brief(system.name)} or its file")


class Cohort:
    """Applies ``--labels-file`` and ``--tags-file``."""

    def __init__(self, options: ReadOptions) -> None:
        self._labels = None if options.labels_file is None else _table(options.labels_file, options)
        self._tags = None if options.tags_file is None else TagTable(options.tags_file, options)

    def described(self, source: Source, system: System) -> System:
        if self._labels is not None:
            if isinstance(system.states, range) or source.names_its_numbers:
                try:
                    labels = declared(listed_labels(source, self._labels, len(system.states)))
                except InputError as error:
                    raise InputError(f"{os.fspath(source.options.labels_file or '')}: {error.cause}") from None
                system = assemble(structure_of(system), labels, system.name, system.tags)
            else:
                source.cannot_obey("--labels-file", "the states have names of their own")
        return system.replace(tags={**system.tags, **self._tags.of(source, system)}) if self._tags else system
