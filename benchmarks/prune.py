"""``prune`` on 200 and on 2,000 batches, without the command's start.

PostgreSQL is measured too if STRUCTCTL_TEST_POSTGRES holds a URL whose user may create databases.
"""

import tempfile
import time
from contextlib import contextmanager

from benchmarks.common import duration, header, random_digraph, row
from structctl import Client
from structctl_schema.database import pruning
from tests.support.servers import POSTGRES, postgres_database


@contextmanager
def sqlite_database():
    with tempfile.TemporaryDirectory() as folder:
        yield f"sqlite:///{folder}/prune.db"


def seconds_to_prune(new_database, count):
    """Each batch has two systems of its own, and one that all share and compute afresh, as nightly runs do."""
    with new_database() as url:
        with Client(url, workers=1) as client:
            shared = random_digraph(20, 2 * count)
            for at in range(count):
                systems = [random_digraph(20, 2 * at), random_digraph(20, 2 * at + 1), shared]
                client.submit(systems, f"batch-{at}", analyses=["diagonalizability"], recompute=True)
            for batch in client.batches():
                batch.wait()
        database = client._service.database
        start = time.perf_counter()
        with database.reading() as tx:
            before = tx.now()
            listed = pruning.ended_batches(tx, before)
        assert len(list(pruning.delete_ended(database, listed, before))) == count
        return time.perf_counter() - start


if __name__ == "__main__":
    databases = {"SQLite": sqlite_database}
    if POSTGRES:
        databases["PostgreSQL"] = postgres_database
    header("database", "200 batches", "2,000 batches", "ratio")
    for name, new_database in databases.items():
        few = seconds_to_prune(new_database, 200)
        many = seconds_to_prune(new_database, 2000)
        row(name, duration(few), duration(many), f"{many / few:.1f}×")
