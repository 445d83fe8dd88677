"""What the rows of a side table are: titles, a header, data and footnotes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from structctl.readers.numbers import is_number
from structctl.readers.record import Note
from structctl.readers.tables.headers import plain
from structctl.readers.tables.preamble import is_footnote
from structctl.readers.tables.rows import Row, filled, with_plain_date
from structctl.readers.tables.side_cells import Cells
from structctl_schema.errors import InputError, brief, some

MISSING = ("", "n/a", "na", "nan")
"""How a cell without a value is spelled, in lower case."""
_MOST_REMARKS = 12
"""Rows above or below a table. Looking further would take data for remarks."""
_SAMPLE_ROWS = 200
"""Enough to tell what a column holds."""
_UNIT = re.compile(r"(?i)|-|units?|\(.*\)|\[.*\]")
TOTAL = re.compile(r"(?i)(grand )?(total|sum)s?:?")


@dataclass(frozen=True)
class SideTable:
    """A table that comes beside the networks. Its header, if it has one, and all its rows have the same width."""

    file: str
    header: list[str] | None
    header_line: int | None
    rows: list[Row]
    notes: list[Note]
    """What was guessed or left out. Each names the file, so it can go into the record of any network."""

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def column(self, at: int) -> list[str]:
        return [row.cells[at] for row in self.rows]

    def title(self, at: int) -> str:
        """Return a column's name for a message, or its number if it has none."""
        return brief(self.header[at]) if self.header and self.header[at] else str(at + 1)

    def find(self, *patterns: str) -> int | None:
        """Return the column that ``named_column`` chooses."""
        try:
            return named_column(self.header or [], patterns)
        except InputError as error:
            raise self.error(error.cause, self.header_line) from None

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(cause, file=self.file, line=line)


def named_column(header: Sequence[str], patterns: Sequence[str]) -> int | None:
    """Return the column whose ``plain`` name fits the earliest pattern. Two that fit it equally are refused."""
    for pattern in patterns:
        found = [at for at, name in enumerate(header) if re.fullmatch(pattern, plain(name))]
        if len(found) > 1:
            rivals = some([brief(header[at]) for at in found])
            raise InputError(f"the columns {rivals} could mean the same: keep or rename one")
        if found:
            return found[0]
    return None


def _count(row: Row) -> int:
    return sum(map(bool, row.cells))


def _has_known_name(row: Row, names: re.Pattern[str]) -> bool:
    return not any(map(is_number, row.cells)) and any(names.fullmatch(plain(cell)) for cell in row.cells if cell)


def _is_above_numbers(row: Row, below: list[Row]) -> bool:
    """Say whether the row has no number, and a word above a column of them."""
    for at, name in enumerate([] if any(map(is_number, row.cells)) else row.cells):
        cells = [cell for other in below for cell in other.cells[at : at + 1] if cell.lower() not in MISSING]
        if name.lower() not in MISSING and cells and all(map(is_number, cells)):
            return True
    return False


