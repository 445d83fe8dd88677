"""A criterion that follows the recipe in docs/design.md is solved, stored, verified and shown."""

import json
import os

import pytest

from tests.support.cluster import ROOT

LINE = {
    "name": "line",
    "states": list("abcdef"),
    "edges": [["a", "b"], ["b", "c"], ["c", "d"], ["d", "e"], ["e", "f"]],
}


@pytest.fixture
def extended(local):
    paths = filter(None, [str(ROOT / "tests/support/toy_criterion"), local.env.get("PYTHONPATH")])
    local.env["PYTHONPATH"] = os.pathsep.join(paths)
    (local.folder / "line.json").write_text(json.dumps(LINE))
    return local


def test_a_toy_criterion_goes_all_the_way(extended):
    rows = extended.rows("run", "line.json", "--max-hops", 2, "--workers", 1)
    [row] = (row for row in rows if row["analysis"] == "dedicated_sensors")
    assert row["error"] is None
    assert row["placement"] == [["c"], ["f"]]
    assert row["options"] == {"max_hops": 2}
    assert "1 searched" in extended.run("verify").stdout

    shown = extended.run("show", "line").stdout
    assert "Sensors on c, f are within 2 edges of 6 targets." in shown
    assert "a → b → c" in shown


@pytest.mark.slow
def test_failures_wrap_it_unasked(extended):
    options = "--analysis", "dedicated_sensors", "--max-hops", 2, "--survive", 1, "--verify", "--workers", 1
    [row] = extended.rows("run", "line.json", *options)
    assert row["holds"]
    assert row["placed"] == 4


def test_its_flag_is_in_the_help(extended):
    assert "--max-hops H" in extended.run("run", "--help").stdout


def test_its_refusals_come_at_submit(extended):
    refusal = extended.run("submit", "line.json", "--max-hops", 2, "--max-error", 1, code=2).stderr
    assert "--max-hops cannot be combined with --max-error" in refusal
