"""``sweep``, ``bench`` and ``schedule``."""

import sys
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from structctl.cli import ages, common
from structctl.cli.common import Format, say
from structctl.cli.output import write_report
from structctl.cli.repeats import Command
from structctl.text.tables import WRITERS

Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the report: .html, .svg, .png or .pdf.")]
SuiteFile = Annotated[Path | None, typer.Argument(metavar="[SUITE.toml]", help="The built-in suite by default.")]

schedule = typer.Typer(no_args_is_help=True, help="Add, list and remove scheduled benchmark runs.")


def sweep(
    path: Annotated[Path, typer.Argument(metavar="STUDY.toml")],
    batch: Annotated[str | None, typer.Option(metavar="NAME", help="The study's name by default.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count the jobs.")] = False,
    no_wait: Annotated[bool, typer.Option("--no-wait", help="Return once it is submitted.")] = False,
    report: Report = None,
    priority: common.Priority = 5,
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    verify: common.Verify = False,
    yes: common.Yes = False,
    workers: common.Workers = None,
    format: common.FormatOption = Format.table,
) -> None:
    """Run a study over a random network model. Repeat it to resume or extend it."""
    from structctl.experiments.outcomes import estimates, outcome_table
    from structctl.experiments.study import load_study
    from structctl_schema.analyses.request import options_key
    from structctl_schema.database.batches import Settings

    study = load_study(path, common.note)
    if dry_run:
        points, replicates = len(study.points), study.replicates
        print(f"{points} points × {replicates} replicates = {points * replicates} instances, {study.jobs()} jobs")
        return
    options, items = study.request.options, chain(study.original(), study.items())
    seconds = Settings.time_limit if time_limit is None else time_limit
    settings = Settings("sweep", options_key(options), priority, seconds, common.as_bytes(memory_limit), verify=verify)
    with common.open_service(workers, eager=not no_wait) as service:
        common.ask_before_extending(service, batch or study.name, yes)
        with common.resumable("repeat the command"):
            bases = list(filter(None, [study.base, study.stored_base]))
            row, receipt = service.submit(batch or study.name, settings, items, options, bases, not no_wait)
        common.announce(row, receipt)
        if no_wait:
            common.leave_queued(service, row)
            return
        common.wait_for(service, row)
        WRITERS[format](*outcome_table(estimates(service.database, row), format == Format.table), sys.stdout)
        if report:
            write_report(service, row, report)
        if not common.all_done(service, row):
            raise typer.Exit(1)


def bench(
    path: SuiteFile = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Take this run's answers and times as the baseline.")
    ] = False,
    report: Report = None,
    workers: common.Workers = None,
    format: common.FormatOption = Format.table,
) -> None:
    """Run a suite afresh, verify it, and compare it with earlier runs. Exit 1 on a change or a slowdown."""
    from structctl.experiments.bench import judge_run, start_run
    from structctl.experiments.comparison import FAILING, MISSING
    from structctl.experiments.suite import load_suite
    from structctl.presentation.summary import CASE_COLUMNS, case_rows
    from structctl_schema.database.batches import fresh_name

    suite = load_suite(path, common.note)
    with common.open_service(workers, eager=True) as service:
        batch = start_run(service, suite, fresh_name(suite.name))
        common.wait_for(service, batch)
        passed = judge_run(service.database, batch, accept)
        with service.database.reading() as tx:
            rows = case_rows(tx, batch)
        WRITERS[format](CASE_COLUMNS, rows, sys.stdout)
        if report:
            write_report(service, batch, report)
    for row in rows:
        if row.outcome in (*FAILING, MISSING):
            say(f"{row.outcome}: {row.name}, {row.analysis}: {row.detail}")
    say(f"Run {batch.name} {'passed' if passed else 'failed'}.")
    if not passed:
        raise typer.Exit(1)


def _local(moment: float | None, time_zone: str) -> str | None:
    return None if moment is None else datetime.fromtimestamp(moment, ZoneInfo(time_zone)).isoformat(" ")


@schedule.command(cls=Command)
def add(
    name: str,
    cron: Annotated[str, typer.Option(help="Such as '0 2 * * *'.")],
    path: SuiteFile = None,
    time_zone: Annotated[str, typer.Option("--time-zone", "--timezone", help="Such as Europe/Berlin.")] = "UTC",
    deadline: Annotated[
        str | None, typer.Option(metavar="AGE", help="A longer run raises the alarm; as in 2h.")
    ] = None,
    keep: Annotated[
        int | None, typer.Option(min=1, max=10**6, help="Delete the batches of all but so many runs.")
    ] = None,
) -> None:
    """Store a schedule, with a copy of its suite and the suite's networks."""
    from structctl.experiments import schedules
    from structctl.experiments.suite import load_suite

    seconds = None if deadline is None else ages.positive_seconds(deadline, "--deadline")
    suite = load_suite(path, common.note)
    with common.open_service() as service:
        first = service.database.write(lambda tx: schedules.add(tx, name, suite, cron, time_zone, seconds, keep))
    say(f"Schedule {name} is stored. While `structctl scheduler` runs, it fires first at {_local(first, time_zone)}.")


@schedule.command("list", cls=Command)
def list_schedules(format: common.FormatOption = Format.table) -> None:
    """Show each schedule with its next slot and its last run."""
    from structctl.experiments import schedules
    from structctl_schema.database.progress import live_schedulers, live_workers

    with common.open_service() as service, service.database.reading() as tx:
        found, now = [(row, schedules.outcome_of(tx, row)) for row in schedules.listing(tx)], tx.now()
        if found and not live_schedulers(tx):
            say("No scheduler is running, so nothing fires: start `structctl scheduler`.")
        if any(outcome in ("waiting", "overdue") for _, outcome in found) and not live_workers(tx):
            say("No worker is running, so a run waits, and later slots wait for it.")
    rows = []
    for row, outcome in found:
        slot = schedules.due_slot(row, now) or schedules.next_slot(row.cron, row.time_zone, now)
        rows.append([row.name, row.cron, row.time_zone, _local(slot, row.time_zone), row.batch, outcome, row.owner])
    WRITERS[format](["name", "cron", "time_zone", "next", "last_run", "outcome", "owner"], rows, sys.stdout)


@schedule.command(cls=Command)
def remove(name: str, yes: common.Yes = False) -> None:
    """Remove a schedule. Its past runs stay."""
    from structctl.experiments import schedules
    from structctl_schema.database.batches import current_user

    with common.open_service() as service:
        with service.database.reading() as tx:
            found = next((row for row in schedules.listing(tx) if row.name == name), None)
        if found and found.owner != current_user():
            whose = f"belongs to {found.owner}" if found.owner else "has no recorded owner"
            common.note(f"the schedule {name} {whose}")
            common.confirm("Remove it", yes)
        service.database.write(lambda tx: schedules.remove(tx, name))
    say(f"Schedule {name} is removed.")
