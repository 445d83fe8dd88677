"""Streaming items into a batch, in blocks, with memory that does not grow."""

import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from structctl.conversion import as_system, is_one_system
from structctl.readers import Reading
from structctl_schema.database import batches
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.database.intake import Item, Receipt, store_block
from structctl_schema.errors import InputError

_BLOCK_ITEMS = 500
_BLOCK_BYTES = 8 * 2**20
_BLOCK_SECONDS = 1.0

Entry = Item | InputError | str
"""A string names a file that is being read, whose earlier rejections no longer count."""


def entries_of(systems: Any, analyses: Sequence[str] | None) -> Iterator[Entry]:
    """A ``Reading`` goes on after an error. Any other iterator is spent by one, so that error is raised."""
    if isinstance(systems, Reading):
        for found in systems.events():
            yield found if isinstance(found, str | InputError) else Item.of_system(found, analyses)
        return
    single = is_one_system(systems) or not isinstance(systems, Iterable) or isinstance(systems, str)
    for number, value in enumerate([systems] if single else systems, 1):
        yield f"item {number}"
        try:
            item = Item.of_system(as_system(value), analyses)
        except InputError as error:
            yield InputError(error.cause, file=f"item {number}")
        else:
            yield item._replace(name=f"system-{number}") if item.name == "system" and not single else item


@dataclass
class _Block:
    items: list[tuple[Item, bytes]] = field(default_factory=list)
    rejected: list[InputError] = field(default_factory=list)
    files: set[str] = field(default_factory=set)
    size: int = 0
    opened: float = field(default_factory=time.monotonic)

    def full(self) -> bool:
        large = len(self.items) + len(self.rejected) >= _BLOCK_ITEMS or self.size > _BLOCK_BYTES
        return large or time.monotonic() - self.opened > _BLOCK_SECONDS


def _blocks(entries: Iterable[Entry], on_rejection: Callable[[InputError], None]) -> Iterator[_Block]:
    """Identical items are numbered, so that all are kept and a repeated submit still finds each one."""
    block = _Block()
    with closing(sqlite3.connect("")) as seen:  # a temporary file
        seen.execute("create table seen (fingerprint blob primary key, times integer) without rowid")
        count = "insert into seen values (?, 1) on conflict do update set times = times + 1 returning times"
        for entry in entries:
            if isinstance(entry, str):
                block.files.add(entry)
            elif isinstance(entry, InputError):
                on_rejection(entry)
                block.rejected.append(entry)
            else:
                fingerprint = entry.fingerprint()
                block.items.append((entry, b"%b%d" % (fingerprint, seen.execute(count, [fingerprint]).fetchone()[0])))
                block.size += len(entry.body or b"")
            if block.full():
                yield block
                block = _Block()
    yield block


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
    for block in _blocks(entries, on_rejection):

        def store(tx: Transaction, block: _Block = block) -> Receipt:
            batches.record_rejections(tx, batch.id, block.rejected, block.files)
            return store_block(tx, batch, block.items, options, bases) if block.items else Receipt()

        receipt = database.write(store)
        receipt.rejected = len(block.rejected)
        for name, count in vars(receipt).items():
            setattr(total, name, getattr(total, name) + count)
        if receipt.jobs > receipt.reused or receipt.repeated:
            on_jobs()
    database.write(lambda tx: batches.close_batch(tx, batch.id))
    return total
