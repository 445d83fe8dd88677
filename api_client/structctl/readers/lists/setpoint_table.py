"""A table of setpoints in its one shape, with a row for each state, however the file has laid it out."""

import re
from dataclasses import replace

from structctl.readers.lists.row_states import holds_text, is_background
from structctl.readers.lists.setpoint_columns import GROUPS, numbers_the_rows
from structctl.readers.lists.side_table import SideFile
from structctl.readers.numbers import decimal_marks, is_number, value_of
from structctl.readers.record import Note
from structctl.readers.tables.headers import plain
from structctl.readers.tables.label_table import LABEL_COLUMNS, WHOLE, counts_rows
from structctl.readers.tables.rows import Row, filled, require_saved_values
from structctl.readers.tables.side_layout import MISSING, SideTable
from structctl_schema.errors import InputError, brief
from structctl_schema.system.labels import Labels, Lookup
from structctl_schema.system.setpoints import checked_value

_COLUMNS = re.compile("|".join((LABEL_COLUMNS.pattern, *GROUPS[:2])))
_TRUTHS = {"false": "0", "true": "1"}
_SAVED_BY_NUMPY = re.compile(r"\d\.\d{7,}e\+0[0-2]")
_NUMBERED_COLUMN = re.compile(r"[VX]?\d{1,9}")
"""As pandas and R call columns that have no names."""


def value_in(table: SideTable, line: int, cell: str, marks: str, state: str, name: str) -> float:
    """Return a state's value in the setpoint of this name, or refuse its cell. An empty one is 0."""
    number = value_of(cell or "0", marks)
    try:
        return float(checked_value(cell if number is None else number, state, name))
    except InputError as error:
        raise table.error(error.cause, line) from None


def _noted(table: SideTable, guess: str) -> SideTable:
    return replace(table, notes=[*table.notes, Note(guess)])


def _headed_by(table: SideTable, header: Row) -> SideTable:
    guess = f"{brief(', '.join(header.cells))} is taken as the header of the setpoints ({table.file}:{header.line})"
    rows = [row for row in table.rows if row is not header]
    return _noted(replace(table, header=header.cells, header_line=header.line, rows=rows), guess)


def _plain_numbers(cells: list[str]) -> list[str]:
    """Spell a column of truth values as 0 and 1, and one of NumPy's numbers for groups as whole numbers."""
    if all(cell.lower() in _TRUTHS or not cell for cell in cells[1:]):  # the first may be a header
        return [_TRUTHS.get(cell.lower(), cell) for cell in cells]
    if all(_SAVED_BY_NUMPY.fullmatch(cell) and float(cell).is_integer() for cell in cells):
        numbers = [int(float(cell)) for cell in cells]
        return list(map(str, numbers)) if max(numbers) > 1 else cells
    return cells


def _with_plain_numbers(table: SideTable) -> SideTable:
    columns = [_plain_numbers(table.column(at)) for at in range(table.width)]
    return replace(table, rows=[Row(row.line, cells) for row, *cells in zip(table.rows, *columns, strict=True)])


def _long_columns(table: SideTable) -> tuple[int, int, int] | None:
    """Return the columns of the state, the setpoint and the value, if each row gives one value."""
    named = [at for at, title in enumerate(table.header or ()) if title]
    titles = {at: plain(table.header[at]) for at in named if table.header}
    names = [at for at in named if re.fullmatch("setpoint|variable|pattern|condition|name", titles[at])]
    values = [at for at in named if re.fullmatch("values?|weight|activity|activation", titles[at])]
    if len(named) != 3 or not names or len(values) != 1:
        return None
    name = min(names, key=lambda at: titles[at] == "name")
    [state] = set(named) - {name, values[0]}
    both_repeat = all(len(set(table.column(at))) < len(table.rows) for at in (state, name))
    return (state, name, values[0]) if both_repeat or titles[name] == "setpoint" else None


def _widened(table: SideTable, state_at: int, name_at: int, value_at: int) -> SideTable:
    """Turn a row for each value into a row for each state."""
    marks = decimal_marks(table.column(value_at))
    rows: dict[str, dict[str, Row]] = {}
    for row in table.rows:
        state = row.cells[state_at]
        name = row.cells[name_at]
        value_in(table, row.line, row.cells[value_at], marks, state, name)
        earlier = rows.setdefault(state, {}).setdefault(name, row)
        if earlier is not row:
            cause = f"the state {brief(state)} has a value in {brief(name)} on line {earlier.line} too"
            raise table.error(cause, row.line)
    names = list(dict.fromkeys(table.column(name_at)))
    wide = [
        Row(min(own.values()).line, [state, *(own[name].cells[value_at] if name in own else "0" for name in names)])
        for state, own in rows.items()
    ]
    guess = f"each row of {table.file} gives one value of the setpoint in column {table.title(name_at)}"
    return _noted(replace(table, header=["state", *names], rows=wide), guess)


