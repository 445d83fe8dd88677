"""Opening the database, transactions on it, and its failures as one-line errors."""

from __future__ import annotations

import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from typing import Any, TypeVar

import sqlalchemy as sa

from structctl_schema.database import deadlines
from structctl_schema.database.transaction import Transaction
from structctl_schema.errors import StructctlError, UnavailableError, UsageError
from structctl_schema.passwords import masked, one_line

__all__ = ["Database", "Transaction"]

T = TypeVar("T")

_OLDEST_SQLITE = (3, 35)
_LOG_PAGES = 10_000
"""Of SQLite's log. A page that many transactions write is then copied to the database once for every 40 MB."""
_GREETING_SECONDS = 10
_BUNDLES = ("/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem")
"""Of Debian, Red Hat, and macOS or Alpine."""
# For this transaction only: behind a pooler, the session is another client's a moment later.
_POSTGRES_SETTINGS = (
    "set local jit = off; set local idle_in_transaction_session_timeout = '{idle}s'; set local "
    "tcp_keepalives_idle = 20; "
    "set local tcp_keepalives_interval = 5; set local tcp_keepalives_count = 3"
)
_POSTGRES_LIMITS = "; set local lock_timeout = '{wait}s'; set local application_name = '{name}'"
_POSTGRES_OUTAGES = ("08", "40", "53100", "53300", "55P03", "57P", "25P03", "58030")
_POSTGRES_NO_PRIVILEGE = "42501"
_SQLITE_OUTAGES = ("BUSY", "LOCKED", "FULL", "IOERR", "CANTOPEN", "READONLY", "PROTOCOL")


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


def _require_recent_sqlite() -> None:
    with closing(sqlite3.connect(":memory:")) as probe:
        options = probe.execute("pragma compile_options").fetchall()
    version = sqlite3.sqlite_version_info
    if version < _OLDEST_SQLITE or (version < (3, 38) and ("ENABLE_JSON1",) not in options):
        raise StructctlError(
            f"this Python has SQLite {'.'.join(map(str, version))}, and structctl needs 3.35 or later with JSON: "
            "use a newer Python, or set STRUCTCTL_DB to a PostgreSQL database"
        )


def _system_authorities() -> str | None:
    """psycopg brings its own OpenSSL, which looks for them in a folder of the machine that built it."""
    import ssl

    if "SSL_CERT_DIR" in os.environ:
        return None
    return next(filter(os.path.isfile, (ssl.get_default_verify_paths().cafile or "", *_BUNDLES)), None)


def _greeting_seconds(url: sa.URL) -> float:
    """A busy pooler accepts a connection at once, and keeps its first statement waiting. libpq reads 0 as no limit."""
    given = str(url.query.get("connect_timeout", os.environ.get("PGCONNECT_TIMEOUT", "")))
    return max(_GREETING_SECONDS, int(given[:7]) or 10**7) if given.isdecimal() else _GREETING_SECONDS


def _postgres_arguments(url: sa.URL) -> dict[str, Any]:
    """What the URL or libpq's environment says goes before these defaults."""
    timeouts = {"tcp_user_timeout": 30_000} | ({} if "PGCONNECT_TIMEOUT" in os.environ else {"connect_timeout": 4})
    defaults: dict[str, Any] = {name: value for name, value in timeouts.items() if name not in url.query}
    if url.query.get("sslrootcert", os.environ.get("PGSSLROOTCERT")) == "system" and (bundle := _system_authorities()):
        if url.query.get("sslmode", os.environ.get("PGSSLMODE", "verify-full")) != "verify-full":
            raise UsageError("sslrootcert=system needs sslmode=verify-full: anyone can get a certificate from those")
        defaults |= {"sslrootcert": bundle, "sslmode": "verify-full"}
    # A prepared plan made while the tables were empty would scan them for ever after, and poolers lose it.
    return {**defaults, "prepare_threshold": None, "client_encoding": "UTF8"}


