"""Files in, systems out. docs/formats.md describes each format."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from structctl.readers.draft import both_ways
from structctl.readers.files import UNREADABLE, sources, unreadable
from structctl.readers.formats import READERS, detect
from structctl.readers.options import ReadOptions
from structctl.readers.side_files import given_parts, with_given_parts
from structctl.readers.source import Source
from structctl_schema.errors import InputError, UsageError, brief, suggestion
from structctl_schema.system import System

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class Reading:
    """An iterator of systems. A bad input raises ``InputError``, and the next call goes on after it."""

    def __init__(self, paths: list[str], options: ReadOptions, on_note: Callable[[str], None]) -> None:
        self._options, self._parts = options, given_parts(options, on_note)
        self._on_note, self._last_notes = on_note, set[str]()
        self._found = self._read(paths)

    def __iter__(self) -> "Reading":
        return self

    def __next__(self) -> System:
        found = next(event for event in self._found if not isinstance(event, str))
        if isinstance(found, InputError):
            raise found
        return found

    def events(self) -> Iterator[System | InputError | str]:
        """Errors as values, and the name of each input before what it holds."""
        return self._found

    def _note(self, text: str) -> None:
        if text not in self._last_notes:
            self._last_notes.add(text)
            self._on_note(text)

    def _read(self, paths: list[str]) -> Iterator[System | InputError | str]:
        for path in paths:
            for source in sources(path, self._options, self._note):
                self._last_notes.clear()
                if isinstance(source, InputError):
                    yield source.file or path
                    yield source
                    continue
                yield source.name
                for found in self._systems(source):
                    yield (
                        InputError(found.cause, file=source.name, line=found.line)
                        if isinstance(found, InputError)
                        else found
                    )

    def _systems(self, source: Source) -> Iterator[System | InputError]:
        try:
            for found in READERS[detect(source)](source):
                try:
                    if isinstance(found, System):
                        found = both_ways(found) if self._options.undirected else found
                        found = with_given_parts(found, self._parts) if self._parts else found
                    yield found
                except InputError as error:
                    yield error
        except InputError as error:
            yield error
        except MemoryError:
            yield InputError("too large for this machine's memory")
        except UNREADABLE as error:
            yield unreadable(error, source.name)


def read(*paths: Paths, on_note: Callable[[str], None] | None = None, **options: Any) -> Reading:
    """The systems in files, folders, globs and archives, one at a time. ``-`` is standard input.

    The options are the command line's, with underscores: ``targets``, ``targets_file``, ``matrix``,
    ``undirected`` and so on. Notes on how something doubtful was read go to ``on_note``, or are warnings.
    """
    for key in options.keys() - ReadOptions.__dataclass_fields__.keys():
        raise UsageError(f"unknown option {brief(key)}{suggestion(key, ReadOptions.__dataclass_fields__)}")
    groups = ([given] if isinstance(given, str | os.PathLike) else given for given in paths)
    names = [os.fspath(path) for group in groups for path in group]
    return Reading(names, ReadOptions(**options), on_note or (lambda text: warnings.warn(text, stacklevel=2)))
