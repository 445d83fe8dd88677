"""``prune`` and ``metrics``."""

import sys
from collections import Counter
from contextlib import closing, suppress
from datetime import UTC, datetime
from typing import Annotated, Any

import typer

from structctl.cli import ages, common
from structctl.text.tables import printable


def _say_what_goes(age: ages.Age, before: float, old: list[Any]) -> None:
    from structctl_schema.database.batches import current_user

    moment = datetime.fromtimestamp(max(before, 0), UTC)
    common.say(f"Older than {age.words}: last changed before {moment:%Y-%m-%d %H:%M:%S} UTC.")
    for owner, count in Counter(batch.owner for batch in old).most_common():
        if owner is None:
            common.say(f"Batches with no recorded owner: {count:,}.")
        elif owner == current_user():
            common.say(f"Batches of yours: {count:,}.")
        else:
            common.say(f"Batches that belong to {owner}: {count:,}.")


def prune(
    older_than: Annotated[str, typer.Option(metavar="AGE", help="Since the last change, such as 12h, 30d, 3mo or 1y.")],
    match: Annotated[str, typer.Option(metavar="GLOB", help="Only batches whose names match.")] = "*",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list them.")] = False,
    yes: common.Yes = False,
) -> None:
    """Delete the batches that ended long ago, and print their names. Benchmark trends and baselines stay."""
    from structctl_schema.database import pruning
    from structctl_schema.database.batches import other_owner

    age = ages.age_to_prune(older_than)
    with common.open_service() as service:
        with service.database.reading() as tx:
            before = tx.now() - age.seconds
            old = pruning.ended_batches(tx, before, match)
        _say_what_goes(age, before, old)
        if dry_run:
            for batch in old:
                print(printable(batch.name))
            common.say(f"Batches that would be deleted: {len(old):,}.")
            return
        if any(map(other_owner, old)):
            common.confirm("Not all are yours. Delete them", yes)
        count = 0
        for name in pruning.delete_ended(service.database, old, before):
            print(printable(name), flush=True)
            count += 1
        service.database.write(lambda tx: pruning.forget_processes(tx, before))
    common.say(f"Batches deleted: {count:,}.")


def metrics(
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Serve them, and do not print them.")] = None,
    address: Annotated[str, typer.Option(help="The address to serve on.")] = "127.0.0.1",
) -> None:
    """Print or serve the state of jobs, workers and schedules, for Prometheus."""
    import threading

    from prometheus_client import CollectorRegistry, generate_latest, start_http_server

    from structctl.experiments.metrics import ClusterCollector
    from structctl.queueing.service import broker_url

    with closing(ClusterCollector(broker_url(), common.say)) as collector:
        registry = CollectorRegistry()
        registry.register(collector)
        if port is None:
            sys.stdout.write(generate_latest(registry).decode())
            raise typer.Exit(0 if collector.database_up else 1)
        start_http_server(port, address, registry)
        common.say(f"Serving metrics on {address}, port {port}.")
        with suppress(KeyboardInterrupt):
            threading.Event().wait()
