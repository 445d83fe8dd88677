"""A stored batch, read back a page at a time as systems and results."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import msgspec

from structctl.results.data import AnyResult, ResultData, fill_in
from structctl_schema.analyses.answer import decode_witness
from structctl_schema.analyses.request import decode_options
from structctl_schema.database import records
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.database.records import Entry, StoredJob
from structctl_schema.errors import StructctlError, UsageError
from structctl_schema.system.catalogs import state_labels, with_names
from structctl_schema.system.labels import Labels
from structctl_schema.system.system import System, assemble
from structctl_schema.witnesses.base import Witness
from structctl_worker.generators import load

Page = Sequence[Entry]


class Answered(NamedTuple):
    """A system with its results, whose witnesses are at hand."""

    entry: Entry
    system: System
    results: list[ResultData]


def labels_of(tx: Transaction, page: Page) -> dict[int, Labels]:
    """By entry: those of its states, and then any names of its devices."""
    sets = records.stored_labels(tx, (entry.label_set_id for entry in page))
    return {entry.id: sets.get(entry.label_set_id) or range(entry.states) for entry in page}


def _systems(tx: Transaction, page: Page, labels: Mapping[int, Labels]) -> list[System]:
    stored, systems = records.stored_structures(tx, (entry.stored_id for entry in page)), []
    for entry in page:
        row, tags = stored[entry.stored_id], entry.tags and msgspec.json.decode(entry.tags)
        structure = with_names(load(row.body, row.recipe, row.base), labels[entry.id])
        systems.append(assemble(structure, state_labels(labels[entry.id], entry.states), entry.name, tags or None))
    return systems


def systems(database: Database, pages: Iterable[Page]) -> Iterator[System]:
    for page in pages:
        with database.reading() as tx:
            found = _systems(tx, page, labels_of(tx, page))
        yield from found


def _fetched(database: Database, entry: Entry, answer_id: int) -> tuple[System, Witness]:
    with database.reading() as tx:
        rows = tx.by_ids("select witness from answers where id in :ids", [answer_id])
        if not rows:
            raise UsageError(f"the result for {entry.name} has been deleted")
        return _systems(tx, [entry], labels_of(tx, [entry]))[0], decode_witness(rows[0][0])


def _at_hand(system: System, witness: bytes) -> tuple[System, Witness]:
    return system, decode_witness(witness)


def damaged(entry: Entry, analysis: str) -> StructctlError:
    return StructctlError(f"the stored {analysis} of {entry.name} is damaged; run verify")


def _result(kind: type[AnyResult], batch: str, entry: Entry, job: StoredJob, labels: Labels) -> AnyResult:
    result = kind(
        batch=batch,
        name=entry.name,
        states=entry.states,
        edges=entry.edges,
        analysis=job.analysis,
        status=job.status,
        method=job.method,
        seconds=job.seconds,
        error=job.error,
        file=entry.file,
        system_id=entry.id,
        verified=bool(job.verified) or None,
        _options=decode_options(job.analysis, job.options),
        _dynamics=job.dynamics,
    )
    try:
        return result if job.answer_id is None else fill_in(result, job.verdict(), labels)
    except (ValueError, IndexError, AttributeError, msgspec.DecodeError):
        raise damaged(entry, job.analysis) from None


def results(
    kind: type[AnyResult], database: Database, batch: Any, name: str | None = None, analysis: str | None = None
) -> Iterator[AnyResult]:
    """Of all names and analyses, or of those given. Each fetches its system and its witness when they are asked for."""
    for page in records.entry_pages(database, batch.id, name):
        entries = {entry.id: entry for entry in page}
        with database.reading() as tx:
            labels, jobs = labels_of(tx, page), records.stored_jobs(tx, list(entries))
        for job in (job for job in jobs if analysis in (None, job.analysis)):
            result = _result(kind, batch.name, entries[job.entry_id], job, labels[job.entry_id])
            if job.answer_id is not None:
                result._evidence = partial(_fetched, database, entries[job.entry_id], job.answer_id)
            yield result


def answered(database: Database, batch: str, page: Page) -> list[Answered]:
    with database.reading() as tx:
        labels = labels_of(tx, page)
        found = {
            entry.id: Answered(entry, system, [])
            for entry, system in zip(page, _systems(tx, page, labels), strict=True)
        }
        jobs = records.stored_jobs(tx, list(found), witnesses=True)
    for job in jobs:
        entry, system, results = found[job.entry_id]
        results.append(_result(ResultData, batch, entry, job, labels[entry.id]))
        if job.witness is not None:
            results[-1]._evidence = partial(_at_hand, system, job.witness)
    return list(found.values())
