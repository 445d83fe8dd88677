"""A matrix in a table, with or without labels."""

import re

import numpy as np

from structctl.readers.numbers import decimal_marks, is_number, nonzero
from structctl.readers.opening.source import Source
from structctl.readers.tables.headers import is_numbering
from structctl.readers.tables.rows import MARKS, UNUSABLE, Row, filled, is_entry, usual_width
from structctl.readers.weights import unusable, usable_value
from structctl_schema.errors import InputError, brief
from structctl_schema.system.matrices import Pattern


def _aligned(rows: list[Row]) -> list[Row]:
    """A labelled matrix with its labels first and as the rows spell them, and without columns of remarks."""
    (line, top), body = rows[0], rows[1:]
    where = {label.casefold(): at for at, label in enumerate(top) if label}
    for column in range(len(top)) if len(body) > 2 and all(len(row.cells) >= len(top) for row in body) else ():
        labels = [row.cells[column] for row in body]
        kept = [where.get(label.casefold(), column) for label in labels]
        if is_number(top[column]) and all(
            map(is_entry, labels)
        ):  # numbers are labels only below an empty or worded corner
            continue
        if column in kept or len(set(kept)) < len(kept) or any(filled(row.cells) > len(top) for row in body):
            continue
        others = set(range(len(top))) - {column, *kept}
        if not any(all(is_entry(row.cells[at]) for row in body) and top[at] for at in others):
            cells = ([row.cells[at] for at in (column, *kept)] for row in body)
            return [Row(line, ["", *labels]), *map(Row, (row.line for row in body), cells)]
    return rows


def _as_r_names_it(label: str) -> str:
    """R's ``make.names``, which ``read.csv`` and ``data.frame`` apply to columns and not to rows."""
    return re.sub(r"[^\w.]", ".", label if re.match(r"[^\W\d_]|\.(?!\d)", label) else f"X{label}")


def _with_own_labels(rows: list[Row]) -> list[Row]:
    """Columns that R or pandas has numbered or respelled take the labels of the rows."""
    (line, top), labels = rows[0], [row.cells[0] for row in rows[1:]]
    above = top[: filled(top)][-len(labels) :]
    fitting = len(labels) > 1 and len(above) == len(labels) >= filled(top) - 1 and set(above) != set(labels)
    if fitting and all(len(row.cells) > len(labels) and all(map(is_entry, row.cells[1:])) for row in rows[1:]):
        respelled = {_as_r_names_it(label): label for label in labels}
        if respelled.keys() == set(above) and len(respelled) == len(labels):
            return [Row(line, ["", *map(respelled.__getitem__, above)]), *rows[1:]]
        if is_numbering(above) and (not top[0] or not all(map(is_entry, above))):
            return [Row(line, ["", *labels]), *rows[1:]]
    return rows


def _has_units(rows: list[Row]) -> bool:
    """A second row without a label or a number, and a row for each column after it."""
    if (
        len(rows) < 4
        or filled(rows[0].cells) - (not rows[0].cells[0] or len(rows[0].cells) > len(rows) - 2) != len(rows) - 2
    ):
        return False
    first, *rest = rows[1].cells
    labelled = len(rows[2].cells) > len(rows) - 2
    unnamed = not labelled or re.fullmatch(r"(?i)\W*(units?|einheit)?\W*", first)
    return bool(unnamed) and not any(is_number(cell) and cell != "1" for cell in rest) and not all(map(is_number, rest))


def with_corner_settled(source: Source, rows: list[Row]) -> list[Row]:
    """Where the first row and column hold the same numbers, they are labels or a symmetric matrix's entries."""
    (line, (corner, *top)), header = rows[0], source.options.header
    top = top[: filled(top)]
    if len(top) < 2 or sorted(top) != sorted(row.cells[0] for row in rows[1:]) or not all(map(is_number, top)):
        return rows
    if header is None and re.fullmatch(r"(?i)[-+]?(nan|inf(inity)?|n/?a)", corner):
        raise InputError(
            f"the entry {brief(corner)} is not a finite number; if labels follow it, use --header", line=line
        )
    if header is None and not is_number(corner):
        header = all(map(str.isdecimal, top)) and len(set(top)) == len(top)
        counted = header and [int(label[:30]) - at for at, label in enumerate(top)] in ([0] * len(top), [1] * len(top))
        if header and not counted:
            if not any("".join(row.cells[at : at + 1]) for at, row in enumerate(rows)):
                cause = (
                    "the first row and column are labels, or entries beside an empty diagonal: "
                    "use --header or --no-header"
                )
                raise InputError(cause, line=line)
            source.note("the numbers in the first row and column are taken as labels; else use --no-header", line)
    if header is None or (not header and corner):
        return rows
    return [Row(line, ["" if header else "0", *rows[0].cells[1:]]), *rows[1:]]


