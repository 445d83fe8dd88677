"""PostgreSQL's aggregates for the spread of a column, which SQLite lacks."""

import math
import sqlite3
from functools import partial
from typing import Any


class _Spread:
    """Welford's running sums, which keep their digits where the values are large and close together."""

    def __init__(self, of_sample: bool, root: bool) -> None:
        self._of_sample = of_sample
        self._root = root
        self._count = 0
        self._mean = 0.0
        self._squares = 0.0

    def step(self, value: float | None) -> None:
        if value is not None:
            self._count += 1
            deviation = value - self._mean
            self._mean += deviation / self._count
            self._squares += deviation * (value - self._mean)

    def finalize(self) -> float | None:
        freedom = self._count - 1 if self._of_sample else self._count
        if freedom < 1:
            return None
        return math.sqrt(self._squares / freedom) if self._root else self._squares / freedom


_AGGREGATES: dict[str, Any] = {
    "stddev": partial(_Spread, of_sample=True, root=True),
    "stddev_samp": partial(_Spread, of_sample=True, root=True),
    "stddev_pop": partial(_Spread, of_sample=False, root=True),
    "variance": partial(_Spread, of_sample=True, root=False),
    "var_samp": partial(_Spread, of_sample=True, root=False),
    "var_pop": partial(_Spread, of_sample=False, root=False),
}


def add_spread_aggregates(connection: sqlite3.Connection) -> None:
    for name, aggregate in _AGGREGATES.items():
        connection.create_aggregate(name, 1, aggregate)
