"""The ways in which one column of a tags table can name the systems."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from pathlib import PurePath
from typing import NamedTuple

from structctl.readers.tables.headers import plain
from structctl.readers.tables.side_layout import MISSING

Rows = frozenset[int]
NO_ROWS: Rows = frozenset()
OCCASION = re.compile(
    r"(ses|sess|session|visit|run|wave|timepoint|tp|task|acq)(id|no|nr|number|label)?"
    r"|viscode2?|(redcap)?event(id|name)"
)
"""The name of a column, or the word before a number, that tells one subject's recordings apart."""
_VISIT = re.compile(r"(ses|sess|session|v|visit|wave|timepoint|tp)(id|no|nr|number)?")
"""Those that may stand for each other, as where ``ses-2`` is in the column ``visit``."""
_ANYONE = re.compile(r"|s|p|id|sub|subj|subject|participant")
"""The words before a number that fit a subject of any group."""
_SUBJECT = re.compile(r"s|p|id|sub|subj|subject|participant|patient")
_TOKEN = re.compile(r"[0-9]+|[^\W0-9_]+")
_LABELLED_NUMBER = re.compile(r"([^\W0-9_]*)[-_ ]?([0-9]+)")
_BETWEEN_LETTERS = re.compile(r"(?<=[^\W0-9_])[-_ ](?=[^\W0-9_])")
"""File names often leave out these signs of an id, as BIDS demands."""
_MOST_WORDS = 6
"""In an id within a longer name. It bounds the work for each name."""


class Subject(NamedTuple):
    """What a system can be known by."""

    name: str
    file: str
    own_id: str | None = None
    """What its stack calls it."""
    place: int | None = None
    """In its stack, from 1."""
    stacked: int = 0
    """How many systems that stack has."""


class Closeness(IntEnum):
    NUMBER = 1
    PART = 2
    WHOLE = 3


class Match(NamedTuple):
    """One column, compared with one part of every system's name or path."""

    column: int
    part: str
    """That part, in words for a note."""
    closeness: Closeness
    rows: list[Rows]
    """For each system, the rows that fit it."""
    binding: bool = False
    """Whether the names spell out this very column, as ``ses-2`` does a session, so that no key may leave it out."""

    @property
    def is_whole_name(self) -> bool:
        return self.closeness is Closeness.WHOLE and self.part == "the name"


class _Number(NamedTuple):
    label: str
    digits: str


def _folded(text: str) -> str:
    """One spelling for ``sub-01``, ``Sub_1`` and ``SUB001``."""
    return " ".join(token.lstrip("0") or "0" for token in _TOKEN.findall(text.casefold()))


def _numbers(text: str) -> list[_Number]:
    return [_Number(label, digits.lstrip("0") or "0") for label, digits in _LABELLED_NUMBER.findall(text.casefold())]


def is_named_otherwise(subject: Subject, title: str, cell: str) -> bool:
    """Say whether a name or a folder gives this column another number, as ``site2`` does to a ``site`` of 1."""
    numbers = _numbers(f"{PurePath(subject.file).parent}/{subject.name}")
    given = {number.digits for number in numbers if number.label == plain(title) != ""}
    return bool(given) and cell.isdigit() and _folded(cell) not in given


def _pieces(text: str) -> list[list[str]]:
    """Return the runs of words in a name, grouped by length with the longest first. A bare number is too weak."""
    words = [_folded(word) for word in re.findall(r"[^\W_]+", text)]
    runs = (
        [" ".join(words[start : start + length]) for start in range(len(words) - length + 1)]
        for length in range(min(len(words), _MOST_WORDS), 0, -1)
    )
    return [[run for run in group if not run.isdigit()] for group in runs]


class _Spelling(NamedTuple):
    """A system's name or its folders, in the forms that a cell may have."""

    wholes: list[str]
    groups: list[list[str]]
    """Folded: the ``wholes``, and then ever shorter pieces."""
    numbers: list[_Number]


