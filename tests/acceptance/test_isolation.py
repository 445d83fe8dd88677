"""One bad job fails alone, and no job holds up another that should go first."""

import sys

import pytest

from structctl import System
from tests.support.cluster import many_systems, write_systems
from tests.support.saboteur.sitecustomize import GATED, GATED_LARGE, GLUTTON, HANG, KILL_POOL, RAISE, SEGFAULT
from tests.support.servers import until

pytestmark = [pytest.mark.slow, pytest.mark.long_on("postgresql")]


def test_bad_jobs_fail_alone_with_their_cause(site):
    site.sabotage()
    causes = {
        SEGFAULT: "gave up after 3 attempts: its process died",
        HANG: "exceeded the time limit of 3 s",
        GLUTTON: "exceeded the memory limit of 200 MB",
        RAISE: "internal error: ZeroDivisionError('planted')",
    }
    mates = many_systems(20)
    path = write_systems(
        site.folder / "in.jsonl", [*mates[:10], *(System(n, name=str(n)) for n in causes), *mates[10:]]
    )
    assert site.start("run", path, "--time-limit", 3, "--memory-limit", "200MB").wait(120) == 1
    rows = site.rows("results", code=1)
    failed = {int(row["name"]): row for row in rows if row["status"] != "done"}
    assert {n: (row["analysis"], row["status"], row["error"][: len(causes[n])]) for n, row in failed.items()} == {
        n: ("sensors", "failed", cause) for n, cause in causes.items()
    }
    assert sum(row["status"] == "failed" for row in rows) == len(causes)

    del site.env["PYTHONPATH"]
    assert "queued again: 4" in site.run("retry", "--time-limit", 60).stderr
    site.run("wait")
    history = site.rows(
        "query", f"select error from attempts where name = '{RAISE}' and analysis = 'sensors' order by attempt"
    )
    assert history[-2:] == [{"error": causes[RAISE]}, {"error": None}]


def test_a_job_that_kills_the_pool_fails_alone(local):
    local.sabotage()
    path = write_systems(local.folder / "in.jsonl", [*many_systems(5), System(KILL_POOL, name="killer")])
    failed = [row for row in local.rows("run", path, code=1) if row["status"] != "done"]
    assert [(row["name"], row["analysis"]) for row in failed] == [("killer", "sensors")]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere memory is only polled")
def test_real_limits_without_any_sabotage(local):
    client = local.client()
    chain = System(2_000_000, [(0, 1)], targets=[1])
    for limit, cause in (({"memory_limit": 2**20}, "memory limit of 1 MB"), ({"time_limit": 1e-4}, "time limit")):
        batch = client.submit(chain, analyses=["sensors"], **limit)
        assert batch.wait().failed == 1
        assert cause in batch.results()[0].error
    assert batch.retry(time_limit=60) == 1
    assert batch.wait().done == 1


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere memory is only polled")
def test_a_memory_limit_never_passes_for_a_spent_budget(local):
    system = System(4, [(1, 0), (2, 1), (3, 1)], targets=[2], sensor_candidates={0: 2, 1: 3, 2: 4, 3: 1})
    for megabytes in (1, 8, 64):
        batch = local.client().submit(
            system, analyses=["dedicated_sensors"], memory_limit=megabytes << 20, recompute=True
        )
        batch.wait()
        [result] = batch.results()
        assert result.certainty == "proved" or (megabytes < 64 and "memory limit" in result.error)


def test_cancel_stops_a_running_job_and_retry_brings_it_back(site, broker):
    site.use_broker(broker.url)
    site.sabotage()
    worker = site.worker()
    batch = site.client().submit(System(GATED))
    site.held_at_gate()
    assert [result.status for result in batch] == ["running"] * 3
    assert "cancelled: 3" in site.run("cancel").stderr
    until(lambda: "taken away" in worker.log.read_text())
    assert [result.status for result in batch] == ["cancelled"] * 3
    assert "3 cancelled" in site.run("wait", code=1).stderr
    site.gate.touch()
    site.run("retry")
    assert batch.wait(60).done == 3


def test_large_jobs_do_not_starve_small_ones(site, broker):
    site.use_broker(broker.url)
    site.sabotage()
    site.worker()
    client = site.client()
    large = client.submit([System(GATED_LARGE + more, targets=[0]) for more in range(3)], analyses=["sensors"])
    site.held_at_gate()
    assert client.submit(many_systems(20)).wait(60).finished
    state = large.progress()
    assert (state.running, state.queued, state.workers) == (1, 2, 1) and "large job" in state.waiting
    site.gate.touch()
    assert large.wait(60).done == 3


def test_priority_and_why_jobs_wait(site, broker):
    site.use_broker(broker.url)
    site.sabotage()
    client = site.client()
    path = write_systems(site.folder / "one.jsonl", [System(GATED, name="gated")])
    assert "no worker is running" in site.run("submit", path, "--batch", "block", "--recompute").stderr
    assert "block waits: no worker is running" in site.run("status").stdout
    client.submit(System(GATED), recompute=True)
    site.worker()
    held = site.held_at_gate(2)
    batches = [client.submit(many_systems(3), f"p{level}", priority=level, recompute=True) for level in (1, 3, 2, 4, 9)]
    assert "behind the batch" in batches[0].progress().waiting
    assert batches[-1].progress().waiting == "for a free worker"
    assert "live workers: 1" in site.run("status").stdout
    assert site.all_published(broker) == 5
    site.let_through(held[0])  # one process, so that the order of starts is that of the queue
    assert all(batch.wait(60).rate > 0 for batch in batches)
    order = [
        row["batch"]
        for row in client.query("select batch from attempts where batch like 'p%' group by 1 order by min(started)")
    ]
    assert order == ["p9", "p4", "p3", "p2", "p1"]


def test_two_databases_share_a_broker(local, broker, tmp_path_factory):
    local.use_broker(broker.url)
    local.worker()
    with type(local.client())(f"sqlite:///{tmp_path_factory.mktemp('other')}/other.db", broker.url) as other:
        foreign = other.submit(many_systems(2))
        assert local.client().submit(many_systems(3)).wait(60).finished
        assert foreign.progress().done == 0 and other._service.broker().backlog() == 1
