"""Rechecking a batch's stored answers from the stored inputs and witnesses alone."""

import multiprocessing
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple

import msgspec

from structctl.results.parallel import map_pages
from structctl.results.time_limits import within
from structctl_schema.analyses.answer import check, decode_witness
from structctl_schema.analyses.request import decode_options
from structctl_schema.database import records
from structctl_schema.database.connection import Database
from structctl_schema.database.records import Entry, StoredStructure
from structctl_schema.errors import UsageError
from structctl_schema.system.structure import Structure, digest
from structctl_schema.witnesses.base import Refuted, Unchecked, require
from structctl_worker.generators import load

_QUICK_STATES = 1000
"""Up to this size, no single call of FLINT takes over a second."""
_NO_LIMIT = 1e6
"""Seconds, and about the longest that every platform can wait for."""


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
    searched: int = 0
    numerical: int = 0
    unchecked: int = 0
    """Answers whose check passed the time limit, or could not decide."""


def _intact(entry: Entry, stored: StoredStructure) -> Structure:
    require(digest(stored.body or (stored.recipe or "").encode()) == stored.digest, "the stored input is damaged")
    if stored.base is not None:
        base = digest(stored.base)
        require(
            base.hex() in (stored.recipe or "") or base in (stored.body or b""), "the stored input's base is damaged"
        )
    structure = load(stored.body, stored.recipe, stored.base)
    require((entry.states, stored.edges) == (structure.states, structure.edges), "states or edges are miscounted")
    return structure


def _is_hard_to_stop(entry: Entry) -> bool:
    """FLINT heeds no Ctrl-C, so its long calls go to a helper process, which a daemon may not have."""
    return bool(entry.weights_id) and entry.states > _QUICK_STATES and not multiprocessing.current_process().daemon


def _verify_page(
    database: Database, page: Sequence[Entry], time_limit: float | None = None
) -> tuple[int, Counter[str], list[Failure]]:
    """One analysis after another, so that a checker's code stays in the core's cache."""
    counts, failures, entries = Counter[str](), {}, {entry.id: entry for entry in page}
    with database.reading() as tx:
        jobs = records.stored_jobs(tx, list(entries), witnesses=True)
        stored = records.stored_structures(tx, (entry.stored_id for entry in page))
    intact = cache(lambda entry: _intact(entry, stored[entry.stored_id]))
    for at, job in sorted(enumerate(jobs), key=lambda pair: pair[1].analysis):
        if job.status != "done" and job.answer_id is None:
            counts["unanswered"] += 1
            continue
        entry = entries[job.entry_id]
        try:
            require(job.answer_id is not None, "the result is missing")
            structure, verdict, options = intact(entry), job.verdict(), decode_options(job.analysis, job.options)
            limit = time_limit or (_NO_LIMIT if _is_hard_to_stop(entry) else None)
            within(limit, check, structure, job.analysis, verdict, decode_witness(job.witness or b""), options)
            counts[verdict.certainty] += 1
        except (TimeoutError, Unchecked):
            counts["unchecked"] += 1
        except (Refuted, UsageError, msgspec.DecodeError, msgspec.ValidationError) as error:
            failures[at] = Failure(entry.name, job.analysis, str(error))
    return len(page), counts, [failures[at] for at in sorted(failures)]


def verify(
    database: Database,
    batch: Any,
    on_progress: Callable[[int, int], None] | None = None,
    time_limit: float | None = None,
) -> Verification:
    """``on_progress`` gets the number of systems checked, and of all. The time limit is in seconds for each answer."""
    if time_limit is not None and not 0 < time_limit < _NO_LIMIT:
        raise UsageError("the time limit must be a positive number of seconds, below a million")
    work = partial(_verify_page, time_limit=time_limit)
    counts, failures, done = Counter[str](), [], 0
    with database.reading() as tx:
        total = tx.value("select count(*) from entries where batch_id = :batch", batch=batch.id)
    for systems, page_counts, refuted in map_pages(database, work, records.entry_pages(database, batch.id)):
        counts, done = counts + page_counts, done + systems
        failures += refuted
        if on_progress:
            on_progress(done, total)
    return Verification(**counts, failures=failures)
