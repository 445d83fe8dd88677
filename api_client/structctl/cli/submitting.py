"""``run``, ``submit`` and ``inspect``."""

import shlex
from typing import Any

import typer

from structctl.cli import common, options
from structctl.cli.batches import print_results
from structctl.cli.common import Format, say
from structctl.cli.options import Paths, with_options
from structctl.text.tables import printable

_FIRST_EDGES = 5
_MOST_SYSTEMS = 3


@with_options(*options.SUBMITTING)
def run(paths: Paths, workers: common.Workers = None, format: common.FormatOption = Format.table, **given: Any) -> None:
    """Submit systems, wait for them, and print the results.

    \b
    Examples:
      structctl run network.csv --targets a,b --dedicated
      structctl run plant.json --analysis dedicated_sensors --max-error 0.2

    A batch cannot change the options that are marked [fixed]: repeat them to resume or extend it.
    """
    _submit(paths, given, workers, format)


@with_options(*options.SUBMITTING)
def submit(paths: Paths, **given: Any) -> None:
    """Submit systems, print the batch's name, and return at once.

    \b
    Examples:
      structctl submit networks/ --batch survey
      structctl submit 'models/*.mat' --analysis observer --verify

    A batch cannot change the options that are marked [fixed]: repeat them to resume or extend it.
    """
    _submit(paths, given, None, None)


def _submit(paths: list[str], given: dict[str, Any], workers: int | None, format: Format | None) -> None:
    """It waits if there is a format to print in."""
    with common.open_service(workers, eager=bool(format)) as service:
        from structctl.queueing.submission import entries_of
        from structctl.readers import read
        from structctl_schema.analyses.request import Request, options_key
        from structctl_schema.database.batches import Settings, fresh_name

        request = Request.of(options.split(given["analysis"]), options.analysis_options(given))
        settings = Settings(
            options=options_key(request.options),
            priority=given["priority"],
            time_limit=Settings.time_limit if given["time_limit"] is None else given["time_limit"],
            memory_limit=common.as_bytes(given["memory_limit"]),
            recompute=given["recompute"],
            verify=given["verify"],
        )
        reading = read(paths, on_note=common.note, **options.read_options(given))
        name = given["batch"] or fresh_name()
        common.ask_before_extending(service, name, given["yes"])
        with common.resumable(f"repeat the command with --batch {shlex.quote(name)}"):
            batch, receipt = service.submit(
                name, settings, entries_of(reading, request, say), request.options, start=bool(format)
            )
        common.announce(batch, receipt)
        if format:
            common.wait_for(service, batch)
            print_results(service, batch, format)
        else:
            print(batch.name)
            common.leave_queued(service, batch)
        if (format and not common.all_done(service, batch)) or receipt.rejected:
            raise typer.Exit(1)


@with_options(*options.READING)
def inspect(paths: Paths, **given: Any) -> None:
    """Show how files are read, and run nothing.

    That is their format, direction, sizes and first edges, and all that is guessed or left out.

    \b
    Examples:
      structctl inspect network.csv
      structctl inspect weights.xlsx --sheet 2024 --matrix adjacency
    """
    from structctl.presentation.words import first_edges, how_read, sizes
    from structctl.readers import Reading
    from structctl.readers.lists.side_table import is_news
    from structctl.readers.options import ReadOptions
    from structctl.readers.record import Notes, Record
    from structctl_schema.errors import InputError

    lines: list[str] = []
    notes: list[str] = []
    refused, place = False, ""
    for event in Reading(
        paths, ReadOptions(**options.read_options(given)), Notes(notes.append, summed_up=False)
    ).events():
        if isinstance(event, str):
            place = event
        elif isinstance(event, InputError):
            refused = True
            if is_news(event):
                say(f"refused {event}")
        elif isinstance(event, Record):
            more = [f"and {event.systems - _MOST_SYSTEMS:,} more systems"] * (event.systems > _MOST_SYSTEMS)
            first, *rest = how_read(event.stored())
            if event.systems:
                print("\n  ".join(map(printable, [first, *lines, *more, *rest])), flush=True)
            lines, notes[:] = [], [note for note in notes if not note.startswith(f"{place}:")]
        elif len(lines) < 2 * _MOST_SYSTEMS:
            lines += [f"{event.name}: {sizes(event)}", f"First edges: {first_edges(event, _FIRST_EDGES)}"]
    for note in notes:  # those on no network, such as files that were passed over
        say(f"note: {note}")
    if refused:
        raise typer.Exit(1)
