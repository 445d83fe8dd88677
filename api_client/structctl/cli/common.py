"""What several commands share: options, messages, and opening the service."""

from __future__ import annotations

import re
import shlex
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from structctl.text.tables import printable
from structctl_schema.errors import UsageError, brief, counted

if TYPE_CHECKING:
    from structctl.queueing.service import Service


class Format(StrEnum):
    table = "table"
    jsonl = "jsonl"
    csv = "csv"


BatchName = Annotated[str | None, typer.Argument(metavar="[BATCH]", help="Your newest by default.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the data.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes of the private worker; by default one a core.")]
Priority = Annotated[int, typer.Option(min=0, max=9, help="A batch with a higher one runs first.")]
Verify = Annotated[bool, typer.Option("--verify", help="Workers check each answer before they store it.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask before changing what is somebody else's.")]
TimeLimit = Annotated[float | None, typer.Option(help="Seconds for each job; at first 3600.")]
MemoryLimit = Annotated[str | None, typer.Option(metavar="SIZE", help="Memory for each job, such as 500MB or 2GB.")]


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def note(text: str) -> None:
    say(f"note: {text}")


def confirm(action: str, yes: bool) -> None:
    """On a terminal, and without ``--yes``, ask before doing this to what is somebody else's."""
    if not yes and sys.stdin.isatty() and sys.stderr.isatty():
        typer.confirm(f"{action} all the same?", abort=True, err=True)


def ask_about_others(batches: Iterable[Any], action: str, yes: bool) -> None:
    """Say whose batches these are, if they are not one's own, and on a terminal ask before going on."""
    from structctl_schema.database.batches import other_owner

    others = [batch for batch in batches if batch and other_owner(batch)]
    for batch in others:
        note(f"the batch {batch.name} belongs to {batch.owner}")
    if others:
        confirm(action, yes)


def ask_before_extending(service: Service, name: str, yes: bool) -> None:
    from structctl_schema.system.labels import as_text

    with service.database.reading() as tx:
        batch = tx.row("select * from batch_records where name = :name", name=as_text(name))
    ask_about_others([batch], "Extend it", yes)


def as_bytes(size: str | None) -> int | None:
    """A bare number is megabytes."""
    if size is None:
        return None
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(?:([kmgt])i?b?)?", size.lower())
    if not found:
        raise UsageError(f"--memory-limit must be like 500MB or 2GB, not {brief(size)}")
    return int(float(found[1]) * 1024 ** ("kmgt".index(found[2] or "m") + 1))


def open_service(workers: int | None = None, eager: bool = False) -> Service:
    from structctl.queueing.service import Service

    return Service(say, workers=workers, eager=eager)


@contextmanager
def open_batch(name: str | None, workers: int | None = None) -> Iterator[tuple[Service, Any]]:
    from structctl_schema.database.batches import find_batch

    with open_service(workers) as service:
        with service.database.reading() as tx:
            batch = find_batch(tx, name)
        yield service, batch


@contextmanager
def resumable(hint: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say(f"Interrupted. Nothing is lost: {hint}")
        raise typer.Exit(130) from None


def wait_for(service: Service, batch: Any, timeout: float | None = None) -> None:
    from structctl.text.progress_bar import progress_bar
    from structctl_worker.graph.cache import USUAL_KERNELS, compiled_so_far

    with resumable(f"structctl wait {shlex.quote(batch.name)}"):
        if timeout is None and service.is_compiling(batch):
            with progress_bar("kernels compiled", True, seconds_a_line=3) as bar:
                while bar and service.is_compiling(batch):
                    bar(min(compiled_so_far(), USUAL_KERNELS), USUAL_KERNELS)
                    time.sleep(0.1)
        with progress_bar(printable(batch.name), True) as bar:
            service.wait(batch, timeout, bar)


def leave_queued(service: Service, batch: Any) -> None:
    """Say who will run a batch that nobody waits for."""
    from structctl.queueing.service import NO_WORKER
    from structctl_schema.database.progress import live_workers, open_jobs

    with service.database.reading() as tx:
        left, workers = open_jobs(tx, batch.id)[0], live_workers(tx)
    if left and not service.broker_url:
        say(f"No broker is set, so the batch is only stored: `structctl wait {shlex.quote(batch.name)}` will run it.")
    elif left and not workers:
        say(NO_WORKER)


def announce(batch: Any, receipt: Any) -> None:
    systems = receipt.new + receipt.known + receipt.repeated
    kinds = {"new": receipt.new, "already stored": receipt.known, "already in the batch": receipt.repeated}
    found = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count or kind == "new")
    reused = f" ({receipt.reused:,} answered from stored results)" if receipt.reused else ""
    rejected = f", {receipt.rejected:,} rejected" if receipt.rejected else ""
    say(
        f"Batch {batch.name}: {counted(systems, 'system')} ({found}), {counted(receipt.jobs, 'job')}{reused}{rejected}."
    )
    if receipt.namesakes:
        say(
            "note: the batch now has a second model under the name and file of "
            f"{counted(receipt.namesakes, 'system')}, "
            "since the file or the options have changed; "
            "system_id and read_options in the view systems tell them apart, or use another --batch"
        )
    if receipt.retagged:
        say(f"note: tags of {counted(receipt.retagged, 'system')} had other values in the batch, which are replaced")


def _unchecked_answers(tx: Any, batch: Any) -> int:
    """Count the answers that workers were asked to check, and stored without having decided."""
    sql = """select count(*) from entries e join jobs j on j.entry_id = e.id join answers a on a.id = j.answer_id
             where e.batch_id = :batch and a.verified is null and a.error_certainty is not null"""
    return int(tx.value(sql, batch=batch.id))


def all_done(service: Service, batch: Any, unfinished_is_fine: bool = False) -> bool:
    """Name what keeps a batch from being all done."""
    from structctl.presentation.summary import failures

    with service.database.reading() as tx:
        sql = """select status, count(*) from jobs where status <> 'done'
                 and entry_id in (select id from entries where batch_id = :batch) group by status"""
        counts = dict(tx.rows(sql, batch=batch.id))
        failed = failures(tx, batch, 20) if "failed" in counts else []
        submitted = tx.value("select submitted from batch_records where id = :batch", batch=batch.id)
        unchecked = _unchecked_answers(tx, batch) if batch.verify else 0
    for name, analysis, error in failed:
        say(f"failed: {name}, {analysis}: {error}")
    if counts:
        say(f"Jobs not done: {', '.join(f'{count:,} {status}' for status, count in counts.items())}.")
    if unchecked:
        say(f"Answers under noise that no worker's check has decided: {unchecked:,}. They are stored as not verified.")
    if not submitted:
        say("Its submit has not finished. If it was interrupted, repeat it with the same --batch.")
    return "failed" not in counts if unfinished_is_fine else bool(submitted) and not (counts or unchecked)
