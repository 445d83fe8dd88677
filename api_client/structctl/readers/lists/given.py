"""Targets, devices and candidates from options or files, matched to each system's own labels."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from structctl.readers.lists.devices import DevicesFile
from structctl.readers.lists.list_file import Entry, Listed, listed
from structctl.readers.lists.side_table import SideFile, SideFileError
from structctl.readers.lists.unknown import drop_unknown
from structctl.readers.numbers import decimal_marks, value_of
from structctl.readers.opening.source import Source
from structctl.readers.options import LISTS, ReadOptions
from structctl_schema.errors import InputError, brief
from structctl_schema.questions.checking import flag
from structctl_schema.system.labels import Lookup, as_label
from structctl_schema.system.lists import checked_cost
from structctl_schema.system.noise import checked_noise
from structctl_schema.system.system import System, assemble, structure_of

_SIDES = ("sensor_candidates", "actuator_candidates")
_MARKS = ("excluded", "preferred")
"""These may name devices as well as states."""


def _require_states(rows: list[list[str]], count: int) -> None:
    """Refuse a mask or a matrix, such as B. Its entries would pass for the numbers of ``count`` states."""
    cells = [cell for row in rows for cell in row]
    fits = len(rows) == count or all(len(row) == count for row in rows)
    if not fits or len(cells) <= 2:  # 0 and 1 may well be two states
        return
    values = set(map(value_of, cells))
    if values <= {0, 1} or (None not in values and any(len(set(row)) < len(row) for row in rows)):
        raise InputError(
            "this is a mask or a matrix, with an entry for each state: list the states themselves, "
            "or save a matrix as B, C or F beside A"
        )


class GivenList:
    """Its content is Python's values, or a file."""

    def __init__(self, part: str, *, values: Any = None, file: SideFile | None = None) -> None:
        self._part = part
        self._side_file = file
        self._file = file.name if file else None
        if file:
            values = None if _is_json_table(file.json) else file.json
        self._devices, self._priced = part in ("inputs", "outputs"), part.endswith("candidates")
        self._values = (
            values
            if values is None or hasattr(values, "items")
            else [values]
            if isinstance(values, str)
            else list(values)
        )
        self._table = _table_of(file) if file and self._devices else None
        self._named: list[dict[str, Any]] = []
        """The candidates that are written as in the JSON form."""
        if self._priced and isinstance(self._values, list):
            self._named = [dict(value) for value in self._values if isinstance(value, Mapping)]
            self._values = [value for value in self._values if not isinstance(value, Mapping)]

    def _where(self, line: int | None) -> str:
        return flag(self._part) if self._file is None else f"{self._file}:{line}" if line else self._file

    def _listed(self, known: Lookup) -> Listed:
        if self._side_file and self._values is None:
            return listed(self._side_file, known, devices=self._devices, priced=self._priced)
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
            for state in (state for state in states if text and any(one in known for one in _joined(state, known))):
                try:
                    number = value_of(text or "", marks)
                    noise = checked_noise(text if number is None else number, "sensor_noise", f" of {brief(state)}")
                    if noises.setdefault(state, noise) != noise:
                        raise InputError(f"{brief(state)} has two noises, {noises[state]:g} and {noise:g}")
                except InputError as error:
                    raise SideFileError.of(f"{self._where(line)}: {error.cause}") from None
        return noises

    def resolve(self, source: Source, system: System, known: Lookup) -> Any:
        if self._devices and self._values == ["all"] and "all" not in known:
            return [[state] for state in system.states]
        try:
            entries, notes = self._listed(known)
            texts = [[str(as_label(state)) for state in entry.states] for entry in entries]
            if self._file:
                _require_states(texts, len(system.states))
            costs = self._costs(entries) if self._priced else {}
        except InputError as error:
            raise SideFileError.of(f"{self._where(error.line)}: {error.cause}") from None
        if self._priced or (self._devices and self._values is None):
            texts = [[state for name in names for state in _joined(name, known)] for names in texts]
        for file_note in self._side_file.notes if self._side_file else ():
            source.add(file_note)
        for note in notes:
            source.note(f"{note} ({self._where(None)})")
        unknown = {
            text: entry.line for entry, names in zip(entries, texts, strict=True) for text in names if text not in known
        }
        if unknown:
            total = len({text for names in texts for text in names})
            drop_unknown(source, system, known, unknown, total=total, part=self._part, file=self._file)
            texts = list(filter(None, ([text for text in names if text not in unknown] for names in texts)))
        if self._priced:
            return self._priced_entries(costs, known)
        return texts if self._devices else [text for names in texts for text in names]

    def _priced_entries(self, costs: dict[str, float], known: Lookup) -> list[dict[str, Any]]:
        """Return the candidates that have a known state, in the JSON form."""
        entries: list[dict[str, Any]] = []
        for name, cost in costs.items():
            states = [state for state in _joined(name, known) if state in known]
            if name in known:
                entries.append({"state": name, "cost": cost})
            elif states:
                entries.append({"name": name, "cost": cost, "channels": [states]})
        return entries + self._named

    def keywords(self, source: Source, system: System, known: Lookup) -> dict[str, Any]:
        """Return its part of the system. A table of inputs or outputs may give their names and noises too."""
        from_table = self._table and self._table.given(source, system, known, self._part)
        return from_table or {self._part: self.resolve(source, system, known)}