def _first_row(rows: list[Row], names: re.Pattern[str]) -> int:
    """Return where the table begins. A title is narrower than the data, or stands above an unmistakable header."""
    lower = rows[len(rows) // 2 :]
    usual = sorted(filled(row.cells) for row in lower)[len(lower) // 2]
    top = rows[:_MOST_REMARKS]
    fewest_cells = min(usual, 2)
    wide = [at for at, row in enumerate(top) if filled(row.cells) >= usual - 1 and _count(row) >= fewest_cells]
    corner = [at for at, row in enumerate(top) if not row.cells[0] and filled(row.cells) == usual]
    first = min(wide + corner, default=0)
    for at in (at for at in wide if at < len(rows) - 1):
        row, below = rows[at], rows[at + 1 :]
        set_off = at > 0 and row.line > rows[at - 1].line + 1 and below[0].line == row.line + 1
        wider = all(filled(above.cells) < filled(row.cells) for above in rows[:at])
        known = _has_known_name(row, names)
        above_numbers = _is_above_numbers(row, below)
        if (known and (wider or set_off or above_numbers)) or (set_off and above_numbers):
            return at
    return first


def _end_of_data(rows: list[Row]) -> int:
    """Return where the footnotes and totals begin. In one column, only an empty line sets them off from names."""
    end = len(rows)
    while end > max(len(rows) - _MOST_REMARKS, 2):
        last, above = rows[end - 1], rows[: end - 1]
        if _count(above[len(above) // 2]) > 1:
            remark = TOTAL.fullmatch(last.cells[0]) or (_count(last) == 1 and is_footnote(last, above))
        else:
            remark = last.line > above[-1].line + 1 == above[0].line + len(above) and is_footnote(last, above)
        if not remark:
            break
        end -= 1
    return end


def _without_margin(rows: list[Row]) -> list[Row]:
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(line, cells[margin:]) for line, cells in rows] if margin else rows


def _header(rows: list[Row], comments: list[Row], names: re.Pattern[str], headed: bool) -> Row | None:
    """Return the first row if it is a header, or else a comment that is one."""
    first, below = rows[0], rows[1:_SAMPLE_ROWS]
    from_pandas = not first.cells[0] and all(row.cells[0] for row in below)
    known = _has_known_name(first, names)
    leads = known and names.fullmatch(plain(first.cells[0]))  # further right, a word such as `patient` may be a value
    if leads or (below and (from_pandas or _is_above_numbers(first, below))):
        return first
    for comment in reversed(comments[-2:]):  # QIIME puts a line of types below its header
        if filled(comment.cells) == len(first.cells) > 1 and _has_known_name(comment, names):
            return comment
    return first if headed or known else None


def _is_units(row: Row) -> bool:
    """A row such as ``-, (years), [kg]``, or one that leaves the first column empty and has no number."""
    return all(map(_UNIT.fullmatch, row.cells)) or (
        bool(_UNIT.fullmatch(row.cells[0])) and not any(map(is_number, row.cells))
    )


def laid_out(file: str, cells: Cells, names: re.Pattern[str], headed: bool = False) -> SideTable:
    """Tell a table's header and data from what surrounds them.

    ``names`` matches the ``plain`` names that its header may have. A table that is ``headed`` must have a header.
    """
    if not cells.rows:
        raise InputError("the table has no rows", file=file, line=1)
    first = _first_row(cells.rows[:_SAMPLE_ROWS], names)
    end = first + _end_of_data(cells.rows[first:])
    left_out = {"a title": cells.rows[:first], "a footnote or a total": cells.rows[end:]}
    rows = _without_margin(cells.rows[first:end])
    header = _header(rows, cells.comments, names, headed)
    width = max(filled(row.cells) for row in rows)
    titles = None
    guesses = [Note(f"{doubt} ({file})", None, True)] if (doubt := cells.doubt()) else []
    if header:
        rows = [row for row in rows if row.cells != header.cells]  # joined files repeat it
        if not rows:
            raise InputError("there is no row below the header", file=file, line=header.line)
        if len(rows) > 1 and _is_units(rows[0]) and all(row.cells[0] for row in rows[1:]):
            left_out["a row of units"] = [rows.pop(0)]
        if _has_row_names(header, rows, cells.delimiter, names):
            guesses.append(
                Note(f"the header is one cell short, so the first column is taken to name the rows ({file})")
            )
            header = Row(header.line, ["", *header.cells])
        titles = _titles(file, header, rows)
        width = len(titles)
    notes = [
        Note(
            f"taken as {what}, and left out: {brief(' '.join(filter(None, row.cells)))} ({file}:{row.line})", None, True
        )
        for what, remarks in left_out.items()
        for row in remarks
    ]
    rows = [Row(line, (texts + [""] * width)[:width]) for line, texts in rows]
    return SideTable(file, titles, header.line if header else None, rows, notes + guesses)


def _has_row_names(header: Row, rows: list[Row], delimiter: str | None, names: re.Pattern[str]) -> bool:
    """R writes no title above the names of its rows. Between commas, a further cell may well be a decimal."""
    if delimiter in (None, ",") or names.fullmatch(plain(header.cells[0])):
        return False
    row_names = {row.cells[0] for row in rows if not is_number(row.cells[0])}
    return len(row_names) == len(rows) and all(filled(row.cells) == len(header.cells) + 1 for row in rows)


def _titles(file: str, header: Row, rows: list[Row]) -> list[str]:
    """Return a name for each column. R writes none above the numbers of its rows."""
    titles = list(map(with_plain_date, header.cells[: filled(header.cells)]))
    longer = [row for row in rows if filled(row.cells) > len(titles)]
    if len(longer) == len(rows) and all(row.cells[0] == str(at) for at, row in enumerate(rows, 1)):
        titles = ["", *titles]
    for row in longer:
        if filled(row.cells) > len(titles):
            cause = "the row has more cells than the header: put a cell that holds the separator in quotes"
            raise InputError(cause, file=file, line=row.line)
    return titles
