"""``--setpoints-file``: a column of values for each setpoint, or one column that puts each state in a group."""

import math
import os
from collections import Counter
from typing import Any

from structctl.readers.graphs.json_forms import require_distinct_keys
from structctl.readers.lists.row_states import KeyColumns, is_background
from structctl.readers.lists.setpoint_columns import Columns, network_of, numbers_the_rows, setpoint_columns
from structctl.readers.lists.setpoint_table import by_state, table_of, value_in
from structctl.readers.lists.side_table import SideFile, SideFileError
from structctl.readers.lists.state_cells import likeness
from structctl.readers.lists.unknown import drop_unknown
from structctl.readers.numbers import decimal_marks
from structctl.readers.opening.source import Source
from structctl.readers.options import ReadOptions
from structctl.readers.tables.headers import plain
from structctl.readers.tables.label_table import LABEL_COLUMNS, WHOLE, whole_number
from structctl.readers.tables.rows import Row
from structctl.readers.tables.side_layout import MISSING, SideTable
from structctl_schema import limits
from structctl_schema.errors import InputError, brief, some
from structctl_schema.system.labels import Lookup
from structctl_schema.system.system import System


class SetpointsFile:
    """It is read once, and then matched to the states of each system."""

    def __init__(self, path: str | os.PathLike[str], options: ReadOptions) -> None:
        self._file = SideFile(path, options, "setpoints")
        form = self._file.json
        if isinstance(form, dict):
            _require_sound(self._file)
        self._table = None if _is_json_form(form) else table_of(self._file)

    def applied(self, source: Source, system: System) -> System:
        """Return the system with the file's setpoints in place of its own."""
        try:
            if self._table is None:
                return system.replace(setpoints=self._from_json(source))
            return system.replace(setpoints=_Reader(self._table, source, system).setpoints())
        except SideFileError:
            raise
        except InputError as error:
            error.file = error.file or self._file.name
            raise SideFileError.of(str(error)) from None

    def _from_json(self, source: Source) -> dict[str, Any]:
        """A list of states' names is a group."""
        groups = {name: _of_length_1(given) for name, given in self._file.json.items() if _are_names(given)}
        if groups:
            source.note(f"each list of states in {self._file.name} is a setpoint of length 1")
        return {**self._file.json, **groups}


def _lists_the_states(title: str, column: Any) -> bool:
    """Say whether this is a table's column of names or indexes, and so no setpoint."""
    cells = list(column.values()) if isinstance(column, dict) else column
    are_keys = all(isinstance(cell, str | int) for cell in cells) and len(set(cells)) == len(cells)
    return are_keys and bool(LABEL_COLUMNS.fullmatch(plain(title)))


def _is_json_form(form: Any) -> bool:
    """Say whether this is the value of the key ``setpoints``, and not a table by its columns."""
    if not isinstance(form, dict) or not all(isinstance(value, list | dict) for value in form.values()):
        return False
    is_even = len(form) > 1 and len(set(map(len, form.values()))) == 1
    return not (is_even and any(map(_lists_the_states, form, form.values())))


def _require_sound(file: SideFile) -> None:
    """Refuse a JSON object that is empty, or whose parser would silently keep only one of two entries."""
    if not file.json:
        raise InputError("there are no setpoints", file=file.name, line=1)
    try:
        require_distinct_keys(file.text)
    except InputError as error:
        raise InputError(error.cause, file=file.name, line=error.line) from None


def _are_names(given: Any) -> bool:
    return isinstance(given, list) and bool(given) and all(isinstance(entry, str) for entry in given)


def _of_length_1(states: list[str]) -> dict[str, float]:
    return dict.fromkeys(states, 1 / math.sqrt(len(set(states))))


def _is_a_float(name: str) -> bool:
    """pandas writes a group's number as ``2.0`` if some state has none."""
    return "." in name and bool(WHOLE.fullmatch(name))


