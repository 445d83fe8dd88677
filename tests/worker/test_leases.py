from structctl import System
from structctl_schema.database.records import stored_structures
from structctl_worker.jobs import compute, leases
from structctl_worker.jobs.machine import register_worker
from structctl_worker.jobs.slots import Slot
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


def test_patience_is_for_the_whole_chunk(local, monkeypatch, tmp_path):
    """No job is slow alone, but the chunk ends early, and the jobs that it hands back are all done later."""
    monkeypatch.setattr(compute, "_PATIENCE", 3e7)
    systems = [
        System(4, [(1, 0), (2, 1), (3, 1)], targets=[2], sensor_candidates={0: 2, 1: 3, 2: 4 + k, 3: 1})
        for k in range(12)
    ]
    client = local.client()
    batch, database, sizes = client.submit(systems, analyses=["dedicated_sensors"]), client._service.database, []
    with database.writing() as tx:
        worker = register_worker(tx, 1, 15)
        while chunk := tx.value("select min(id) from chunks where state = 'queued'"):
            claim = leases.claim(tx, chunk, worker, 1, 15)
            stored = stored_structures(tx, [job.structure_id for job in claim.jobs])
            outcome = compute.compute(chunk, claim, stored, Slot(tmp_path), 2**40)
            assert leases.complete(tx, chunk, worker, outcome) and not outcome.slow
            sizes.append(len(outcome.answers["id"]))
    assert 0 < sizes[0] < 12 == sum(sizes) and [result.cost for result in batch.results()] == [3] * 12
