"""Commands on a stored batch."""

from __future__ import annotations

import shlex
import sys
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from structctl.cli import common
from structctl.cli.common import BatchName, Format, open_batch, say
from structctl.text.tables import WRITERS, csv_lines, printable, write_table

if TYPE_CHECKING:
    from structctl.queueing.service import Service

_MOST_LISTED = 50


def print_results(service: Service, batch: Any, format: Format) -> None:
    from structctl.exports import rows
    from structctl.exports.tags import tag_columns
    from structctl.presentation import summary
    from structctl.results.data import COLUMNS
    from structctl.results.parallel import map_pages
    from structctl_schema.database.records import entry_pages

    if format != Format.table:
        tags = tag_columns(service.database, batch.id, COLUMNS) if format == Format.csv else {}
        sys.stdout.write(csv_lines([(*COLUMNS, *tags.values())]) if format == Format.csv else "")
        pages = entry_pages(service.database, batch.id)
        sys.stdout.writelines(
            map_pages(service.database, partial(rows.page_text, batch.name, format.value, tags), pages)
        )
        return
    with service.database.reading() as tx:
        systems = tx.value("select count(*) from entries where batch_id = :batch", batch=batch.id)
        if systems > _MOST_LISTED:
            totals = summary.analysis_rows(tx, batch)
            write_table(totals[0]._fields, totals, sys.stdout)
            say(
                f"A summary of {systems:,} systems. For all rows: `structctl results "
                f"{shlex.quote(batch.name)} --format csv`."
            )
        elif found := list(summary.system_rows(tx, batch)):
            names = [row[0] for row in found]
            columns = summary.SYSTEM_COLUMNS[: -2 if len(set(names)) == len(names) else None]
            used = [at for at in range(len(columns)) if any(row[at] is not None for row in found)]
            used = [at for at in used if not summary.says_nothing_new(columns[at], found)]
            write_table(
                [summary.heading(columns[at]) for at in used], ([row[at] for at in used] for row in found), sys.stdout
            )
            if len(found) == 1:
                say(
                    f"To see why and where: `structctl show {shlex.quote(names[0])} --batch {shlex.quote(batch.name)}`."
                )


def results(name: BatchName = None, format: common.FormatOption = Format.table) -> None:
    """Print a batch's results. The table of a large batch is a summary."""
    with open_batch(name) as (service, batch):
        print_results(service, batch, format)
        if not common.all_done(service, batch, unfinished_is_fine=True):
            raise typer.Exit(1)


def status(
    name: Annotated[str | None, typer.Argument(metavar="[BATCH]", help="The last ten by default.")] = None,
    format: common.FormatOption = Format.table,
) -> None:
    """Show progress, rate, live workers, and why jobs wait."""
    from dataclasses import astuple, fields

    from structctl_schema.database.batches import find_batch
    from structctl_schema.database.progress import Progress, live_workers, progress

    with common.open_service() as service:
        with service.database.reading() as tx:
            recent = """select * from batch_records where id in (select batch_id from chunks where state <> 'closed')
                        or id in (select id from batch_records order by id desc limit 10) order by id"""
            found = [progress(tx, batch) for batch in ([find_batch(tx, name)] if name else tx.rows(recent))]
            workers = live_workers(tx)
        columns = [field.name for field in fields(Progress)]
        if format != Format.table:
            WRITERS[format](columns, map(astuple, found), sys.stdout)
        else:
            write_table([*columns[:7], "jobs/s"], ([*astuple(p)[:7], round(p.rate, 1)] for p in found), sys.stdout)
            lines = [f"{state.batch} waits: {state.waiting}" for state in found if state.waiting]
            lines += [f"{state.batch}: its submit has not finished" for state in found if not state.submitted]
            lines.append(f"live workers: {len(workers)}")
            lines += [f"  {w.host}, pid {w.pid}: concurrency {w.concurrency}, structctl {w.version}" for w in workers]
            print("", *map(printable, lines), sep="\n", flush=True)
        service.broker()


def wait(
    name: BatchName = None,
    workers: common.Workers = None,
    timeout: Annotated[float | None, typer.Option(help="Give up after so many seconds.")] = None,
) -> None:
    """Wait until a batch has ended. With no broker set, this runs it."""
    with open_batch(name, workers) as (service, batch):
        common.wait_for(service, batch, timeout)
        if not common.all_done(service, batch):
            raise typer.Exit(1)
        say(f"Batch {batch.name} is done.")


def verify(
    name: BatchName = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each answer; by default no limit.")] = None,
) -> None:
    """Recheck every stored answer from its input and witness alone."""
    from structctl.results import verification
    from structctl.text.progress_bar import progress_bar

    with open_batch(name) as (service, batch), progress_bar("systems checked", True, seconds_a_line=5) as bar:
        found = verification.verify(service.database, batch, bar, time_limit)
    for failure in found.failures:
        say(f"does not verify: {failure.name}, {failure.analysis}: {failure.reason}")
    searched = "".join(f"{count} {name}, " for name in ("searched", "numerical") if (count := getattr(found, name)))
    counts = (
        f"{found.proved} proved, {found.probable} probable, {searched}{found.bounded} bounded, "
        f"{len(found.failures)} failed"
    )
    counts += f", {found.unchecked} unchecked for lack of time or precision" * bool(found.unchecked)
    print(f"{counts}; {found.unanswered} without a result" if found.unanswered else counts)
    if found.failures or found.unchecked:
        raise typer.Exit(1)


def cancel(name: BatchName = None, yes: common.Yes = False) -> None:
    """Stop a batch's queued and running jobs."""
    from structctl.api.batch import Batch

    with open_batch(name) as (service, batch):
        common.ask_about_others([batch], "Cancel it", yes)
        say(f"Batch {batch.name}: jobs cancelled: {Batch(service, batch).cancel():,}.")


def retry(name: BatchName = None, time_limit: common.TimeLimit = None, memory_limit: common.MemoryLimit = None) -> None:
    """Queue a batch's failed and cancelled jobs again."""
    from structctl.api.batch import Batch

    with open_batch(name) as (service, batch):
        count = Batch(service, batch).retry(time_limit=time_limit, memory_limit=common.as_bytes(memory_limit))
        say(f"Batch {batch.name}: jobs queued again: {count:,}.")
        common.leave_queued(service, batch)


def delete(name: Annotated[str, typer.Argument(metavar="BATCH")], yes: common.Yes = False) -> None:
    """Delete a batch, and the systems and results that no other batch uses."""
    from structctl.api.batch import Batch

    with open_batch(name) as (service, batch):
        common.ask_about_others([batch], "Delete it", yes)
        say(f"Batch {batch.name} is deleted; stored systems freed: {Batch(service, batch).delete():,}.")
