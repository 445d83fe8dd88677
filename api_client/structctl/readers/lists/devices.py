"""The devices of a table, matched to each system: as its candidates, or as its inputs or outputs."""

from typing import Any

from structctl.readers.lists import device_table
from structctl.readers.lists.device_table import Columns, Device
from structctl.readers.lists.side_table import SideFile, SideFileError
from structctl.readers.lists.state_cells import NetworkLabels
from structctl.readers.lists.unknown import drop_unknown
from structctl.readers.opening.source import Source
from structctl.readers.record import Note
from structctl_schema.errors import InputError, brief, some
from structctl_schema.system.labels import Lookup
from structctl_schema.system.system import System


class DevicesFile:
    """Read once. Which column holds the states, and which cells list several, may depend on each network's labels."""

    def __init__(self, file: SideFile) -> None:
        self._table = file.table(device_table.COLUMNS)
        self._read: dict[tuple[Columns, frozenset[str]], tuple[list[Device], list[Note]]] = {}

    def _matched(self, source: Source, system: System, known: Lookup, columns: Columns, part: str) -> list[Device]:
        """Return the devices with their links to this system's states."""
        table = self._table
        labels = NetworkLabels(known)
        lists = device_table.cells_with_lists(table, columns, labels)
        reading = (columns, frozenset(lists))
        if reading not in self._read:
            self._read[reading] = device_table.devices_in(table, columns, lists, skip_empty=source.options.skip_unknown)
        devices, notes = self._read[reading]
        for note in (*table.notes, *device_table.unused_columns(table, columns), *notes):
            source.add(note)
        channels = [channel for device in devices for channel in device.channels.values()]
        lines = {state: link.line for channel in channels for state, link in channel.links.items()}
        unknown: dict[str, int | None] = {state: line for state, line in lines.items() if state not in labels}
        if unknown:
            drop_unknown(source, system, known, unknown, total=len(lines), part=part, file=table.file)
        matched = [device.on(labels) for device in devices]
        if idle := [brief(device.name) for device in matched if not device.channels]:
            source.left_out(
                f"devices that are left with no link are dropped, {len(idle):,} of {len(devices):,} "
                f"({table.file}): {some(idle)}"
            )
        return [device for device in matched if device.channels]

    def candidates(self, source: Source, system: System, known: Lookup) -> list[dict[str, Any]]:
        """Return the entries for ``sensor_candidates``."""
        try:
            columns, guesses = device_table.catalog_columns(self._table, known)
            for note in guesses:
                source.add(note)
            return [device.entry() for device in self._matched(source, system, known, columns, "links")]
        except InputError as error:
            raise _of_the_file(error) from None

    def given(self, source: Source, system: System, known: Lookup, part: str) -> dict[str, Any] | None:
        """Return the keywords that make these the ``inputs`` or ``outputs``, or None if the file is a plain list."""
        try:
            columns = device_table.given_columns(self._table, known)
            if columns is None:
                return None
            columns = columns._replace(cost=None, noise=columns.noise if part == "outputs" else None)
            devices = self._matched(source, system, known, columns, part)
            return self._keywords(devices, part, named=columns.device is not None)
        except InputError as error:
            raise _of_the_file(error) from None

    def _keywords(self, devices: list[Device], part: str, *, named: bool) -> dict[str, Any]:
        """Each channel is an input or an output. One of several goes by a name such as ``imu:roll``."""
        names = [
            f"{device.name}:{signal}" if len(device.channels) > 1 else device.name
            for device in devices
            for signal in device.channels
        ]
        channels = [channel for device in devices for channel in device.channels.values()]
        keywords: dict[str, Any] = {part: [channel.entry() for channel in channels]}
        if named and names != [str(number) for number in range(len(names))]:
            keywords[f"{part.removesuffix('s')}_names"] = names
        if any(channel.noise for channel in channels):
            for name, channel in zip(names, channels, strict=True):
                if channel.noise is None:
                    raise self._table.error(f"{brief(name)} has no noise, though other outputs have one", channel.line)
            keywords["output_noise"] = [channel.noise for channel in channels]
        return keywords


def _of_the_file(error: InputError) -> SideFileError:
    return error if isinstance(error, SideFileError) else SideFileError.of(str(error))
