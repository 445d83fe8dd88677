import gzip
import sqlite3
import subprocess
from contextlib import closing

import msgspec
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

import structctl
from structctl.experiments.suite import Suite
from structctl_schema.database import tables
from structctl_schema.database.upgrade import REVISIONS, open_database
from tests.support.cluster import ROOT, STRUCTCTL
from tests.support.sample_database import restored


def test_the_migrations_build_the_declared_tables(database_url):
    with closing(open_database(database_url)) as database, database.reading() as tx:
        context = MigrationContext.configure(tx.connection, opts={"version_table": "structctl_version"})
        assert compare_metadata(context, tables.metadata) == []


def test_every_migration_is_listed():
    scripts = ScriptDirectory(str(ROOT / "schema/structctl_schema/database/migrations"))
    assert tuple(script.revision for script in scripts.walk_revisions())[::-1] == REVISIONS


def test_concurrent_first_starts(site):
    starts = [subprocess.Popen([STRUCTCTL, "migrate"], env=site.env) for _ in range(5)]
    assert [start.wait() for start in starts] == [0] * 5
    assert site.client().query("select count(*) as queues from service") == [{"queues": 1}]


def test_a_newer_database_is_refused(site):
    with closing(open_database(site.database)) as database, database.writing() as tx:
        tx.run("update structctl_version set version_num = '9999'")
    assert "written by a newer structctl" in site.run("status", code=1).stderr


def test_an_old_batch_with_no_time_of_its_last_change_counts_from_the_upgrade(local):
    with closing(restored(local, "0004")) as connection, connection:
        connection.execute("update batch_records set created = 1")
        connection.execute("update chunks set finished = 1")
        entries = "select e.id from entries e join batch_records b on b.id = e.batch_id where b.name = 'examples'"
        connection.execute(f"update jobs set chunk_id = null where entry_id in ({entries})")
    old = local.run("prune", "--older-than", "1d", "--dry-run").stdout.splitlines()
    assert len(old) > 3
    assert "examples" not in old


@pytest.mark.parametrize("query", ["select gone from results", "select * from gone"])
def test_a_stale_view_is_named_and_dropping_it_suffices(local, query):
    with closing(restored(local, "0003")) as connection:
        connection.execute(f'create view "my view" as {query}')
        said = local.run("migrate", code=1).stderr
        connection.execute('drop view "my view"')
    assert "your view 'my view' stops the upgrade" in said
    assert "backup" not in said
    assert "up to date" in local.run("migrate").stderr


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_database_of_each_revision_opens_whole(tmp_path, revision):
    """A released revision's file never changes: add one for each new revision, as docs/design.md says."""
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(
            gzip.decompress((ROOT / f"tests/data/revision-{revision}.sql.gz").read_bytes()).decode()
        )
    with structctl.Client(f"sqlite:///{tmp_path}/old.db") as client:
        for batch in client.batches():
            checked = batch.verify()
            assert not checked.failures
            settled = checked.proved + checked.probable + checked.searched + checked.numerical
            assert settled + checked.unanswered == len(batch.results())
        assert next(s for s in client.batch("examples").systems() if s.name == "plant").targets == ["reactor", "vent"]
        assert len(client.batches()) >= 9 and client.query("select * from bench_history")
        assert client.batch("unfinished").wait().done == 3
        with client._service.database.reading() as tx:
            stored = tx.value("select suite from schedule_records")
        assert msgspec.msgpack.decode(stored, type=Suite).cases
