"""Scrapes of a cluster whose servers fail, and the example alert rules."""

import shutil
import subprocess
from contextlib import closing
from http.client import HTTPConnection

import pytest
import yaml

from tests.support.cluster import ROOT
from tests.support.servers import free_port, until

RULES = ROOT / "examples/alerts.yml"


def scrape(port, query=""):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET", f"/metrics{query}")
        response = connection.getresponse()
        assert response.status == 200
        lines = response.read().decode().splitlines()
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}


@pytest.mark.slow
def test_a_scrape_says_which_server_is_down(local, broker):
    folder = local.folder / "mounted-later"
    local.env["STRUCTCTL_DB"] = f"sqlite:///{folder}/test.db"
    local.use_broker(broker.url)
    assert "structctl_database_up 0.0" in local.run("metrics", code=1).stdout
    port = free_port()
    server = local.start("metrics", "--port", port)
    until(lambda: "Serving" in server.log.read_text())
    assert scrape(port) == {"structctl_database_up": 0, "structctl_broker_up": 1}
    folder.mkdir()
    local.run("schedule", "add", "n", "--cron", "0 2 * * *")
    broker.kill()
    found = scrape(port)
    assert found["structctl_database_up"] == 1
    assert found["structctl_broker_up"] == 0
    assert found['structctl_schedule_next_run_timestamp_seconds{schedule="n"}'] % 86400 == 7200
    assert scrape(port, "?name[]=structctl_workers") == {"structctl_workers": 0}


def hour(value):
    return f"{value}+0x60"


def alerts():
    """Each case has its series by the minute, and the alerts that fire at minute 40, with their labels."""
    healthy = {
        "database_up": hour(1),
        "broker_up": hour(1),
        "workers": hour(1),
        "schedulers": hour(1),
        "oldest_waiting_job_seconds": hour(0),
        "undelivered_messages": hour(0),
        'schedule_failing{schedule="n"}': hour(0),
        'schedule_next_run_timestamp_seconds{schedule="n"}': hour(86400),
    }
    missed = {'schedule_next_run_timestamp_seconds{schedule="n"}': hour(60)}
    running = {'schedule_outcome{schedule="n",outcome="running"}': hour(1)}
    failing = {'schedule_failing{schedule="n"}': hour(1)}
    of_n = {"schedule": "n"}
    yield healthy, {}
    yield {}, {"NoMetrics": {}}
    yield {"database_up": hour(0)}, {"DatabaseDown": {}}
    yield healthy | {"broker_up": hour(0)}, {"BrokerDown": {}}
    yield healthy | {"broker_up": "1x37 0x2 1x20"}, {}
    yield healthy | {"schedulers": hour(0)}, {"NoScheduler": {}}
    yield healthy | {"workers": hour(0), "oldest_waiting_job_seconds": hour(700)}, {"JobsWaitWithoutWorkers": {}}
    yield healthy | failing | running, {"NightlyRunInTrouble": of_n}
    yield healthy | {'schedule_failing{schedule="n"}': "1x37 0x22"}, {}
    yield healthy | missed, {"ScheduleStoppedFiring": of_n}
    yield healthy | missed | running, {}
    yield healthy | {"undelivered_messages": hour(2)}, {"AlarmUndelivered": {}}


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
def test_each_example_rule_fires_for_its_fault_alone(tmp_path):
    names = [rule["alert"] for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"]]
    assert {name for _, firing in alerts() for name in firing} == set(names)

    def expectation(name, firing):
        expected = [{"exp_labels": firing[name]}] if name in firing else []
        return {"eval_time": "40m", "alertname": name, "exp_alerts": expected}

    tests = [
        {
            "interval": "1m",
            "input_series": [{"series": f"structctl_{name}", "values": values} for name, values in series.items()],
            "alert_rule_test": [expectation(name, firing) for name in names],
        }
        for series, firing in alerts()
    ]
    path = tmp_path / "tests.yml"
    path.write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": tests}))
    done = subprocess.run(["promtool", "test", "rules", path], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
