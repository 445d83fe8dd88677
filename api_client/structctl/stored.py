"""A stored batch, read back a page at a time as systems and results."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import msgspec

from structctl.result import Result, fill_in
from structctl_schema.answer import Witness, decode_witness
from structctl_schema.database import records
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.errors import StructctlError, UsageError, brief, suggestion
from structctl_schema.labels import storable
from structctl_schema.system import System, assemble
from structctl_worker.generators import load


def _systems(tx: Transaction, entries: Sequence[Any]) -> list[System]:
    stored = records.stored_structures(tx, (entry.structure_id for entry in entries))
    labels = records.stored_labels(tx, (entry.label_set_id for entry in entries))
    systems = []
    for entry in entries:
        row, tags = stored[entry.structure_id], msgspec.json.decode(entry.tags or "{}")
        structure = load(row.body, row.recipe, row.base)
        systems.append(assemble(structure, labels.get(entry.label_set_id, range(entry.states)), entry.name, tags))
    return systems


def systems(database: Database, batch: Any, name: str | None = None) -> Iterator[System]:
    for page in records.entry_pages(database, batch.id, name):
        with database.reading() as tx:
            found = _systems(tx, page)
        yield from found


def _evidence(database: Database, entry: Any, answer_id: int) -> tuple[System, Witness]:
    with database.reading() as tx:
        witness = tx.value("select witness from answers where id = :id", id=answer_id)
        if witness is None:
            raise UsageError(f"the result for {entry.name} has been deleted")
        return _systems(tx, [entry])[0], decode_witness(witness)


def results_by_system(database: Database, batch: Any, name: str | None = None) -> Iterator[tuple[Any, list[Result]]]:
    """Each entry's row, with its results."""
    for page in records.entry_pages(database, batch.id, name):
        with database.reading() as tx:
            labels = records.stored_labels(tx, (entry.label_set_id for entry in page))
            jobs = records.job_rows(tx, [entry.id for entry in page])
        found: dict[int, tuple[Any, list[Result]]] = {entry.id: (entry, []) for entry in page}
        for job in jobs:
            entry_id, analysis, status, error, answer_id, method, seconds = job[:7]
            entry, results = found[entry_id]
            result = Result(
                **{"batch": batch.name, "name": entry.name, "states": entry.states, "edges": entry.edges},
                **{"analysis": analysis, "status": status, "method": method, "seconds": seconds, "error": error},
            )
            if answer_id is not None:
                result._evidence = partial(_evidence, database, entry, answer_id)
                try:
                    fill_in(result, records.verdict_of(job), labels.get(entry.label_set_id, range(entry.states)))
                except (ValueError, IndexError, msgspec.DecodeError):
                    raise StructctlError(f"the stored {analysis} of {entry.name} is damaged; run verify") from None
            results.append(result)
        yield from found.values()


def witnesses(database: Database, batch: Any, name: str | None = None) -> Iterator[dict[str, Any]]:
    for page in records.entry_pages(database, batch.id, name):
        entries = {entry.id: entry for entry in page}
        with database.reading() as tx:
            labels = records.stored_labels(tx, (entry.label_set_id for entry in page))
            jobs = records.job_rows(tx, list(entries), witnesses=True)
        for job in jobs:
            if job.witness is not None:
                entry = entries[job.entry_id]
                shown = decode_witness(job.witness).show(labels.get(entry.label_set_id, range(entry.states)))
                yield {"batch": batch.name, "name": entry.name, "analysis": job.analysis, "witness": shown}


def batch_with(tx: Transaction, name: str, batch: Any | None) -> Any:
    """The newest batch that has a system of this name, or ``batch`` if it has one."""
    within = "" if batch is None else "and e.batch_id = :batch"
    entries = f"from entries e join batch_records b on b.id = e.batch_id {within}"
    found = tx.row(
        f"select b.* {entries} where e.name = :name order by b.id desc limit 1",
        name=storable(name, "the name"),
        batch=batch and batch.id,
    )
    if found is None:
        names = tx.column(f"select e.name {entries} order by e.id desc limit 5000", batch=batch and batch.id)
        raise UsageError(f"there is no system {brief(name)}{suggestion(name, names)}")
    return found
