"""Streaming items into a batch, in blocks, with memory that does not grow."""

import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from structctl.readers import Reading
from structctl.readers.lists.side_table import is_news
from structctl.readers.objects import as_system, is_one_system
from structctl.readers.record import Record
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.analyses.request import Request
from structctl_schema.database import batches
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.database.intake import Item, Receipt, store_block
from structctl_schema.database.readings import StoredReading, record_readings
from structctl_schema.database.statistics import refresh_statistics
from structctl_schema.errors import InputError
from structctl_schema.questions.options import IGNORED_HORIZON
from structctl_schema.system.labels import as_text
from structctl_schema.system.system import System, structure_of
from structctl_schema.system.weights import UNIT

_BLOCK_ITEMS = range(500, 4001)
"""The first block is small, so that workers start soon. Larger ones write each page of a hashed index less often."""
_BLOCK_BYTES = 8 * 2**20
_BLOCK_SECONDS = 1.0
_OLD_SQLITE_VALUES = 999
"""In one statement, before SQLite 3.32."""
_TOPOLOGIES = {"matpower": "PMU placement", "epanet": "leak or water-quality placement"}

Entry = Item | InputError | StoredReading | str
"""A string names a file that is being read, whose earlier rejections no longer count."""


def _events(systems: Any) -> Iterator[System | InputError | Record | str]:
    """A ``Reading`` goes on after an error. Any other iterator is spent by one, so that error is raised."""
    if isinstance(systems, Reading):
        yield from systems.events()
        return
    single = is_one_system(systems) or not isinstance(systems, Iterable) or isinstance(systems, str)
    for number, value in enumerate([systems] if single else systems, 1):
        yield f"item {number}"
        try:
            system = as_system(value)
        except InputError as error:
            yield InputError(error.cause, file=f"item {number}")
        else:
            yield system.replace(name=f"system-{number}") if system.name == "system" and not single else system


def _steers_one_of_two(system: System, item: Item) -> bool:
    structure = structure_of(system)
    both = structure.outputs is not None and structure.targets is not None
    return both and any("steer" in ANALYSES[name].options.__struct_fields__ for name in item.analyses)


class _UnusedNumbers:
    """The one note of a batch whose structural answers pass over numbers of the input."""

    def __init__(self, on_note: Callable[[str], None]) -> None:
        self._on_note, self._structural = on_note, False
        self._name: str | None = None
        self._said = False
        self._warned: set[str] = set()

    def see(self, system: System, item: Item) -> None:
        weights, self._structural = structure_of(system).weights, not item.weights
        if (
            weights is not UNIT
            and not (self._name or item.weights)
            and (weights.numbered_parts() or "edges" in weights.flaws)
        ):
            self._name = system.name

    def say(self, format: str | None = None) -> None:
        """Once its file's format is known."""
        parts = []
        if format in _TOPOLOGIES and format not in self._warned:
            self._warned.add(format)
            parts.append(
                f"these answers are about dynamics on the network's topology, and are not {_TOPOLOGIES[format]}"
            )
        if not self._said and (self._name or (parts and self._structural)):
            self._said = True
            numbers = f"{self._name} has numbers that are not used: " * bool(self._name)
            parts.insert(
                0, f"{numbers}structural answers hold for almost all weights, and --on-weights asks on the given ones"
            )
        if parts:
            self._on_note(f"note: {'; '.join(parts)}")


def entries_of(systems: Any, request: Request, on_note: Callable[[str], None]) -> Iterator[Entry]:
    place, from_files, said = "", isinstance(systems, Reading), "steer" in request.given
    read_options = systems.options.as_json() if from_files else None
    unused = _UnusedNumbers(on_note)
    ignores_horizon = "horizon" in request.given and "dedicated_actuators" not in request.on_weights
    for event in _events(systems):
        if isinstance(event, System):
            try:
                item = Item.of_system(event, request, place if from_files else None, read_options)
            except InputError as error:
                yield InputError(f"{event.name}: {error.cause}", file=place, line=error.line)
                continue
            if not said and (said := _steers_one_of_two(event, item)):
                on_note(
                    f"note: where a system has both outputs and targets, as {event.name} has, actuators steer the "
                    "outputs; --steer targets steers the targets"
                )
            if ignores_horizon and "dedicated_actuators" in item.analyses:
                ignores_horizon = False
                on_note(f"note: {IGNORED_HORIZON}")
            unused.see(event, item)
            yield item
        elif isinstance(event, Record):
            unused.say(event.format if event.systems else None)
            yield event.stored()
        else:
            place = as_text(event) if isinstance(event, str) else place
            yield event
    unused.say()


