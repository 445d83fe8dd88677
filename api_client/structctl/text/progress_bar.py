"""Progress on stderr: a bar in a terminal or a notebook, and otherwise a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def _lines(title: str, seconds: float) -> Callable[[int, int], None]:
    last = time.monotonic()

    def show(ended: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > seconds:
            last = time.monotonic()
            print(f"{title}: {ended:,} of {total:,}", file=sys.stderr, flush=True)

    return show


@contextmanager
def progress_bar(title: str, wanted: bool, seconds_a_line: float = 0) -> Iterator[Callable[[int, int], None] | None]:
    """Yields what to call with the ended and the total count, or None where nobody would see it."""
    notebook = "ipykernel" in sys.modules
    if not (wanted and (sys.stderr.isatty() or notebook)):
        yield _lines(title, seconds_a_line) if wanted and seconds_a_line else None
    elif notebook:  # a line that rewrites itself needs no widget

        def rewrite(ended: int, total: int) -> None:
            bar = "█" * (30 * ended // max(total, 1))
            print(f"\r{title} {bar:░<30} {ended:,}/{total:,}", end="", flush=True)

        yield rewrite
        print()
    else:
        from rich import progress
        from rich.console import Console

        columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
        name = progress.TextColumn("{task.description}", markup=False)
        with progress.Progress(name, *columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(title, total=None)
            yield lambda ended, total: bar.update(task, completed=ended, total=total)
