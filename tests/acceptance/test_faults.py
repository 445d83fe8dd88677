"""Whatever dies, every job ends with exactly one result: that of an undisturbed run."""

import json
import os
import signal
import sqlite3
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from unittest import mock

import psutil
import pytest

from structctl import System
from structctl_worker.jobs.broker import Broker
from tests.support.cluster import Site, assert_undisturbed, many_systems, write_systems
from tests.support.saboteur.sitecustomize import GATED
from tests.support.servers import Postgres, postgres_programs, until

pytestmark = pytest.mark.slow

SYSTEMS = [*many_systems(30), System(GATED, [(0, 1)], name="gated"), *many_systems(500)[30:]]


def held_mid_batch(site, broker):
    """A worker that is inside a job, with more chunks waiting."""
    site.use_broker(broker.url)
    site.sabotage()
    worker = site.worker()
    with mock.patch("structctl_schema.database.work.CHUNK_JOBS", 1000):
        batch = site.client().submit(SYSTEMS)
    return worker, batch, site.held_at_gate()[0]


def finish(site, batch):
    site.gate.touch()
    assert batch.wait(120).failed == 0
    assert_undisturbed(batch, SYSTEMS)


def attempts(site):
    return site.client().query("select * from attempts where name = 'gated' and analysis = 'sensors' order by attempt")


def test_a_child_is_killed(site, broker):
    worker, batch, child = held_mid_batch(site, broker)
    os.kill(child, signal.SIGKILL)
    finish(site, batch)
    assert all(json.loads(line)["event"] for line in worker.log.read_text().splitlines())
    first, second = attempts(site)
    assert "process died" in first["error"] and second["error"] is None
    assert first["host"] and first["version"] and first["started"] <= first["finished"] < second["started"]


def test_the_whole_worker_is_killed(site, broker):
    site.shorten_leases()
    worker, batch, _ = held_mid_batch(site, broker)
    os.killpg(worker.pid, signal.SIGKILL)
    site.worker()
    finish(site, batch)
    assert "lease ran out" in attempts(site)[0]["error"]


def test_a_killed_supervisor_takes_its_pool_along(local, broker):
    worker, _, _ = held_mid_batch(local, broker)
    worker.kill()
    assert until(lambda: not local.processes())


def test_a_worker_is_frozen_past_its_lease_and_thawed(site, broker):
    site.shorten_leases()
    frozen, batch, _ = held_mid_batch(site, broker)
    until(lambda: batch.progress().queued == 0)
    until(lambda: freeze(site, frozen))
    site.worker()
    finish(site, batch)
    before = batch.results()
    os.killpg(frozen.pid, signal.SIGCONT)
    until(lambda: "lease lost" in frozen.log.read_text() or "ended early" in frozen.log.read_text())
    assert batch.results() == before
    assert_undisturbed(batch, SYSTEMS)


def freeze(site, worker):
    """Not while it holds SQLite's one write lock: then everybody would just wait for the thaw."""
    os.killpg(worker.pid, signal.SIGSTOP)
    with closing(sqlite3.connect(site.folder / "test.db", timeout=0.2)) as connection:
        try:
            return connection.execute("begin immediate")
        except sqlite3.OperationalError:
            os.killpg(worker.pid, signal.SIGCONT)


@pytest.mark.parametrize("fault", ["flush", "restart"])
def test_the_broker_loses_everything(site, broker, fault):
    site.use_broker(broker.url)
    site.sabotage()
    blockers = site.client().submit([System(GATED, name="first")], "first", recompute=True)
    site.client().submit([System(GATED, name="second")], "second", recompute=True)
    site.worker()
    site.held_at_gate(2)
    batch = site.client().submit(SYSTEMS)
    assert site.all_published(broker) > 1
    broker.client.flushall() if fault == "flush" else broker.restart()
    finish(site, batch)
    assert blockers.wait(60).done == 3


def test_every_message_comes_three_times(site, broker):
    _, batch, _ = held_mid_batch(site, broker)
    with batch._database.reading() as tx, closing(Broker(broker.url, tx.value("select queue from service"))) as sender:
        sender.publish([(chunk, 9) for chunk in [*tx.column("select id from chunks"), 10**9]] * 2)
        until(lambda: sender.backlog() == 0)
    finish(site, batch)
    assert site.client().query("select max(attempt) as most from attempts") == [{"most": 1}]


