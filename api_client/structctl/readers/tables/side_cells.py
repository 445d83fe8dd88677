"""The lines of a side table as cells. One separator is chosen for the whole table, and never line by line.

Unlike a network's table, a side table may be one column of names that hold spaces and commas.
"""

import re
from collections import Counter
from collections.abc import Container, Sequence
from itertools import takewhile
from typing import NamedTuple

from structctl.readers.numbers import is_number
from structctl.readers.tables.rows import SPACES, Row, guess_delimiter, is_comment, split_rows
from structctl_schema.errors import some

Lines = list[tuple[int, str]]
"""Each with its number."""

_SAMPLE_LINES = 200
"""Enough to outvote any titles."""
_MOST_LINES = 0.8
"""A comma before a space separates columns if this share of the lines has it. The rest may be titles and footnotes."""
_EXCEL_HINT = re.compile(r'\s*"?sep=([^"])"?[;,\t]*')
_QUOTED = re.compile(r'"[^"]*"')
_QUOTED_CELL = re.compile(r'(?m)(?<![^\n\t;,|])"(?:[^"]|"")*+"(?=[\t;,|]|$)')
_DECIMAL_COMMA = re.compile(r"(?:^|(?<=[;\t]))\s*[-+]?[\d.]+,\d+\s*(?=[;\t])|(?<=[;\t])\s*[-+]?[\d.]+,\d+\s*$")
_BARE_COMMA = re.compile(r",(?! )")
_KEY_AND_COLOUR = re.compile(r"\s*\d+(\s+\d+){4}\s*")
_NUMBERED_NAME = re.compile(r"(\d+)(?:\s*[:=]|[.)] )\s*([^\W\d_][^\t;,|]*)")
_IN_APOSTROPHES = re.compile(r"'([^']*)'")
_PRINTED_LIST = re.compile(r"\s*+[\[{]?\s*+('[^'\n]+'[\s,;]*+)+([\]}];?\s*)?")
_RULER = re.compile(r"[\s|+:]*[-=]{3}[-=\s|+:]*")


class Cells(NamedTuple):
    """The rows of a table, and the comments above its first row, of which one may be a header."""

    rows: list[Row]
    comments: list[Row]
    delimiter: str | None = None
    commented_out: Sequence[int] = ()
    """The lines further down that are taken as comments, though they have the cells of a row."""

    def doubt(self) -> str | None:
        """Word the guess that those lines are no data."""
        if not self.commented_out:
            return None
        return f"rows that start like a comment are left out: line {some(self.commented_out)}; else use --no-comments"


def _delimiter(lines: list[str], names: Container[str]) -> str:
    """Return the sign that uncovers known names, or else that gives the most lines one width."""
    guess = guess_delimiter(lines)
    bare = [_DECIMAL_COMMA.sub("0", _QUOTED.sub("x", line)) for line in lines]

    def merit(sign: str) -> tuple[int, int, bool]:
        split = [line.split(sign) for line in bare if sign in line]
        uncovering = sum(any(cell.strip() in names for cell in cells) for cells in split)
        return uncovering, max(Counter(map(len, split)).values(), default=0), sign == guess

    best = max("\t;,|", key=merit)
    uncovering, regular, _ = merit(best)
    if uncovering:
        return best
    if guess == SPACES or not regular:
        return SPACES
    in_prose = best == "," and not any(map(_BARE_COMMA.search, bare))
    return SPACES if in_prose and regular < _MOST_LINES * len(bare[1:]) else best


def _leading_numbers(words: list[str]) -> int:
    return len(list(takewhile(is_number, words)))