class _Reader:
    """Reads a table's setpoints for one system."""

    def __init__(self, table: SideTable, source: Source, system: System) -> None:
        self._table = by_state(table, system.states)
        self._source = source
        self._system = system
        self._known = Lookup(system.states)
        self._keys = KeyColumns(self._table)

    def setpoints(self) -> dict[Any, dict[str, float]]:
        table = self._table
        columns = setpoint_columns(table, self._keys.taken(self._system.states))
        rows = self._rows()
        for note in table.notes:
            self._source.add(note)
        if unused := [table.title(at) for at in columns.unused]:
            self._source.left_out(f"columns of {table.file} that are no setpoints are left out: {some(unused)}")
        return self._values(rows, columns.values) if columns.values else self._groups(rows, columns)

    def _rows(self) -> list[tuple[str, Row]]:
        """Pair each row with its state. Those of unknown states are refused, or else dropped."""
        table, system = self._table, self._system
        by_position = isinstance(system.states, range) or self._source.names_its_numbers
        labels, how = self._keys.row_states(system.states, by_position, self._source.atlas_numbers)
        if how:
            self._source.note(f"the rows of {table.file} are the states {how}")
        pairs = list(zip(labels, table.rows, strict=True))
        unknown: dict[str, int | None] = {}
        for label, row in pairs:
            if label not in self._known and is_background(row):
                self._source.left_out(f"a background row is left out ({table.file}:{row.line})")
            elif label not in self._known:
                unknown[label] = row.line
        if unknown:
            total = len(set(labels))
            drop_unknown(self._source, system, self._known, unknown, total=total, part="setpoints", file=table.file)
        pairs = [(label, row) for label, row in pairs if label in self._known]
        if absent := len(system.states) - len({label for label, _ in pairs}):
            self._source.note(f"states without a row in {table.file} are 0 in every setpoint: {absent:,}")
        return pairs

    def _groups(self, rows: list[tuple[str, Row]], columns: Columns) -> dict[Any, dict[str, float]]:
        """Each group is a setpoint of equal entries and length 1. A state may be listed in several."""
        table = self._table
        assert columns.group is not None
        groups: dict[str, list[str]] = {}
        for label, row in rows:
            cell = row.cells[columns.group]
            name = network_of(cell) if columns.in_names else cell
            if name.lower() not in MISSING:
                groups.setdefault(str(whole_number(name)) if _is_a_float(name) else name, []).append(label)
        if without := len(rows) - sum(map(len, groups.values())):
            self._source.note(f"states without a group in {table.file} are 0 in every setpoint: {without:,}")
        if not groups:
            raise table.error("no state has a group", table.rows[0].line)
        spellings = Counter(map(likeness, groups))
        if alike := [brief(name) for name in groups if spellings[likeness(name)] > 1]:
            self._source.note(f"groups of {table.file} that are spelled almost alike are kept apart: {some(alike)}")
        names = sorted(groups, key=whole_number) if all(map(WHOLE.fullmatch, groups)) else list(groups)
        each = "network in the names" if columns.in_names else "group"
        self._source.note(
            f"each {each} in column {table.title(columns.group)} of {table.file} is a setpoint of length 1"
        )
        return {name: _of_length_1(groups[name]) for name in names}

    def _names(self, columns: list[int]) -> list[str]:
        table = self._table
        limits.require_within(len(columns), limits.SETPOINTS, "setpoints", table.header_line)
        if table.header is None:
            self._source.note(f"{table.file} has no header, so its setpoints are numbered from 1")
            return [str(number) for number, _ in enumerate(columns, 1)]
        names = [table.header[at] for at in columns]
        for at, name in zip(columns, names, strict=True):
            if not name:
                raise table.error(f"the setpoint in column {at + 1} has no name", table.header_line)
            if names.count(name) > 1:
                raise table.error(f"two setpoints are called {brief(name)}", table.header_line)
        return names

    def _values(self, rows: list[tuple[str, Row]], columns: list[int]) -> dict[Any, dict[str, float]]:
        table = self._table
        names = self._names(columns)
        marks = decimal_marks(row.cells[at] for _, row in rows for at in columns)
        setpoints: dict[Any, dict[str, float]] = {name: {} for name in names}
        lines: dict[str, int] = {}
        for label, row in rows:
            if lines.setdefault(label, row.line) != row.line:
                raise table.error(f"the state {brief(label)} is on line {lines[label]} too", row.line)
            for at, name in zip(columns, names, strict=True):
                setpoints[name][label] = value_in(table, row.line, row.cells[at], marks, label, name)
        if numbers_the_rows(table, columns[0]) and len(columns) > 1:
            self._source.note(f"column {table.title(columns[0])} of {table.file} counts the rows, yet is a setpoint")
        if empty := sum(not row.cells[at] for _, row in rows for at in columns):
            self._source.note(f"empty cells of {table.file} are taken as 0: {empty:,}")
        return setpoints