def test_the_client_is_killed_during_submit(site):
    systems = many_systems(800)
    lines = write_systems(site.folder / "all.jsonl", systems).read_text().splitlines(keepends=True)
    (site.folder / "a.jsonl").write_text("".join(lines[:700]))
    os.mkfifo(site.folder / "b.jsonl")  # nobody writes to it, so the submit hangs here
    client = site.client()
    submit = site.start("submit", "a.jsonl", "b.jsonl", "--batch", "night")
    until(lambda: client.query("select 1 from results limit 1"))
    submit.kill()
    assert "submit has not finished" in site.run("status").stdout
    (site.folder / "b.jsonl").unlink()
    (site.folder / "b.jsonl").write_text("".join(lines[700:]))
    assert "already in the batch" in site.run("run", "a.jsonl", "b.jsonl", "--batch", "night").stderr
    assert_undisturbed(client.batch("night"), systems)
    assert client.batch("night").progress().submitted


@pytest.mark.skipif(not postgres_programs(), reason="PostgreSQL's programs are not installed")
def test_postgresql_crashes_and_restarts(tmp_path, broker):
    with Postgres() as server, closing(Site(tmp_path, server.url)) as site:
        worker, batch, _ = held_mid_batch(site, broker)
        polled = threading.Event()
        waiting = ThreadPoolExecutor().submit(batch.wait, 120, progress=lambda *_: polled.set())
        assert polled.wait(30)
        server.kill()
        site.gate.touch()
        until(lambda: "cannot use the database" in worker.log.read_text())
        server.start()
        finish(site, batch)
        assert waiting.result().finished
        assert "secret" not in worker.log.read_text()


def test_the_sqlite_file_is_locked(local, broker):
    worker, batch, _ = held_mid_batch(local, broker)
    with closing(sqlite3.connect(local.folder / "test.db", timeout=30)) as connection:
        connection.execute("begin exclusive")
        local.gate.touch()
        until(lambda: "waiting for the database" in worker.log.read_text())
    finish(local, batch)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_the_disk_is_full(local, broker):
    """A limit on file size makes the worker's writes to the database fail, as a full disk does."""
    worker, batch, _ = held_mid_batch(local, broker)
    until(lambda: batch.progress().queued == 0)
    processes = local.processes()
    for process in processes:
        process.rlimit(psutil.RLIMIT_FSIZE, (30_000, psutil.RLIM_INFINITY))
    local.gate.touch()
    until(lambda: "waiting for the database" in worker.log.read_text())
    assert not batch.progress().finished
    for process in processes:
        process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
    finish(local, batch)


@pytest.mark.parametrize("whole_group", [False, True])
def test_sigterm_drains_a_worker(local, broker, whole_group):
    local.shorten_leases()
    worker, batch, _ = held_mid_batch(local, broker)
    (os.killpg if whole_group else os.kill)(worker.pid, signal.SIGTERM)
    time.sleep(3)  # longer than the lease, which the draining worker must keep
    assert worker.poll() is None
    local.gate.touch()
    assert worker.wait(60) == 0
    assert [attempt["error"] for attempt in attempts(local)] == [None]
    assert batch.progress().running == batch.progress().workers == 0
    events = [json.loads(line)["event"] for line in worker.log.read_text().splitlines()]
    assert events[0] == "worker started" and "chunk stored" in events and events[-1] == "worker stopped"
    assert not local.processes()


@pytest.fixture
def in_the_background():
    """As after `make test &` in a script."""
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_no_process_and_can_be_repeated(local, in_the_background, number):
    local.sabotage()
    local.shorten_leases()
    path = write_systems(local.folder / "systems.jsonl", SYSTEMS)
    run = local.start("run", path, "--batch", "night")
    local.held_at_gate()
    family = psutil.Process(run.pid).children(recursive=True)
    assert any("valkey" in process.name() for process in family)
    os.killpg(run.pid, number)
    assert run.wait(30) == (-9 if number == signal.SIGKILL else 130)
    until(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in family), 10)
    assert "Traceback" not in run.log.read_text()
    local.gate.touch()
    local.run("run", path, "--batch", "night")
    assert_undisturbed(local.client().batch("night"), SYSTEMS)


def test_the_private_broker_is_killed(local):
    local.sabotage()
    run = local.start("run", write_systems(local.folder / "systems.jsonl", SYSTEMS))
    local.held_at_gate()
    next(child for child in psutil.Process(run.pid).children() if "valkey" in child.name()).kill()
    until(lambda: "started again" in run.log.read_text())
    local.gate.touch()
    assert run.wait(60) == 0
    assert_undisturbed(local.client().batch(), SYSTEMS)
