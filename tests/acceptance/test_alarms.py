"""Nights that go wrong, with real workers, real schedulers and a receiver on loopback."""

from contextlib import closing

import pytest

from tests.support.cluster import Site
from tests.support.inbox import SECRET
from tests.support.servers import Postgres, postgres_programs, until

pytestmark = [pytest.mark.slow, pytest.mark.long_on("postgresql")]
OFTEN = ("--cron", "*/2 * * * * *")


def prepare(site, inbox):
    (site.folder / "net.csv").write_text("a,b\nb,c\n")
    (site.folder / "night.toml").write_text('repeats = 3\n[[files]]\npaths = "net.csv"\nanalyses = ["sensors"]')
    site.env["STRUCTCTL_NOTIFY"] = inbox.url("lab")
    site.env["STRUCTCTL_HEARTBEAT"] = f"http://{inbox.address}/{SECRET}"
    site.env["no_proxy"] = "127.0.0.1"


@pytest.fixture
def receiver(site, broker, inbox):
    site.use_broker(broker.url)
    prepare(site, inbox)
    return inbox


def scheduler(site, *words):
    process = site.start("scheduler", *words)
    until(lambda: "scheduler ready" in process.log.read_text())
    return process


def change(site, sql):
    site.client()._service.database.write(lambda tx: tx.run(sql))


def test_a_failed_night_is_told_once_by_two_schedulers(site, receiver):
    site.worker()
    site.run("bench", "night.toml")
    change(site, "update bench_measurements set answer = 'otherwise', machine = 'another'")
    both = [scheduler(site), scheduler(site)]
    site.run("schedule", "add", "n", "night.toml", *OFTEN, "--keep", "1")
    until(lambda: receiver.messages)
    assert receiver.messages[0]["title"] == "structctl: the suite night has failed"
    assert "changed: net, sensors: was otherwise" in receiver.messages[0]["message"]
    assert not receiver.heartbeats
    change(site, "delete from bench_measurements where answer = 'otherwise'")
    until(lambda: receiver.heartbeats and any("passes again" in message["title"] for message in receiver.messages))
    site.run("schedule", "remove", "n")
    bodies, logs = [message["message"] for message in receiver.messages], "".join(p.log.read_text() for p in both)
    assert len(set(bodies)) == len(bodies)
    assert "changed: net, sensors" in logs
    assert SECRET not in logs
    client = site.client()
    runs = client.query("select batch from schedule_runs where passed is not null order by slot")
    assert len(runs) >= 2
    until(lambda: runs[0]["batch"] not in [batch.name for batch in client.batches()])
    assert client.query(f"select 1 from bench_history where batch = '{runs[0]['batch']}'")


def test_without_a_worker_a_run_is_overdue_and_the_message_outlasts_an_outage(site, receiver):
    receiver.up, first = False, scheduler(site)
    site.run("schedule", "add", "n", "night.toml", *OFTEN, "--deadline", "1s")
    until(lambda: receiver.refused)
    assert site.rows("schedule", "list")[0]["outcome"] == "overdue"
    metrics = site.run("metrics").stdout
    assert 'structctl_schedule_outcome{outcome="overdue",schedule="n"} 1.0' in metrics
    assert "structctl_undelivered_messages 1.0" in metrics
    first.terminate()
    assert first.wait(30) == 0
    assert SECRET not in first.log.read_text() + str(site.client().query("select * from notices"))
    assert "it answered 503" in first.log.read_text()
    assert "no worker is running" in site.client().query("select body from notices")[0]["body"]
    scheduler(site)
    site.worker()
    client = site.client()
    until(lambda: client.query("select 1 from notices where kind = 'success'"))
    receiver.up = True
    change(site, "update receiver_records set due = 0")
    until(lambda: len(receiver.messages) >= 2)
    assert "is overdue" in receiver.messages[0]["title"]
    assert "passes again" in receiver.messages[1]["title"]


def test_a_killed_scheduler_fails_its_check(site, receiver):
    site.shorten_leases()
    site.run("schedule", "add", "n", "night.toml", "--cron", "0 2 1 1 *")
    process = scheduler(site)
    site.run("scheduler", "--check")
    process.kill()
    until(lambda: "structctl_schedulers 0.0" in site.run("metrics").stdout)
    site.run("scheduler", "--check", code=1)
    assert "No scheduler is running" in site.run("schedule", "list").stderr


def test_broken_schedules_end_no_scheduler(local, inbox):
    prepare(local, inbox)
    for name in ("bad-suite", "bad-zone", "good"):
        local.run("schedule", "add", name, "night.toml", *OFTEN)
    change(local, "update schedule_records set suite = x'c1' where name = 'bad-suite'")
    change(local, "update schedule_records set time_zone = 'Nowhere/Town' where name = 'bad-zone'")
    process = scheduler(local, "--workers", "1")
    until(lambda: inbox.heartbeats)
    assert process.poll() is None
    assert '"schedule": "bad-suite"' in process.log.read_text()
    assert '"schedule": "bad-zone"' in process.log.read_text()


@pytest.mark.skipif(not postgres_programs(), reason="needs PostgreSQL's programs")
def test_a_scheduler_tells_of_its_databases_outage(tmp_path, inbox):
    told = ["structctl: a scheduler cannot reach its database", "structctl: a scheduler reaches its database again"]
    with Postgres() as postgres, closing(Site(tmp_path, postgres.url)) as site:
        site.shorten_leases()
        site.env["STRUCTCTL_NOTIFY"] = f"{inbox.url('lab')} {inbox.url('late')}"
        inbox.dead = {"late"}
        scheduler(site, "--outage-alarm", "2s")
        postgres.kill()
        until(lambda: inbox.titles("lab"))
        postgres.start()
        until(lambda: len(inbox.titles("lab")) >= 2)
        inbox.dead = set()
        until(lambda: len(inbox.titles("late")) >= 2)
    assert inbox.titles("lab") == told
    assert inbox.titles("late") == told


@pytest.mark.skipif(not postgres_programs(), reason="needs PostgreSQL's programs")
def test_a_scheduler_that_starts_in_an_outage_tells_of_it(tmp_path, inbox):
    told = ["structctl: a scheduler cannot reach its database", "structctl: a scheduler reaches its database again"]
    with Postgres() as postgres, closing(Site(tmp_path, postgres.url)) as site:
        postgres.kill()
        assert "cannot use the database" in site.run("scheduler", code=1).stderr
        site.env["STRUCTCTL_NOTIFY"] = inbox.url("lab")
        site.start("scheduler", "--outage-alarm", "1s")
        until(lambda: inbox.titles("lab"))
        postgres.start()
        until(lambda: len(inbox.titles("lab")) >= 2)
        site.run("scheduler", "--check")
    assert inbox.titles("lab") == told
