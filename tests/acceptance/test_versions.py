"""Old versions of what structctl runs on. `make test-oldest` runs this file on the declared lower bounds."""

import sqlite3

import msgspec
import pytest

import structctl
from structctl.results.data import evidence_of
from structctl_schema.analyses.criteria import CRITERIA
from structctl_schema.analyses.registry import ANALYSES
from tests.support.cluster import ROOT
from tests.support.systems import FILES

NOISE = {"process_noise": 0.1, "sensor_noise": 0.01}
SETPOINTS = {"setpoints_file": ROOT / "examples/models/furnace-setpoints.csv"}
QUESTIONS = [
    ("diagonalizability", "cooling", {}, {"cycle_cover": True}),
    ("sfo", "cooling", {}, {"contributions": True}),
    ("soc", "cooling", {}, {"contributions": True}),
    ("sensors", "cooling", {}, {}),
    ("actuators", "cooling", {}, {}),
    ("roles", "cooling", {}, {}),
    ("observability", "cooling", {}, {"poles": True}),
    ("observability", "cooling", {"dynamics": "normalized", "decay": 0.5}, {"poles": True}),
    ("controllability", "cooling", {}, {"poles": True}),
    ("controllability", "cooling", {"dynamics": "laplacian", "decay": 0.5}, {"poles": True}),
    ("controllability", "furnace", {}, {"horizon": 1e-4}),
    ("controllability", "furnace", {"discrete": True}, {"horizon": 6}),
    ("observer", "cooling", {}, {}),
    ("observer", "cooling", {}, {"rate": 5}),
    ("observer", "cooling", {}, NOISE),
    ("observer", "cooling", {"dynamics": "normalized", "discrete": True}, NOISE),
    ("dedicated_sensors", "cooling", {}, {"alternatives": True}),
    ("dedicated_sensors", "cooling", {}, {"on_weights": True}),
    ("dedicated_sensors", "cooling", {}, {"on_weights": True, "curve": True}),
    ("dedicated_sensors", "cooling", {}, {"survive": 1}),
    ("dedicated_sensors", "furnace", {}, {"max_error": 0.2}),
    ("dedicated_sensors", "furnace", {}, {"max_cost": 4}),
    ("dedicated_sensors", "furnace", {}, {"max_cost": 4, "survive": 1}),
    ("dedicated_actuators", "cooling", {}, {"steps": 1}),
    ("dedicated_actuators", "cooling", {}, {"contributions": True}),
    ("dedicated_actuators", "furnace", {}, {"on_weights": True, "from_scratch": True}),
    ("dedicated_actuators", "furnace", {}, {"survive": 1}),
    ("dedicated_actuators", "furnace", {}, {"max_energy": 5}),
    ("transitions", "furnace", SETPOINTS | {"inputs": ["all"]}, {"horizon": 1, "by_input": True}),
    ("transitions", "furnace", SETPOINTS, {"horizon": 1e-4, "by_input": True}),
]
"""For each way to an answer: the analysis, an example model, changes to that model, and the options."""


def answered(analysis, model, changes, options):
    [system] = structctl.read(ROOT / f"examples/models/{model}.json", **changes)
    return structctl.analyze(system, analysis, **options)


def kinds_in(witness):
    """The type of a witness, and those of all that it wraps."""
    if not isinstance(witness, msgspec.Struct):
        return set()
    return {type(witness)}.union(*map(kinds_in, msgspec.structs.astuple(witness)))


def test_an_old_sqlite_is_named(local, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(structctl.StructctlError, match=r"SQLite 3\.31\.1.*3\.35"):
        local.client()


def test_a_submit_to_postgresql_needs_no_recent_sqlite(on_postgres, monkeypatch):
    class Old(sqlite3.Connection):
        def execute(self, sql, *values):
            assert "returning" not in sql and "on conflict" not in sql and sql.count("?") <= 999
            return super().execute(sql, *values)

    monkeypatch.setattr(sqlite3, "connect", lambda path, usual=sqlite3.connect: usual(path, factory=Old))
    twins = [structctl.System(1, name="twin")] * 1600  # the second block has more than one statement's worth
    assert on_postgres.client().submit(twins, analyses=["sensors"]).receipt.jobs == 1600


@pytest.mark.oldest
def test_every_dependency_is_put_to_work(site):
    assert "--steps" in site.run("run", "--help").stdout and "inspect" in site.run("--help").stdout
    inputs = ROOT / "examples/networks", FILES / "two-sensors.mat", FILES / "sbml-qual.sbml"
    rows = site.rows("run", *inputs, "--alternatives", "--roles", "--verify")
    assert {row["status"] for row in rows} == {"done"} and not any(row.get("undecided") for row in rows)
    site.run("verify")
    for words in (("show", "plant"), ("plot", "plant", "-o", "a.png"), ("report",), ("export", "--xlsx", "--graphml")):
        site.run(*words)
    site.run("inspect", FILES / "pathway.csv", "--targets-file", FILES / "pathway-targets.xlsx")
    site.run("schedule", "add", "often", "--cron", "*/20 30 2 * * *", "--time-zone", "Europe/Berlin")
    (site.folder / "study.toml").write_text(
        'model = "dag"\nreplicates = 2100\nparameters = { states = 5, mean_degree = 1 }'
    )
    assert site.rows("sweep", "study.toml")[0]["instances"] == 2100
    assert site.run("verify").stdout.endswith("0 bounded, 0 failed\n")


def test_no_analysis_is_left_out():
    assert {analysis for analysis, *_ in QUESTIONS} == set(ANALYSES)


def test_no_criterion_of_a_placement_is_left_out():
    """Each criterion has a witness of its own."""
    results = [answered(*question) for question in QUESTIONS if question[0].startswith("dedicated")]
    kinds = {kind for result in results for kind in kinds_in(evidence_of(result)[1])}
    assert kinds >= {kind for criterion in CRITERIA for kind in criterion.witnesses}


@pytest.mark.oldest
@pytest.mark.parametrize(("analysis", "model", "changes", "options"), QUESTIONS)
def test_every_analysis_is_answered_and_verified(analysis, model, changes, options):
    result = answered(analysis, model, changes, options)
    assert result.certainty != "bounded"
    assert result.verify()
    assert result.explain()
