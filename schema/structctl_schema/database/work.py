"""Expected work, and chunks sized by it."""

from collections.abc import Iterable, Iterator

from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.database import tables
from structctl_schema.database.connection import Transaction

CHUNK_SECONDS = 0.25
"""Long beside a chunk's message and transactions, short for whoever waits. A job that alone takes more is *large*."""
CHUNK_JOBS = 2500
"""Bounds what a crash has to run again, and the values in one statement."""


def grouped(seconds: Iterable[float]) -> Iterator[tuple[int, bool]]:
    """The size of each chunk of consecutive jobs, and whether it is one large job."""
    size, total = 0, 0.0
    for expected in seconds:
        if size and (total + expected > CHUNK_SECONDS or size == CHUNK_JOBS):
            yield size, total > CHUNK_SECONDS
            size, total = 0, 0.0
        size, total = size + 1, total + expected
    if size:
        yield size, total > CHUNK_SECONDS


def new_chunk(tx: Transaction, batch_id: int, size: int, large: bool, strikes: int = 0, due: float = 0) -> int:
    facts = {"size": size, "large": large, "strikes": strikes, "due": due, "created": tx.now()}
    return tx.add(tables.chunks, batch_id=batch_id, state="queued", **facts)


def reuse_answers(tx: Transaction, chunk_ids: list[int], structure_ids: Iterable[int], verified: bool) -> int:
    """Finish the jobs of these chunks whose question has been answered before, if need be verified.

    Returns how many. ``structure_ids`` are those of the jobs, and a new one spares its jobs the search.
    """
    # A count, since PostgreSQL would scan a table that has no statistics yet for any other way to ask this.
    known = tx.by_ids(
        "select id from structures s where id in :ids and (select count(*) from answers where structure_id = s.id) > 0",
        list(set(structure_ids)),
    )
    if not known:
        return 0
    versions = " ".join(f"when '{name}' then {analysis.version}" for name, analysis in ANALYSES.items())
    earlier = f"""from answers a where a.structure_id = jobs.structure_id and a.analysis = jobs.analysis
                 and a.options = jobs.options and a.version = case a.analysis {versions} end
                 {"and a.verified" * verified}"""
    return tx.run(
        f"""update jobs set status = 'done', chunk_id = null, answer_id = (select max(a.id) {earlier})
            where chunk_id in :chunks and status = 'queued' and structure_id in :known
            and (select max(a.id) {earlier}) is not null""",
        chunks=chunk_ids,
        known=[row[0] for row in known],
    ).rowcount
