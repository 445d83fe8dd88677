"""``--tags-file``: a table with a row of tags for each system."""

import os
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from structctl.readers.lists.side_table import read_side_table
from structctl.readers.lists.tag_doubts import doubts_about
from structctl.readers.lists.tag_key import ID_COLUMNS, Key, best_key, id_columns, position_of
from structctl.readers.lists.tag_matches import Subject
from structctl.readers.lists.tag_values import tag_columns
from structctl.readers.options import ReadOptions
from structctl.readers.record import Note, Record
from structctl.readers.tables.headers import plain
from structctl.readers.tables.rows import Row, require_saved_values, with_plain_date
from structctl_schema.errors import InputError, brief, counted, some
from structctl_schema.system.system import System

Event = System | InputError | Record | str


class Untagged(NamedTuple):
    """A system that waits for its row."""

    system: System
    subject: Subject


class TagsFile:
    def __init__(self, path: str | os.PathLike[str], options: ReadOptions) -> None:
        table = read_side_table(path, options, sheet="tags", columns=ID_COLUMNS, headed=True)
        require_saved_values(table.rows, table.file)
        rows = [Row(line, list(map(with_plain_date, cells))) for line, cells in table.rows]
        self._table = table = replace(table, rows=rows)
        named = {at: name for at, name in enumerate(table.header or []) if name}
        if len(set(named.values())) < len(named):
            raise table.error("two columns have the same name", table.header_line)
        names = options.tags_key.split(",") if isinstance(options.tags_key, str) else options.tags_key or ()
        self._chosen = [position_of(table, name.strip()) for name in names]

    def tagged(self, events: Iterable[Event | Untagged], on_note: Callable[[str, Note], None]) -> Iterator[Event]:
        """Give each system of a reading its tags.

        The key depends on all systems, so they wait in a nameless temporary file until the last one is read.
        """
        subjects, count = [], 0
        with tempfile.TemporaryFile() as waiting:
            for event in events:
                pickle.dump(event, waiting)
                count += 1
                if isinstance(event, Untagged):
                    subjects.append(event.subject)
            waiting.seek(0)
            replayed = (pickle.load(waiting) for _ in range(count))
            yield self._table.file
            try:
                key = self._key(subjects)
            except InputError as error:
                yield error
                yield from (event for event in replayed if isinstance(event, str | InputError))
                return
            taken = set[int]().union(*key.rows) if key else range(len(self._table.rows))
            columns, remarks = tag_columns(self._table, taken)
            if key and not self._chosen:
                remarks += doubts_about(key, self._table, subjects)
            notes = [*self._table.notes, *remarks, Note(self._how(key))] if subjects else []
            for note in notes:
                on_note("", note)
            yield from self._joined(replayed, key, columns, notes)

    def _key(self, subjects: Sequence[Subject]) -> Key | None:
        """Return the key, or None if the subjects of a stack take the rows in their order."""
        table = self._table
        key = best_key(table, subjects, self._chosen) if subjects else None
        self._require_header(key, subjects)
        in_order = [subject.stacked == len(table.rows) and self._is_nameless(subject) for subject in subjects]
        if all(in_order) and not self._chosen and not (key and any(len(rows) == 1 for rows in key.rows)):
            return None
        if key or not subjects:
            return key
        first = subjects[0]
        if first.stacked and self._is_nameless(first) and not self._chosen and first.stacked != len(table.rows):
            raise table.error(f"there are {counted(len(table.rows), 'row')} of tags for {first.stacked:,} subjects")
        others = ", or any other system" if len(subjects) > 1 else ""
        raise table.error(f"no row names {brief(first.own_id or first.name)} or its file{others}")

    def _require_header(self, key: Key | None, subjects: Sequence[Subject]) -> None:
        """Refuse a table whose first row is that of a system."""
        if key is None:
            return
        titles = {(self._table.header or [])[match.column] for match in key.matches}
        for subject, rows in zip(subjects, key.rows, strict=True):
            if not rows and subject.name in titles and not ID_COLUMNS.fullmatch(plain(subject.name)):
                cause = f"the first row is that of {brief(subject.name)}: add a header that names the tags"
                raise self._table.error(cause, self._table.header_line)

    def _is_nameless(self, subject: Subject) -> bool:
        """Say whether the stack or the table lacks ids to compare."""
        return subject.own_id is None or not id_columns(self._table)

    def _how(self, key: Key | None) -> str:
        if key is None:
            return f"the subjects take the rows of {self._table.file} in their order; else use --tags-key"
        return f"each system's row of {self._table.file} is found by {key}; else use --tags-key"

    def _joined(
        self, events: Iterable[Event | Untagged], key: Key | None, columns: dict[str, list[Any]], notes: list[Note]
    ) -> Iterator[Event]:
        fitting = iter(key.rows if key else ())
        for event in events:
            if isinstance(event, Record) and event.systems:
                for note in notes:
                    event.add(note)
            if not isinstance(event, Untagged):
                yield event
                continue
            system, subject = event
            try:
                at = self._only_row(subject, key, sorted(next(fitting))) if key else (subject.place or 0) - 1
                yield system.replace(tags={**system.tags, **{tag: cells[at] for tag, cells in columns.items()}})
            except InputError as error:
                yield InputError(error.cause, file=subject.file)

    def _only_row(self, subject: Subject, key: Key, rows: list[int]) -> int:
        name = brief(subject.own_id or subject.name)
        if not rows:
            raise InputError(f"no row of {self._table.file} names {name} in column {key.titles()}")
        if len({tuple(self._table.rows[at].cells) for at in rows}) > 1:
            lines = some([self._table.rows[at].line for at in rows])
            raise InputError(f"several rows of {self._table.file} name {name} in column {key.titles()}: lines {lines}")
        return rows[0]
