from structctl_worker.jobs import leases
from structctl_worker.jobs.machine import register_worker
from tests.support.cluster import ROOT


def test_a_heartbeat_calls_a_chunk_lost_only_once_it_is_closed(site):
    """A process shows its chunk before it claims it, and must not be killed for a heartbeat in between."""
    site.run("submit", ROOT / "examples/networks/plant.json")
    with site.client()._service.database.writing() as tx:
        worker, chunk = register_worker(tx, 1, 15), tx.value("select id from chunks")
        assert leases.renew(tx, worker, [chunk], 15) == set()
        assert len(leases.claim(tx, chunk, worker, 1, 15).jobs) == 5
        assert leases.renew(tx, worker, [chunk], 15) == set()
        leases.close(tx, chunk, worker)
        assert leases.renew(tx, worker, [chunk, 999], 15) == {chunk, 999}
        assert not leases.complete(tx, chunk, worker, leases.Outcome())
