"""Which state each row of a side table is about: by a column of names, by an index, or by the order of the rows."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from structctl.readers.lists.state_cells import NetworkLabels
from structctl.readers.numbers import is_number
from structctl.readers.tables.headers import plain
from structctl.readers.tables.label_table import BACKGROUND, INDEXES, LABEL_COLUMNS, WHOLE, counts_rows, whole_number
from structctl.readers.tables.rows import Row
from structctl.readers.tables.side_layout import MISSING, SideTable
from structctl_schema.errors import counted, some
from structctl_schema.system.labels import Labels, Lookup, texts_of


class RowStates(NamedTuple):
    """The label of the state that each row is about. It may be one that the system lacks."""

    labels: list[str]
    how: str | None
    """The end of a note on how they were found, unless that leaves no doubt."""


def holds_text(cells: Sequence[str]) -> bool:
    """Say whether a column is one of words. A few words among numbers are mistakes."""
    given = [cell for cell in cells if cell.lower().lstrip("+-") not in (*MISSING, "inf", "infinity")]
    return 2 * sum(map(is_number, given)) < len(given)


def is_background(row: Row) -> bool:
    """Say whether this may be an atlas's row for what lies outside all regions."""
    return any(BACKGROUND.fullmatch(plain(cell)) for cell in row.cells if plain(cell) and not is_number(cell))


def _is_index(table: SideTable, at: int) -> bool:
    cells = table.column(at)
    if not all(map(WHOLE.fullmatch, cells)):
        return False
    if table.header is None:
        return at == 0 and (counts_rows(cells) or (len(set(cells)) == len(cells) and holds_text(table.column(1))))
    name = plain(table.header[at])
    if counts_rows(cells) and (table.header[at] == "X" or LABEL_COLUMNS.fullmatch(name)):  # R calls its row names X
        return True
    return len(set(cells)) == len(cells) and bool(re.fullmatch("|".join((*INDEXES[:2], "", "unnamed0")), name))


def _holds_names(table: SideTable, at: int) -> bool:
    """Names mostly differ. Where all columns have words, the first is still taken for names before the last."""
    cells = table.column(at)
    is_called_so = bool(table.header and LABEL_COLUMNS.fullmatch(plain(table.header[at])))
    return holds_text(cells) and 2 * len(set(cells)) > len(cells) and (is_called_so or at < table.width - 1)


class KeyColumns:
    """The columns of a table that can tell its rows apart. A table of one column has none."""

    def __init__(self, table: SideTable) -> None:
        self._table = table
        columns = range(table.width if table.width > 1 else 0)
        self._indexes = [at for at in columns if _is_index(table, at)]
        self._names = [at for at in columns if _holds_names(table, at)]
        self._worded = [at for at in columns if holds_text(table.column(at))]

    def _by_name(self, states: Labels) -> int | None:
        """Return the column that names the most states, if any names one."""
        known = NetworkLabels(Lookup(states))
        columns = [] if isinstance(states, range) else [*self._worded, *self._indexes]
        counts = {at: sum(cell in known for cell in set(self._table.column(at))) for at in columns}
        best = max(counts, key=counts.__getitem__, default=None)
        return best if best is not None and counts[best] else None

    def _lists(self, states: Labels) -> bool:
        """Say whether the first column is mostly names of states, and none twice."""
        cells = self._table.column(0)
        known = NetworkLabels(Lookup(states))
        are_names = holds_text(cells) and len(set(cells)) == len(cells)
        return are_names and 2 * sum(cell in known for cell in cells) > len(cells)

    def taken(self, states: Labels) -> set[int]:
        """Return the columns that identify states. Of several with names, that is the first and any that fits."""
        by_name = self._by_name(states)
        return {*self._indexes, *(self._names[:1] if by_name is None else [by_name])}

    def row_states(self, states: Labels, by_position: bool, atlas: Mapping[int, str]) -> RowStates:
        """Match the rows to a system's states.

        ``by_position`` says that those have no names that a table must use. ``atlas`` has them by their labels' index.
        """
        table = self._table
        if (at := self._by_name(states)) is not None:
            return RowStates(list(map(NetworkLabels(Lookup(states)).spelled, table.column(at))), None)
        if table.width == 1 and self._lists(states):
            return RowStates(list(map(NetworkLabels(Lookup(states)).spelled, table.column(0))), None)
        if self._names and not by_position and not all(map(WHOLE.fullmatch, texts_of(states))):
            return RowStates(table.column(self._names[0]), None)
        if self._indexes:
            return self._by_atlas(self._indexes[0], atlas) or self._by_index(self._indexes[0], states)
        if len(table.rows) != len(states):
            raise table.error(f"the table has {counted(len(table.rows), 'row')} for {counted(len(states), 'state')}")
        texts = list(texts_of(states))
        if all(map(WHOLE.fullmatch, texts)):
            texts.sort(key=whole_number)
        return RowStates(texts, None if isinstance(states, range) else f"in this order: {some(texts, 4)}")

    def _by_atlas(self, at: int, atlas: Mapping[int, str]) -> RowStates | None:
        """The labels' own index counts if it has the number of every row but the background."""
        rows = self._table.rows
        numbers = list(map(whole_number, self._table.column(at)))
        if not atlas or not all(n in atlas or is_background(row) for n, row in zip(numbers, rows, strict=True)):
            return None
        labels = [atlas.get(number, f"number {number}") for number in numbers]
        return RowStates(labels, f"by column {self._table.title(at)}, numbered as in the labels")

    def _by_index(self, at: int, states: Labels) -> RowStates:
        """The numbers count from 0, unless one of them is the number of states."""
        numbers = list(map(whole_number, self._table.column(at)))
        texts = texts_of(states)
        if len(numbers) == len(states) < min(numbers) and isinstance(states, range):  # codes, such as FreeSurfer's
            places = dict(zip(sorted(numbers), texts, strict=True))
            how = f"in the rising order of column {self._table.title(at)}"
            return RowStates([places[number] for number in numbers], how)
        first = int(len(states) in numbers)
        labels = [texts[number - first] if 0 <= number - first < len(texts) else str(number) for number in numbers]
        if first and 0 in numbers:
            labels[numbers.index(0)] = "number 0"
        is_plain = isinstance(states, range) and 0 in numbers and not first
        return RowStates(labels, None if is_plain else f"by column {self._table.title(at)}, counted from {first}")
