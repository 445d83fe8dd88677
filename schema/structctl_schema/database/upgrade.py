"""Brings a database to the newest migration. A new one sets itself up."""

import time
from pathlib import Path

from structctl_schema import __version__
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.errors import StructctlError, UnavailableError, some

REVISIONS = ("0001", "0002", "0003")
"""Every migration, oldest first. Listing them here spares each start the import of Alembic."""


def open_database(url: str | None = None) -> Database:
    database = Database(url)
    try:
        with database.reading() as transaction:
            revision = _revision(database, transaction)
        if revision != REVISIONS[-1]:
            _use_write_ahead_log(database)
            database.write(lambda transaction: _migrate(database, transaction))
    except BaseException:
        database.close()
        raise
    return database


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


def _migrate(database: Database, tx: Transaction) -> None:
    from alembic import command
    from alembic.config import Config

    if tx.postgres:
        tx.run("set local idle_in_transaction_session_timeout = '60s'")
    tx.hold_off_deletes(alone=True)  # of several first starts, one migrates and the others wait
    revision = _revision(database, tx)
    if revision != REVISIONS[-1]:
        if revision is not None:
            _require_no_workers(database, tx)
        config = Config(attributes={"connection": tx.connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        command.upgrade(config, "head")
