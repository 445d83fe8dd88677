"""A table of devices, with a row for each link between a device and a state."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from structctl.readers.lists.list_file import COSTS, DEVIATION, DEVICE_KINDS, NOISES, NOT_A_NOISE
from structctl.readers.lists.state_cells import NetworkLabels, alike_columns, likeness, state_column
from structctl.readers.numbers import decimal_marks, doubt_about, value_of
from structctl.readers.record import Note
from structctl.readers.tables.headers import plain
from structctl.readers.tables.rows import Row, require_saved_values
from structctl.readers.tables.side_layout import MISSING, SideTable, named_column
from structctl_schema import limits
from structctl_schema.errors import InputError, brief, counted, some
from structctl_schema.system.labels import Lookup, storable
from structctl_schema.system.lists import checked_cost
from structctl_schema.system.noise import checked_noise

_DEVICES = ("device", "devicename", DEVICE_KINDS, f"({DEVICE_KINDS})name|pertiname", f"(device|{DEVICE_KINDS})id")
_WEIGHTS = ("weights?", "gain|coefficient|coeff?")
_COSTS = COSTS[:-1]
"""Headers, the surest first. The last for costs is ``weight``, which here is that of the link."""
_STATES = re.compile(r".*(state|gene|target|protein|node|bus|region|symbol).*")
COLUMNS = re.compile(
    "|".join((*_DEVICES, *_WEIGHTS, "cost", "noise", "channel", "state|gene(symbol)?|target|protein|node"))
)
"""Any of these marks a row as the header."""
_MASS = re.compile(r"(?i)weight\W*(kg|g|lbs?)\W*")
"""How heavy a device is says nothing about its links."""
_SERIAL = re.compile(rf"(device|{DEVICE_KINDS})?(tag|serial)(id|no|number|name)?|(device|{DEVICE_KINDS})(id|no|number)")
"""Headers of what tells apart two instruments of one kind."""
_NO_DEVICE = ("NA", "N/A", "n/a", "NULL", "NaN", "nan", "#N/A", "None", "-", "–", "?")
"""How exports mark a link whose device is not known."""


class Link(NamedTuple):
    weight: float | None
    line: int


@dataclass
class Channel:
    """One signal of a device, with its links by state."""

    line: int
    links: dict[str, Link] = field(default_factory=dict)
    noise: float | None = None

    def entry(self) -> Any:
        """Return it as an entry of ``inputs`` or ``outputs``."""
        if all(link.weight is None for link in self.links.values()):
            return list(self.links)
        return {state: link.weight or 1.0 for state, link in self.links.items()}


@dataclass
class Device:
    name: str
    line: int
    channels: dict[str, Channel] = field(default_factory=dict)
    cost: float | None = None

    def entry(self) -> dict[str, Any]:
        """Return it as an entry of ``sensor_candidates``."""
        channels = self.channels.values()
        noises = [channel.noise for channel in channels]
        return {
            "name": self.name,
            "cost": self.cost,
            "channels": [channel.entry() for channel in channels],
            "noise": noises if all(noises) else None,
        }

    def on(self, labels: NetworkLabels) -> "Device":
        """Return the device without its links to other states than these, and without channels that have none left."""
        channels = {}
        for name, channel in self.channels.items():
            if links := {labels.spelled(state): link for state, link in channel.links.items() if state in labels}:
                channels[name] = replace(channel, links=links)
        return replace(self, channels=channels)


class Columns(NamedTuple):
    """Where the parts of a link are. Without a column of devices, each row is a device."""

    states: tuple[int, ...]
    device: int | None = None
    weight: int | None = None
    channel: int | None = None
    cost: int | None = None
    noise: int | None = None


def _hits(table: SideTable, at: int, known: Lookup) -> int:
    return NetworkLabels(known).hits(table.column(at))


def _state_columns(table: SideTable, among: list[int], known: Lookup) -> tuple[int, ...]:
    """Choose the column of the states, with any that holds further ones, as in state1 and state2."""
    titles = table.header or []
    hits = {at: _hits(table, at, known) for at in among}
    best = state_column(titles, {at: table.column(at) for at in among}, hits)
    return tuple(alike_columns(titles, among, best))


def _named_columns(table: SideTable, known: Lookup) -> Columns:
    """Find the columns whose header says what they are."""
    header = ["" if DEVIATION.search(name) or _MASS.fullmatch(name) else name for name in table.header or []]
    try:
        found = [named_column(header, names) for names in (_DEVICES, _WEIGHTS, ["channel"], _COSTS, NOISES)]
    except InputError as error:
        raise table.error(error.cause, table.header_line) from None
    states = [at for at, name in enumerate(header) if at not in found and _STATES.fullmatch(plain(name))]
    return Columns(_state_columns(table, states, known) if states else (), *found)


def _others(table: SideTable, columns: Columns) -> list[int]:
    used = {*columns.states, *columns[1:]}
    return [at for at in range(table.width) if at not in used and any(table.column(at))]


def catalog_columns(table: SideTable, known: Lookup) -> tuple[Columns, list[Note]]:
    """Return the columns of ``--devices-file``, with a note if their header did not settle them."""
    columns = _named_columns(table, known)
    if columns.states and columns.device is not None:
        return columns, []
    others = _others(table, columns)
    if columns.states and (named := table.find("name")) in others:
        others = [at for at in others if at == named]
    lacking = [not columns.states, columns.device is None].count(True)
    if len(others) != lacking:
        cause = (
            "a table of devices needs a header that calls one column device and one state, "
            "and any others weight, channel, cost or noise"
        )
        raise table.error(cause, table.header_line or table.rows[0].line)
    if not columns.states:
        best = max(reversed(others), key=lambda at: _hits(table, at, known))
        others.remove(best)
        columns = columns._replace(states=(best,))
    device = others[0] if columns.device is None else columns.device
    guess = (
        f"column {table.title(device)} is taken as the devices, and {table.title(columns.states[0])} as their states; "
        f"the header device,state can say otherwise ({table.file})"
    )
    return columns._replace(device=device), [Note(guess)]


def given_columns(table: SideTable, known: Lookup) -> Columns | None:
    """Return the columns of a file of inputs or outputs, or None if it has no devices, weights or noises."""
    if table.header is None or all(name in known for name in table.header if name):
        return None
    columns = _named_columns(table, known)
    if not any(_hits(table, at, known) for at in columns.states):
        if columns.device is not None and _hits(table, columns.device, known):  # as in sensor,weight
            columns = columns._replace(states=(columns.device,), device=None)
        elif holding := [at for at in _others(table, columns) if _hits(table, at, known)]:
            columns = columns._replace(states=_state_columns(table, holding, known))
    says_more = (columns.device, columns.weight, columns.noise) != (None, None, None)
    return columns if columns.states and says_more else None


def _merged_devices(table: SideTable, device: int, others: list[int]) -> Iterator[Note]:
    """Note where rows of one name have several serial numbers."""
    serials = [at for at in others if table.header and _SERIAL.fullmatch(plain(table.header[at]))]
    for at in serials:
        pairs = {(row.cells[device], row.cells[at]) for row in table.rows if row.cells[at]}
        if len(pairs) > len(dict(pairs)):
            yield Note(
                f"rows with one name in column {table.title(device)} are one device, though they differ in "
                f"{table.title(at)}; to keep them apart, call that column device ({table.file})"
            )


def unused_columns(table: SideTable, columns: Columns) -> list[Note]:
    """Say which columns are left out."""
    others = _others(table, columns)
    titles = [table.title(at) for at in others]
    notes = [Note(f"further columns of the devices are left out: {some(titles)} ({table.file})", None, True)]
    if columns.noise is None:
        notes += [Note(f"{NOT_A_NOISE.format(name)} ({table.file})") for name in titles if DEVIATION.search(name)]
    if columns.device is not None:
        notes += _merged_devices(table, columns.device, others)
    return notes if others else []


class _Rows:
    """Gathers the rows of a table into devices."""

    def __init__(self, table: SideTable, columns: Columns, lists: Mapping[str, list[str]]) -> None:
        self._columns = columns
        self._lists = lists
        figures = [at for at in (columns.weight, columns.cost, columns.noise) if at is not None]
        self._marks = decimal_marks(cell for at in figures for cell in table.column(at))
        self.devices: dict[str | int, Device] = {}
        self._links = 0

    def _figure(self, row: Row, at: int | None) -> float | str | None:
        """Return a cell's number, its text if that is no number, or None if it is empty."""
        if at is None or row.cells[at].lower() in MISSING:
            return None
        number = value_of(row.cells[at], self._marks)
        return row.cells[at] if number is None else number

    def _device(self, row: Row, states: list[str]) -> Device:
        if self._columns.device is None:
            return self.devices.setdefault(row.line, Device("+".join(states), row.line))
        name = storable(row.cells[self._columns.device], "a device's name")
        if not name:
            raise InputError("the row names no device: repeat the name in each of its rows")
        limits.require_within(len(name), limits.NAME_LENGTH, "characters in a device's name")
        return self.devices.setdefault(name, Device(name, row.line))

    def add(self, row: Row) -> None:
        columns = self._columns
        cells = [row.cells[at] for at in columns.states if row.cells[at]]
        states = [state for cell in cells for state in self._lists.get(cell, [cell])]
        device = self._device(row, states)
        name = brief(device.name)
        if (figure := self._figure(row, columns.cost)) is not None:
            cost = checked_cost(figure, device.name, "devices")
            if device.cost not in (None, cost):
                raise InputError(f"{name} has two costs, {device.cost:g} and {cost:g}")
            device.cost = cost
        signal = "" if columns.channel is None else row.cells[columns.channel]
        channel = device.channels.setdefault(signal, Channel(row.line))
        if (figure := self._figure(row, columns.noise)) is not None:
            noise = checked_noise(figure, "noise", f" of {name}")
            if channel.noise not in (None, noise):
                hint = "; a column channel tells its signals apart" if columns.channel is None else " in one channel"
                raise InputError(f"{name} has two noises, {channel.noise:g} and {noise:g}{hint}")
            channel.noise = noise
        weight = self._figure(row, columns.weight)
        if isinstance(weight, str) or (weight is not None and not abs(weight) < float("inf")):
            raise InputError(f"a weight of {name} must be a finite number, not {brief(weight)}")
        for state in states:
            first = channel.links.setdefault(state, Link(weight, row.line))
            if first.weight != weight:
                raise InputError(f"{name} has two weights on {brief(state)}: the other is on line {first.line}")
        self._links += len(states)
        limits.require_within(self._links, limits.LINKS, "or more links of devices")


