"""Opening the database, transactions on it, and its failures as one-line errors."""

from __future__ import annotations

import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import sqlalchemy as sa

from structctl_schema.errors import StructctlError, UnavailableError, UsageError
from structctl_schema.passwords import masked, one_line

T = TypeVar("T")

_DELETE_LOCK = 0x5354_5243
_COPY_TYPES = {"BIGINT": "int8", "INTEGER": "int4", "DOUBLE": "float8", "BLOB": "bytea", "BOOLEAN": "bool"}
_POSTGRES_SESSION = (
    "set jit = off; set idle_in_transaction_session_timeout = '30s'; set tcp_keepalives_idle = 20; "
    "set tcp_keepalives_interval = 5; set tcp_keepalives_count = 3; set client_encoding = 'UTF8'"
)


def parse_url(text: str | None) -> sa.URL:
    text = text or os.environ.get("STRUCTCTL_DB") or "sqlite:///structctl.db"
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unreadable")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise UsageError("the database URL must read sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME")
    return sa.URL.create("sqlite", database=os.path.abspath(os.path.expanduser(url.database or "")))


@cache
def _statement(sql: str, lists: tuple[str, ...]) -> sa.TextClause:
    return sa.text(sql).bindparams(*(sa.bindparam(name, expanding=True) for name in lists))


class Transaction:
    """Runs SQL with bound values: a list stands for ``(a, b, …)``."""

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        self.postgres = connection.dialect.name == "postgresql"
        self.skip_locked = "for update skip locked" if self.postgres else ""

    def run(self, sql: str, /, **values: Any) -> sa.CursorResult[Any]:
        lists = tuple(name for name, value in values.items() if isinstance(value, list))
        for name in lists:
            values[name] = values[name] or [None]  # matches nothing, and has every column's type
        return self.connection.execute(_statement(sql, lists), values)

    def run_each(self, sql: str, values: Mapping[int, Any]) -> None:
        """Once for each ``:key`` and ``:value``, in the keys' order so that writers never deadlock."""
        if values:
            self.connection.execute(_statement(sql, ()), [{"key": key, "value": values[key]} for key in sorted(values)])

    def rows(self, sql: str, /, **values: Any) -> Sequence[Any]:
        return self.run(sql, **values).all()

    def stream(self, sql: str, /, **values: Any) -> Iterator[Any]:
        """Rows that need not fit in memory together."""
        yield from self.connection.execute(_statement(sql, ()), values, execution_options={"yield_per": 5000})

    def row(self, sql: str, /, **values: Any) -> Any:
        return next(iter(self.rows(sql, **values)), None)

    def column(self, sql: str, /, **values: Any) -> list[Any]:
        return [row[0] for row in self.rows(sql, **values)]

    def value(self, sql: str, /, **values: Any) -> Any:
        return next(iter(self.column(sql, **values)), None)

    def now(self) -> float:
        """One clock for all hosts: the server's. SQLite has only one host."""
        return float(self.value("select extract(epoch from clock_timestamp())")) if self.postgres else time.time()

    def add(self, table: sa.Table, **values: Any) -> int:
        """Insert one row, and return its id."""
        return int(self.connection.execute(table.insert().returning(table.c.id), values).scalar_one())

    def add_rows(self, table: sa.Table, rows: Sequence[Sequence[Any]]) -> None:
        """Insert whole rows by the driver's quickest way."""
        if not rows:
            return
        names = ", ".join(table.columns.keys())
        driver: Any = self.connection.connection.driver_connection
        if not self.postgres:
            marks = ", ".join("?" * len(table.columns))
            driver.executemany(f"insert into {table.name} ({names}) values ({marks})", rows)
            return
        with driver.cursor() as cursor, cursor.copy(f"copy {table.name} ({names}) from stdin binary") as copy:
            copy.set_types([_COPY_TYPES.get(str(column.type), "text") for column in table.columns])
            for row in rows:
                copy.write_row(row)

    def hold_off_deletes(self, alone: bool = False) -> None:
        """Whoever links to shared rows holds this lock, and whoever deletes them holds it alone.

        SQLite needs none: it has one writer at a time.
        """
        if self.postgres:
            self.run(f"select pg_advisory_xact_lock{'' if alone else '_shared'}({_DELETE_LOCK})")


class Database:
    """Connects on first use. Make it after a fork, never before."""

    def __init__(self, url: str | None = None) -> None:
        self.url = parse_url(url)
        self.address = self.url.render_as_string(hide_password=False)
        self.postgres = self.url.get_backend_name() == "postgresql"
        self._secret_sources = (self.address, url or os.environ.get("STRUCTCTL_DB", ""))
        arguments: dict[str, Any] = {"timeout": 5, "isolation_level": None}
        if self.postgres:
            # A prepared plan made while the tables were empty would scan them for ever after.
            arguments = {"connect_timeout": 4, "prepare_threshold": None, "tcp_user_timeout": 30_000}
        self.engine = sa.create_engine(self.url, connect_args=arguments, pool_pre_ping=self.postgres)
        sa.event.listen(self.engine, "connect", self._set_up_session)

    def __str__(self) -> str:
        return masked(self.url.render_as_string(), *self._secret_sources) if self.postgres else str(self.url.database)

    def _set_up_session(self, driver: Any, _record: object) -> None:
        if self.postgres:
            driver.execute(_POSTGRES_SESSION)
            driver.commit()
        else:
            driver.execute("pragma foreign_keys = on")
            driver.execute("pragma cache_size = -16000")

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        driver: Any = self.engine.dialect.loaded_dbapi
        try:
            yield
        except (sa.exc.DBAPIError, driver.Error) as error:
            cause = getattr(error, "orig", None) or error
            message = f"cannot use the database {self}: {one_line(cause, *self._secret_sources)}"
            if not isinstance(cause, driver.OperationalError | driver.InterfaceError):
                raise StructctlError(message) from None
            failure = UnavailableError(message)
            failure.may_pass = self.postgres or getattr(cause, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
            raise failure from None

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Transaction]:
        with self.explaining_errors(), self.engine.begin() as connection:
            if not self.postgres:
                connection.exec_driver_sql(begin)
            yield Transaction(connection)

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self._transaction("begin") as transaction:
            yield transaction

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        with self._transaction("begin immediate") as transaction:
            yield transaction

    def write(self, work: Callable[[Transaction], T], patience: float = 60) -> T:
        """Run a transaction, again while the database is locked or restarting. It must be repeatable."""
        deadline = time.monotonic() + patience
        while True:
            try:
                with self.writing() as transaction:
                    return work(transaction)
            except UnavailableError as error:
                if not error.may_pass or time.monotonic() > deadline:
                    raise
                time.sleep(0.25)

    def close(self) -> None:
        self.engine.dispose()
