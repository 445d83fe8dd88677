"""PostgreSQL as others run it: behind a pooler, with roles and schemas, and in other encodings."""

import threading
import uuid
from contextlib import closing, contextmanager

import psycopg
import pytest
import sqlalchemy as sa

from structctl import System
from structctl_schema.database import connection
from structctl_schema.errors import UnavailableError
from tests.support.cluster import ROOT, Site
from tests.support.servers import PGBOUNCER, POSTGRES, PgBouncer, postgres_database

PLANT = ROOT / "examples/networks/plant.json"
SETTINGS = "select current_setting('jit'), current_setting('idle_in_transaction_session_timeout')"


@contextmanager
def role(site, rights):
    """The URL of a new role."""
    name = f"role_{uuid.uuid4().hex}"
    with psycopg.connect(site.database, autocommit=True) as admin:
        if not admin.execute("select rolsuper from pg_roles where rolname = current_user").fetchone()[0]:
            pytest.skip("the tests' user is no superuser")
        admin.execute(f"create role {name} login password 'pw'; {rights.format(name)}")
        try:
            yield sa.make_url(site.database).set(username=name, password="pw").render_as_string(hide_password=False)
        finally:
            admin.execute(f"drop owned by {name} cascade; drop role {name}")


@pytest.mark.slow
@pytest.mark.skipif(not PGBOUNCER, reason="PgBouncer is not installed")
def test_settings_neither_leak_nor_get_lost_behind_a_pooler(on_postgres):
    with (
        PgBouncer(on_postgres.database) as pooler,
        psycopg.connect(pooler.url, autocommit=True, prepare_threshold=None) as other,
    ):
        usual = other.execute(SETTINGS).fetchone()
        with closing(Site(on_postgres.folder, pooler.url)) as site:
            assert len(site.rows("run", PLANT, "--workers", 1)) == 5
            database = site.client()._service.database
            assert other.execute(SETTINGS).fetchone() == usual
            other.execute("reset all")
            with database.writing() as tx:
                assert tuple(tx.row(SETTINGS)) == ("off", "30s")
            site.run("verify")


def test_a_role_that_has_only_the_views(on_postgres):
    on_postgres.run("submit", PLANT)
    with (
        role(on_postgres, "grant select on results, placements to {}") as url,
        closing(Site(on_postgres.folder, url)) as site,
    ):
        assert site.rows("query", "select count(*) as jobs from results") == [{"jobs": 5}]
        assert site.client().query("select * from placements") == []
        assert "permission denied" in site.run("submit", PLANT, code=1).stderr


def test_a_superuser_with_a_schema_of_its_own(on_postgres):
    rights = "alter role {0} superuser; create schema authorization {0}"
    with role(on_postgres, rights) as url, closing(Site(on_postgres.folder, url)) as site:
        site.run("submit", PLANT)
        assert site.rows("query", "select count(*) as jobs from results") == [{"jobs": 5}]


@pytest.mark.slow
@pytest.mark.skipif(not POSTGRES, reason="STRUCTCTL_TEST_POSTGRES is not set")
def test_other_encodings(tmp_path):
    with postgres_database("SQL_ASCII") as url, closing(Site(tmp_path, url)) as site:
        site.client().submit(System(edges=[("α", "泵")], name="Ünï"), roles=True).wait()
        assert site.rows("query", "select name, source, target from edge_roles") == [
            {"name": "Ünï", "source": "α", "target": "泵"}
        ]
    (tmp_path / "net.csv").write_text("α,泵\n")
    with postgres_database("LATIN1") as url, closing(Site(tmp_path, url)) as site:
        assert "LATIN1" in site.run("submit", "net.csv", code=1).stderr


@pytest.mark.skipif(not PGBOUNCER, reason="PgBouncer is not installed")
def test_a_busy_pooler_is_waited_for_as_long_as_the_url_says(on_postgres, monkeypatch):
    monkeypatch.setattr(connection, "_GREETING_SECONDS", 0.5)
    with PgBouncer(on_postgres.database) as pooler, psycopg.connect(pooler.url, prepare_threshold=None) as busy:
        busy.execute("select 1")
        with (
            closing(connection.Database(pooler.url)) as hasty,
            pytest.raises(UnavailableError, match="no free"),
            hasty.reading(),
        ):
            pass
        threading.Timer(2, busy.commit).start()
        with closing(connection.Database(f"{pooler.url}?connect_timeout=60")) as patient, patient.reading() as tx:
            assert tx.value("select 1") == 1
