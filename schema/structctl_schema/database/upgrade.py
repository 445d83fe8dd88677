"""Brings a database to the newest migration. A new one sets itself up."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from structctl_schema import __version__
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.errors import StructctlError, UnavailableError, some

REVISIONS = ("0001", "0002", "0003", "0004", "0005")
"""Every migration, oldest first. Listing them here spares each start the import of Alembic."""
_FIRST_VIEWS = (
    *("results", "systems", "placements", "target_verdicts", "observable_states", "tags", "batches", "rejections"),
    *("attempts", "bench_history", "schedule_runs"),
)
_NEW_VIEWS = {
    "0002": ("served_targets", "alternatives", "state_roles", "edge_roles", "readings"),
    "0003": ("state_influence", "contributions", "cost_curves", "unserved_reasons"),
    "0004": ("hidden_poles", "target_errors", "curve_placements", "served_alone"),
    "0005": ("member_results", "worst_failures", "transition_energies", "input_energies"),
}
"""A migration replaces views by name, so these must not be the user's."""
_LOCK_WAIT, _PAUSE, _PATIENCE = 1, 2, 60
"""Seconds.

Readers queue behind a migration that waits for a lock, so it waits briefly, and lets them pass in between.
"""
_MISFITS = re.compile(r"already exists|duplicate column|no such (column|table)|(column|relation) .* does not exist")
_BROKEN = re.compile(r"error in (?P<kind>view|trigger) (?P<name>.+?)(?: after [a-z ]+)?: ")
"""SQLite alters no table while any view or trigger is broken."""


def open_database(url: str | None = None, on_note: Callable[[str], None] = lambda _: None) -> Database:
    database = Database(url)
    try:
        with database.reading() as transaction:
            revision = _revision(database, transaction)
        with _explaining_misfits(database, revision):
            if revision != REVISIONS[-1]:
                _use_write_ahead_log(database)
                _migrate_patiently(database, on_note)
            else:
                _touch_newest_columns(database)
    except BaseException:
        database.close()
        raise
    return database


@contextmanager
def _explaining_misfits(database: Database, revision: str | None) -> Iterator[None]:
    try:
        yield
    except StructctlError as error:
        broken = _BROKEN.search(str(error))
        if broken and broken["name"] not in chain(_FIRST_VIEWS, *_NEW_VIEWS.values()):
            raise StructctlError(
                f"your {broken['kind']} {broken['name']!r} stops the upgrade of {database}, since it names a table or "
                f"column that is gone. Nothing was changed: drop the {broken['kind']}, and try again ({error})"
            ) from None
        if revision is None or not _MISFITS.search(str(error)):
            raise
        raise StructctlError(
            f"the tables of {database} do not match its revision {revision}, as happens when a backup is restored over "
            f"newer tables. Nothing was changed: restore the backup into an empty database ({error})"
        ) from None


def _touch_newest_columns(database: Database) -> None:
    with database.reading() as tx:
        if not tx.postgres or tx.value(
            "select has_table_privilege('answers', 'select') and has_table_privilege('chunks', 'select')"
        ):
            tx.run("select a.error_certainty, c.claimed_until from answers a, chunks c where false")


def _in_the_way(database: Database) -> str:
    """The sessions that hold a lock on a table or a view."""
    with database.reading() as tx:
        sessions = tx.rows(
            """select distinct pid, usename, application_name, state from pg_locks join pg_stat_activity using (pid)
               where locktype = 'relation' and datname = current_database() and pid <> pg_backend_pid() order by pid"""
        )
    return some([f"pid {pid} ({', '.join(filter(None, facts))})" for pid, *facts in sessions] or ["another session"])


def _migrate_patiently(database: Database, on_note: Callable[[str], None]) -> None:
    deadline, said = time.monotonic() + _PATIENCE, ""
    while True:
        try:
            return database.write(lambda tx: _migrate(database, tx), patience=0 if database.postgres else _PATIENCE)
        except UnavailableError as error:
            if not (database.postgres and error.may_pass):
                raise
            cause = f"the upgrade of {database} waits for {_in_the_way(database)}"
            if time.monotonic() > deadline:
                raise StructctlError(
                    f"{cause}, and gives up. Nothing was changed: end that transaction, and try again"
                ) from None
            if said != (said := cause):
                on_note(f"note: {cause}")
            time.sleep(_PAUSE)


def _revision(database: Database, tx: Transaction) -> str | None:
    """A role that may read only the views cannot know, and could not migrate: for it, all is up to date."""
    if database.postgres:
        readable = tx.value("select has_table_privilege(to_regclass('structctl_version'), 'select')")
    else:
        readable = tx.value("select true from sqlite_master where name = 'structctl_version'")
    if not readable:
        return None if readable is None else REVISIONS[-1]
    revision: str | None = tx.value("select version_num from structctl_version")
    if revision is not None and revision not in REVISIONS:
        raise StructctlError(
            f"the database {database} was written by a newer structctl (revision {revision}); "
            f"this is {__version__}, which knows up to {REVISIONS[-1]}: upgrade structctl"
        )
    return revision


def _use_write_ahead_log(database: Database) -> None:
    """Readers then never block the writer. SQLite does not wait for the lock that the switch needs."""
    for left in reversed(range(0 if database.postgres else 100)):
        try:
            with database.explaining_errors(), database.engine.connect() as connection:
                connection.exec_driver_sql("pragma journal_mode = wal")
            return
        except UnavailableError as error:
            if not (left and error.may_pass):
                raise
            time.sleep(0.05)


def _require_no_workers(database: Database, tx: Transaction) -> None:
    """They are of an older release, since a worker migrates before it starts."""
    if tx.postgres:
        tx.run("lock table worker_records in share mode")  # so that none starts meanwhile
    if workers := tx.rows("select host, pid, version from worker_records where alive_until > :now", now=tx.now()):
        where = some([f"{host} (pid {pid}, structctl {version})" for host, pid, version in workers])
        raise StructctlError(
            f"the database {database} needs an upgrade for structctl {__version__}, but older workers still run on "
            f"{where}. Stop them and try again; their jobs stay queued. One that was killed counts until its lease ends"
        )


def _require_free_names(database: Database, tx: Transaction, revision: str | None) -> None:
    names = [name for added_in, views in _NEW_VIEWS.items() if added_in > (revision or "") for name in views]
    sql = "select name from sqlite_master where lower(name) in :names"
    if tx.postgres:
        sql = (
            "select relname from pg_class where relname in :names and relnamespace = "
            "to_regnamespace(quote_ident(current_schema()))"
        )
    if taken := sorted(tx.column(sql, names=names)):
        raise StructctlError(
            f"the upgrade of {database} adds views whose names are taken: {some(taken)}. Nothing was changed. "
            "If those are "
            "yours, rename them. If a backup was restored over newer tables, they do not match its revision: "
            "restore it "
            "into an empty database"
        )


def _migrate(database: Database, tx: Transaction) -> None:
    from alembic import command
    from alembic.config import Config

    if tx.postgres:
        tx.run("set local idle_in_transaction_session_timeout = '60s'")
    tx.hold_off_deletes(alone=True)  # of several first starts, one migrates and the others wait
    revision = _revision(database, tx)
    if revision != REVISIONS[-1]:
        if tx.postgres:
            tx.run(f"set local lock_timeout = '{_LOCK_WAIT}s'")
        _require_free_names(database, tx, revision)
        if revision is not None:
            _require_no_workers(database, tx)
        config = Config(attributes={"connection": tx.connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        command.upgrade(config, "head")
