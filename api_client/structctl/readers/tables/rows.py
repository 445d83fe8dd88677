"""Delimited text as rows of trimmed cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from structctl.readers.numbers import is_number
from structctl.readers.tables.headers import names_ends
from structctl_schema.errors import InputError

SPACES = " "
UNUSABLE = "\0"
"""Starts a workbook cell that is harmless in a column nobody reads. The rest says what it holds."""
UNSAVED_FORMULA = f"{UNUSABLE}a formula without a saved value"
_DATE_WORDS = UNUSABLE + "the date {}, which Excel may have made of a name"
_DATE_CELL = re.compile(_DATE_WORDS.format("(.*)"))
MARKS = {"": False, "0": False, "1": True, "-": False, ".": False, "*": True, "x": True, "X": True}

_ATTRIBUTES = re.compile(r"\s+\{.*\}\s*$")
_WEIGHT_ATTRIBUTE = re.compile(r"""['"]weight['"]: (?:np\.\w+\()?([^,})]+)""")
_QUOTED_OR_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_entry(cell: str) -> bool:
    """Of a matrix."""
    return cell in MARKS or is_number(cell) or cell.lower().lstrip("+-") in ("nan", "inf")


def date_cell(date: str) -> str:
    """Mark a workbook's date, which is no name and no number."""
    return _DATE_WORDS.format(date)


def with_plain_date(cell: str) -> str:
    """Take that mark off again, where a date is welcome."""
    return found[1] if (found := _DATE_CELL.fullmatch(cell)) else cell


def require_saved_values(rows: Iterable[Row], file: str | None = None) -> None:
    """Refuse a formula that has never been computed, as in a workbook that a script wrote."""
    for line, cells in rows:
        if UNSAVED_FORMULA in cells:
            cause = "a formula has no saved value: open the workbook, and save it"
            raise InputError(cause, file=file, line=line)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//"))


def _merits(lines: list[str], sign: str) -> tuple[bool, bool]:
    """Where one separator also stands inside cells, the true one shows a header, or nodes in two columns."""
    rows = [[cell.strip() for cell in line.split(sign)] for line in lines]
    firsts, seconds = ({row[at] for row in rows if len(row) > 1 and not is_number(row[at])} for at in (0, 1))
    return any(map(names_ends, rows[:5])), not firsts.isdisjoint(seconds)


def guess_delimiter(lines: list[str]) -> str:
    """Of tab, semicolon, comma and bar, the first that splits about the most lines; else any white space."""
    bare = [_ATTRIBUTES.sub("", re.sub(r'"[^"]*"', "x", line)).strip(" ") for line in lines]
    spaced = [line.split() for line in bare]
    if all(len(row) > 1 and all(re.fullmatch(r"[-+.\deE]+", word) for word in row) for row in spaced):
        return SPACES
    split = {sign: [line for line in bare if sign in line.rstrip("\t")] for sign in "\t;,|"}
    most = max(map(len, split.values()))
    likely = [sign for sign, delimited in split.items() if len(delimited) >= 0.8 * most]
    delimiter = likely[0] if likely[0] == "\t" else max(likely, key=lambda sign: _merits(bare, sign))
    delimited = split[delimiter]
    if not delimited:
        return SPACES
    others = [line for line in bare[bare.index(delimited[0]) :] if delimiter not in line and " " in line]
    if len(others) > len(delimited) or (
        len(delimited) < 2 < bare.index(delimited[0]) and len(spaced[0]) == len(spaced[1]) > 1
    ):
        return SPACES
    cells = {cell for line in delimited for cell in line.split("\t")}
    mixed = others or any(cells.intersection(words) and len(words) < 4 for words in spaced[: bare.index(delimited[0])])
    if delimiter == "\t" and mixed and not any(" " in line.strip() for line in delimited):
        return SPACES
    rows = [line.split() for line in delimited]
    decimals = all(len(row) > 2 and all(is_number(w) and w[-1] != "," for w in row if "," in w) for row in rows)
    return SPACES if delimiter == "," and decimals else delimiter


def _words(line: str) -> list[str]:
    """Also reads the ``{'weight': 2}`` that NetworkX appends, and drops a comment after the two ends."""
    if line.rstrip().endswith("}") and (attributes := _ATTRIBUTES.search(line)):
        weight = _WEIGHT_ATTRIBUTE.search(attributes[0])
        line = f"{line[: attributes.start()]} {weight[1] if weight else ''}"
    words = line.split()
    if '"' in line:
        words = [quoted.replace('""', '"').strip() or word for quoted, word in _QUOTED_OR_WORD.findall(line)]
    if "#" in line or "%" in line:
        return words[: next((at for at, word in enumerate(words) if at > 1 and is_comment(word)), None)]
    return words


def split_rows(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """Empty rows are left out. A quoted cell may span lines."""
    if delimiter == SPACES:
        yield from (Row(number, cells) for number, line in lines if (cells := _words(line)))
        return
    numbers: list[int] = []

    def feed() -> Iterator[str]:
        for number, line in lines:
            numbers.append(number)
            yield line + "\n"
        numbers.append(0)

    try:
        for cells in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            if numbers[-1] == 0:
                raise csv.Error("a quote is never closed")
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(numbers[0], cells)
            numbers.clear()
    except csv.Error as error:
        raise InputError(f"broken CSV: {error}", line=numbers[0]) from None


def filled(cells: list[str]) -> int:
    """The width without empty cells at the end."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)


def usual_width(rows: list[Row]) -> int:
    """Of widths that are equally common, the one lower down: titles are at the top."""
    widths = Counter(width for row in reversed(rows) if (width := filled(row.cells)) > 1)
    return widths.most_common(1)[0][0] if widths else 1
