"""Statements within one transaction, on either database."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

import sqlalchemy as sa

_DELETE_LOCK = 0x5354_5243
_ROWS_A_STATEMENT = 20
"""On SQLite, where each statement opens the table and its indexes anew."""
_COPY_TYPES = {"BIGINT": "int8", "INTEGER": "int4", "DOUBLE": "float8", "BLOB": "bytea", "BOOLEAN": "bool"}


@cache
def _statement(sql: str, lists: tuple[str, ...]) -> sa.TextClause:
    return sa.text(sql).bindparams(*(sa.bindparam(name, expanding=True) for name in lists))


def _add_to_sqlite(driver: Any, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
    """Python binds None five times slower than a number, so NaN, which SQLite stores as null, stands for it."""
    filled = (
        [math.nan if value is None else value for value in column] if None in column else column
        for column in columns.values()
    )
    values, width = list(chain.from_iterable(zip(*filled, strict=True))), len(columns)
    start, row = f"insert into {table} ({', '.join(columns)}) values ", f"({','.join('?' * width)})"
    step = _ROWS_A_STATEMENT * width
    whole = len(values) - len(values) % step
    driver.executemany(
        start + ",".join([row] * _ROWS_A_STATEMENT), (values[at : at + step] for at in range(0, whole, step))
    )
    driver.executemany(start + row, (values[at : at + width] for at in range(whole, len(values), width)))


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

    def by_ids(self, sql: str, ids: Sequence[int] | Sequence[bytes]) -> list[tuple[Any, ...]]:
        """Plain rows for a statement whose one parameter is ``in :ids``.

        PostgreSQL sends them in binary. As text, bytes would double, and pass its limit of 1 GB for a row.
        """
        if not ids:
            return []
        driver: Any = self.connection.connection.driver_connection
        if self.postgres:
            kind = "bytea" if isinstance(ids[0], bytes) else "bigint"
            cursor = driver.execute(sql.replace("in :ids", f"= any(%b::{kind}[])"), [list(ids)], binary=True)
        else:
            cursor = driver.execute(sql.replace(":ids", f"({','.join('?' * len(ids))})"), ids)
        rows: list[tuple[Any, ...]] = cursor.fetchall()
        return rows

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
        if rows:
            self.add_columns(table, dict(zip(table.columns.keys(), zip(*rows, strict=True), strict=True)))

    def add_columns(self, table: sa.Table, columns: Mapping[str, Sequence[Any]]) -> None:
        """Insert rows by the driver's quickest way. A column that is missing is null."""
        columns = {
            name: column
            for name, column in columns.items()
            if column and (column[0] is not None or column.count(None) < len(column))
        }
        if not columns:
            return
        driver: Any = self.connection.connection.driver_connection
        if not self.postgres:
            return _add_to_sqlite(driver, table.name, columns)
        with (
            driver.cursor() as cursor,
            cursor.copy(f"copy {table.name} ({', '.join(columns)}) from stdin binary") as copy,
        ):
            copy.set_types([_COPY_TYPES.get(str(table.c[name].type), "text") for name in columns])
            for row in zip(*columns.values(), strict=True):
                copy.write_row(row)

    def hold_off_deletes(self, alone: bool = False) -> None:
        """Whoever links to shared rows holds this lock, and whoever deletes them holds it alone.

        SQLite needs none: it has one writer at a time.
        """
        if self.postgres:
            self.run(f"select pg_advisory_xact_lock{'' if alone else '_shared'}({_DELETE_LOCK})")
