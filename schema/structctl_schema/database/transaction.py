"""Statements within one transaction, on either database."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import sqlalchemy as sa

_DELETE_LOCK = 0x5354_5243
_COPY_TYPES = {"BIGINT": "int8", "INTEGER": "int4", "DOUBLE": "float8", "BLOB": "bytea", "BOOLEAN": "bool"}


@cache
def _statement(sql: str, lists: tuple[str, ...]) -> sa.TextClause:
    return sa.text(sql).bindparams(*(sa.bindparam(name, expanding=True) for name in lists))


def _for_sqlite(table: sa.Table, rows: Sequence[Sequence[Any]]) -> tuple[list[str], Iterable[Sequence[Any]]]:
    """Python binds None five times slower than a number. So empty columns stay out, and NaN, which SQLite stores
    as null, stands for the other nulls.
    """
    columns: dict[str, Iterable[Any]] = {}
    for name, column in zip(table.columns.keys(), zip(*rows, strict=True), strict=True):
        if (nulls := column.count(None)) < len(rows):
            columns[name] = [math.nan if value is None else value for value in column] if nulls else column
    return list(columns), zip(*columns.values(), strict=True)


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

    def by_ids(self, sql: str, ids: Sequence[int]) -> list[tuple[Any, ...]]:
        """Plain rows for a statement whose one parameter is ``in :ids``.

        PostgreSQL sends them in binary. As text, bytes would double, and pass its limit of 1 GB for a row.
        """
        driver: Any = self.connection.connection.driver_connection
        if self.postgres:
            cursor = driver.execute(sql.replace("in :ids", "= any(%s::bigint[])"), [list(ids)], binary=True)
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
        """Insert whole rows by the driver's quickest way."""
        if not rows:
            return
        driver: Any = self.connection.connection.driver_connection
        if not self.postgres:
            names, values = _for_sqlite(table, rows)
            marks = ", ".join("?" * len(names))
            driver.executemany(f"insert into {table.name} ({', '.join(names)}) values ({marks})", values)
            return
        names = table.columns.keys()
        with (
            driver.cursor() as cursor,
            cursor.copy(f"copy {table.name} ({', '.join(names)}) from stdin binary") as copy,
        ):
            copy.set_types([_COPY_TYPES.get(str(column.type), "text") for column in table.columns])
            for row in rows:
                copy.write_row(row)

    def hold_off_deletes(self, alone: bool = False) -> None:
        """Whoever links to shared rows holds this lock, and whoever deletes them holds it alone.

        SQLite needs none: it has one writer at a time.
        """
        if self.postgres:
            self.run(f"select pg_advisory_xact_lock{'' if alone else '_shared'}({_DELETE_LOCK})")
