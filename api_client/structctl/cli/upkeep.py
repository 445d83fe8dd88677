"""``prune`` and ``metrics``."""

import sys
from contextlib import suppress
from functools import partial
from typing import Annotated

import typer

from structctl.cli import common
from structctl.text.tables import printable


def prune(
    older_than: Annotated[str, typer.Option(metavar="AGE", help="Since the batch ended, such as 30d or 12h.")],
    match: Annotated[str, typer.Option(metavar="GLOB", help="Only batches whose names match.")] = "*",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list them.")] = False,
    yes: common.Yes = False,
) -> None:
    """Delete the batches that ended long ago, and print their names. Benchmark trends and baselines stay."""
    from structctl_schema.database import pruning

    age, count = common.as_seconds(older_than, "--older-than"), 0
    with common.open_service() as service:
        with service.database.reading() as tx:
            old = pruning.ended_batches(tx, before := tx.now() - age, match)
        common.ask_about_others(old, "Delete them", yes or dry_run)
        for batch in old:
            if dry_run or service.database.write(partial(pruning.delete_if_ended, batch_id=batch.id, before=before)):
                print(printable(batch.name), flush=True)
                count += 1
        if not dry_run:
            service.database.write(lambda tx: pruning.forget_processes(tx, before))
    common.say(f"Batches {'that would be ' * dry_run}deleted: {count:,}.")


def metrics(
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Serve them, and do not print them.")] = None,
    address: Annotated[str, typer.Option(help="The address to serve on.")] = "127.0.0.1",
) -> None:
    """Print or serve the state of jobs, workers and schedules, for Prometheus."""
    import threading

    from prometheus_client import CollectorRegistry, generate_latest, start_http_server

    from structctl.experiments.metrics import ClusterCollector

    with common.open_service() as service:
        (registry := CollectorRegistry()).register(ClusterCollector(service.database))
        if port is None:
            sys.stdout.write(generate_latest(registry).decode())
            return
        start_http_server(port, address, registry)
        common.say(f"Serving metrics on {address}, port {port}.")
        with suppress(KeyboardInterrupt):
            threading.Event().wait()
