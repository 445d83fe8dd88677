"""Commands that turn stored results into rows, words, pictures and files."""

import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from structctl.cli import common
from structctl.cli.common import BatchName, Format, open_batch, say
from structctl.text.tables import WRITERS, file_stem, printable
from structctl_schema.errors import UsageError

SystemName = Annotated[str, typer.Argument(metavar="NAME", help="A system's name, its file's path, or id:SYSTEM_ID.")]
OnlySystem = Annotated[str | None, typer.Option(metavar="NAME", help="Only this system: a name, a path or an id.")]
InBatch = Annotated[str | None, typer.Option(metavar="NAME", help="By default the newest that has the system.")]


def _output(text: str) -> Any:
    return typer.Option("--output", "-o", help=text)


def _file_name(name: str, ending: str) -> Path:
    """In the current folder, whatever the name holds."""
    return Path(file_stem(name) + ending)


def query(sql: Annotated[str, typer.Argument(metavar="SQL")], format: common.FormatOption = Format.table) -> None:
    """Run one read-only SELECT, as on the views results, systems and placements."""
    from structctl_schema.database.query import query as run_query

    with common.open_service() as service, run_query(service.database, sql) as (columns, rows):
        WRITERS[format](columns, rows, sys.stdout)


def _select(service: Any, text: str, batch_name: str | None, only_one: bool = False) -> Any:
    """Several matches are listed. Where only one will do, that is an error."""
    from structctl.results.selection import choices, select
    from structctl_schema.database.batches import find_batch

    with service.database.reading() as tx:
        selection = select(tx, text, find_batch(tx, batch_name) if batch_name else None)
    if len(selection.entries) > 1:
        for line in choices(text, selection):
            say(line)
        if only_one:
            raise UsageError(f"choose one by its file's path or its id, as in id:{selection.entries[-1].id}")
    return selection


def show(
    name: SystemName,
    batch: InBatch = None,
    everything: Annotated[bool, typer.Option("--all", help="List every device and state.")] = False,
) -> None:
    """Explain one system's answers in plain words."""
    from structctl.presentation.words import explain
    from structctl.results.stored import answered
    from structctl.solving.related import related
    from structctl_schema.database.readings import reading_of

    with common.open_service() as service:
        row, entries = _select(service, name, batch)
        for entry in entries:
            [(_, system, results)] = answered(service.database, row.name, [entry])
            with service.database.reading() as tx:
                reading = reading_of(tx, row.id, entry.id, entry.file)
            lines = list(explain(system, results, None if everything else 10, reading, related(system, results)))
            if not everything and any(re.search(r"\b[aA]nd [\d,]+ more(\.|$)", line) for line in lines):
                lines += [
                    "",
                    f"For the whole lists: `structctl show id:{entry.id} --batch {shlex.quote(row.name)} --all`.",
                ]
            print(*[""] * (entry is not entries[0]), *map(printable, lines), sep="\n")


def plot(
    name: SystemName,
    output: Annotated[Path | None, _output("An .svg, .png or .pdf file; NAME.svg by default.")] = None,
    analysis: Annotated[str | None, typer.Option(metavar="A,B", help="All by default.")] = None,
    batch: InBatch = None,
    max_states: Annotated[int, typer.Option(min=1, max=500, help="Of a larger network, draw only the answer.")] = 40,
    panel: Annotated[int | None, typer.Option(metavar="N", help="Only this network or chart, counted from 1.")] = None,
    width: Annotated[float | None, typer.Option(metavar="INCHES", help="Scale it to this width.")] = None,
    dpi: Annotated[int, typer.Option(min=10, max=2400, help="The resolution of a PNG file.")] = 150,
) -> None:
    """Draw one system with its answers."""
    from structctl.pictures import drawing, figures
    from structctl.results.stored import answered
    from structctl_schema.analyses.registry import ANALYSES
    from structctl_schema.analyses.request import checked_analyses

    wanted = checked_analyses(analysis.split(",") if analysis else ANALYSES)
    with common.open_service() as service:
        row, entries = _select(service, name, batch, only_one=True)
        [(_, system, results)] = answered(service.database, row.name, entries)
    results = [result for result in results if result.status == "done" and result.analysis in wanted]
    if not results:
        raise UsageError(f"{name} has no finished result{f' for {analysis}' if analysis else ''} to draw")
    path = output or _file_name(system.name, ".svg")
    with _warnings_as_notes():
        figures.made(lambda: drawing.draw_results(system, results, max_states, panel), path, width, dpi)
    say(f"Wrote {path}.")


@contextmanager
def _warnings_as_notes() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        yield
    for warning in caught:
        say(f"note: {warning.message}")


def write_report(service: Any, batch: Any, path: Path, entries: Any = None) -> None:
    from structctl.pictures import charts, figures
    from structctl.report import page
    from structctl.solving.related import related

    if path.suffix.lower() not in (".svg", ".png", ".pdf"):
        path.write_text(page.report_page(service.database, batch, related, entries), "utf-8")
    elif entries:
        raise UsageError("--system writes an HTML page; `structctl plot` draws one system")
    else:
        figures.made(charts.charts_of(service.database, batch) or charts.overview_of(service.database, batch), path)
    say(f"Wrote {path}.")


def report(
    name: BatchName = None,
    output: Annotated[Path | None, _output("BATCH.html by default; .svg, .png or .pdf for the charts alone.")] = None,
    system: OnlySystem = None,
) -> None:
    """Write a batch, a sweep or a benchmark's trend as one HTML page."""
    with open_batch(name) as (service, batch):
        batch, entries = (batch, None) if system is None else _select(service, system, name, only_one=True)
        write_report(service, batch, output or _file_name(entries[0].name if entries else batch.name, ".html"), entries)


def export(
    name: BatchName = None,
    output: Annotated[Path | None, _output("A folder; BATCH-export by default.")] = None,
    system: OnlySystem = None,
    graphml: Annotated[bool, typer.Option("--graphml", help="Also a marked graph for each system.")] = False,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also one Excel workbook.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an earlier export.")] = False,
) -> None:
    """Write a batch's inputs, results, placements, states and witnesses to a folder."""
    from structctl.exports import folder as files
    from structctl_schema.database.records import entry_pages, in_pages

    with open_batch(name) as (service, batch), _warnings_as_notes():
        batch, entries = (batch, None) if system is None else _select(service, system, name)
        pages = in_pages(entries) if entries else entry_pages(service.database, batch.id)
        folder = output or _file_name(batch.name, "-export")
        written = files.export(service.database, batch, pages, folder, overwrite=force, graphml=graphml, xlsx=xlsx)
    say(f"Wrote {', '.join(written)} to {folder}.")
