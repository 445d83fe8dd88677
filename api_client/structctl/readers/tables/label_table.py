"""Which name each numbered state gets from a list of names, or from an atlas's lookup table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from structctl.readers.numbers import is_number
from structctl.readers.record import Note
from structctl.readers.tables.headers import plain
from structctl.readers.tables.rows import UNUSABLE, Row
from structctl.readers.tables.side_layout import SideTable
from structctl_schema.errors import brief, counted

_THING = "(?:roi|region|node|state|parcel|area|label|structure|atlas|gene|bus)"
INDEXES = (
    f"(?:{_THING}|matrix)?(?:index|idx|indices)|matrix(?:row|order)",
    f"{_THING}?(?:id|no|nr|num|number|key|value|code)|{_THING}",
    "|unnamed0|x",
)
_NAMES = ("name", f"(?:{_THING}|full|long)?names?", "labels?", f"{_THING}(?:s|labels?)?", "abbr.*|acronym|symbol")
"""Headers, the surest first."""
LABEL_COLUMNS = re.compile("|".join((*INDEXES[:2], *_NAMES)))
BACKGROUND = re.compile(
    r"|(?:lh|rh|ctxlh|ctxrh)?(?:unknown|background.*|bg|none|null|unlabell?ed|unassigned|undefined|clearlabel|outside)"
    r"|.*medialwall"
)
_ATTRIBUTES = re.compile(r"value|code|gene.*|unnamed0|x|")
_HEADERS = re.compile(r"(?i)0|var1|(.*\W)?(name|label|description|title)s?")
"""What pandas, MATLAB and people put above a lone column of names."""
_HEADERS_OF_R = ("x", "V1")
"""These may as well be a position and the visual cortex."""
WHOLE = re.compile(r"[0-9]{1,15}(\.0+)?")
COLOUR = re.compile(r"#[0-9a-fA-F]{6,8}")


def whole_number(cell: str) -> int:
    """Return the value of a cell that matches ``WHOLE``."""
    return int(cell.partition(".")[0])


def counts_rows(cells: list[str]) -> bool:
    """Say whether whole numbers count from 0 or 1 without a gap, in any order."""
    numbers = sorted(map(whole_number, cells))
    return numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _is_scattered(cells: list[str]) -> bool:
    """Say whether the numbers neither rise nor count the rows."""
    numbers = list(map(whole_number, cells))
    return numbers != sorted(numbers) and not counts_rows(cells)


def _first_word(row: Row) -> str:
    return re.split(r"[\W\d_]", row.cells[0])[0]


class LabelTable:
    """A table of names. It has an index column or goes by the order of its rows; all its own faults are raised here."""

    def __init__(self, table: SideTable) -> None:
        self._table = table
        self._notes = list(table.notes)
        self._index = self._index_column()
        self._name = self._name_column()
        self._rows = table.rows
        if self._index is not None:
            self._rows = self._by_index(self._index)

    def _rank(self, at: int, patterns: Sequence[str]) -> int:
        """Return the place of the first pattern that the column's header fits, or one past the last."""
        header = self._table.header
        fits = [bool(header and re.fullmatch(pattern, plain(header[at]))) for pattern in patterns]
        return [*fits, True].index(True)

    def _index_column(self) -> int | None:
        table = self._table
        whole = [at for at in range(table.width) if all(map(WHOLE.fullmatch, table.column(at)))]
        if table.width == 1:
            return None
        counting = [at for at in whole if counts_rows(table.column(at))]
        unnamed = len(INDEXES) - 1  # such as the numbers that pandas gives the rows
        named = [at for at in whole if self._rank(at, INDEXES) < len(INDEXES) and not self._is_coordinate(at)]
        if named:
            ranks = {at: self._rank(at, INDEXES) for at in named}
            return min(named, key=lambda at: (ranks[at] == unnamed, at not in counting, ranks[at]))
        for at in range(table.width):
            if self._rank(at, INDEXES[:1]) == 0:
                line, cells = next(row for row in table.rows if not WHOLE.fullmatch(row.cells[at]))
                raise table.error(f"the index {brief(cells[at])} is not a whole number", line)
        if table.header:
            return 0 if 0 in counting else None
        return 0 if 0 in whole and not self._is_coordinate(0) else next(iter(counting), None)

    def _is_coordinate(self, at: int) -> bool:
        """Say whether a column of whole numbers is the x of x, y and z. Without a header, these are in no order."""
        table = self._table
        if table.header:
            return [plain(title) for title in table.header[at : at + 2]] == ["x", "y"]
        three = table.width > 3 and all(is_number(cell) for row in table.rows for cell in row.cells[:3])
        return three and _is_scattered(table.column(at))

    def _is_attribute(self, at: int) -> bool:
        """Say whether the index says nothing about the order of a matrix, as a gene's number in a database."""
        header = self._table.header
        return bool(header and _ATTRIBUTES.fullmatch(plain(header[at])) and _is_scattered(self._table.column(at)))

    def _repeated(self, at: int) -> str | None:
        counts = Counter(name for name in self._table.column(at) if name and not name.startswith(UNUSABLE))
        return next((name for name, count in counts.items() if count > 1), None)

    def _name_column(self) -> int:
        """Return the column of words that is called most like a name, and that tells the states apart."""
        table = self._table
        columns = [at for at in range(table.width) if at != self._index and any(table.column(at))]
        worded = [at for at in columns if not all(is_number(c) or COLOUR.fullmatch(c) for c in table.column(at))]
        whole = [at for at in columns if all(map(WHOLE.fullmatch, table.column(at)))]
        if self._index is not None and not (worded or whole):
            raise table.error("no column holds names", table.rows[0].line)
        ranked = sorted(worded or whole or columns or [0], key=lambda at: self._rank(at, _NAMES))
        repeated = self._repeated(ranked[0])
        if repeated is None:
            return ranked[0]
        chosen = next((at for at in ranked if self._repeated(at) is None), self._index)
        if chosen is None:
            line = [row.line for row in table.rows if row.cells[ranked[0]] == repeated][1]
            raise table.error(f"the name {brief(repeated)} is listed twice", line)
        self._notes.append(
            Note(
                f"names such as {brief(repeated)} repeat in column {table.title(ranked[0])} of {table.file}, "
                f"so the states go by column {table.title(chosen)}"
            )
        )
        return chosen

    def _by_index(self, at: int) -> list[Row]:
        rows: dict[int, Row] = {}
        for row in self._table.rows:
            earlier = rows.setdefault(whole_number(row.cells[at]), row)
            if earlier is not row:
                raise self._table.error(f"the index {row.cells[at]} is on line {earlier.line} too", row.line)
        return [rows[number] for number in sorted(rows)]

    def _is_background(self, row: Row) -> bool:
        words = [cell for cell in row.cells if cell and not is_number(cell)]
        return any(BACKGROUND.fullmatch(plain(word)) for word in words) or not row.cells[self._name]

    def _names(self, rows: list[Row]) -> list[str]:
        for line, cells in rows:
            if not cells[self._name] or cells[self._name].startswith(UNUSABLE):
                raise self._table.error(f"the name is {cells[self._name].lstrip(UNUSABLE) or 'missing'}", line)
        return [row.cells[self._name] for row in rows]

    def _how(self, order: str) -> list[Note]:
        table = self._table
        if table.width == 1:
            return []
        return [Note(f"the states take their names from column {table.title(self._name)} of {table.file}, {order}")]

    def of_positions(self, count: int) -> tuple[list[str], list[Note]]:
        """Return the names of a matrix's states in their order, and notes on how they were found."""
        table, rows, notes = self._table, self._rows, list(self._notes)
        in_a_line = rows[0].cells if table.width > 1 else rows[0].cells[0].split()
        if len(rows) == 1 and len(in_a_line) == count > 1:
            return in_a_line, list(table.notes)
        index = self._index
        if index is not None and self._is_attribute(index):
            index = None
            rows = table.rows
        background = [row for row in rows if self._is_background(row)]
        if len(rows) == count + 1 and rows[0] in background:
            background = rows[:1]
        if background and len(rows) - len(background) == count:
            rows = [row for row in rows if row not in background]
            notes += [Note(f"a background row is left out ({table.file}:{row.line})", None, True) for row in background]
        elif len(rows) == count + 1 and not table.header and not any(map(WHOLE.fullmatch, rows[0].cells[1:])):
            if index is None and not self._begins_like_the_others():
                return self._below_first_row(count)
        elif len(rows) == count and rows[0] in background:
            notes.append(Note(f"a row that looks like the background names a state ({table.file}:{rows[0].line})"))
        elif len(rows) == count and self._may_have_a_header():
            first = rows[0].cells[0]
            if first not in _HEADERS_OF_R:
                return self._below_first_row(count)
            notes.append(Note(f"{brief(first)} names the first state, and is not taken as a header ({table.file})"))
        if len(rows) != count:
            raise table.error(f"the table has {counted(len(rows), 'label')} for {counted(count, 'state')}")
        if index is None:
            return self._names(rows), notes + self._how("in the order of its rows")
        order = f"in the rising order of column {table.title(index)}"
        if self._rows != table.rows:
            order += ", which is not that of the rows; to keep theirs, remove that column"
        return self._names(rows), notes + self._how(order)

    def _may_have_a_header(self) -> bool:
        """Say whether a lone column starts with a usual header, and does not go on as ``0, 1`` or ``x, y`` do."""
        table = self._table
        if table.header or table.width > 1 or len(table.rows) < 2:
            return False
        first, *others = table.column(0)
        if first in _HEADERS_OF_R:
            return others[0] not in ("y", "V2")
        goes_on = any(is_number(name) or _HEADERS.fullmatch(name) or name.lower() == "var2" for name in others)
        return bool(_HEADERS.fullmatch(first)) and not goes_on

    def _begins_like_the_others(self) -> bool:
        """A first row such as ``ROI_1`` or ``Left-Thalamus`` is no header."""
        first, *others = map(_first_word, self._table.rows)
        return first != "" and first in others

    def _below_first_row(self, count: int) -> tuple[list[str], list[Note]]:
        """One row too many is a header of unknown names."""
        first, *rest = self._table.rows
        note = Note(
            f"{brief(', '.join(first.cells))} is taken as the header of the labels, which have one row more than there "
            f"are states ({self._table.file})"
        )
        table = replace(self._table, header=first.cells, rows=rest, notes=[*self._table.notes, note])
        return LabelTable(table).of_positions(count)

    def of_numbers(self, states: Sequence[object]) -> tuple[list[str], list[Note]] | None:
        """Return the names of states that an edge list calls by number, or None unless the index has each of them."""
        if self._index is None:
            return None
        rows = {str(whole_number(row.cells[self._index])): row for row in self._rows}
        if "0" in rows and self._is_background(rows["0"]):
            del rows["0"]
        if not all(str(state) in rows for state in states):
            return None
        how = self._how(f"by their numbers in column {self._table.title(self._index)}")
        return self._names([rows[str(state)] for state in states]), self._notes + how

    def by_number(self, names: Sequence[str]) -> dict[int, str]:
        """Return these names by their index, if the table has one."""
        if self._index is None:
            return {}
        taken = set(names)
        rows = (row.cells for row in self._rows)
        return {whole_number(cells[self._index]): cells[self._name] for cells in rows if cells[self._name] in taken}
