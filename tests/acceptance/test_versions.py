"""Old versions of what structctl runs on. `make test-oldest` runs this file on the declared lower bounds."""

import sqlite3

import pytest

import structctl
from tests.support.cluster import ROOT
from tests.support.systems import FILES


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
