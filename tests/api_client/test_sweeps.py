import math
import os
import re
import signal

import pytest

import structctl
from structctl import InputError
from structctl.experiments.outcomes import Sample
from structctl.experiments.study import load_study
from tests.support.cluster import ROOT
from tests.support.saboteur.sitecustomize import GATED
from tests.support.servers import until

pytestmark = pytest.mark.long_on("postgresql")
ROWS = """select name, states, edges, analysis, status, holds, placed, lower_bound, certainty, method
          from results where batch = '{}' order by name, analysis"""


def study(site, parameters, replicates, model="erdos-renyi", more=""):
    path = site.folder / "study.toml"
    path.write_text(f'model = "{model}"\nseed = 3\nreplicates = {replicates}\n{more}\n[parameters]\n{parameters}')
    return path


def driver_share(z):
    w2 = 0.0
    for _ in range(10_000):
        w1 = math.exp(-z * (1 - w2))
        w2 = 1 - math.exp(-z * w1)
    return w1 - w2 + z * w1 * (1 - w2)


@pytest.mark.slow
def test_the_driver_share_is_the_large_n_value(local):
    assert driver_share(3) == pytest.approx(0.072, abs=5e-4)
    path = study(local, "states = 1000\nmean_degree = [1, 2, 3, 4]", 60, more='analyses = ["actuators"]')
    rows = local.rows("sweep", path, "--report", "sweep.html")
    assert [(row["mean_degree"], row["instances"]) for row in rows] == [(z, 60) for z in (1, 2, 3, 4)]
    assert all(abs(row["mean"] - driver_share(row["mean_degree"])) < 0.01 and row["low"] < row["high"] for row in rows)
    assert "Outcomes, with 95% intervals" in (local.folder / "sweep.html").read_text()


@pytest.mark.long
def test_a_sweep_that_is_stopped_resumed_and_extended_equals_an_undisturbed_one(site):
    site.sabotage()
    site.shorten_leases()
    degrees = [1 + at / 250 for at in range(500)]  # a whole block comes before the first gated instance
    client, parts = site.client(), f"targets = 4\ninputs = 2\noutputs = 2\nmean_degree = {degrees}\n"
    sweep = site.start("sweep", study(site, f"states = [30, {GATED}]\n" + parts, 1))
    until(lambda: client.query("select 1 from results where status = 'done' limit 1"))
    os.killpg(sweep.pid, signal.SIGKILL)
    assert not client.batch().progress().finished
    del site.env["PYTHONPATH"]
    path = study(site, f"states = [20, 30, {GATED}]\nself_loops = false\n" + parts, 2)
    assert site.run("sweep", path, "--dry-run").stdout == "1500 points × 2 replicates = 3000 instances, 15000 jobs\n"
    site.run("sweep", path)
    resumed = client.query(ROWS.format("study"))
    site.run("delete", "study")
    assert "3,000 new" in site.run("sweep", path, "--batch", "quiet").stderr
    assert resumed == client.query(ROWS.format("quiet")) and len(resumed) == 15000


@pytest.mark.slow
def test_rewirings_can_be_shown_exported_and_verified(site):
    network = f'network = {{ file = "{ROOT}/examples/networks/genes.csv", targets = ["enzD"] }}'
    site.run("sweep", study(site, "swaps = 5", 6, "rewired", network))
    name = "genes,swaps=5,replicate=2"
    assert "enzD" in site.run("show", name).stdout
    site.run("export", "--system", name, "-o", "out")
    [instance] = structctl.read(site.folder / "out/systems.jsonl")
    assert (instance.name, instance.targets, len(instance.edges), instance.tags["swaps"]) == (name, ["enzD"], 10, 5)
    assert site.run("verify").stdout.endswith(" 0 failed\n")
    assert "freed: 7" in site.run("delete", "study").stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('model = "tree"\nreplicats = 2', "study.toml:2: unknown key 'replicats' (did you mean 'replicates'?)"),
        ('model = "tree"\n[parameters]\nstate = 5', "study.toml:3: unknown key 'state' (did you mean 'states'"),
        ('model = "erdos_renyi"', "did you mean 'erdos-renyi'"),
        ('model = "tree"\n[parameters]\nstates = [5, -1]', "study.toml:3: states: Expected `int` >= 1"),
        ('model = "tree"\n[parameters]\nstates = []', "the grid must have"),
        ('model = "tree"\nparameters = {states = 3, targets = 4}', "cannot exceed the 3 states"),
        ('model = "erdos-renyi"\nparameters = {states = 3}', "exactly one of"),
        ('model = "erdos-renyi"\nparameters = {states = 1000000, probability = 0.5}', "edges: the limit is"),
        ('model = "tree"\nanalyses = ["sof"]', "study.toml:2: unknown analysis"),
        ('model = "rewired"', "[network]"),
        ('model = "tree"\nseed = ', "broken TOML"),
    ],
)
def test_bad_studies(tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(cause)):
        load_study(tmp_path / "study.toml")


def test_the_shipped_studies_load():
    assert sorted(load_study(path).jobs() for path in (ROOT / "examples/studies").iterdir()) == [4200, 60_000]


def test_intervals():
    shares, counts = Sample(), Sample()
    for value in range(10):
        shares.add(value < 8)
        counts.add(value)
    assert shares.interval(True) == pytest.approx((0.8, 0.4902, 0.9433), abs=1e-4)
    assert counts.interval(False) == pytest.approx((4.5, 2.3341, 6.6659), abs=1e-4)


def test_an_original_is_new_in_an_empty_database(local):
    assert "(201 new)," in local.run("sweep", ROOT / "examples/pathway/rewired.toml", "--no-wait").stderr
