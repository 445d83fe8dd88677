"""An answer's table as text: its cells, and the lines that ``show`` prints."""

import io
from collections.abc import Iterator

from structctl.presentation.presenter import Cell, Table
from structctl.text.tables import write_table
from structctl_schema.errors import counted


def cell_text(cell: Cell) -> str:
    """Write a cell as both ``show`` and the report give it."""
    if cell is None:
        return ""
    return f"{cell:.4g}" if isinstance(cell, float) else str(cell)


def numeric_columns(table: Table) -> list[bool]:
    """Say for each column whether it holds figures, which are set flush right and sorted by size."""
    return [any(not isinstance(row[at], str | None) for row in table.rows) for at in range(len(table.columns))]


def table_lines(table: Table, most: int | None) -> Iterator[str]:
    """Yield the title, the ``most`` first rows under their headings, and how many rows are left out."""
    shown = table.rows[:most]
    out = io.StringIO()
    write_table(table.columns, [list(map(cell_text, row)) for row in shown], out, numeric_columns(table))
    yield f"{table.title}:"
    yield from (f"  {line}" for line in out.getvalue().removesuffix("\n").split("\n"))
    if left_out := len(table.rows) - len(shown):
        yield f"  … and {counted(left_out, 'more row')}, which `show --all` and the report give."
