"""The command line. Each command imports what it needs when it runs, so that ``--help`` is quick."""

import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from structctl.cli import batches, experiments, output, running, submitting, upkeep
from structctl.cli.common import say
from structctl.cli.headings import HeadedCommand, HeadedGroup
from structctl.cli.limits import SubmittingCommand
from structctl_schema import __version__
from structctl_schema.errors import StructctlError, UsageError

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Ask": [submitting.inspect, submitting.run, submitting.submit],
    "Follow a batch": [batches.status, batches.wait, batches.cancel, batches.retry],
    "Read the answers": [
        batches.results,
        output.show,
        output.plot,
        output.report,
        output.export,
        output.query,
        batches.verify,
    ],
    "Run studies and benchmarks": [experiments.sweep, experiments.bench],
    "Clean up": [batches.delete, upkeep.prune],
    "Operate a cluster": [running.migrate, running.worker, running.scheduler, upkeep.metrics],
}
"""By their headings in the help, in the order of a user's work."""

app = typer.Typer(
    cls=HeadedGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for heading, commands in _COMMANDS.items():
    for command in commands:
        kind = SubmittingCommand if command in (submitting.run, submitting.submit) else HeadedCommand
        app.command(cls=kind, rich_help_panel=heading)(command)
app.add_typer(experiments.schedule, name="schedule", rich_help_panel="Run studies and benchmarks")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"structctl {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Diagonalizability, functional observability, output controllability and device placement for networks.

    \b
    Examples:
      structctl run network.csv --targets a,b --dedicated
      structctl show network

    STRUCTCTL_DB names the database (default: structctl.db here). STRUCTCTL_BROKER names a Redis broker with
    workers; without it, commands run a private one. Exit 0: done. 1: something failed. 2: wrong usage.
    """


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000, 20, 20)  # imports and parsing make many objects and few cycles
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="structctl")
    except (StructctlError, OSError) as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    finally:
        gc.freeze()  # spares the interpreter's exit a collection of everything imported
