"""The report: one HTML page that needs no other file and no network."""

import base64
import hashlib
import shlex
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.resources import files
from itertools import chain
from typing import Any

import jinja2

from structctl.experiments.outcomes import estimates, outcome_table
from structctl.pictures import scene, shading
from structctl.pictures.answer_charts import COLORS
from structctl.pictures.charts import charts_of
from structctl.pictures.figures import in_one_column, rendered
from structctl.presentation import summary
from structctl.report.details import detail, table
from structctl.report.systems_table import MOST_SYSTEMS, systems_table
from structctl.results.data import ResultData
from structctl.results.parallel import map_pages
from structctl.results.related import Related
from structctl.results.stored import answered
from structctl_schema import __version__
from structctl_schema.database import records
from structctl_schema.database.connection import Database
from structctl_schema.database.progress import progress
from structctl_schema.database.readings import reading_of
from structctl_schema.database.records import Entry
from structctl_schema.system.system import System

MOST_DETAILS = 200
_MOST_DETAILED = 100_000
"""States and edges, over all systems that open in full."""
_MOST_FIGURES = 100_000
"""Rows in the tables of their answers. A row and its cell in a heat map take about 100 bytes, so this is 10 MB."""
_MOST_FAILURES = 1000
_SCRIPTS = ("filters.js", "tables.js", "charts.js", "heat_map.js", "network.js", "page.js")
_FEW_SYSTEMS = 20
"""For more, the report does not wait for a placement that mends each no."""

Relate = Callable[[System, Sequence[ResultData], bool], Related]
"""Finds what explains a system's results, and whether that may take time."""


def _tables(database: Database, batch: Any) -> list[dict[str, Any]]:
    tables = []
    if batch.kind == "sweep":
        columns, rows = outcome_table(estimates(database, batch), for_people=True)
        parameters = columns[: columns.index("outcome")]
        tables.append(table("Outcomes" + ", with 95% intervals" * ("low" in columns), columns, rows, exact=parameters))
    with database.reading() as tx:
        tables.append(table("This run", summary.CASE_COLUMNS, summary.case_rows(tx, batch)))
        failed = [list(row) for row in summary.failures(tx, batch, _MOST_FAILURES)]
        sql = "select file, line, cause from rejections where batch = :name order by 1, 2 limit :most"
        rejected = tx.rows(sql, name=batch.name, most=_MOST_FAILURES)
        totals = summary.analysis_rows(tx, batch)
        tables += [
            table("Failed jobs", ["name", "analysis", "error"], failed),
            table("Rejected inputs", ["file", "line", "cause"], rejected),
            table("Analyses", totals[0]._fields if totals else (), totals),
            systems_table(tx, batch),
        ]
    return [found for found in tables if found["rows"]]


def _within_cap(entries: Sequence[Entry]) -> Iterator[Entry]:
    room = _MOST_DETAILED
    for entry in entries:
        if (size := entry.states + (entry.edges or 0)) <= room or len(entries) == 1:
            room -= size
            yield entry


def _page_of_details(
    batch: tuple[int, str], relate: Relate, solving: bool, database: Database, entries: Sequence[Entry]
) -> dict[int, Any]:
    found = {}
    for answers in answered(database, batch[1], entries):
        with database.reading() as tx:
            reading = reading_of(tx, batch[0], answers.entry.id, answers.entry.file)
        related = relate(answers.system, answers.results, solving)
        found[answers.entry.id] = {"name": answers.entry.name, **detail(answers, reading, related)}
    return found


def _details(database: Database, batch: Any, entries: Sequence[Entry], relate: Relate) -> dict[int, Any]:
    work = partial(_page_of_details, (batch.id, batch.name), relate, len(entries) < _FEW_SYSTEMS)
    pages = (entries[first : first + _FEW_SYSTEMS] for first in range(0, len(entries), _FEW_SYSTEMS))
    details: dict[int, Any] = {}
    figures = 0
    for system_id, found in chain.from_iterable(map(dict.items, map_pages(database, work, pages))):
        figures += sum(len(one["rows"]) for answer in found["answers"] for one in answer["figures"])
        if details and figures > _MOST_FIGURES:
            break
        details[system_id] = found
    return details


def _images(charts: Callable[[], Any]) -> list[str]:
    """Return the charts side by side, and stacked for a narrow screen."""
    wide = rendered(charts, "svg")
    with in_one_column():
        return [base64.b64encode(image).decode() for image in (wide, rendered(charts, "svg"))]


def report_page(database: Database, batch: Any, relate: Relate, only: Sequence[Entry] | None = None) -> str:
    """Of a batch, or of ``only`` one of its systems."""
    assets = files("structctl.report") / "assets"
    script = "".join((assets / name).read_text("utf-8") for name in _SCRIPTS)
    with database.reading() as tx:
        counts, state = (tx.row("select * from batches where batch = :name", name=batch.name), progress(tx, batch))
        entries = only or records.entries(tx, "batch_id = :batch", MOST_DETAILS, batch=batch.id)
    details, charts = (
        _details(database, batch, list(_within_cap(entries)), relate),
        None if only else charts_of(database, batch),
    )
    data = {
        "tables": [] if only else _tables(database, batch),
        "details": details,
        "start": entries[0].id if only or counts.systems == 1 else None,
        "command": f"structctl report {shlex.quote(batch.name)} --system id:",
        "colors": {
            "fills": scene.FILLS,
            "edges": scene.EDGE_COLORS,
            "placed": scene.PLACED,
            "given": scene.GIVEN,
            "trouble": scene.TROUBLE,
            "hidden": scene.HIDDEN,
            "series": COLORS,
            "palette": shading.PALETTE,
            "blank": shading.BLANK,
            "firstDark": shading.FIRST_DARK,
        },
    }
    environment = jinja2.Environment(autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string((assets / "page.html").read_text("utf-8")).render(
        counts=counts,
        state=state,
        version=__version__,
        most_systems=MOST_SYSTEMS,
        most_failures=_MOST_FAILURES,
        charts=charts and _images(charts),
        data=data,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