def _by_name(subject: Subject, numbers_places: bool) -> _Spelling:
    path = PurePath(os.path.normpath(subject.file))
    tails = ["/".join(path.parts[start:]) for start in range(len(path.parts))]
    wholes = [subject.name, subject.file, *tails, *(os.path.splitext(tail)[0] for tail in tails[:-1])]
    wholes.append(os.path.abspath(subject.file))
    text = subject.name
    if subject.own_id is not None:
        text = subject.own_id
        wholes = [text, subject.name]
    elif subject.place is not None:
        text = path.stem
        wholes = [subject.name, str(subject.place)] if numbers_places else [subject.name]
    numbers = _numbers(text) if subject.place is None or subject.own_id is not None else []
    return _Spelling(wholes, [*([_folded(whole)] for whole in wholes), *_pieces(text)], numbers)


def _by_folder(subject: Subject) -> _Spelling:
    """The nearest folder comes first. Its numbers count only if it is a number, or says what they are."""
    folders = [] if subject.own_id is not None else list(PurePath(subject.file).parent.parts[::-1])
    groups = [group for folder in folders for group in ([_folded(folder)], *_pieces(folder))]
    numbers = [
        number
        for folder in folders
        for number in _numbers(folder)
        if folder.isdigit() or _SUBJECT.fullmatch(number.label) or OCCASION.fullmatch(number.label)
    ]
    return _Spelling(folders, groups, numbers)


def _rows_by(keys: Sequence[str]) -> dict[str, Rows]:
    found = defaultdict[str, list[int]](list)
    for at, key in enumerate(keys):
        if key:
            found[key].append(at)
    return {key: frozenset(rows) for key, rows in found.items()}


class _Column:
    def __init__(self, at: int, title: str, cells: list[str]) -> None:
        cells = ["" if cell.lower() in MISSING else re.sub(r"^([0-9]+)\.0+$", r"\1", cell) for cell in cells]
        self.at = at
        self.title = plain(title)
        self.exact = _rows_by(cells)
        self.is_worded = not all(map(str.isdigit, self.exact))
        joined = [_folded(_BETWEEN_LETTERS.sub("", cell)) for cell in cells]
        self.folded = _rows_by(joined) | _rows_by(list(map(_folded, cells)))
        self.prefix = ""
        self.by_number: dict[str, Rows] = {}
        """Filled if all cells are numbers after one ``prefix``, which may be empty."""
        if all(map(_LABELLED_NUMBER.fullmatch, self.exact)):
            numbers = [_numbers(cell)[0] if cell else _Number("", "") for cell in cells]
            if len(prefixes := {number.label for number in numbers if number.digits}) == 1:
                self.prefix = prefixes.pop()
                self.by_number = _rows_by([number.digits for number in numbers])

    def rows_of(self, spelling: _Spelling) -> Rows:
        """Return the rows of the closest cell: one that is spelled exactly so, or else the longest that fits."""
        for whole in spelling.wholes:
            if whole in self.exact:
                return self.exact[whole]
        for group in spelling.groups:
            if found := [self.folded[text] for text in group if text in self.folded]:
                return found[0] if len(found) == 1 else NO_ROWS.union(*found)
        return NO_ROWS

    def is_called(self, label: str) -> bool:
        """Say whether this column tells recordings apart, and a name calls it by this word."""
        spelled = label == self.prefix or self.title.startswith(label)
        return bool(spelled and OCCASION.fullmatch(label) and OCCASION.fullmatch(self.title))

    def may_hold(self, number: _Number, among: list[_Number]) -> bool:
        """Say whether this column can be about one of a name's numbers."""
        if OCCASION.fullmatch(number.label):
            return False
        if self.prefix != number.label and not any(map(_ANYONE.fullmatch, (self.prefix, number.label))):
            return False
        if any(_SUBJECT.fullmatch(other.label) for other in among):
            return bool(_SUBJECT.fullmatch(number.label)) != bool(OCCASION.fullmatch(self.title))
        return not (self.prefix and number.label) or bool(_SUBJECT.fullmatch(self.prefix))


