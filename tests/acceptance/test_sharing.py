"""A cluster that a group shares: owners, turns, roles, pruning and metrics."""

import json
import re
import uuid

import psycopg
import pytest
import sqlalchemy as sa

from tests.support.cluster import ROOT, many_systems
from tests.support.servers import until

pytestmark = pytest.mark.long_on("postgresql")
GENES = ROOT / "examples/networks/genes.csv"


def submit_as(site, user, batch):
    site.env["STRUCTCTL_USER"] = user
    return site.run("submit", GENES, "--batch", batch, "--recompute")


@pytest.mark.slow
def test_the_default_batch_is_ones_own(site):
    submit_as(site, "first", "mine")
    submit_as(site, "second", "theirs")
    assert "belongs to second" in submit_as(site, "first", "theirs").stderr
    assert "Batch mine: jobs cancelled" in site.run("cancel").stderr
    assert "(batch mine" in site.run("show", "genes").stdout
    assert [row["owner"] for row in site.client().query("select owner from batches order by 1")] == ["first", "second"]


@pytest.mark.parametrize(("answer", "left"), [("n", 1), ("y", 0)])
def test_a_terminal_is_asked_before_anothers_batch_is_deleted(local, answer, left):
    submit_as(local, "second", "theirs")
    local.env["STRUCTCTL_USER"] = "first"
    local.on_a_terminal("delete", "theirs", typed=answer)
    assert len(local.client().batches()) == left


@pytest.mark.slow
def test_a_small_batch_does_not_wait_for_a_long_one(site, broker):
    site.use_broker(broker.url)
    client = site.client()
    long, small = client.submit(many_systems(8000), "long"), client.submit(many_systems(1), "small", recompute=True)
    site.worker()
    small.wait(120)
    assert long.wait(300).done == long.progress().total
    sql = "select b.name from chunks c join batch_records b on b.id = c.batch_id order by c.started"
    order = [row["name"] for row in client.query(sql)]
    assert len(order) > 6
    assert order.index("small") <= 2


@pytest.mark.slow
def test_prune_takes_only_what_has_ended_and_keeps_baselines(site):
    (site.folder / "night.toml").write_text(
        f'repeats = 3\n[[files]]\npaths = "{GENES}"\nanalyses = ["sensors", "roles"]'
    )
    site.run("bench", "night.toml")
    site.run("run", GENES, "--batch", "ended")
    submit_as(site, "first", "queued")
    assert site.run("prune", "--older-than", "1h").stdout == ""
    assert site.run("prune", "--older-than", "0s", "--match", "e*", "--dry-run").stdout == "ended\n"
    assert len(site.run("prune", "--older-than", "0s").stdout.splitlines()) == 2
    assert [batch.name for batch in site.client().batches()] == ["queued"]
    assert "like 30d" in site.run("prune", "--older-than", "30", code=2).stderr
    (site.folder / "night.toml").write_text(f'repeats = 3\n[[files]]\npaths = "{GENES}"\nanalyses = ["sensors"]')
    outcomes = {row["analysis"]: row["outcome"] for row in site.rows("bench", "night.toml", "--accept")}
    assert outcomes["roles"] == "missing"
    assert outcomes["sensors"] in ("ok", "accepted")


@pytest.mark.slow
def test_metrics_count_jobs(site):
    site.run("run", GENES, "--batch", "done", "--analysis", "sensors")
    submit_as(site, "first", "cancelled")
    site.run("cancel")
    submit_as(site, "first", "queued")
    printed = site.run("metrics").stdout
    values = dict(line.rsplit(" ", 1) for line in printed.splitlines() if line[0] != "#")
    counts = {
        status: float(values[f'structctl_jobs{{status="{status}"}}']) for status in ("done", "cancelled", "queued")
    }
    assert counts == {"done": 1, "cancelled": 3, "queued": 3}
    assert float(values["structctl_oldest_waiting_job_seconds"]) > 0
    assert float(values["structctl_database_bytes"]) > 0
    rules = set(re.findall(r"structctl_\w+", (ROOT / "examples/alerts.yml").read_text()))
    assert rules - set(re.findall(r"# TYPE (\w+)", printed)) == {"structctl_broker_up"}  # no broker is set


@pytest.mark.slow
def test_what_was_asked_is_recorded(site):
    asked = "--analysis", "controllability", "--inputs", "all", "--horizon", "2", "--dynamics", "laplacian"
    [row] = site.rows("run", GENES, *asked)
    expected = {"horizon": 2, "dynamics": "laplacian", "decay": 0, "discrete": False}
    assert row["options"] == expected
    assert json.loads(site.client().query("select options from results")[0]["options"]) == expected
    assert site.client().batch().results()[0].options == expected
    assert "Asked with --horizon 2 --dynamics laplacian." in site.run("show", "genes").stdout


def test_notes_on_a_suites_files_are_plain(local):
    (local.folder / "net.txt").write_text("a b 2\nb c 3\n")
    (local.folder / "night.toml").write_text('[[files]]\npaths = "net.txt"')
    said = local.run("schedule", "add", "n", "night.toml", "--cron", "0 2 * * *").stderr
    assert said.startswith("note: ")
    assert "Warning" not in said


@pytest.mark.slow
def test_the_documented_grants(on_postgres, broker):
    site, suffix, owner = on_postgres, uuid.uuid4().hex, on_postgres.env["STRUCTCTL_DB"]
    site.use_broker(broker.url)
    worker = site.worker()
    until(lambda: "worker started" in worker.log.read_text())
    [grants] = re.findall(r"(?s)```sql\n(.*?)```", (ROOT / "docs/deployment.md").read_text())
    roles = {name: f"{name}_{suffix}" for name in ("reader", "submitter")}

    def become(name):
        url = sa.make_url(owner).set(username=roles[name], password=suffix)
        site.env["STRUCTCTL_DB"] = url.render_as_string(hide_password=False)

    with psycopg.connect(owner, autocommit=True) as admin:
        for role in roles.values():
            admin.execute(f"create role {role} login password '{suffix}'")
        try:
            admin.execute(re.sub(r"to (reader|submitter)", lambda found: f"to {roles[found[1]]}", grants))
            become("submitter")
            for words in (["run", GENES, "--batch", "b"], ["run", GENES], ["cancel"], ["retry"]):
                site.run(*words)
            become("reader")
            for words in (["results"], ["show", "genes"], ["verify"], ["report"], ["export"], ["metrics"], ["status"]):
                site.run(*words)
            said = site.run("submit", GENES, code=1).stderr
            assert "permission denied" in said
            assert '"Roles" in docs/deployment.md' in said
        finally:
            for role in roles.values():
                admin.execute(f"drop owned by {role}; drop role {role}")
