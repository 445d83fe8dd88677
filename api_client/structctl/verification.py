"""Rechecking a batch's stored answers from the stored inputs and witnesses alone."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import msgspec

from structctl_schema.answer import check, decode_witness
from structctl_schema.database import records
from structctl_schema.database.connection import Database
from structctl_schema.structure import Structure, digest
from structctl_schema.witnesses.base import Refuted, require
from structctl_worker.generators import load


class Failure(NamedTuple):
    name: str
    analysis: str
    reason: str


@dataclass
class Verification:
    proved: int = 0
    probable: int = 0
    bounded: int = 0
    unanswered: int = 0
    """Jobs without a result to check."""
    failures: list[Failure] = field(default_factory=list)


def _intact(entry: Any, stored: Any) -> Structure:
    require(digest(stored.body or (stored.recipe or "").encode()) == stored.digest, "the stored input is damaged")
    if stored.base is not None:
        require(digest(stored.base).hex() in stored.recipe, "the stored input that was rewired is damaged")
    structure = load(stored.body, stored.recipe, stored.base)
    require((entry.states, stored.edges) == (structure.states, structure.edges), "states or edges are miscounted")
    return structure


def verify(database: Database, batch: Any) -> Verification:
    counts, failures = Counter[str](), []
    for page in records.entry_pages(database, batch.id):
        entries = {entry.id: entry for entry in page}
        with database.reading() as tx:
            jobs = records.job_rows(tx, list(entries), witnesses=True)
            stored = records.stored_structures(tx, (entry.structure_id for entry in page))
        for entry_id, own in groupby(jobs, lambda job: job.entry_id):
            entry, structure = entries[entry_id], None
            for job in own:
                if job.status != "done" and job.answer_id is None:
                    counts["unanswered"] += 1
                    continue
                try:
                    require(job.answer_id is not None, "the result is missing")
                    structure = structure or _intact(entry, stored[entry.structure_id])
                    verdict = records.verdict_of(job)
                    check(structure, job.analysis, verdict, decode_witness(job.witness))
                    counts[verdict.certainty] += 1
                except (Refuted, msgspec.DecodeError, msgspec.ValidationError) as error:
                    failures.append(Failure(entry.name, job.analysis, str(error)))
    return Verification(**counts, failures=failures)