def _require_complete(table: SideTable, device: Device) -> None:
    name = brief(device.name)
    channels = list(device.channels.values())
    for channel in channels:
        if not channel.links:
            what = "a channel with no link" if len(channels) > 1 else "no link"
            raise table.error(f"the device {name} has {what}: give a state, with a weight that is not 0", channel.line)
    quiet = [channel for channel in channels if channel.noise is None]
    if 0 < len(quiet) < len(channels):
        given = counted(len(channels) - len(quiet), "noise")
        raise table.error(f"the device {name} has {given} for {len(channels)} channels", quiet[0].line)


def cells_with_lists(table: SideTable, columns: Columns, labels: NetworkLabels) -> dict[str, list[str]]:
    """Return the cells that list a network's states, with those states."""
    cells = dict.fromkeys(cell for at in columns.states for cell in table.column(at))
    return {cell: states for cell in cells if (states := labels.listed_in(cell)) != [cell]}


def _lookalikes(named: Iterable[tuple[str, int]]) -> list[int]:
    """Return the lines of names that differ from an earlier one only in case, spacing or a full stop."""
    first: dict[str, str] = {}
    lines = []
    for name, line in named:
        if first.setdefault(likeness(name), name) != name:
            lines.append(line)
    return lines


def devices_in(
    table: SideTable, columns: Columns, lists: Mapping[str, list[str]], *, skip_empty: bool
) -> tuple[list[Device], list[Note]]:
    """Return a table's devices in the order of their first rows, and notes on what it leaves open.

    ``lists`` are the ``cells_with_lists``. With ``skip_empty``, a device that names no state is returned without
    channels. A fault raises an ``InputError`` with the file and the line.
    """
    require_saved_values(table.rows, table.file)
    rows = _Rows(table, columns, lists)
    nameless = []
    for row in table.rows:
        if columns.device is not None and row.cells[columns.device] in _NO_DEVICE:
            nameless.append(row.line)
            continue
        try:
            rows.add(row)
        except InputError as error:
            raise table.error(error.cause, row.line) from None
    devices = list(rows.devices.values())
    for device in devices:
        if skip_empty and not any(channel.links for channel in device.channels.values()):
            device.channels = {}
    if not any(device.channels for device in devices):
        raise table.error("no row links a device to a state", table.rows[0].line)
    channels = [channel for device in devices for channel in device.channels.values()]
    links = [link for channel in channels for link in channel.links.values()]
    for channel in channels:
        channel.links = {state: link for state, link in channel.links.items() if link.weight != 0}
    for device in devices:
        _require_complete(table, device)
    remarks = {"a link of weight 0 is no link": [link.line for link in links if link.weight == 0]}
    remarks["a row whose device is marked as missing is left out"] = nameless
    remarks["a cell that lists several states gives a link to each"] = [
        row.line for row in table.rows if any(row.cells[at] in lists for at in columns.states)
    ]
    alike = _lookalikes((device.name, device.line) for device in devices)
    for device in devices:
        alike += _lookalikes((name, channel.line) for name, channel in device.channels.items())
    remarks["devices or channels whose names differ only in case, spacing or a full stop are kept apart"] = alike
    if columns.weight is not None:
        remarks["a link without a weight has the weight 1"] = [link.line for link in links if link.weight is None]
    if columns.cost is not None:
        remarks["a device without a cost costs 1"] = [device.line for device in devices if device.cost is None]
        if doubt := doubt_about(table.column(columns.cost)):
            remarks[doubt] = [table.header_line or table.rows[0].line]
    return devices, [Note(f"{text} ({table.file}:{some(sorted(lines))})") for text, lines in remarks.items() if lines]
