"""Weights on their way through the queue, into words, and out again."""

import csv
import json

import numpy as np
import pytest
import scipy.io

import structctl
from structctl import System
from structctl_schema.analyses.request import Request
from tests.support.cluster import ROOT
from tests.support.systems import CASES, FILES, cases

pytestmark = pytest.mark.long_on("postgresql")
MASSES = ROOT / "examples/models/five-masses.mat"


def twins(left, right, name="twins"):
    edges = [("in", "l"), ("in", "r"), ("l", "l", left), ("r", "r", right)]
    return System(edges=edges, inputs=[["in"]], targets=["l", "r"], name=name)


def count(client, table):
    return client.query(f"select count(*) as rows from {table}")[0]["rows"]


def test_weights_are_stored_only_for_jobs_on_them_and_are_in_their_key(site):
    client = site.client()

    def run(system, *analyses, name=None):
        batch = client.submit(system, name, analyses=analyses)
        batch.wait()
        assert not batch.verify().failures
        return batch, batch.receipt.reused, [result.holds for result in batch]

    assert run(twins(-1, -1), "soc", name="grown")[1:] == (0, [True]) and count(client, "structures") == 1
    assert run(twins(-1, -2), "soc", "controllability")[1:] == (1, [True, True])
    assert run(twins(-1, -1), "soc", "controllability", name="grown")[1:] == (0, [True, False])
    batch, *found = run(twins(-1, -2), "controllability", name="grown")
    assert found == [1, [True, False, True]] and count(client, "structures") == 3
    assert [own.to_dict(weights=True) for own in batch.systems()] == [
        twins(-1, w).to_dict(weights=True) for w in (-1, -2)
    ]
    assert batch.delete() == 0 and (count(client, "structures"), count(client, "answers")) == (2, 2)
    assert client.batch().delete() == 1 and count(client, "structures") == count(client, "answers") == 0


@pytest.mark.parametrize(
    ("named", "parts", "expected"),
    [
        (None, [], ["dedicated_sensors", "dedicated_actuators"]),
        (None, ["outputs"], ["sfo", "dedicated_sensors", "dedicated_actuators", "observability"]),
        (["controllability"], ["outputs", "inputs"], ["controllability"]),
    ],
)
def test_what_on_weights_calls_for(named, parts, expected):
    assert list(Request.of(named, {"on_weights": True}).analyses(parts)) == expected


@pytest.mark.slow
def test_one_note_a_batch_says_that_numbers_are_not_used(local):
    said = local.run("submit", MASSES, FILES / "two-sensors.mat", MASSES).stderr
    assert said.count("--on-weights") == 1 and "five-masses has numbers that are not used" in said
    assert "--on-weights" not in local.run("submit", MASSES, "--on-weights").stderr
    assert "--on-weights" not in local.run("submit", ROOT / "examples/models/plate.csv").stderr
    for file, caveat in (("matpower.m", "not PMU placement"), ("epanet.inp", "not leak or water-quality placement")):
        [note] = [line for line in local.run("submit", FILES / file).stderr.splitlines() if "--on-weights" in line]
        assert "dynamics on the network's topology" in note and caveat in note


def test_inspect_shows_the_weights(local):
    shown = local.run("inspect", ROOT / "examples/networks/genes.csv", "--dynamics", "laplacian", "--decay", 2).stdout
    assert "(column 3, weight); A is their Laplacian, less 2 on the diagonal; continuous time" in shown


def test_unusable_weights_are_rejected_with_their_line(local):
    (local.folder / "net.csv").write_text('source,target,weight\na,b,2\nb,c,"1,234"\n')
    assert "net.csv:3: net: its weights cannot be used" in local.run("submit", "net.csv", "--on-weights", code=1).stderr


def test_the_words_say_which_weights_they_are_for():
    system = twins(-1, -1)
    assert "[proved] for almost all weights" in structctl.analyze(system, "soc").explain()
    words = structctl.analyze(system, "controllability").explain()
    for part in (
        "on the given weights",
        "differs from the structural answer (soc)",
        "on the states l, r.",
        "add 1 actuator",
    ):
        assert part in words
    summed = System(edges=[("a", "c"), ("b", "c")], outputs=[["c"]], targets=[{"a": 1, "b": 1}, {"a": 1, "b": -2}])
    assert "Not seen: row 1 of F ([a] + -2·[b])" in structctl.analyze(summed, "observability").explain()