class _Part:
    """The names of all systems, or their folders."""

    def __init__(self, noun: str, spellings: list[_Spelling]) -> None:
        self._noun = noun
        self._spellings = spellings
        self._texts = {text for spelling in spellings for group in spelling.groups for text in group}
        self._labels = {number.label for spelling in spellings for number in spelling.numbers}

    def matches(self, column: _Column) -> Iterator[Match]:
        """A column is compared by its bare numbers only if none of its cells fits as it is written."""
        if column.by_number and any(map(column.is_called, self._labels)):
            rows = self._called_rows(column, column.is_called)
            yield Match(column.at, f"the {column.title} in the {self._noun}", Closeness.PART, rows, binding=True)
        elif column.by_number and _VISIT.fullmatch(column.title) and any(map(_VISIT.fullmatch, self._labels)):
            rows = self._called_rows(column, _VISIT.fullmatch)
            yield Match(column.at, f"the session in the {self._noun}", Closeness.PART, rows)
        elif not self._texts.isdisjoint(column.folded):
            wholes = (_folded(whole) for spelling in self._spellings for whole in spelling.wholes)
            closeness = Closeness.PART if column.folded.keys().isdisjoint(wholes) else Closeness.WHOLE
            part = f"the {self._noun}" if closeness is Closeness.WHOLE else f"a part of the {self._noun}"
            binding = column.is_worded and bool(OCCASION.fullmatch(column.title))
            yield Match(column.at, part, closeness, self._spelled_rows(column), binding)
        elif column.by_number:
            for place in range(max(len(spelling.numbers) for spelling in self._spellings)):
                if any(rows := self._numbered_rows(column, place)):
                    yield Match(column.at, f"number {place + 1} in the {self._noun}", Closeness.NUMBER, rows)

    def _spelled_rows(self, column: _Column) -> list[Rows]:
        """A cell that is one system's very name fits no other, so HER2+ is not HER2-, and rat1 not rat1-2.

        A folder's cell does fit the folders within it.
        """
        names = [spelling.wholes[0] if spelling.wholes else "" for spelling in self._spellings]
        claimed = {column.exact[name]: _folded(name) for name in names if name in column.exact}

        def is_anothers(name: str, rows: Rows) -> bool:
            if rows not in claimed or name in column.exact:
                return False
            return self._noun == "name" or claimed[rows] == _folded(name)

        found = zip(names, map(column.rows_of, self._spellings), strict=True)
        return [NO_ROWS if is_anothers(name, rows) else rows for name, rows in found]

    def _called_rows(self, column: _Column, is_called: Callable[[str], object]) -> list[Rows]:
        """Find each system's rows by its first number that follows a fitting word."""
        called = ((number.digits for number in own.numbers if is_called(number.label)) for own in self._spellings)
        return [column.by_number.get(next(digits, ""), NO_ROWS) for digits in called]

    def _numbered_rows(self, column: _Column, place: int) -> list[Rows]:
        """Return nothing if a number stands for two systems, as in ``control1`` and ``patient1``."""
        rows, labels = [], dict[str, str]()
        for numbers in (spelling.numbers for spelling in self._spellings):
            if place >= len(numbers) or not column.may_hold(numbers[place], numbers):
                rows.append(NO_ROWS)
                continue
            label, digits = numbers[place]
            if labels.setdefault(digits, label) != label:
                return []
            rows.append(column.by_number.get(digits, NO_ROWS))
        return rows


def matches_of(columns: dict[int, tuple[str, list[str]]], subjects: Sequence[Subject], chosen: bool) -> list[Match]:
    """Return each way in which a column, given with its title and its cells, names some of the systems.

    Only columns that the user has ``chosen`` may hold the places in a stack.
    """
    parts = [
        _Part("name", [_by_name(subject, chosen) for subject in subjects]),
        _Part("folder", list(map(_by_folder, subjects))),
    ]
    indexed = (_Column(at, title, cells) for at, (title, cells) in columns.items())
    return [match for column in indexed for part in parts for match in part.matches(column)]
