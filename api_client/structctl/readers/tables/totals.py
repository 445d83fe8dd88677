"""The row and the column of sums that spreadsheets and pivot tables add."""

import math
import re
from collections.abc import Sequence

from structctl.readers.opening.source import Source
from structctl.readers.tables.rows import UNUSABLE, Row
from structctl_schema.errors import brief

_LABEL = re.compile(r"(?i)((grand )?totals?|total général|sum|summe|gesamt|gesamtergebnis|all):?")
_MOST_HEADINGS = 4


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "" if "." in cell else ".") or 0)
    except ValueError:
        return math.nan


def _sums_up(label: str, totals: Sequence[str], lines: Sequence[Sequence[str]]) -> bool:
    """A state can be called sum too, so the numbers must agree, as far as rounding allows."""
    given = [(total, line) for total, line in zip(totals, lines, strict=True) if total]
    return bool(_LABEL.fullmatch(label) and any(_number(total) for total, _ in given)) and all(
        total.startswith(UNUSABLE) or math.isclose(_number(total), sum(map(_number, line)), rel_tol=0.01, abs_tol=1e-9)
        for total, line in given
    )


def without_totals(source: Source, rows: list[Row]) -> list[Row]:
    """Sums stand last, and may leave out the rows of titles and labels at the top."""
    headings = {cell for row in rows[:_MOST_HEADINGS] for cell in row.cells[1:]}
    first, label = next((at, cell) for at, cell in enumerate(rows[-1].cells) if cell)
    if len(rows) < 3 or not any(map(_LABEL.fullmatch, {label, *headings})):
        return rows
    width, tops = max(len(row.cells) for row in rows), range(min(_MOST_HEADINGS, len(rows) - 1))
    grid = [(row.cells + [""] * width)[first:width] for row in rows]
    below = any(_sums_up(label, grid[-1][1:], list(zip(*grid[top:-1], strict=True))[1:]) for top in tops)
    for top in tops:
        heading, body = grid[top][-1], grid[top + 1 :]
        if _sums_up(heading, [cells[-1] for cells in body], [cells[1:-1] for cells in body]):
            if heading == label and not below:
                return rows
            source.left_out(f"{brief(heading)} adds up the columns before it, and is left out", rows[top].line)
            rows, headings = [Row(line, cells[: width - 1]) for line, cells in rows], set()
            break
    if below and label not in headings:  # else it is a state, with a column of its own
        source.left_out(f"{brief(label)} adds up the rows above, and is left out", rows[-1].line)
        return rows[:-1]
    return rows
