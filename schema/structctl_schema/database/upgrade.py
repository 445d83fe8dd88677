"""Brings a database to the newest migration. A new one sets itself up."""

import time
from pathlib import Path

import sqlalchemy as sa

from structctl_schema import __version__
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.errors import StructctlError, UnavailableError

REVISIONS = ("0001",)
"""Every migration, oldest first. Listing them here spares each start the import of Alembic."""


def open_database(url: str | None = None) -> Database:
    database = Database(url)
    try:
        with database.reading() as transaction:
            current = _is_current(database, transaction)
        if not current:
            _use_write_ahead_log(database)
            database.write(lambda transaction: _migrate(database, transaction))
    except BaseException:
        database.close()
        raise
    return database


def _is_current(database: Database, transaction: Transaction) -> bool:
    if not sa.inspect(transaction.connection).has_table("structctl_version"):
        return False
    revision = transaction.value("select version_num from structctl_version")
    if revision is not None and revision not in REVISIONS:
        raise StructctlError(
            f"the database {database} was written by a newer structctl (revision {revision}); "
            f"this is {__version__}, which knows up to {REVISIONS[-1]}: upgrade structctl"
        )
    return bool(revision == REVISIONS[-1])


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


def _migrate(database: Database, transaction: Transaction) -> None:
    from alembic import command
    from alembic.config import Config

    transaction.hold_off_deletes(alone=True)  # of several first starts, one migrates and the others wait
    if not _is_current(database, transaction):
        config = Config(attributes={"connection": transaction.connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        command.upgrade(config, "head")
