"""A database of each release, and the last release's workers, meet this one."""

import gzip
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from structctl import __version__
from structctl_schema.database.connection import Database
from tests.support import last_release
from tests.support.cluster import ROOT
from tests.support.servers import until

pytestmark = pytest.mark.slow

VIEWS = (
    "results systems placements target_verdicts observable_states tags batches rejections attempts "
    "bench_history schedule_runs"
)
LATER_VIEWS = " served_targets alternatives state_roles edge_roles readings"
KILLED = """
import os, sys, sqlalchemy, structctl
@sqlalchemy.event.listens_for(sqlalchemy.Engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if sys.argv[1] in statement.lower():
        os.kill(os.getpid(), 9)
structctl.Client()
"""


@pytest.fixture(params=last_release.RELEASES)
def old(site, request):
    """With every row of a release's sample: finished, queued, sweep and bench batches, and a schedule."""
    with closing(sqlite3.connect(site.folder / "test.db")) as connection:
        connection.executescript(
            gzip.decompress((ROOT / f"tests/data/revision-{request.param}.sql.gz").read_bytes()).decode()
        )
    if site.database.startswith("postgresql"):
        with closing(Database(site.database)) as database, database.writing() as tx:
            config = Config(attributes={"connection": tx.connection})
            config.set_main_option("script_location", str(ROOT / "schema/structctl_schema/database/migrations"))
            command.upgrade(config, request.param)
            copy_rows(sa.create_engine(f"sqlite:///{site.folder}/test.db"), tx)
    site.revision = request.param
    return site


def copy_rows(engine, tx):
    (tables := sa.MetaData()).reflect(engine)
    tx.run("delete from service")
    with engine.connect() as source:
        for table in (table for table in tables.sorted_tables if table.name != "structctl_version"):
            if rows := [row._asdict() for row in source.execute(table.select())]:
                tx.connection.execute(table.insert(), rows)
            if "id" in table.columns:
                tx.run(f"select setval(pg_get_serial_sequence('{table.name}', 'id'), max(id)) from {table.name}")


def contents(site):
    with closing(Database(site.database)) as database, database.reading() as tx:
        found = {
            view: tx.run(f"select * from {view}") for view in (VIEWS + LATER_VIEWS * (site.revision > "0001")).split()
        }
        return {view: ([column[:2] for column in rows.cursor.description], rows.all()) for view, rows in found.items()}


def test_every_view_keeps_its_columns_and_rows(old):
    before = contents(old)
    assert all(rows for view, (_, rows) in before.items() if view not in ("schedule_runs", "rejections"))
    for statement in ("add column weights", "rename column", "view readings", "update structctl_version"):
        killed = subprocess.run([sys.executable, "-c", KILLED, statement], env=old.env)
        assert killed.returncode == -9 and contents(old) == before
    client = old.client()
    for view, (columns, rows) in contents(old).items():
        width = len(before[view][0])
        assert columns[:width] == before[view][0]
        assert sorted(repr(row[:width]) for row in rows) == sorted(repr(row[:]) for row in before[view][1])
    assert not any(batch.verify().failures for batch in client.batches())
    assert client.batch("unfinished").wait(100).done == 3 and old.rows("schedule", "list")
    assert client.query("select 1 from results where links < placed or (placed is not null and links is null)") == []


def test_grants_and_views_on_views_survive(old):
    if not old.database.startswith("postgresql"):
        pytest.skip("SQLite has no grants")
    with closing(Database(old.database)) as database, database.writing() as tx:
        tx.run("grant select on results to public; create view mine as select name from results")
    granted = "select has_table_privilege('public', 'results', 'select') as granted from mine limit 1"
    assert old.client().query(granted) == [{"granted": True}]


@pytest.mark.skipif(not last_release.python_path(), reason="git's history is missing")
def test_no_worker_of_the_last_release_gets_a_new_job(site, broker):
    site.use_broker(broker.url)
    (site.folder / "net.csv").write_text("a,b\n")
    worker = site.worker(PYTHONPATH=last_release.python_path(), STRUCTCTL_LEASE="8")
    until(lambda: "worker started" in worker.log.read_text())
    said = site.run("submit", "net.csv", "--dedicated", code=1).stderr
    assert "older workers still run" in said and f"pid {worker.pid}, structctl 0.2.0" in said

    def migrated():
        """Not while the worker is frozen in a write."""
        os.killpg(worker.pid, signal.SIGSTOP)
        if (attempt := site.start("migrate")).wait(100):
            if "older workers" not in attempt.log.read_text():
                os.killpg(worker.pid, signal.SIGCONT)
            return False
        return True

    until(migrated, 200)
    batch = site.run("submit", "net.csv", "--dedicated").stdout.strip()
    os.killpg(worker.pid, signal.SIGCONT)
    until(lambda: "lease_end" in worker.log.read_text())
    site.worker()
    assert site.client().batch(batch).wait(100).done == 5
    assert site.client().query("select distinct version from attempts") == [{"version": __version__}]
