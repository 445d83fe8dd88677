"""Commands that turn stored results into rows, words, pictures and files."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from structctl.cli import common
from structctl.cli.common import BatchName, Format, open_batch, say
from structctl.report.tables import WRITERS, printable
from structctl_schema.errors import UsageError

SystemName = Annotated[str, typer.Argument(metavar="NAME", help="A system's name.")]
InBatch = Annotated[str | None, typer.Option(metavar="NAME", help="By default the newest that has the system.")]


def _output(text: str) -> Any:
    return typer.Option("--output", "-o", help=text)


def _file_name(name: str, ending: str) -> Path:
    """In the current folder, whatever the name holds."""
    return Path(re.sub(r"[^\w.=,-]+", "_", name).lstrip(".-")[:60] + ending)


def query(sql: Annotated[str, typer.Argument(metavar="SQL")], format: common.FormatOption = Format.table) -> None:
    """Run one read-only SELECT, as on the views results, systems and placements."""
    from structctl_schema.database.query import query as run_query

    with common.open_service() as service, run_query(service.database, sql) as (columns, rows):
        WRITERS[format](columns, rows, sys.stdout)


@contextmanager
def _named(name: str, batch_name: str | None) -> Iterator[Iterator[tuple[Any, Any]]]:
    """Each system of this name in one batch, with its results."""
    from structctl import stored
    from structctl_schema.database.batches import find_batch

    with common.open_service() as service:
        with service.database.reading() as tx:
            batch = stored.batch_with(tx, name, find_batch(tx, batch_name) if batch_name else None)
        results = (own for _, own in stored.results_by_system(service.database, batch, name))
        yield zip(stored.systems(service.database, batch, name), results, strict=False)


def show(name: SystemName, batch: InBatch = None) -> None:
    """Explain one system's answers in plain words."""
    from structctl.report.words import explain

    with _named(name, batch) as found:
        print("\n\n".join("\n".join(map(printable, explain(*pair))) for pair in found))


def plot(
    name: SystemName,
    output: Annotated[Path | None, _output("An .svg or .png file; NAME.svg by default.")] = None,
    analysis: Annotated[str | None, typer.Option(metavar="A,B", help="All by default.")] = None,
    batch: InBatch = None,
    max_states: Annotated[int, typer.Option(min=1, max=500, help="Of a larger network, draw a part.")] = 40,
) -> None:
    """Draw one system with its witnesses."""
    from structctl.report import drawing, figures
    from structctl_schema.options import ANALYSES, checked_analyses

    wanted, path = (checked_analyses(analysis.split(",") if analysis else ANALYSES), output or _file_name(name, ".svg"))
    with _named(name, batch) as found:
        system, results = next(found)
        results = [result for result in results if result.status == "done" and result.analysis in wanted]
        if not results:
            raise UsageError(f"{name} has no finished result{f' for {analysis}' if analysis else ''} to draw")
        figures.save(lambda: drawing.draw_results(system, results, max_states), path)
        if next(found, None):
            say(f"note: several systems are called {name}; this is the first")
    say(f"Wrote {path}.")


def write_report(service: Any, batch: Any, path: Path) -> None:
    from structctl.report import charts, figures, page

    if path.suffix.lower() in (".svg", ".png"):
        figures.save(charts.charts_of(service.database, batch), path)
    else:
        path.write_text(page.report_page(service.database, batch), "utf-8")
    say(f"Wrote {path}.")


def report(
    name: BatchName = None,
    output: Annotated[Path | None, _output("BATCH.html by default; .svg or .png for the charts alone.")] = None,
) -> None:
    """Write a batch, a sweep or a benchmark's trend as one HTML page."""
    with open_batch(name) as (service, batch):
        write_report(service, batch, output or _file_name(batch.name, ".html"))


def export(
    name: BatchName = None,
    output: Annotated[Path | None, _output("A folder; BATCH-export by default.")] = None,
    system: Annotated[str | None, typer.Option(metavar="NAME", help="Only this system.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an earlier export.")] = False,
) -> None:
    """Write a batch's inputs, results and witnesses to a folder."""
    from structctl import stored
    from structctl.report import export as files

    with open_batch(name) as (service, batch):
        if system is not None:
            with service.database.reading() as tx:
                batch = stored.batch_with(tx, system, batch if name else None)
        folder = output or _file_name(batch.name, "-export")
        files.export(service.database, batch, system, folder, force)
    say(f"Wrote {', '.join(files.FILES)} to {folder}.")
