from types import SimpleNamespace

import pytest

from structctl.experiments.bench import judge_run, start_run
from structctl.experiments.comparison import compare
from structctl.experiments.suite import load_suite
from tests.support.cluster import ROOT

SUITE = ROOT / "examples/suite.toml"
STEADY = "cpu_seconds = 1e-9, calibration_seconds = 1"  # so quick that no real timing joins the baseline


def run(client, name, planted=None, accept=False):
    """A real run, with something changed in its stored results before it is judged."""
    service = client._service
    batch = start_run(service, load_suite(SUITE), name)
    service.wait(batch, 120, None)
    if planted:
        with service.database.writing() as tx:
            own = "select j.id from jobs j join entries e on e.id = j.entry_id where e.batch_id = :batch"
            tx.run(f"update answers set {planted} where id in ({own})", batch=batch.id)
    passed = judge_run(service.database, batch, accept)
    rows = client.query(f"select analysis, outcome from bench_history where batch = '{name}'")
    return passed, {(row["analysis"], row["outcome"]) for row in rows if row["outcome"] not in ("ok", "new")}


@pytest.mark.slow
def test_ten_unchanged_runs_raise_no_alarm(local):
    client = local.client()
    assert [run(client, f"night-{at}") for at in range(10)] == [(True, set())] * 10
    assert client.query("select count(*) as n from answers") == [{"n": 10 * 5 * 4}]  # nothing came from the cache
    [row] = client.query("select * from bench_history where batch = 'night-9' and analysis = 'sfo'")
    assert row["cpu_seconds"] > 0 and "numba" in row["dependencies"] and "cores" in row["machine"] and row["version"]
    local.run("report", "night-9", "-o", "trend.html")
    assert "This run" in (local.folder / "trend.html").read_text()


@pytest.mark.slow
def test_planted_faults_are_caught(site):
    client = site.client()
    assert run(client, "first", STEADY) == (True, set())
    assert run(client, "wrong", f"placed = placed + 1, {STEADY}") == (False, {("sensors", "refuted")})
    with client._service.database.writing() as tx:  # as if an earlier version had answered otherwise
        tx.run("update bench_measurements set answer = '{}' where analysis = 'sfo'")
    assert "changed: plant, sfo" in site.run("bench", SUITE, code=1).stderr
    assert run(client, "accepted", STEADY, accept=True) == (True, {("sfo", "accepted")})
    assert run(client, "after", STEADY) == (True, set())


@pytest.mark.slow
def test_a_planted_slowdown_is_caught_and_a_slower_machine_is_not(site):
    """With stored timings, so that the outcome does not depend on this machine."""
    client = site.client()

    def passes(name, cpu, calibration):
        return run(client, name, f"cpu_seconds = {cpu} * (1 + id % 5 * 0.02), calibration_seconds = {calibration}")[0]

    assert passes("first", 1, 1) and passes("busy", 2, 2)
    assert not passes("slow", 2, 1) and not passes("still", 2, 1)
    rows = client.query("select outcome, slowdown from bench_history where batch = 'slow'")
    assert all(row == {"outcome": "slower", "slowdown": pytest.approx(2, rel=0.1)} for row in rows) and rows


def test_noise_and_other_machines_raise_no_alarm():
    earlier = [SimpleNamespace(answer="a", machine="m", relative_time=1.0, noise=0.01)]
    assert compare("a", "m", 1.6, 0.01, earlier).outcome == "slower"
    assert compare("a", "m", 1.6, 0.3, earlier).outcome == "ok"
    assert compare("a", "other", 9.0, 0.01, earlier).outcome == "ok"
    assert compare("b", "other", 1.0, 0.01, earlier).outcome == "changed"


@pytest.mark.slow
def test_the_builtin_suite(local):
    rows = local.rows("bench")
    assert len(rows) == 15 and {row["outcome"] for row in rows} == {"new"}
