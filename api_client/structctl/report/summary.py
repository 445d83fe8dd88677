"""A batch at a glance: a row for each system, or one for each analysis."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from structctl_schema.database.connection import Transaction
from structctl_schema.options import ANALYSES

PLACEMENTS = ("sensors", "actuators")
SYSTEM_COLUMNS = ("name", "states", "edges", "diagonalizable", *list(ANALYSES)[1:])
CASE_COLUMNS = ("name", "analysis", "outcome", "cpu_seconds", "slowdown", "detail")


def _brief(analysis: str, status: str, holds: Any, placed: int | None, least: int | None, certainty: str) -> Any:
    if status != "done":
        return status
    if holds is None:
        return "undecided"
    if analysis not in PLACEMENTS or not holds:
        answer = "yes" if holds else "impossible" if analysis in PLACEMENTS else "no"
        return answer if certainty == "proved" else f"{answer} ({certainty})"
    return placed if certainty == "proved" else f"{placed} (probable)" if placed == least else f"{least} to {placed}"


def system_rows(tx: Transaction, batch: Any) -> Iterator[list[Any]]:
    sql = """select e.id, e.name, s.states, s.edges, j.analysis, j.status, a.holds, a.placed, a.lower_bound, a.certainty
             from entries e join structures s on s.id = e.structure_id join jobs j on j.entry_id = e.id
             left join answers a on a.id = j.answer_id where e.batch_id = :batch order by e.id"""
    for system, jobs in groupby(tx.stream(sql, batch=batch.id), lambda row: row[:4]):
        answers = {job[4]: _brief(*job[4:]) for job in jobs}
        yield [*system[1:], *map(answers.get, ANALYSES)]


def analysis_rows(tx: Transaction, batch: Any) -> list[Any]:
    rows = tx.rows(
        """select analysis, count(*) as jobs, count(case when holds then 1 end) as yes,
                  count(case when not holds then 1 end) as no,
                  count(case when certainty = 'probable' then 1 end) as probable,
                  count(case when certainty = 'bounded' then 1 end) as bounded,
                  count(case when status = 'failed' then 1 end) as failed,
                  count(case when status not in ('done', 'failed') then 1 end) as unfinished,
                  min(placed) as fewest, round(avg(placed), 2) as mean, max(placed) as most
           from results where batch = :name group by analysis""",
        name=batch.name,
    )
    return sorted(rows, key=lambda row: list(ANALYSES).index(row.analysis))


def case_rows(tx: Transaction, batch: Any) -> list[Any]:
    """Those of a benchmark run; any other batch has none."""
    sql = f"select {', '.join(CASE_COLUMNS)} from bench_history where batch = :name order by 1, 2"
    return list(tx.rows(sql, name=batch.name))


def failures(tx: Transaction, batch: Any, most: int) -> list[Any]:
    sql = (
        "select name, analysis, error from results where batch = :name and status = 'failed' order by 1, 2 limit :most"
    )
    return list(tx.rows(sql, name=batch.name, most=most))
