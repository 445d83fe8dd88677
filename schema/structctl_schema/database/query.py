"""A user's own SQL, on a connection that cannot write."""

import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from structctl_schema.database.connection import Database
from structctl_schema.database.spread import add_spread_aggregates
from structctl_schema.errors import UsageError
from structctl_schema.passwords import one_line

Table = tuple[list[str], Iterator[tuple[Any, ...]]]

_READING_PRAGMAS = {"table_info", "table_xinfo", "table_list", "index_list", "index_info"}
_PIN_SEARCH_PATH = """select set_config('search_path', coalesce(string_agg(quote_ident(name), ','), ''), true)
                      from unnest(current_schemas(false)) name"""  # "$user" would change with the role
_REFUSED = {sqlite3.SQLITE_ATTACH, sqlite3.SQLITE_PRAGMA, sqlite3.SQLITE_TRANSACTION, sqlite3.SQLITE_SAVEPOINT}
_PLACEHOLDER = re.compile(
    r"""\b[eE]'(?:[^'\\]|\\.|'')*' | '[^']*' | "[^"]*" | (?P<tag>\$\w*\$).*?(?P=tag) | --[^\n]* | /\*.*?\*/ | ::
        | :(?P<name>\w+)""",
    re.VERBOSE | re.DOTALL,
)
"""A ``:name``, or what may look like one in PostgreSQL's SQL: quoted text, a comment or a cast."""


@contextmanager
def query(database: Database, sql: str, parameters: Mapping[str, Any] | None = None) -> Iterator[Table]:
    """The column names and the rows of one statement, in which ``:name`` stands for one of the ``parameters``."""
    # SQLite would take one of NumPy's numbers for bytes, which equal nothing.
    values = {name: v.item() if isinstance(v, np.generic) else v for name, v in (parameters or {}).items()}
    driver: Any = database.engine.dialect.loaded_dbapi
    try:
        with (_on_postgres if database.postgres else _on_sqlite)(database, sql, values) as cursor:
            if cursor.description is None:
                raise UsageError("the query failed: it is not a SELECT")
            yield [column[0] for column in cursor.description], iter(cursor)
    except (driver.Error, UnicodeError, OverflowError) as error:
        note = "" if sql.lstrip()[:6].lower() == "select" else " (query is read-only, and runs one SELECT)"
        raise UsageError(f"the query failed: {one_line(error, database.address)}{note}") from None


@contextmanager
def _on_sqlite(database: Database, sql: str, values: dict[str, Any]) -> Iterator[Any]:
    """The file is opened read-only, and no other may be attached or made."""

    def authorize(action: int, name: str | None, *_: object) -> int:
        harmless = action == sqlite3.SQLITE_PRAGMA and name in _READING_PRAGMAS
        return sqlite3.SQLITE_DENY if action in _REFUSED and not harmless else sqlite3.SQLITE_OK

    sqlite3.register_converter("BOOLEAN", lambda value: value != b"0")
    address = f"{Path(str(database.url.database)).as_uri()}?mode=ro"
    with closing(sqlite3.connect(address, uri=True, detect_types=sqlite3.PARSE_DECLTYPES)) as connection:
        connection.execute("pragma query_only = on")
        connection.set_authorizer(authorize)
        connection.set_progress_handler(lambda: 0, 100_000)  # lets Ctrl-C through
        add_spread_aggregates(connection)
        yield connection.execute(sql, values)


def _for_psycopg(sql: str, values: dict[str, Any]) -> str:
    """Respell the placeholders. The values themselves are sent apart from the statement."""

    def respelled(found: re.Match[str]) -> str:
        return f"%({found['name']})s" if found["name"] in values else found[0]

    return _PLACEHOLDER.sub(respelled, sql.replace("%", "%%"))


@contextmanager
def _on_postgres(database: Database, sql: str, values: dict[str, Any]) -> Iterator[Any]:
    """A server-side cursor takes one SELECT and nothing else. Its transaction is read-only and never commits."""
    with database.reading():  # replaces a connection that has died in the pool
        pass
    with database.explaining_errors():
        pooled: Any = database.engine.raw_connection()
    connection = pooled.driver_connection
    pooled.detach()
    with closing(connection):
        connection.execute(
            "set transaction read only; set local jit = off; set local idle_in_transaction_session_timeout = 0"
        )
        if connection.info.parameter_status("is_superuser") == "on":
            connection.execute(_PIN_SEARCH_PATH)
            connection.execute("set local role pg_read_all_data")  # a superuser's SELECT can write files
        with connection.cursor("query") as cursor:
            cursor.itersize = 2000
            yield cursor.execute(_for_psycopg(sql, values), values) if values else cursor.execute(sql)