def table_of(file: SideFile) -> SideTable:
    """Read what is the same for every system."""
    table = file.table(_COLUMNS)
    lines = table.column(0)
    # A column of groups repeats itself. So lines that all differ, and hold spaces, are several columns.
    if table.width == 1 and len(set(lines)) == len(lines) and all(" " in line for line in lines):
        table = file.table(_COLUMNS, wide=True)
    if table.header is None and table.width > 1 and all(map(is_number, table.rows[0].cells)):
        for comment in file.cells().comments[-1:]:  # where numpy.savetxt puts a header
            if filled(comment.cells) == len(comment.cells) == table.width and not any(map(is_number, comment.cells)):
                table = _headed_by(table, comment)
    require_saved_values(table.rows, table.file)
    table = _with_plain_numbers(table)
    columns = _long_columns(table)
    return table if columns is None else _widened(table, *columns)


def _are_counting(cells: list[str]) -> bool:
    return bool(cells) and all(map(WHOLE.fullmatch, cells)) and counts_rows(cells)


def _with_header(table: SideTable, states: Labels) -> SideTable:
    """Take a first row that is no state's for the header, where its names alone did not show that."""
    if table.header or len(table.rows) < 2:
        return table
    first, *rest = table.rows
    is_one_too_many = len(rest) == len(states) and not is_background(first)
    is_unique = all(cell not in table.column(at)[1:] for at, cell in enumerate(first.cells) if holds_text([cell]))
    are_names = all(holds_text([cell]) for cell in first.cells) or _are_counting(first.cells)
    leads = bool(LABEL_COLUMNS.fullmatch(plain(first.cells[0]))) and first.cells[0] not in Lookup(states)
    return _headed_by(table, first) if leads or (is_one_too_many and is_unique and are_names) else table


def _has_a_column_for_each_state(table: SideTable, states: Labels, first: int) -> bool:
    """Say whether the columns from ``first`` on are the states: by their names, or else by their number."""
    known = Lookup(states)
    titles = (table.header or [])[first:]
    if any(cell in known for cell in table.column(0) if holds_text([cell])):
        return False
    if 2 * sum(title in known for title in titles if holds_text([title])) > len(states):
        return True
    fits_the_rows = len(table.rows) == len(states) or (first < table.width and numbers_the_rows(table, first))
    are_numbers = not any(holds_text(table.column(at)) for at in range(first, table.width))
    are_unnamed = all(map(_NUMBERED_COLUMN.fullmatch, titles))
    return table.width - first == len(states) and are_numbers and are_unnamed and not fits_the_rows


def _turned(table: SideTable, first: int) -> SideTable:
    """Turn a row for each setpoint into a column for each."""
    if not table.header and len(table.rows) > 1 and _are_counting(table.rows[0].cells[first:]):
        table = _headed_by(table, table.rows[0])
    titles = (table.header or [])[first:]
    if all(map(_NUMBERED_COLUMN.fullmatch, titles)):
        titles = [title.lstrip("VX") for title in titles]
    states = titles or list(map(str, range(table.width - first)))
    names = table.column(0) if first else [str(number) for number, _ in enumerate(table.rows, 1)]
    marks = decimal_marks(cell for row in table.rows for cell in row.cells[first:])
    for name, row in zip(names, table.rows, strict=True):
        for state, cell in zip(states, row.cells[first:], strict=True):
            value_in(table, row.line, cell, marks, state, name)
    keys = [["state", *states]] if titles else []
    lines = [*keys, *([name, *row.cells[first:]] for name, row in zip(names, table.rows, strict=True))]
    header, *rows = map(list, zip(*lines, strict=True))
    line = table.header_line or table.rows[0].line
    turned = replace(table, header=header, header_line=line, rows=[Row(line, cells) for cells in rows])
    return _noted(turned, f"{table.file} has a column for each state, so each of its rows is a setpoint")


def by_state(table: SideTable, states: Labels) -> SideTable:
    """Return the table with a row for each of a system's states."""
    table = _with_header(table, states)
    leads = table.column(0)
    has_names = holds_text(leads) or bool(table.header and table.header[0].lower() in (*MISSING, "setpoint"))
    first = 1 if has_names else 0
    return _turned(table, first) if _has_a_column_for_each_state(table, states, first) else table
