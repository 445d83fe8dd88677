"""A database of each release, and the last release's workers, meet this one."""

import gzip
import os
import re
import shlex
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import psycopg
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
before_a_release_for_older_revisions = pytest.mark.long_on(*list(last_release.RELEASES)[:-1])

VIEWS = (
    "results systems placements target_verdicts observable_states tags batches rejections attempts "
    "bench_history schedule_runs"
)
LATER_VIEWS = {
    "0002": " served_targets alternatives state_roles edge_roles readings",
    "0003": " state_influence contributions cost_curves unserved_reasons",
    "0004": " hidden_poles target_errors curve_placements served_alone",
}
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
        views = VIEWS + "".join(names for added, names in LATER_VIEWS.items() if added <= site.revision)
        found = {view: tx.run(f"select * from {view}") for view in views.split()}
        return {view: ([column[:2] for column in rows.cursor.description], rows.all()) for view, rows in found.items()}


@before_a_release_for_older_revisions
def test_a_killed_upgrade_changes_nothing(old):
    before = contents(old)
    for statement in ("add column error_certainty", "rename column", "view results", "update structctl_version"):
        killed = subprocess.run([sys.executable, "-c", KILLED, statement], env=old.env)
        assert killed.returncode == -9
        assert contents(old) == before


def test_every_view_keeps_its_columns_and_rows(old):
    before = contents(old)
    assert all(rows for view, (_, rows) in before.items() if view not in ("schedule_runs", "rejections"))
    client = old.client()
    for view, (columns, rows) in contents(old).items():
        width = len(before[view][0])
        assert columns[:width] == before[view][0]
        assert sorted(repr(row[:width]) for row in rows) == sorted(repr(row[:]) for row in before[view][1])
    assert not any(batch.verify().failures for batch in client.batches())
    assert client.batch("unfinished").wait(100).done == 3 and old.rows("schedule", "list")
    assert client.query("select 1 from results where links < placed or (placed is not null and links is null)") == []


@before_a_release_for_older_revisions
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
    assert "older workers still run" in said and f"pid {worker.pid}, structctl 0.4.0" in said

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
    until(lambda: "leased_until" in worker.log.read_text())
    site.worker()
    assert site.client().batch(batch).wait(100).done == 5
    assert site.client().query("select distinct version from attempts") == [{"version": __version__}]


def follow_the_docs(site, heading):
    """The commands of one section for this kind of database, on the test's own in place of the container's."""
    section = (ROOT / "docs/deployment.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    url, postgres = sa.make_url(site.database), site.database.startswith("postgresql")
    lines = [
        line.strip() for line in section.splitlines() if line.startswith("    ") and ("docker" in line) == postgres
    ]
    login = {"PGHOST": url.host, "PGPORT": url.port, "PGUSER": url.username, "PGPASSWORD": url.password}
    env = site.env | {name: str(value) for name, value in login.items() if value}
    assert lines
    for line in lines:
        line = line.removeprefix("docker compose exec -T postgres ").replace(" -U structctl", "")
        line = re.sub(r"structctl(\.db)?(?= |$)", shlex.quote(url.database), line)
        if not shutil.which(line.split()[0]):
            pytest.skip(f"{line.split()[0]} is not installed")
        subprocess.run(line, shell=True, env=env, cwd=site.folder, check=True)


@before_a_release_for_older_revisions
def test_the_way_back_as_the_docs_give_it(old):
    before = contents(old)
    follow_the_docs(old, "Back up")
    old.run("migrate")
    old.run("submit", ROOT / "examples/networks/plant.json", "--batch", "newer")
    follow_the_docs(old, "Restore")
    assert {view: sorted(map(repr, rows)) for view, (_, rows) in contents(old).items()} == {
        view: sorted(map(repr, rows)) for view, (_, rows) in before.items()
    }
    old.run("migrate")
    assert old.client().query("select * from batches where batch = 'newer'") == []


@pytest.mark.parametrize(
    "damage", ["update structctl_version set version_num = '0001'", "alter table chunks drop column claimed_until"]
)
def test_tables_that_do_not_match_their_revision(site, damage):
    site.run("migrate")
    with closing(Database(site.database)) as database, database.writing() as tx:
        tx.run(damage)
    assert "do not match its revision" in site.run("migrate", code=1).stderr


@before_a_release_for_older_revisions
def test_a_users_view_is_not_replaced(old):
    with closing(Database(old.database)) as database:
        with database.writing() as tx:
            tx.run("create view Input_Energies as select 7 as mine")
        assert "taken: input_energies" in old.run("migrate", code=1).stderr.lower()
        with database.reading() as tx:
            assert tx.value("select mine from input_energies") == 7


@before_a_release_for_older_revisions
def test_an_idle_reader_is_named_and_holds_up_no_other(old):
    if not old.database.startswith("postgresql"):
        pytest.skip("SQLite's readers are in nobody's way")
    with psycopg.connect(old.database, application_name="notebook") as idle:
        idle.execute("select count(*) from results")
        migrating = old.start("migrate")
        until(lambda: "notebook" in migrating.log.read_text())
        with psycopg.connect(old.database, options="-c lock_timeout=20s") as other:
            assert other.execute("select count(*) from results").fetchone()[0]
    assert migrating.wait(60) == 0
