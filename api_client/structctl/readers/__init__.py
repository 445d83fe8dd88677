"""Files in, systems out. docs/formats.md describes each format."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Unpack, cast

from structctl.readers import modelling
from structctl.readers.formats import READERS, detect
from structctl.readers.keywords import ReadKeywords
from structctl.readers.lists.given import given_lists, with_given_lists
from structctl.readers.lists.labels import LabelsFile
from structctl.readers.lists.setpoints import SetpointsFile
from structctl.readers.lists.side_table import SideFileError
from structctl.readers.lists.tag_matches import Subject
from structctl.readers.lists.tags import Event, TagsFile, Untagged
from structctl.readers.opening.files import UNREADABLE, sources, unreadable
from structctl.readers.opening.source import Source
from structctl.readers.options import ReadOptions
from structctl.readers.record import Note, Notes
from structctl.readers.tables.matrix_files import MatrixFiles
from structctl.readers.together import as_members
from structctl_schema.errors import InputError, UsageError, brief, suggestion
from structctl_schema.system.system import System

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def _subject(source: Source, system: System) -> Subject:
    if not source.stacked:
        return Subject(system.name, source.name)
    place = int(system.name.rpartition(":")[2])
    own_id = source.subject_ids[place - 1] if source.subject_ids else None
    return Subject(system.name, source.name, own_id, place, source.stacked)


class Reading:
    """An iterator of systems. A bad input raises ``InputError``, and the next call goes on after it."""

    def __init__(self, paths: list[str], options: ReadOptions, notes: Notes) -> None:
        self.options = options
        self._notes = notes
        self._lists = given_lists(options)
        self._labels = None if options.labels_file is None else LabelsFile(options.labels_file, options)
        self._tags = None if options.tags_file is None else TagsFile(options.tags_file, options)
        self._setpoints = None if options.setpoints_file is None else SetpointsFile(options.setpoints_file, options)
        self._matrix_files = MatrixFiles(paths, options)
        self._side_faults = Counter[str]()
        self._found = self._events(paths)

    def __iter__(self) -> "Reading":
        return self

    def __next__(self) -> System:
        found = next(event for event in self._found if isinstance(event, System | InputError))
        if isinstance(found, InputError):
            raise found
        return found

    def events(self) -> Iterator[Event]:
        """Errors as values. Each input's name comes before what it holds, and its record after."""
        return self._found

    def _events(self, paths: list[str]) -> Iterator[Event]:
        events = self._read(paths)
        tagged = self._tags.tagged(events, self._notes.say) if self._tags else cast(Iterator[Event], events)
        yield from tagged if self.options.together is None else as_members(tagged, self.options.together)
        if repeats := self._side_faults.total() - len(self._side_faults):
            self._notes.say("", Note(f"further systems that are refused for a cause above: {repeats:,}"))
        self._notes.sum_up()

    def _read(self, paths: list[str]) -> Iterator[Event | Untagged]:
        for path in paths:
            for source in sources(path, self.options, self._notes.say):
                if isinstance(source, InputError):
                    yield source.file or path
                    yield source
                    continue
                source.alone = len(paths) == 1 and source.name == ("stdin" if path == "-" else path)
                yield source.name
                yield from self._placed(source)
                modelling.describe_modelling(source)
                yield source.record

    def _placed(self, source: Source) -> Iterator[Event | Untagged]:
        """Tie each system and each error to its input, which a side file's fault refuses only once."""
        faults = set[str]()
        for found in self._systems(source):
            if isinstance(found, System):
                yield Untagged(found, _subject(source, found)) if self._tags else found
            elif isinstance(found, SideFileError):
                found.file = source.name
                found.repeated = found.fault in self._side_faults
                self._side_faults[found.fault] += 1
                if found.fault not in faults:
                    faults.add(found.fault)
                    yield found
            else:
                yield InputError(found.cause, file=source.name, line=found.line)

    def _with_options(self, source: Source, system: System) -> System:
        """Apply the side files and the options to a system, or to each of its members."""
        if (members := system.members) is None:
            system = self._labels.named(source, system) if self._labels else system
            system = with_given_lists(source, system, self._lists)
            system = self._setpoints.applied(source, system) if self._setpoints else system
            return modelling.finished(source, system)
        flaw = source.weights.flaw
        systems_before = source.record.systems
        finished = []
        for member in members:
            source.weights.flaw = flaw
            try:
                finished.append(self._with_options(source, member))
            except InputError as error:
                error.cause = f"the member {brief(member.name)}: {error.cause}"
                raise
        source.record.systems = systems_before + 1
        return System.together(finished, name=system.name, tags=system.tags)

    def _systems(self, source: Source) -> Iterator[System | InputError]:
        try:
            source.record.format = format = detect(source)
            modelling.require_options_fit(source, format)
            for found in (self._matrix_files.read if self._matrix_files.of(source) else READERS[format])(source):
                try:
                    yield self._with_options(source, found) if isinstance(found, System) else found
                except InputError as error:
                    yield error
        except InputError as error:
            yield error
        except MemoryError:
            yield InputError("too large for this machine's memory")
        except UNREADABLE as error:
            yield unreadable(error, source.name)


def read(*paths: Paths, on_note: Callable[[str], None] | None = None, **options: Unpack[ReadKeywords]) -> Reading:
    """Read the systems in files, one at a time.

    Args:
        paths: Files, folders, globs and archives, or lists of them. ``-`` is standard input.
        on_note: Gets each note on what was guessed or left out. Without it, notes are warnings.
        options: The command line's, with underscores, such as ``targets``, ``targets_file``, ``matrix`` or
            ``self_loops``. ``comments=False`` stands for ``--no-comments``.

    Returns:
        An iterator of systems. A bad input raises ``InputError``, and the next call goes on after it.

    Example::

        for system in structctl.read("networks/*.csv", targets_file="targets.txt", self_loops=True):
            print(system.name, len(system.states))
    """
    for key in options.keys() - ReadOptions.__dataclass_fields__.keys():
        raise UsageError(f"unknown option {brief(key)}{suggestion(key, ReadOptions.__dataclass_fields__)}")
    groups = ([given] if isinstance(given, str | os.PathLike) else given for given in paths)
    names = [os.fspath(path) for group in groups for path in group]
    return Reading(names, ReadOptions(**options), Notes(on_note or (lambda text: warnings.warn(text, stacklevel=2))))
