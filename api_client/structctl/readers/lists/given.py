"""Targets, devices and candidates from options or files, matched to each system's own labels."""

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import msgspec

from structctl.readers.lists.list_file import Entry, Listed, listed, split
from structctl.readers.numbers import decimal_marks, value_of
from structctl.readers.opening.files import UNREADABLE, OnNote, unreadable
from structctl.readers.opening.source import Source
from structctl.readers.options import LISTS, ReadOptions
from structctl.readers.tables.rows import UNUSABLE, Row
from structctl.readers.tables.workbook import sheets_of
from structctl_schema.errors import InputError, brief, some
from structctl_schema.questions.checking import flag
from structctl_schema.system.labels import Lookup, as_label
from structctl_schema.system.noise import checked_noise
from structctl_schema.system.parts import checked_cost
from structctl_schema.system.system import System, assemble, structure_of

_FEWEST_FOR_A_SHARE = 5
"""In a shorter list, a typing error or two is the likelier cause."""


class GivenList:
    """Its content is Python's values, a file's lines, or a sheet's rows."""

    def __init__(self, part: str, file: str | None, *, values: Any = None, lines: Any = None, rows: Any = None) -> None:
        self._part, self._file, self._lines, self._rows = part, file, lines, rows
        self._devices, self._priced = part in ("inputs", "outputs"), part.endswith("candidates")
        self._values = (
            values
            if values is None or hasattr(values, "items")
            else [values]
            if isinstance(values, str)
            else list(values)
        )

    def _where(self, line: int | None) -> str:
        return flag(self._part) if self._file is None else f"{self._file}:{line}" if line else self._file

    def _listed(self, known: Lookup) -> Listed:
        if self._values is None:
            rows = split(self._lines, known) if self._rows is None else self._rows
            return listed(rows, known, devices=self._devices, priced=self._priced)
        if hasattr(self._values, "items"):
            if not self._priced:
                raise InputError(f"{self._part} must be a list")
            return Listed([Entry(None, [state], cost) for state, cost in self._values.items()], [])
        return Listed([Entry(None, self._states(value, known)) for value in self._values], [])

    def _states(self, value: Any, known: Lookup) -> list[Any]:
        if isinstance(value, str):
            value = value if value in known else value.strip()
            return value.split("+") if self._devices and value not in known else [value]
        return list(value) if isinstance(value, list) or (self._devices and isinstance(value, Iterable)) else [value]

    def _costs(self, entries: list[Entry]) -> dict[str, float]:
        costs: dict[str, tuple[float, int | None]] = {}
        marks = decimal_marks(entry.cost for entry in entries if isinstance(entry.cost, str))
        for line, states, cost, _ in entries:
            number = cost if hasattr(self._values, "items") else 1 if cost is None else value_of(cost, marks)
            number = cost if number is None else number
            for state in states:
                try:
                    checked = checked_cost(number, state, self._part)
                except InputError as error:
                    raise InputError(error.cause, line=line) from None
                earlier, first = costs.setdefault(str(as_label(state)), (checked, line))
                if earlier != checked:
                    raise InputError(
                        f"{brief(state)} has two costs, {earlier:g} on line {first} and {checked:g}", line=line
                    )
        return {state: cost for state, (cost, _) in costs.items()}

    def noises(self, known: Lookup) -> dict[str, float]:
        """Return the sensor noise of each known candidate that has one."""
        noises: dict[str, float] = {}
        entries = self._listed(known).entries
        marks = decimal_marks(entry.noise or "" for entry in entries)
        for line, states, _, text in entries:
            for state in (state for state in states if text and state in known):
                try:
                    number = value_of(text or "", marks)
                    noise = checked_noise(text if number is None else number, "sensor_noise", f" of {brief(state)}")
                    if noises.setdefault(state, noise) != noise:
                        raise InputError(f"{brief(state)} has two noises, {noises[state]:g} and {noise:g}")
                except InputError as error:
                    raise InputError(f"{self._where(line)}: {error.cause}") from None
        return noises

    def resolve(self, source: Source, system: System, known: Lookup) -> Any:
        if self._devices and self._values == ["all"] and "all" not in known:
            return [[state] for state in system.states]
        try:
            entries, notes = self._listed(known)
            costs = self._costs(entries) if self._priced else {}
            texts = [[str(as_label(state)) for state in entry.states] for entry in entries]
        except InputError as error:
            raise InputError(f"{self._where(error.line)}: {error.cause}") from None
        for note in notes:
            source.note(f"{note} ({self._where(None)})")
        unknown = {
            text: entry.line for entry, names in zip(entries, texts, strict=True) for text in names if text not in known
        }
        if unknown:
            self._drop(source, system, known, unknown, len({text for names in texts for text in names}))
            texts = list(filter(None, ([text for text in names if text not in unknown] for names in texts)))
        if self._priced:
            return {state: cost for state, cost in costs.items() if state not in unknown}
        return texts if self._devices else [text for names in texts for text in names]

    def _drop(self, source: Source, system: System, known: Lookup, unknown: dict[str, int | None], total: int) -> None:
        names = [text.lstrip(UNUSABLE) for text in unknown]
        emptied = len(unknown) == total and self._part not in ("preferred", "excluded")
        other = f"; {len(names) / total:.0%} of the list is unknown, so it may use other identifiers than the network"
        other *= total >= _FEWEST_FOR_A_SHARE and 2 * len(names) > total
        if emptied or not source.options.skip_unknown:
            lines = some(sorted(set(filter(None, unknown.values()))))
            where = f"{self._file}:{lines}" if lines else self._where(None)
            hint = "no name of the list is known" if emptied else "to drop them, use --skip-unknown"
            raise InputError(f"{known.unknown(names, self._part)} of {system.name}, given in {where}{other}; {hint}")
        dropped = some(list(map(brief, names)))
        source.left_out(
            f"unknown {self._part.replace('_', ' ')} are dropped, {len(names):,} of {total:,} "
            f"({self._where(None)}): {dropped}{known.near_matches(names)}{other}"
        )


