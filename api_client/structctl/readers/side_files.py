"""Targets, inputs and outputs from options or side files, matched to each system's own labels."""

import csv
import os
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from structctl.readers.files import UNREADABLE, unreadable
from structctl.readers.options import ReadOptions
from structctl.readers.rows import is_comment
from structctl.readers.source import Source
from structctl_schema.errors import InputError
from structctl_schema.labels import Lookup
from structctl_schema.system import System

_HEADER = re.compile(
    r"(?i)(target|input|output|sensor|actuator|state|node|gene|name|label|id)s?([ _]?(name|id|gene)s?)?"
)


class Part:
    """Lines that each list states: all targets, or one device a line."""

    def __init__(self, part: str, lines: Iterable[Any], file: str | None = None) -> None:
        self._part, self._lines, self._file = part, list(lines), file

    def _states(self, line: Any, number: int, known: Lookup) -> list[Any] | None:
        """A line that is a label is never split, whatever it holds."""
        if not isinstance(line, str):
            return (
                list(line)
                if isinstance(line, list) or (self._part != "targets" and isinstance(line, Iterable))
                else [line]
            )
        line = line.strip()
        for spelling in (line, unicodedata.normalize("NFD", line)):
            if spelling in known:
                return [spelling]
        if self._file is None:
            return line.split("+") if self._part != "targets" else [line]
        delimiter = next((sign for sign in "\t;," if sign in line), ",")
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), []) if cell.strip()]
        if len(cells) == 1 and cells[0] not in known:
            if _HEADER.fullmatch(cells[0]) and not any(map(str.strip, self._lines[: number - 1])):
                return None
            if all(word in known for word in cells[0].split()):
                return cells[0].split()
        return cells if cells and (cells[0] in known or not is_comment(line)) else None

    def resolve(self, system: System, known: Lookup) -> list[Any]:
        devices = []
        for number, line in enumerate(self._lines, 1):
            if (states := self._states(line, number, known)) is not None:
                try:
                    known.positions(states, self._part)
                except InputError as error:
                    where = f"{self._file}:{number}" if self._file else f"--{self._part}"
                    raise InputError(f"{error.cause} of {system.name}, given in {where}") from None
                devices.append(states)
        return [state for states in devices for state in states] if self._part == "targets" else devices


def given_parts(options: ReadOptions, on_note: Callable[[str], None]) -> dict[str, Part]:
    parts = {}
    for part in ("targets", "inputs", "outputs"):
        given, path = getattr(options, part), getattr(options, f"{part}_file")
        if given is not None:
            parts[part] = Part(part, [given] if isinstance(given, str) else given)
        elif path is not None:
            name = os.fspath(path)
            try:
                with open(name, "rb") as file:
                    text = Source(name, name, file, options, on_note).text()
                lines = msgspec.json.decode(text, type=list) if name.endswith(".json") else text.split("\n")
            except InputError as error:
                raise InputError(error.cause, file=name, line=error.line) from None
            except (*UNREADABLE, msgspec.DecodeError, RecursionError) as error:
                raise unreadable(error, name) from None
            parts[part] = Part(part, lines, name)
    return parts


def with_given_parts(system: System, parts: dict[str, Part]) -> System:
    known = Lookup(system.states)
    resolved: dict[str, Any] = {name: part.resolve(system, known) for name, part in parts.items()}
    return system.replace(**resolved)
