"""A connection goes silent without closing, and later heals. Leases and limits are the default ones."""

import time
from contextlib import ExitStack

import pytest
import sqlalchemy as sa

from tests.acceptance.test_faults import SYSTEMS
from tests.support.cluster import assert_undisturbed
from tests.support.proxy import Proxy
from tests.support.servers import until

pytestmark = pytest.mark.slow


def claims(client):
    """When the gated job was taken, by the database's clock."""
    sql = "select started from attempts where name = 'gated' and analysis = 'sensors' order by attempt"
    return [row["started"].timestamp() for row in client.query(sql)]


@pytest.mark.long_on("database and broker")
@pytest.mark.parametrize("fault", ["database", "one connection, in the middle of a write", "database and broker"])
def test_others_take_over_within_30_seconds(on_postgres, broker, fault):
    site, url = on_postgres, sa.make_url(on_postgres.database)
    if url.host not in ("127.0.0.1", "localhost") or not url.port:
        pytest.skip("the proxy reaches only a port on loopback")
    site.use_broker(broker.url)
    site.sabotage()
    with ExitStack() as stack:
        to_database, to_broker = (stack.enter_context(Proxy(port)) for port in (url.port, broker.port))
        database = to_database.instead_of(site.database) + "?sslmode=disable"
        silent = site.worker(STRUCTCTL_DB=database, STRUCTCTL_BROKER=to_broker.instead_of(broker.url))
        client = site.client()
        batch = client.submit(SYSTEMS)
        site.held_at_gate()
        until(
            lambda: (
                batch.progress().queued == 0 and len(client.query("select 1 from chunks where state = 'running'")) == 1
            )
        )
        other = site.worker()
        until(lambda: "worker started" in other.log.read_text())
        to_database.trap = b"copy answers" if "write" in fault else None
        to_database.silent, to_broker.silent, since = "database" in fault, "broker" in fault, time.time()
        site.gate.touch()
        assert batch.wait(120).failed == 0 and to_database.trap is None
        assert max(claims(client)) - since < 30 and (len(claims(client)) > 1 or "write" in fault)
        before = batch.results()
        to_database.heal()
        to_broker.heal()
        other.terminate()
        assert other.wait(60) == 0
        again = client.submit(SYSTEMS[:50], recompute=True)
        assert again.wait(120).failed == 0 and silent.poll() is None and batch.results() == before
        again.delete()
        assert_undisturbed(batch, SYSTEMS)