def _from_file(part: str, name: str, options: ReadOptions, on_note: OnNote) -> GivenList:
    with open(name, "rb") as file:
        source = Source(name, name, file, options, on_note)
        if source.head(4) == b"PK\3\4":
            sheets = sheets_of(source)
            title = next((title for title in sheets if title.lower().replace(" ", "_") == part), next(iter(sheets), ""))
            if len(sheets) > 1:
                source.left_out(f"only the sheet {brief(title)} is read: the one called {part}, or else the first")
            rows: list[Row] = sheets.get(title, [])
            if not rows:
                raise InputError("the workbook is empty")
            return GivenList(part, name, rows=rows)
        text = source.text()
    if name.endswith(".json"):
        return GivenList(part, name, values=msgspec.json.decode(text, type=list | dict))
    return GivenList(part, name, lines=text.split("\n"))


def given_lists(options: ReadOptions, on_note: OnNote) -> dict[str, GivenList]:
    lists = {}
    for part, file_option in LISTS.items():
        if (values := getattr(options, part)) is not None:
            lists[part] = GivenList(part, None, values=values)
        elif (path := getattr(options, file_option)) is not None:
            name = os.fspath(path)
            try:
                lists[part] = _from_file(part, name, options, on_note)
            except InputError as error:
                raise InputError(error.cause, file=name, line=error.line) from None
            except (*UNREADABLE, msgspec.DecodeError, RecursionError) as error:
                raise unreadable(error, name) from None
    return lists


def with_given_lists(source: Source, system: System, lists: dict[str, GivenList]) -> System:
    """They replace the system's own. Candidates for one side go before those for both."""
    if not lists:
        return system
    try:
        return _with_lists(source, system, lists)
    except InputError:
        if not source.names_its_numbers:
            raise
        with suppress(InputError):
            numbered = assemble(structure_of(system), range(len(system.states)), system.name, system.tags)
            numbered = _with_lists(source, numbered, lists)
            source.note("the listed states go by their numbers, so the file's names for them are left out")
            return numbered
        raise


def _with_lists(source: Source, system: System, lists: dict[str, GivenList]) -> System:
    known = Lookup(system.states)
    parts = {part: given.resolve(source, system, known) for part, given in lists.items()}
    both = dict.fromkeys(("sensor_candidates", "actuator_candidates"), parts.pop("candidates", None))
    if (sensors := lists.get("sensor_candidates") or lists.get("candidates")) and (noises := sensors.noises(known)):
        parts["sensor_noise"] = noises
    return system.replace(**(both | parts))