def _spaced(lines: Lines, wide: bool) -> list[Row]:
    """Split at spaces where the table shows columns: by numbers in each line, by alignment, or by being ``wide``."""
    rows = list(split_rows(lines, SPACES))
    with_numbers = [row.cells for row in rows if any(map(is_number, row.cells))]
    body = [row.cells for row in rows[len(rows) // 2 :]]
    aligned = [Row(number, list(map(_unquoted, re.split(r"\s{2,}|\t", line.strip())))) for number, line in lines]
    widths = {len(row.cells) for row in aligned[len(rows) // 2 :]}
    even = len(set(map(len, body))) == 1
    if len(widths) == 1 and widths != {1}:
        return rows if even and widths != {len(body[0])} and is_number(body[0][-2]) else aligned
    before = min(map(_leading_numbers, body))
    after = min(_leading_numbers(cells[::-1]) for cells in body)
    numbered = (before or after) and 2 * len(with_numbers) >= len(rows)
    if not wide and (not numbered or (before == 0 and after == 1 and _are_numbered_names(rows))):
        return [Row(number, [_unquoted(line.strip())]) for number, line in lines]
    first = next((at for at, row in enumerate(rows) if _has_numbers_around(row.cells, before, after)), 0)
    if not numbered or len({len(row.cells) for row in rows[first:]}) == 1 or (wide and even):
        return rows
    if wide or all(_has_numbers_around(row.cells, before, after) for row in rows[first:]):
        return rows[:first] + [Row(line, _name_joined(cells, before, after)) for line, cells in rows[first:]]
    return [Row(number, [_unquoted(line.strip())]) for number, line in lines]


def _are_numbered_names(rows: list[Row]) -> bool:
    """In a list such as ``Thalamus``, ``Area 4``, ``Area 6``, the numbers belong to the names."""
    stems = [tuple(row.cells[:-1]) for row in rows]
    return () in stems or len(set(stems)) < len(stems)


def _unquoted(text: str) -> str:
    return text[1:-1].strip() if _QUOTED.fullmatch(text) else text


def _has_numbers_around(words: list[str], before: int, after: int) -> bool:
    return _leading_numbers(words) >= before and _leading_numbers(words[::-1]) >= after


def _name_joined(words: list[str], before: int, after: int) -> list[str]:
    """The words between the columns of numbers are one name."""
    end = len(words) - after
    return [*words[:before], " ".join(words[before:end]), *words[end:]] if before < end else words


def _in_pairs(lines: Lines) -> list[Row] | None:
    """Connectome Workbench puts each name on a line, and its key and colour on the next."""
    named, keyed = lines[0::2], lines[1::2]
    if len(named) != len(keyed) or any(_KEY_AND_COLOUR.fullmatch(line) for _, line in named):
        return None
    if not all(_KEY_AND_COLOUR.fullmatch(line) for _, line in keyed):
        return None
    pairs = zip(named, keyed, strict=True)
    return [Row(number, [numbers.split()[0], name.strip()]) for (number, name), (_, numbers) in pairs]


def _numbered_names(lines: Lines) -> list[Row] | None:
    """Read a legend, with lines such as ``1: Thalamus``, ``1. Thalamus`` or ``1=Thalamus``."""
    rows = [
        Row(number, list(found.groups())) for number, line in lines if (found := _NUMBERED_NAME.fullmatch(line.strip()))
    ]
    return rows if len(rows) == len(lines) else None


def _printed_list(lines: Lines, names: Container[str]) -> list[Row] | None:
    """Read a list of texts as Python or MATLAB prints it, each between apostrophes."""
    text = "\n".join(line for _, line in lines)
    bracketed = text.lstrip().startswith(("[", "{"))
    if not _PRINTED_LIST.fullmatch(text) or not (bracketed or text.count("'") == 2 * len(lines)):
        return None
    rows = [Row(number, [name]) for number, line in lines for name in _IN_APOSTROPHES.findall(line)]
    return None if any(f"'{row.cells[0]}'" in names for row in rows) else rows


def _delimited(lines: Lines, delimiter: str) -> list[Row]:
    """Where only the commas without a space give every row one width, the others are part of a name."""
    rows = list(split_rows(lines, delimiter))
    if delimiter != "," or len({len(row.cells) for row in rows}) == 1 or any('"' in line for _, line in lines):
        return rows
    tight = [Row(number, [cell.strip() for cell in _BARE_COMMA.split(line)]) for number, line in lines]
    widths = {len(row.cells) for row in tight}
    return [row for row in tight if any(row.cells)] if len(widths) == 1 and widths != {1} else rows


def _within_quotes(text: str) -> set[int]:
    """Return the numbers of the lines that continue a quoted cell, and so are no comments."""
    numbers = set[int]()
    line = 1
    position = 0
    for cell in _QUOTED_CELL.finditer(text):
        if breaks := cell[0].count("\n"):
            line += text.count("\n", position, cell.start())
            position = cell.start()
            numbers.update(range(line + 1, line + breaks + 1))
    return numbers


def cells_of(text: str, *, names: Container[str] = (), wide: bool = False, comments: bool = True) -> Cells:
    """Split a side table's text.

    A line that is one of the ``names`` stays whole, and one that starts with such a cell is no comment. ``wide`` says
    that the table has several columns, so that spaces may separate them. Without ``comments``, every line is data.
    """
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    hint = _EXCEL_HINT.fullmatch(lines[0][1]) if lines else None
    whole: list[Row] = []
    remarks: Lines = []
    plain: Lines = []
    in_cell = _within_quotes(text)
    for number, line in lines[1:] if hint else lines:
        if number in in_cell:
            plain.append((number, line))
        elif line.strip() in names:
            whole.append(Row(number, [line.strip()]))
        elif comments and is_comment(line.lstrip('"')) and re.split(r"[\t;,]", line)[0].strip('" ') not in names:
            remarks.append((number, line.replace('"', "").lstrip("#%/ ")))
        elif not _RULER.fullmatch(line):
            plain.append((number, line))
    if not plain:
        return Cells(whole, [])
    delimiter = hint[1] if hint else _delimiter([line for _, line in plain[:_SAMPLE_LINES]], names)
    rows = _in_pairs(plain) or _numbered_names(plain) or _printed_list(plain, names)
    rows = rows or (_spaced(plain, wide) if delimiter == SPACES else _delimited(plain, delimiter))
    above = [(number, line) for number, line in remarks if number < plain[0][0]]
    below = [(number, line) for number, line in remarks if number > plain[0][0]]
    width = len(rows[-1].cells) if rows else 0
    sign = None if delimiter == SPACES else delimiter
    like_rows = [number for number, line in below if len(line.split(sign)) == width > 1]
    return Cells(sorted(whole + rows), list(split_rows(above, delimiter)), delimiter, like_rows)
