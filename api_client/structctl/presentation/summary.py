"""A batch at a glance: a row for each system, or one for each analysis."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, starmap
from typing import Any

import msgspec

from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.presenter import Summary
from structctl_schema.analyses.fields import SCALARS
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.analyses.request import NEED_WEIGHTS, decode_options
from structctl_schema.database.connection import Transaction

_LINKED = [name for name, presenter in PRESENTERS.items() if presenter.has_links]
SYSTEM_COLUMNS = (
    "name",
    "states",
    "edges",
    *(presenter.column for presenter in PRESENTERS.values()),
    *(f"{name}_links" for name in _LINKED),
    "file",
    "system_id",
)
_ALWAYS_ON_WEIGHTS = ("observability", "controllability", "observer", "transitions")
_ASKING_FOR_WEIGHTS = " or ".join(f"options like '%{name}%'" for name in ("on_weights", *NEED_WEIGHTS))
ON_WEIGHTS = f"(analysis in {_ALWAYS_ON_WEIGHTS} or {_ASKING_FOR_WEIGHTS})"
"""The condition for the rows of the view ``results`` that are about the given weights."""
CASE_COLUMNS = ("name", "analysis", "outcome", "cpu_seconds", "slowdown", "detail")
_LINKS = "length(a.placement) - length(replace(a.placement, ',', '')) + case when a.placed > 0 then 1 else 0 end"
_FROM = """from entries e join structures s on s.id = e.structure_id join jobs j on j.entry_id = e.id
           left join answers a on a.id = j.answer_id where e.batch_id = :batch"""


@lru_cache(maxsize=256)
def is_on_weights(analysis: str, options: str) -> bool:
    return decode_options(analysis, options).uses_weights()


def heading(column: str) -> str:
    """Mark a column whose answers are always about the given weights. A placement's cell says that itself."""
    return f"{column} (on weights)" if column in _ALWAYS_ON_WEIGHTS else column


_JOB = ("system_id", "name", "file", "tags", "states", "edges", "analysis", "status")
_Summary: Any = msgspec.defstruct(
    "_Summary",
    [*_JOB, *SCALARS, "counts", "links", "options"],
    namespace={"on_weights": property(lambda job: is_on_weights(job.analysis, job.options))},
)


def figure_rows(tx: Transaction, batch: Any) -> Iterator[Summary]:
    answer = ", ".join(f"a.{name}" for name in (*SCALARS, "counts")) + f", {_LINKS}, j.options"
    sql = (
        f"select e.id, e.name, e.file, e.tags, s.states, s.edges, j.analysis, j.status, {answer} {_FROM} order by e.id"
    )
    return starmap(_Summary, tx.stream(sql, batch=batch.id))


def jobs_by_system(tx: Transaction, batch: Any) -> Iterator[list[Summary]]:
    return (list(jobs) for _, jobs in groupby(figure_rows(tx, batch), lambda figures: figures.system_id))


def system_row(jobs: Sequence[Summary]) -> list[Any]:
    """Return one system's cells, in the order of ``SYSTEM_COLUMNS``."""
    first = jobs[0]
    answers = {j.analysis: PRESENTERS[j.analysis].brief(j) if j.status == "done" else j.status for j in jobs}
    links = {job.analysis: job.links for job in jobs}
    return [
        first.name,
        first.states,
        first.edges,
        *map(answers.get, PRESENTERS),
        *map(links.get, _LINKED),
        first.file,
        first.system_id,
    ]


def system_rows(tx: Transaction, batch: Any) -> Iterator[list[Any]]:
    return map(system_row, jobs_by_system(tx, batch))


def says_nothing_new(column: str, rows: list[list[Any]]) -> bool:
    """Whether this is a column of links, and every device has just one."""
    at, count = (SYSTEM_COLUMNS.index(name) for name in (column, column.removesuffix("_links")))
    return at != count and all(row[at] == row[count] for row in rows)


def analysis_rows(tx: Transaction, batch: Any) -> list[Any]:
    rows = tx.rows(
        f"""select analysis, count(*) as jobs, count(case when holds then 1 end) as yes,
                  count(case when not holds and not (analysis = 'controllability' and coalesce(dimension, 1) = 0)
                        then 1 end) as no,
                  count(case when certainty = 'probable' then 1 end) as probable,
                  count(case when certainty = 'bounded' then 1 end) as bounded,
                  count(case when status = 'failed' then 1 end) as failed,
                  count(case when status not in ('done', 'failed') then 1 end) as unfinished,
                  min(placed) as fewest, round(avg(placed), 2) as mean, max(placed) as most,
                  count(case when certainty = 'searched' then 1 end) as searched,
                  round(avg(links), 2) as mean_links,
                  case when {ON_WEIGHTS} then 'given' else 'almost all' end as weights,
                  case when analysis = 'controllability' and max(dimension) = 0
                       then 'no inputs: see the view state_influence' end as remark
           from results where batch = :name group by analysis, weights""",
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
