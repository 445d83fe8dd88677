"""Files in, systems out. docs/formats.md describes each format."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from structctl.readers import modelling
from structctl.readers.formats import READERS, detect
from structctl.readers.lists.cohort import Cohort
from structctl.readers.lists.given import given_lists, with_given_lists
from structctl.readers.opening.files import UNREADABLE, sources, unreadable
from structctl.readers.opening.source import Source
from structctl.readers.options import ReadOptions
from structctl.readers.record import Notes, Record
from structctl.readers.tables.matrix_files import MatrixFiles
from structctl_schema.errors import InputError, UsageError, brief, suggestion
from structctl_schema.system.system import System

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class Reading:
    """An iterator of systems. A bad input raises ``InputError``, and the next call goes on after it."""

    def __init__(self, paths: list[str], options: ReadOptions, notes: Notes) -> None:
        self._options, self._notes, self._lists = options, notes, given_lists(options, notes.say)
        self._cohort, self._matrix_files = Cohort(options), MatrixFiles(paths, options)
        self._found = self._read(paths)

    def __iter__(self) -> "Reading":
        return self

    def __next__(self) -> System:
        found = next(event for event in self._found if isinstance(event, System | InputError))
        if isinstance(found, InputError):
            raise found
        return found

    def events(self) -> Iterator[System | InputError | Record | str]:
        """Errors as values. Each input's name comes before what it holds, and its record after."""
        return self._found

    def _read(self, paths: list[str]) -> Iterator[System | InputError | Record | str]:
        for path in paths:
            for source in sources(path, self._options, self._notes.say):
                if isinstance(source, InputError):
                    yield source.file or path
                    yield source
                    continue
                source.alone = len(paths) == 1 and source.name == ("stdin" if path == "-" else path)
                yield source.name
                for found in self._systems(source):
                    yield (
                        InputError(found.cause, file=source.name, line=found.line)
                        if isinstance(found, InputError)
                        else found
                    )
                modelling.describe_modelling(source)
                yield source.record
        self._notes.sum_up()

    def _systems(self, source: Source) -> Iterator[System | InputError]:
        try:
            source.record.format = format = detect(source)
            modelling.require_options_fit(source, format)
            for found in (self._matrix_files.read if self._matrix_files.of(source) else READERS[format])(source):
                try:
                    if isinstance(found, System):
                        found = self._cohort.described(source, found)
                        found = modelling.finished(source, with_given_lists(source, found, self._lists))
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
    ``self_loops`` and so on. Notes on what was guessed or left out go to ``on_note``, or are warnings.
    """
    for key in options.keys() - ReadOptions.__dataclass_fields__.keys():
        raise UsageError(f"unknown option {brief(key)}{suggestion(key, ReadOptions.__dataclass_fields__)}")
    groups = ([given] if isinstance(given, str | os.PathLike) else given for given in paths)
    names = [os.fspath(path) for group in groups for path in group]
    return Reading(names, ReadOptions(**options), Notes(on_note or (lambda text: warnings.warn(text, stacklevel=2))))
