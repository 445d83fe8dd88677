"""``--labels-file``: names for the numbered states of every system."""

import os
from dataclasses import replace

from structctl.readers.lists.side_table import SideFile, SideFileError
from structctl.readers.opening.source import Source
from structctl.readers.options import ReadOptions
from structctl.readers.tables.label_table import LABEL_COLUMNS, LabelTable
from structctl.readers.tables.rows import Row
from structctl.readers.tables.side_layout import SideTable
from structctl_schema.errors import InputError
from structctl_schema.system.labels import declared
from structctl_schema.system.system import System, assemble, structure_of


def _with_whole_lines(file: SideFile, table: SideTable) -> SideTable:
    """Names such as ``Area 4`` or ``Ridge, left`` only look like two columns: neither tells the rows apart."""
    if table.header or table.width != 2 or not file.text or file.json is not None:
        return table
    lines = file.text.split("\n")
    rows = [Row(row.line, [lines[row.line - 1].strip()]) for row in table.rows]
    pairs = zip(rows, table.rows, strict=True)
    in_prose = all(whole.cells[0] in (" ".join(split.cells), ", ".join(split.cells)) for whole, split in pairs)
    if in_prose and len(set(table.column(0))) < len(rows) and not any(map(str.isdigit, table.column(0))):
        return SideTable(table.file, None, None, rows, table.notes)
    return table


def _with_whole_names(file: SideFile, table: SideTable) -> SideTable:
    """Where every name has as many words, as in ``1 Left Amygdala``, spaces only seem to make columns of them."""
    words = [at for at in range(table.width) if all(map(str.isalpha, table.column(at)))]
    if table.header or len(words) < 2 or words != list(range(words[0], words[-1] + 1)):
        return table
    names = [" ".join(row.cells[words[0] : words[-1] + 1]) for row in table.rows]
    if not all(name in file.text for name in names):  # then another sign, or a wider gap, separates them
        return table
    pairs = zip(names, table.rows, strict=True)
    rows = [Row(line, [*cells[: words[0]], name, *cells[words[-1] + 1 :]]) for name, (line, cells) in pairs]
    return replace(table, rows=rows)


class LabelsFile:
    def __init__(self, path: str | os.PathLike[str], options: ReadOptions) -> None:
        file = SideFile(path, options, "labels")
        table = _with_whole_lines(file, file.table(LABEL_COLUMNS))
        self._table = LabelTable(_with_whole_names(file, table))

    def named(self, source: Source, system: System) -> System:
        """Return the system with the file's names for its states."""
        try:
            by_position = isinstance(system.states, range) or source.names_its_numbers
            found = (
                self._table.of_positions(len(system.states)) if by_position else self._table.of_numbers(system.states)
            )
            labels = declared(found[0]) if found else None
        except InputError as error:
            raise SideFileError.of(str(error)) from None
        if found is None or labels is None:
            numbered = all(str(state).isdigit() for state in system.states)
            lacking = "the table needs an index column with the number of every node"
            source.cannot_obey("--labels-file", lacking if numbered else "the states have names of their own")
            return system
        for note in found[1]:
            source.add(note)
        source.atlas_numbers = self._table.by_number(found[0])
        return assemble(structure_of(system), labels, system.name, system.tags)
