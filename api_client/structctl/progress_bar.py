"""A progress bar on stderr, or in a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str, wanted: bool) -> Iterator[Callable[[int, int], None] | None]:
    """Yields what to call with the ended and the total jobs, or None where nobody would see it."""
    if not (wanted and (sys.stderr.isatty() or "ipykernel" in sys.modules)):
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    name = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(name, *columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda ended, total: bar.update(task, completed=ended, total=total)