class Database:
    """Connects on first use. Make it after a fork, never before."""

    def __init__(self, url: str | None = None) -> None:
        self.url = parse_url(url)
        self.address = self.url.render_as_string(hide_password=False)
        self.postgres = self.url.get_backend_name() == "postgresql"
        self._secret_sources = (self.address, url or os.environ.get("STRUCTCTL_DB", ""))
        if self.postgres:
            self.engine = sa.create_engine(self.url, connect_args=_postgres_arguments(self.url))
            sa.event.listen(self.engine, "connect", self._watch_greeting, insert=True)
        else:
            _require_recent_sqlite()
            self.engine = sa.create_engine(self.url, connect_args={"timeout": 5, "isolation_level": None})
            sa.event.listen(self.engine, "connect", self._set_up_sqlite)
        self._greeting, self._greeting_seconds = threading.local(), _greeting_seconds(self.url)

    def __str__(self) -> str:
        return masked(self.url.render_as_string(), *self._secret_sources) if self.postgres else str(self.url.database)

    def _set_up_sqlite(self, driver: Any, _record: object) -> None:
        driver.execute("pragma foreign_keys = on")
        driver.execute("pragma cache_size = -16000")
        driver.execute(f"pragma wal_autocheckpoint = {_LOG_PAGES}")

    def _watch_greeting(self, driver: Any, _record: object) -> None:
        """SQLAlchemy asks a new connection a few things before it hands it over."""
        if stack := getattr(self._greeting, "stack", None):
            stack.enter_context(deadlines.hanging_up_after(self._greeting_seconds, driver.fileno()))

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Only an outage is ``UnavailableError``. Any other failure would come again."""
        driver: Any = self.engine.dialect.loaded_dbapi
        try:
            yield
        except (sa.exc.DBAPIError, driver.Error) as error:
            cause = getattr(error, "orig", None) or error
            message = f"cannot use the database {self}: {one_line(cause, *self._secret_sources)}"
            if self.postgres:
                lost = isinstance(cause, driver.OperationalError | driver.InterfaceError) and not getattr(
                    cause, "sqlstate", None
                )
                outage = passing = lost or (getattr(cause, "sqlstate", None) or "").startswith(_POSTGRES_OUTAGES)
            else:
                lost, name = False, getattr(cause, "sqlite_errorname", "").removeprefix("SQLITE_")
                outage, passing = name.startswith(_SQLITE_OUTAGES), name.startswith("BUSY")
            if getattr(cause, "sqlstate", None) == _POSTGRES_NO_PRIVILEGE:
                message += '. "Roles" in docs/deployment.md lists the grants, which must be repeated after an upgrade'
            if not outage:
                raise StructctlError(message) from None
            failure = UnavailableError(message)
            failure.may_pass, failure.disconnected = passing, lost
            raise failure from None

    def _unanswered(self) -> UnavailableError:
        failure = UnavailableError(
            f"cannot use the database {self}: no answer in {self._greeting_seconds:g} s. The server is silent, or a "
            "pooler such as PgBouncer has no free connection: to wait longer, add ?connect_timeout=SECONDS to the URL"
        )
        failure.may_pass = failure.disconnected = True
        return failure

    def _greeted(self, settings: str, again: bool = True) -> sa.Connection:
        """A connection within a new transaction. One from the pool may have died since its last use."""
        with ExitStack() as self._greeting.stack:
            start = time.monotonic()
            try:
                connection = self.engine.connect()
            except sa.exc.DBAPIError:
                if time.monotonic() - start < self._greeting_seconds:
                    raise
                raise self._unanswered() from None
            finally:
                stack, self._greeting.stack = self._greeting.stack, None
            driver: Any = connection.connection.driver_connection
            try:
                stack.enter_context(deadlines.hanging_up_after(self._greeting_seconds, driver.fileno()))
                connection.exec_driver_sql(settings)
                return connection
            except (sa.exc.DBAPIError, self.engine.dialect.loaded_dbapi.Error):
                connection.invalidate()
                connection.close()
                if not again and time.monotonic() - start >= self._greeting_seconds:
                    raise self._unanswered() from None
                if not again:
                    raise
        return self._greeted(settings, again=False)

    @contextmanager
    def _transaction(self, writing: bool, limit: int | None) -> Iterator[Transaction]:
        with self.explaining_errors(), ExitStack() as stack:
            if self.postgres:
                settings = _POSTGRES_SETTINGS.format(idle=limit or (30 if writing else 0))
                if limit:
                    settings += _POSTGRES_LIMITS.format(wait=limit // 2, name=deadlines.NAME.format(limit))
                connection = self._greeted(settings)
                if limit:
                    driver: Any = connection.connection.driver_connection
                    stack.enter_context(deadlines.hanging_up_after(limit, driver.fileno()))
                stack.enter_context(connection)
            else:
                connection = stack.enter_context(self.engine.connect())
                connection.exec_driver_sql("begin immediate" if writing else "begin")
            try:
                yield Transaction(connection)
                connection.commit()
            except BaseException:
                if self.postgres and getattr(
                    connection.connection.driver_connection if not connection.invalidated else None, "closed", False
                ):
                    connection.invalidate()  # it broke in a call that went past SQLAlchemy
                raise

    def reading(self, limit: int | None = None) -> AbstractContextManager[Transaction]:
        """On PostgreSQL, a transaction that takes more than ``limit`` seconds fails as an outage."""
        return self._transaction(False, limit)

    def writing(self, limit: int | None = None) -> AbstractContextManager[Transaction]:
        return self._transaction(True, limit)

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
