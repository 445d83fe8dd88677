"""A reading is a record: what was taken from a file, what was left out, and what was guessed."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from structctl_schema.database.readings import StoredReading

_PARTICULARS = re.compile(r"""(?<!\w)'[^']*'(?!\w)|"[^"]*"|\d[\d,.]*|s\b|\(.*\)""")
_MOST_OF_A_KIND = 3


class Note(NamedTuple):
    text: str
    line: int | None = None
    left_out: bool = False
    """Otherwise it is a guess, and names the option that overrides it."""

    def kind(self) -> str:
        """The same for notes that differ only in names and numbers."""
        return " ".join(re.findall(r"[\w-]+", _PARTICULARS.sub("", self.text))[:7])


@dataclass
class Record:
    file: str
    format: str | None = None
    encoding: str | None = None
    direction: str | None = None
    columns: str | None = None
    weights: str | None = None
    """Where they came from. Once the first system is read, also what they are."""
    systems: int = 0
    notes: list[Note] = field(default_factory=list)
    _kinds: Counter[str] = field(default_factory=Counter)

    def add(self, note: Note) -> bool:
        """Whether it is new, and one of the first of its kind."""
        if note in self.notes:
            return False
        self._kinds[kind := note.kind()] += 1
        if self._kinds[kind] <= _MOST_OF_A_KIND:
            self.notes.append(note)
        return self._kinds[kind] <= _MOST_OF_A_KIND

    def _lines(self, left_out: bool) -> str | None:
        lines, last = [], {note.kind(): note for note in self.notes}
        for note in (note for note in self.notes if note.left_out == left_out):
            more = self._kinds[note.kind()] - _MOST_OF_A_KIND if last[note.kind()] is note else 0
            lines.append(
                f"line {note.line}: " * bool(note.line) + note.text + f" (and {more:,} more like it)" * (more > 0)
            )
        return "\n".join(lines) or None

    def stored(self) -> StoredReading:
        facts = self.file, self.format, self.encoding, self.direction, self.columns, self.systems
        return StoredReading(*facts, self._lines(left_out=True), self._lines(left_out=False), self.weights)


class Notes:
    """Passes on the first notes of each kind. The others come at the end, as one line for each kind."""

    def __init__(self, on_note: Callable[[str], None], summed_up: bool = True) -> None:
        self._on_note, self._summed_up = on_note, summed_up
        self._counts = Counter[str]()
        self._last: dict[str, str] = {}

    def say(self, file: str, note: Note) -> None:
        kind, place = note.kind(), f"{file}:{note.line}" if note.line else file
        self._counts[kind] += 1
        self._last[kind] = f"{place}: {note.text}" if place else note.text
        if self._counts[kind] <= _MOST_OF_A_KIND or not self._summed_up:
            self._on_note(self._last[kind])

    def sum_up(self) -> None:
        for kind, count in self._counts.items():
            if count > _MOST_OF_A_KIND and self._summed_up:
                self._on_note(f"{count:,} notes of one kind in all, of which the last is {self._last[kind]}")
        self._counts.clear()
