"""Nights that go wrong, with real workers, real schedulers and a receiver on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support.servers import until

pytestmark = pytest.mark.slow
SECRET, OFTEN = "s3cr3t-token", ("--cron", "*/2 * * * * *")


class Receiver(BaseHTTPRequestHandler):
    def answer(self, found, record):
        if self.server.up:
            found.append(record)
        self.server.refused += not self.server.up
        self.send_response(200 if self.server.up else 503)
        self.end_headers()

    def do_POST(self):
        self.answer(self.server.messages, json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

    def do_GET(self):
        self.answer(self.server.heartbeats, self.path)

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver(site, broker):
    site.use_broker(broker.url)
    (site.folder / "net.csv").write_text("a,b\nb,c\n")
    (site.folder / "night.toml").write_text('repeats = 3\n[[files]]\npaths = "net.csv"\nanalyses = ["sensors"]')
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        vars(server).update(up=True, refused=0, messages=[], heartbeats=[])
        threading.Thread(target=server.serve_forever, daemon=True).start()
        place = f"127.0.0.1:{server.server_port}/{SECRET}"
        site.env |= {"STRUCTCTL_NOTIFY": f"json://{place}", "STRUCTCTL_HEARTBEAT": f"http://{place}"}
        site.env["no_proxy"] = "127.0.0.1"
        yield server
        server.shutdown()


def scheduler(site):
    process = site.start("scheduler")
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
    assert 'structctl_schedule_outcome{outcome="overdue",schedule="n"} 1.0' in site.run("metrics").stdout
    first.terminate()
    assert first.wait(30) == 0
    assert SECRET not in first.log.read_text() + str(site.client().query("select * from notices"))
    receiver.up = True
    scheduler(site)
    until(lambda: receiver.messages)
    assert "is overdue" in receiver.messages[0]["title"]
    assert "no worker is running" in receiver.messages[0]["message"]
    site.worker()
    until(lambda: any("passes again" in message["title"] for message in receiver.messages))


def test_a_killed_scheduler_fails_its_check(site, receiver):
    site.shorten_leases()
    site.run("schedule", "add", "n", "night.toml", "--cron", "0 2 1 1 *")
    process = scheduler(site)
    site.run("scheduler", "--check")
    process.kill()
    until(lambda: "structctl_schedulers 0.0" in site.run("metrics").stdout)
    site.run("scheduler", "--check", code=1)
    assert "No scheduler is running" in site.run("schedule", "list").stderr