def matrix_rows(rows: list[Row]) -> list[Row]:
    return _aligned(_with_own_labels(rows[:1] + rows[2:] if _has_units(rows) else rows))


def labels_of(rows: list[Row]) -> tuple[list[str] | None, list[str] | None]:
    """The labels above the columns and those before the rows."""
    top, first = rows[0].cells[: filled(rows[0].cells)], [row.cells[0] for row in rows[1:]]
    for above in (top[1:], top):
        mirrored = len(set(above)) == len(first) > 0 and set(above) == set(first)
        if (
            mirrored
            and (above is top or not is_number(top[0]))
            and not (above is top and usual_width(rows[1:]) == len(top))
        ):
            return above, first
    headed = not all(map(is_entry, top[1:]))
    counting = [str(at) for at in range(len(top))]
    headed |= len(rows) == len(top) + 1 > 3 and top == counting  # pandas without its index
    named = len(rows) > headed and not any(is_entry(row.cells[0]) for row in rows[headed:])
    if not headed:
        return None, [row.cells[0] for row in rows] if named else None
    corner = named and (not top[0] or len(top) == max(len(row.cells) for row in rows[1:]))
    return top[corner:], first if named else None


def entries_of(source: Source, body: list[Row], width: int, weighed: bool, ragged: bool) -> Pattern:
    """Read the cells of a matrix without its labels. ``--min-weight`` applies only if it is ``weighed``."""
    source.weights.marks = marks = decimal_marks(cell for row in body for cell in row.cells)
    found, values, flaw = [], [], None
    for at, (line, cells) in enumerate(body):
        if filled(cells) > width or (len(cells) < width and not ragged):
            raise InputError(f"the row has {len(cells)} entries where the matrix has {width} columns", line=line)
        for column, cell in enumerate(cells):
            present = MARKS[cell] if cell in MARKS else nonzero(cell)
            if present is None:
                raise InputError(f"the entry {brief(cell.lstrip(UNUSABLE))} is not a finite number", line=line)
            if present and not (
                weighed
                and source.options.min_weight is not None
                and not source.weights.weigh(cell if is_number(cell) else None, line)
            ):
                found.append((at, column))
                values.append(value := 1.0 if cell in MARKS else usable_value(cell, marks))
                flaw = flaw or (None if value else unusable(cell, line))
    places = np.array(found, np.int32).reshape(-1, 2)
    return Pattern((len(body), width), places[:, 0], places[:, 1], np.array(values, float), flaw)


def matrix_of(source: Source, rows: list[Row], weighed: bool = True) -> tuple[Pattern, list[str] | None]:
    """The pattern, and the labels of its longer side. Labelled columns are put in the rows' order."""
    given, rows = rows, matrix_rows(rows)
    kept = {row.line for row in rows}
    for line, cells in (row for row in given if row.line not in kept):
        source.left_out(f"a row of units is left out: {brief(' '.join(filter(None, cells)))}", line)
    if len(rows[-1].cells) < len(given[-1].cells) and filled(given[-1].cells) > len(rows[-1].cells):
        source.left_out("columns that are labelled like no row are left out", rows[0].line)
    source.record.format = "xlsx" if source.record.format == "xlsx" else "matrix"
    above, before = labels_of(rows)
    body = [Row(line, cells[bool(before) :]) for line, cells in rows[bool(above) :]]
    width = len(above) if above else max(filled(row.cells) for row in body)
    if not above and all(len(row.cells) == len(body) for row in body):
        width = len(body)  # its last column may be empty
    found = entries_of(source, body, width, weighed, ragged=bool(above))
    if above and before and len(above) == len(before):
        if set(above) != set(before):
            cause = f"the column {brief(min(set(above) ^ set(before)))} and the rows do not have the same labels"
            raise InputError(cause, line=rows[0].line)
        position = {label: at for at, label in enumerate(before)}
        found = found._replace(columns=np.array([position[label] for label in above])[found.columns])
    labels = before or above if len(body) == width else before if len(body) > width else above
    return found, labels
