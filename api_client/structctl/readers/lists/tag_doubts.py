"""Notes on the columns of a tags table that are no part of its key, but perhaps should be."""

from collections.abc import Iterator, Sequence

from structctl.readers.lists.tag_key import Key
from structctl.readers.lists.tag_matches import OCCASION, Subject, is_named_otherwise, matches_of
from structctl.readers.numbers import is_number
from structctl.readers.record import Note
from structctl.readers.tables.headers import plain
from structctl.readers.tables.side_layout import SideTable
from structctl_schema.errors import brief

_SETTLE = "if they must agree, name it in --tags-key too"


def _disagreement(table: SideTable, column: int, part: str, subject: Subject, at: int) -> Note:
    row = table.rows[at]
    return Note(
        f"column {table.title(column)} fits {part}, but the row of {brief(subject.name)} has "
        f"{brief(row.cells[column])} there ({table.file}:{row.line}); {_SETTLE}"
    )


def _by_words(table: SideTable, subjects: Sequence[Subject], key: Key, titles: dict[int, str]) -> Iterator[Note]:
    """Note each column whose words are in every name or folder, but not always in the system's own row."""
    columns = {at: (title, table.column(at)) for at, title in titles.items()}
    worded = {at: (title, cells) for at, (title, cells) in columns.items() if not any(map(is_number, cells))}
    for match in matches_of(worded, subjects, chosen=False):
        found = zip(subjects, key.rows, match.rows, strict=True)
        others = [(subject, own) for subject, own, theirs in found if len(own) == 1 and own.isdisjoint(theirs)]
        if others and all(match.rows):
            subject, [at] = others[0]
            yield _disagreement(table, match.column, match.part, subject, at)


def _by_numbers(table: SideTable, subjects: Sequence[Subject], key: Key, titles: dict[int, str]) -> Iterator[Note]:
    """Note each column whose title stands in a path, before another number than the system's row has."""
    paths = "\n".join(f"{subject.file}/{subject.name}" for subject in subjects).casefold()
    joined = [(subject, min(rows)) for subject, rows in zip(subjects, key.rows, strict=True) if len(rows) == 1]
    in_paths = {column: title for column, title in titles.items() if plain(title) in paths}
    for column, title in in_paths.items():
        for subject, at in joined:
            if is_named_otherwise(subject, title, table.rows[at].cells[column]):
                yield _disagreement(table, column, "a number in the path", subject, at)
                break


def _by_occasion(table: SideTable, key: Key, titles: dict[int, str]) -> Iterator[Note]:
    """Note a column of visits where the names hold more than the key, which may be a visit in another spelling."""
    if any(match.is_whole_name for match in key.matches):
        return
    for column, title in titles.items():
        if OCCASION.fullmatch(plain(title)):
            yield Note(
                f"column {table.title(column)} of {table.file} is not compared with the names, "
                f"so a system may get the row of another occasion; {_SETTLE}"
            )


def doubts_about(key: Key, table: SideTable, subjects: Sequence[Subject]) -> list[Note]:
    """Say where a key that was guessed may be too short."""
    used = {match.column for match in key.matches}
    titles = {at: title for at, title in enumerate(table.header or []) if at not in used}
    return [
        *_by_words(table, subjects, key, titles),
        *_by_numbers(table, subjects, key, titles),
        *_by_occasion(table, key, titles),
    ]
