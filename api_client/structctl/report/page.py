"""The report: one HTML page that needs no other file and no network."""

import base64
import hashlib
from importlib.resources import files
from itertools import islice
from typing import Any

import jinja2

from structctl.experiments.outcomes import estimates, outcome_table
from structctl.report import summary
from structctl.report.charts import charts_of
from structctl.report.figures import rendered
from structctl_schema import __version__
from structctl_schema.database.connection import Database
from structctl_schema.database.progress import progress

MOST_SYSTEMS = 100_000
_MOST_FAILURES = 1000


def _table(title: str, columns: Any, rows: Any) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        number = None if value is None or isinstance(value, str | int) else float(value)
        return value if number is None else float(f"{number:.4g}") if number == number else None

    return {"title": title, "columns": list(columns), "rows": [list(map(plain, row)) for row in rows]}


def _tables(database: Database, batch: Any) -> list[dict[str, Any]]:
    tables = []
    if batch.kind == "sweep":
        tables.append(_table("Outcomes, with 95% intervals", *outcome_table(estimates(database, batch))))
    with database.reading() as tx:
        tables.append(_table("This run", summary.CASE_COLUMNS, summary.case_rows(tx, batch)))
        failed = [list(row) for row in summary.failures(tx, batch, _MOST_FAILURES)]
        sql = "select file, line, cause from rejections where batch = :name order by 1, 2 limit :most"
        rejected = tx.rows(sql, name=batch.name, most=_MOST_FAILURES)
        totals = summary.analysis_rows(tx, batch)
        tables += [
            _table("Failed jobs", ["name", "analysis", "error"], failed),
            _table("Rejected inputs", ["file", "line", "cause"], rejected),
            _table("Analyses", totals[0]._fields if totals else (), totals),
            _table("Systems", summary.SYSTEM_COLUMNS, islice(summary.system_rows(tx, batch), MOST_SYSTEMS)),
        ]
    return [table for table in tables if table["rows"]]


def report_page(database: Database, batch: Any) -> str:
    assets = files("structctl.report")
    script = (assets / "page.js").read_text("utf-8")
    with database.reading() as tx:
        counts, state = (tx.row("select * from batches where batch = :name", name=batch.name), progress(tx, batch))
    template = jinja2.Environment(autoescape=True).from_string((assets / "page.html").read_text("utf-8"))
    return template.render(
        counts=counts,
        state=state,
        version=__version__,
        most_systems=MOST_SYSTEMS,
        most_failures=_MOST_FAILURES,
        charts=base64.b64encode(rendered(charts_of(database, batch), "svg")).decode(),
        tables=_tables(database, batch),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
