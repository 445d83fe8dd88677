"""Candidates and options on their way through the queue, sweeps and suites."""

import doctest

import pytest

import structctl
from structctl import System
from structctl.api import analysis, result
from structctl.cli import options
from structctl.presentation.analyses import PRESENTERS
from structctl.results import data
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.analyses.request import Request
from structctl_schema.system import system
from structctl_schema.system.recipes import Recipe, SmallWorld
from structctl_worker.analyses import SOLVERS
from structctl_worker.generators import generate
from tests.support.cluster import write_systems
from tests.support.saboteur.sitecustomize import LIAR

pytestmark = pytest.mark.long_on("postgresql")
FORK = System(edges=[("a", "b"), ("a", "c")], targets=["b", "c"], outputs=[["b"]])


def test_each_package_declares_the_same_analyses():
    assert list(ANALYSES) == list(SOLVERS) == list(PRESENTERS) == options._ANALYSES.split(", ")


@pytest.mark.parametrize("module", [system, analysis, result, data])
def test_the_examples_in_the_docstrings(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed


@pytest.mark.parametrize(
    ("parts", "given", "expected"),
    [
        ([], {"steer": "targets", "budget": 5}, []),
        ([], {"dedicated": True}, ["dedicated_sensors", "dedicated_actuators"]),
        ([], {"steps": 0}, ["dedicated_actuators"]),
        ([], {"max_cost": 0}, ["dedicated_sensors", "dedicated_actuators"]),
        (["sensor_candidates"], {}, ["dedicated_sensors"]),
        (["preferred"], {"roles": True}, ["dedicated_sensors", "dedicated_actuators", "roles"]),
    ],
)
def test_new_analyses_run_only_when_called_for(parts, given, expected):
    assert list(Request.of(None, given).analyses(["edges", *parts])) == [
        "diagonalizability",
        "sensors",
        "actuators",
        *expected,
    ]


def test_costs_and_options_are_part_of_the_key(site):
    client = site.client()

    def placed(given, **options):
        batch = client.submit(given, analyses=["dedicated_actuators"], **options)
        batch.wait()
        assert list(batch.systems()) == [given] and not batch.verify().failures
        return batch.receipt.reused, batch.results()[0].placement

    dear_b, dear_c = (FORK.replace(actuator_candidates={"a": 1, "b": b, "c": c}) for b, c in ((5, 2), (2, 5)))
    assert placed(dear_b) == (0, [["a"]]) and placed(dear_b) == (1, [["a"]])
    assert placed(dear_b, steer="targets") == (0, [["a"], ["c"]])
    assert placed(dear_c, steer="targets") == (0, [["a"], ["b"]])
    assert placed(dear_c.replace(excluded=["a"]), steps=0) == (0, [["b"]])


def test_steer_changes_all_three_analyses():
    driven = FORK.replace(inputs=[["a"]])
    for name, field, outputs, targets in (
        ("soc", "holds", True, False),
        ("actuators", "links", 1, 2),
        ("dedicated_actuators", "placed", 0, 1),
    ):
        found = [structctl.analyze(driven, name, **steer) for steer in ({}, {"steer": "targets"})]
        assert [getattr(one, field) for one in found] == [outputs, targets] and all(one.verify() for one in found)


@pytest.mark.slow
def test_a_slow_job_leaves_its_chunk_and_gives_the_same_answer(local):
    structure = generate(Recipe(SmallWorld(states=1000, targets=50)))
    slow = system.assemble(structure, range(1000), "slow")
    client = local.client()
    batch = client.submit(
        [FORK, slow, FORK.replace(targets=["a"], name="after")], analyses=["dedicated_actuators"], steps=5, budget=2e9
    )
    batch.wait()
    ended = {row["name"]: row["finished"] for row in client.query("select * from attempts")}
    assert ended["after"] < ended["slow"]
    assert batch.results()[1].placement == structctl.analyze(slow, "dedicated_actuators", steps=5, budget=2e9).placement


def chain_file(site, states):
    return write_systems(site.folder / "chain.jsonl", [System(states, [(0, 1)])])


@pytest.mark.slow
def test_workers_check_answers_on_request(site):
    site.run("run", path := chain_file(site, 3), "--batch", "plain")
    assert "answered from stored" not in site.run("run", path, "--batch", "checked", "--verify").stderr
    rows = site.client().query(
        "select batch, count(*) as jobs, count(verified) as checked from results group by 1 order by 1"
    )
    assert [list(row.values()) for row in rows] == [["checked", 3, 3], ["plain", 3, 0]]
    site.sabotage()
    site.run("run", chain_file(site, LIAR), "--batch", "lie")
    assert "the answer was refuted: placed is" in site.run("run", chain_file(site, LIAR), "--verify", code=1).stderr


@pytest.mark.slow
def test_sweeps_and_suites(local):
    (local.folder / "net.csv").write_text(
        "".join(f"{u},{v}\n" for u in range(12) for v in {u * u % 12, (3 * u + 1) % 12})
    )
    (local.folder / "costs.csv").write_text("1,2\n4,0.5\n5,1\n")
    (local.folder / "null.toml").write_text(
        'model = "rewired"\nreplicates = 20\noptions = { roles = true, max_cost = 1.5 }\n'
        '[network]\nfile = "net.csv"\ncandidates_file = "costs.csv"\n'
    )
    rows = {row["outcome"]: row for row in local.rows("sweep", "null.toml", "--verify", "--report", "null.svg")}
    original = structctl.analyze(next(structctl.read(local.folder / "net.csv")), "roles").role_counts
    assert rows["share of critical edges"]["original"] == original["critical_edges"] / sum(
        v for k, v in original.items() if "edges" in k
    )
    assert rows["share of critical edges"]["instances"] == 20 and 0 < rows["cost of dedicated sensors"]["mean"] <= 1.5
    assert "original: " in (local.folder / "null.svg").read_text()

    (local.folder / "suite.toml").write_text(
        'repeats = 3\n[options]\nsteps = 2\n[[files]]\npaths = "net.csv"\ncandidates = ["1", "4"]\n'
        '[[sweeps]]\nmodel = "tree"\nparameters = { states = 9, candidate_share = 0.5, highest_cost = 4, '
        "preferred_share = 0.3 }\n"
    )
    assert [row["analysis"] for row in local.rows("bench", "suite.toml")].count("dedicated_sensors") == 2


def test_a_sweep_says_how_many_instances_it_leaves_out(local):
    (local.folder / "s.toml").write_text('model = "tree"\nreplicates = 30\nparameters = { states = 4, outputs = 3 }')
    row = local.rows("sweep", "s.toml")[-1]
    assert 0 < row["left_out"] == 30 - row["instances"] and "dependent outputs" in row["why"]
