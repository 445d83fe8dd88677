"""Write the newest revision's sample database: ``python -m tests.support.sample_database``.

It is the sample of the revision before, migrated, with a batch for each new thing. A released one never changes.
"""

import gzip
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import structctl
from structctl_schema.database.upgrade import REVISIONS
from tests.support.cluster import ROOT


def sample(revision):
    return ROOT / f"tests/data/revision-{revision}.sql.gz"


def restored(site, revision):
    """Fill a site's SQLite file with a revision's sample, and return a connection to it."""
    connection = sqlite3.connect(site.folder / "test.db")
    connection.executescript(gzip.decompress(sample(revision).read_bytes()).decode())
    return connection


def add_batches(client):
    furnace = next(structctl.read(ROOT / "examples/models/furnace.json"))
    client.submit([furnace], name="proved-errors", max_cost=5, curve=True, contributions=True).wait()
    client.submit([furnace.replace(outputs=[["gas"]])], name="proved-filter", analyses=["observer"]).wait()
    drugs = [{"name": "both", "cost": 2, "channels": [["a", "b"]]}, {"name": "pair", "channels": [["a"], ["c"]]}]
    cell = structctl.System(["a", "b", "c"], actuator_candidates=drugs, name="cell")
    client.submit([cell], name="devices", curve=True, contributions=True, alternatives=True).wait()
    cold = furnace.replace(name="cold", process_noise=0.5)
    client.submit([structctl.System.together([furnace, cold])], name="members", max_cost=5, survive=1).wait()
    setpoints = {"here": {}, "there": {"position": 1}}
    cart = structctl.System(edges=[("speed", "position")], inputs=[["speed"]], setpoints=setpoints, name="cart")
    client.submit([cart], name="transitions", analyses=["transitions"], horizon=1, by_input=True).wait()


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample.db")
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(gzip.decompress(sample(REVISIONS[-2]).read_bytes()).decode())
        with structctl.Client(f"sqlite:///{path}") as client:
            add_batches(client)
        with closing(sqlite3.connect(path)) as connection:
            with connection:
                connection.execute("update batch_records set owner = 'lab' where owner is not null")
                connection.execute("update worker_records set host = 'lab', alive_until = 0")
            dump = "\n".join(connection.iterdump())
    sample(REVISIONS[-1]).write_bytes(gzip.compress(dump.encode(), mtime=0))


if __name__ == "__main__":
    main()
