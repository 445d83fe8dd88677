"""Keeping the query planner's statistics current. They are stored in the database, so every SQL client gains."""

from contextlib import suppress

from structctl_schema.database.connection import Database, Transaction
from structctl_schema.errors import UnavailableError

_GROWING = ("entries", "entry_tags", "structures", "jobs", "answers")
"""The tables that have rows for each system."""
_FEWEST_ROWS = 1000
"""Any plan is quick on fewer. Told that a table is so small, SQLite would go on scanning it while it grows."""
_SAMPLED_ROWS = 1000
"""Of each index on SQLite, so that the write lock is held for milliseconds at any size."""
_NOTABLE_SHARE = 0.1
"""Of all jobs. PostgreSQL's autovacuum waits for the same share, but may come a minute later."""


def _analyze_sqlite(tx: Transaction) -> None:
    tx.run(f"pragma analysis_limit = {_SAMPLED_ROWS}")
    for table in _GROWING:
        if tx.value(f"select 1 from {table} limit 1 offset {_FEWEST_ROWS - 1}"):
            tx.run(f"analyze {table}")


def _analyze_postgres(tx: Transaction, jobs: int) -> None:
    """The server passes over the tables that this role does not own."""
    if jobs >= _NOTABLE_SHARE * tx.value("select reltuples from pg_class where oid = 'jobs'::regclass"):
        tx.run(f"analyze (skip_locked) batch_records, {', '.join(_GROWING)}")


def refresh_statistics(database: Database, jobs: int) -> None:
    """Call this once so many jobs were added or answered. A busy database is left for the next time."""
    if not jobs or (database.postgres and jobs < _FEWEST_ROWS):
        return
    with suppress(UnavailableError), database.writing() as tx:
        if database.postgres:
            _analyze_postgres(tx, jobs)
        else:
            _analyze_sqlite(tx)