def test_with_placement_keeps_the_weights():
    system = next(structctl.read(MASSES))
    for options in ({}, {"from_scratch": True}):
        mended = structctl.analyze(system, "dedicated_sensors", on_weights=True, **options).with_placement()
        assert structctl.analyze(mended, "observability").holds and len(mended.outputs) == 2 - len(options)


@pytest.mark.slow
def test_an_export_reads_back_with_its_weights(local):
    before = local.rows("run", MASSES, "--on-weights", "--verify")
    local.run("export", "-o", "out", "--graphml")
    local.run("report", "-o", "report.html")
    again = local.run("submit", "out/systems.jsonl", "--on-weights").stderr
    assert f"({len(before)} answered from stored results)" in again
    assert {"dimension": 6, "unserved": [0], "hidden": [0, 1, 3, 4, 5, 6, 8, 9]}.items() <= before[-2].items()


@pytest.mark.slow
def test_energies_and_observers_in_views_exports_and_pictures(site):
    *_, steering, observer = site.rows("run", MASSES, "--horizon", 10, "--rate", 0.01)
    [system] = structctl.read(MASSES)
    influence = structctl.analyze(system, "controllability", horizon=10).influence
    assert steering["energy"] == pytest.approx(0.5927885) and observer["certainty"] == "numerical"
    assert {
        int(row["state"]): row["influence"] for row in site.client().query("select * from state_influence")
    } == pytest.approx(influence)
    site.run("export", "-o", "out")
    [saved], built = (
        map(scipy.io.loadmat, (site.folder / "out/observers").iterdir()),
        site.client().batch().results()[-1].observer,
    )
    assert (
        all(np.array_equal(saved[name], getattr(built, name)) for name in "NJHDET")
        and len(built.N) == observer["dimension"]
    )
    site.run("report", "-o", "report.html")
    assert "Targets and their estimates" in (site.folder / "report.html").read_text()


@pytest.mark.slow
def test_a_sweep_on_unit_and_drawn_weights(local):
    (local.folder / "s.toml").write_text(
        'model = "grid"\nreplicates = 4\nanalyses = ["controllability"]\n[parameters]\nrows = 3\ncolumns = 3\n'
        'direction = "both"\ninputs = 1\ndynamics = "laplacian"\nweights = ["unit", "uniform", "normal"]\n'
    )
    shares = {
        row["weights"]: row["mean"] for row in local.rows("sweep", "s.toml", "--verify") if "share" in row["outcome"]
    }
    assert shares == {"unit": 0, "uniform": 1, "normal": 1}


@pytest.mark.slow
def test_the_cases_through_the_queue(site):
    expected = {system.name: answers for system, answers in cases("weights")}
    analyses = "observability,controllability,dedicated_sensors,dedicated_actuators"
    rows = site.rows("run", CASES / "weights.jsonl", "--on-weights", "--analysis", analyses)
    for row in rows:
        answer = expected[row["name"]][row["analysis"]]
        found = (
            [row["reached"], row["cost"]] if "plain" in answer else [row["dimension"], row["reached"], row["wanted"]]
        )
        assert found == list(answer.get("plain", answer).values())
    assert len(rows) == 1000 and site.run("verify").stdout.endswith(" 0 bounded, 0 failed\n")


def run_the_table(site, broker, models, table):
    """Each row with its result. Rows that differ only in the analysis share a command."""
    site.use_broker(broker.url)
    site.worker(2)
    commands = {}
    for row in csv.DictReader((models / table).read_text().splitlines()):
        commands.setdefault((row["file"], row["options"]), []).append(row)
    for (file, options), rows in commands.items():
        words = [models / word if word.endswith(".txt") else word for word in options.split()]
        results = site.rows(
            "run", models / file, *words, "--verify", "--analysis", ",".join(row["analysis"] for row in rows)
        )
        yield from zip(rows, results, strict=True)


@pytest.mark.long
def test_the_models(local, broker, models):
    for row, found in run_the_table(local, broker, models, "expected.csv"):
        figures = ("dimension", "reached", "wanted", "placed")
        assert [json.dumps(found[name]) for name in figures] == [row[name] or "null" for name in figures], row
        assert found["certainty"] != "bounded" and found["verified"]


@pytest.mark.long
def test_the_energies_of_the_models(local, broker, models):
    for row, found in run_the_table(local, broker, models, "energy.csv"):
        name = "energy" if row["energy"] else "placed"
        assert found[name] == pytest.approx(float(row[name]), rel=1e-4) and found["verified"], row