@dataclass
class _Block:
    room: int = _BLOCK_ITEMS[0]
    items: list[Item] = field(default_factory=list)
    rejected: list[InputError] = field(default_factory=list)
    readings: list[StoredReading] = field(default_factory=list)
    files: set[str] = field(default_factory=set)
    size: int = 0
    opened: float = field(default_factory=time.monotonic)

    def full(self) -> bool:
        large = len(self.items) + len(self.rejected) >= self.room or self.size > _BLOCK_BYTES
        return large or time.monotonic() - self.opened > _BLOCK_SECONDS


def _blocks(entries: Iterable[Entry], on_rejection: Callable[[InputError], None]) -> Iterator[_Block]:
    block = _Block()
    for entry in entries:
        if isinstance(entry, Item):
            block.items.append(entry)
            block.size += len(entry.body or b"") + len(entry.weights or b"")
        elif isinstance(entry, str):
            block.files.add(entry)
        elif isinstance(entry, InputError):
            if is_news(entry):
                on_rejection(entry)
            block.rejected.append(entry)
        else:
            block.readings.append(entry)
        if block.full():
            yield block
            block = _Block(min(2 * block.room, _BLOCK_ITEMS[-1]))
    yield block


def _numbered(seen: sqlite3.Connection, items: list[Item]) -> list[tuple[Item, bytes]]:
    """Identical items are numbered, so that all are kept and a repeated submit still finds each one.

    This also serves submits to PostgreSQL, so it asks nothing of SQLite that an old one lacks.
    """
    prints, keyed = [item.fingerprint() for item in items], []
    times: dict[bytes, int] = {}
    for first in range(0, len(prints), _OLD_SQLITE_VALUES):
        some = prints[first : first + _OLD_SQLITE_VALUES]
        times.update(seen.execute(f"select * from seen where fingerprint in ({','.join('?' * len(some))})", some))
    for item, fingerprint in zip(items, prints, strict=True):
        times[fingerprint] = times.get(fingerprint, 0) + 1
        keyed.append((item, b"%b%d" % (fingerprint, times[fingerprint])))
    seen.executemany("insert or replace into seen values (?, ?)", times.items())
    return keyed


def submit(
    database: Database,
    batch: Any,
    entries: Iterable[Entry],
    options: dict[str, str],
    bases: Sequence[Item],
    on_rejection: Callable[[InputError], None],
    on_jobs: Callable[[], None],
) -> Receipt:
    total = Receipt()
    with closing(sqlite3.connect("")) as seen:  # a temporary file
        seen.execute("create table seen (fingerprint blob primary key, times integer) without rowid")
        for block in _blocks(entries, on_rejection):
            keyed = _numbered(seen, block.items)

            def store(tx: Transaction, block: _Block = block, keyed: Any = keyed) -> Receipt:
                batches.record_rejections(tx, batch.id, block.rejected, block.files)
                receipt = store_block(tx, batch, keyed, options, bases) if keyed else Receipt()
                record_readings(tx, batch.id, block.readings)
                return receipt

            receipt = database.write(store)
            receipt.rejected = len(block.rejected)
            for name, count in vars(receipt).items():
                setattr(total, name, getattr(total, name) + count)
            if receipt.jobs > receipt.reused or receipt.repeated:
                on_jobs()
    database.write(lambda tx: batches.close_batch(tx, batch.id))
    refresh_statistics(database, total.jobs)
    return total