def _joined(name: str, known: Lookup) -> list[str]:
    """Return the states of a candidate such as ``a+b``. A label may hold a plus of its own, as ``Ca2+`` does."""
    states = [state.strip() for state in name.split("+")]
    return states if name not in known and all(states) else [name]


def _is_json_entry(value: Any) -> bool:
    return isinstance(value, Mapping) and "channels" in value


def _is_json_table(value: Any) -> bool:
    """Objects without channels are the rows of a table, and their keys its header."""
    rows = value if isinstance(value, list) else []
    return bool(rows) and all(isinstance(row, Mapping) and not _is_json_entry(row) for row in rows)


def _table_of(file: SideFile) -> DevicesFile | None:
    """A plain list, such as one with rows of any length, need not be a table."""
    try:
        return DevicesFile(file)
    except InputError:
        return None


class GivenLists(NamedTuple):
    by_part: dict[str, GivenList]
    devices: DevicesFile | None


def given_lists(options: ReadOptions) -> GivenLists:
    lists = {}
    for part, file_option in LISTS.items():
        if (values := getattr(options, part)) is not None:
            lists[part] = GivenList(part, values=values)
        elif (path := getattr(options, file_option)) is not None:
            lists[part] = GivenList(part, file=SideFile(path, options, sheet=part))
    if options.devices_file is None:
        return GivenLists(lists, None)
    file = SideFile(options.devices_file, options, sheet="devices")
    if isinstance(file.json, list) and any(map(_is_json_entry, file.json)):
        raise InputError("devices with the key channels are no table: give them as --candidates-file", file=file.name)
    return GivenLists(lists, DevicesFile(file))


def with_given_lists(source: Source, system: System, lists: GivenLists) -> System:
    """They replace the system's own. Candidates for one side go before those for both."""
    if not (lists.by_part or lists.devices):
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


def _candidates(source: Source, system: System, known: Lookup, lists: GivenLists) -> dict[str, Any]:
    """Return the keywords for the candidates and their noise. The devices of a table are offered to both sides."""
    given = {part: one for part, one in lists.by_part.items() if part.endswith("candidates")}
    entries = {part: one.resolve(source, system, known) for part, one in given.items()}
    devices = lists.devices.candidates(source, system, known) if lists.devices else []
    parts: dict[str, Any] = {}
    for side in _SIDES:
        if (own := entries.get(side, entries.get("candidates"))) is not None or devices:
            parts[side] = [*(own or ()), *devices]
    if "actuator_candidates" in parts:
        parts["actuator_candidates"] = [
            {key: value for key, value in entry.items() if key != "noise"} for entry in parts["actuator_candidates"]
        ]
    if (sensors := given.get("sensor_candidates") or given.get("candidates")) and (noises := sensors.noises(known)):
        parts["sensor_candidates"] = [
            entry | {"noise": noises[entry["name"]]} if entry.get("name") in noises else entry
            for entry in parts["sensor_candidates"]
        ]
        parts["sensor_noise"] = {state: noise for state, noise in noises.items() if state in known} or None
    return parts


def _with_lists(source: Source, system: System, lists: GivenLists) -> System:
    known = Lookup(system.states)
    parts: dict[str, Any] = {}
    for part in ("targets", "inputs", "outputs"):
        if given := lists.by_part.get(part):
            parts |= given.keywords(source, system, known)
    system = system.replace(**parts, **_candidates(source, system, known, lists))
    names = structure_of(system).names
    if names.sensors or names.actuators:
        known = Lookup([*system.states, *names.sensors, *names.actuators])
    marks = {part: lists.by_part[part].resolve(source, system, known) for part in _MARKS if part in lists.by_part}
    return system.replace(**marks) if marks else system
