"""Transitions through the queue: their key, words, views, frames, exports and pictures."""

import csv
import json

import pytest

from structctl import System, analyze, read
from structctl.report.systems_table import systems_table

TANKS = System(
    edges=[("upper", "upper", -1), ("upper", "lower", 1), ("lower", "lower", -2)],
    inputs=[["upper"], ["upper", "lower"]],
    input_names=["pump", "rain"],
    setpoints={"empty": {}, "=full": {"upper": 1, "lower": 1}},
    name="tanks",
)
LOCAL = {"horizon": 2, "by_input": True}


def pairs(table):
    return {(start, goal): value for start, row in table.items() for goal, value in row.items()}


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_the_words_give_the_range_and_the_table_of_pairs():
    result = analyze(TANKS, "transitions", **LOCAL)
    most = result.transition_energies["empty"]["=full"]
    words = result.explain()
    assert f"between 0 (to stay at empty) and {most:.4g} (from empty to =full)" in words
    assert ["from", "to", "energy", "busiest", "input", "its", "part"] in map(str.split, words.splitlines())
    assert "Each input's part" in words


def test_a_no_says_how_to_mend_it():
    result = analyze(TANKS.replace(inputs=[["lower"]]), "transitions", horizon=2)
    assert "can steer only 1 of the 2 states" in result.explain()
    assert "there are no energies" in result.explain()


def test_a_row_for_each_pair_in_sql_frames_and_exports(site):
    expected = analyze(TANKS, "transitions", **LOCAL)
    energies = pairs(expected.transition_energies)
    client = site.client()
    batch = client.submit([TANKS], name="levels", verify=True, **LOCAL)
    batch.wait()
    [result] = batch.results(analysis="transitions")
    assert result.verified
    assert result.transition_energies == expected.transition_energies
    assert next(batch.systems()).setpoints == TANKS.setpoints

    rows = client.query("select start, goal, energy, certainty from transition_energies")
    assert {(row["start"], row["goal"]): row["energy"] for row in rows} == pytest.approx(energies)
    assert {row["certainty"] for row in rows} == {"proved"}
    rows = client.query("select * from input_energies where start = 'empty' and goal = '=full' order by input")
    assert [(row["input"], row["input_name"], row["state"]) for row in rows] == [
        (0, "pump", "upper"),
        (1, "rain", None),
    ]
    assert [row["energy"] for row in rows] == pytest.approx(expected.input_energies["empty"]["=full"])

    frame = batch.to_pandas()
    of_pairs = frame[frame["analysis"] == "transitions"].set_index(["start", "goal"])
    assert of_pairs["energy"].to_dict() == energies
    assert of_pairs["by_input"].to_dict() == pairs(expected.input_energies)
    assert frame[frame["analysis"] == "controllability"]["energy"].notna().tolist() == [True]

    site.run("export", "levels", "--output", "out", "--xlsx")
    assert [float(row["energy"]) for row in rows_of(site.folder / "out/transition_energies.csv")] == [
        *energies.values()
    ]
    assert [row["input_name"] for row in rows_of(site.folder / "out/input_energies.csv")] == ["pump", "rain"] * 4
    assert next(read(site.folder / "out/systems.jsonl")).setpoints == TANKS.setpoints

    site.run("report", "levels", "--output", "page.html")
    assert "The energy of each transition" in (site.folder / "page.html").read_text()
    site.run("plot", "tanks", "--analysis", "transitions", "--output", "map.svg")
    assert "The energy of each transition" in (site.folder / "map.svg").read_text()


def test_the_values_of_setpoints_are_part_of_the_key_and_their_names_are_not(site):
    renamed = TANKS.replace(name="renamed", setpoints={"low": {}, "high": {"upper": 1, "lower": 1}})
    moved = TANKS.replace(name="moved", setpoints={"empty": {}, "=full": {"upper": 2, "lower": 2}})
    client = site.client()
    client.submit([TANKS], name="first", analyses=["transitions"], horizon=2).wait()
    batch = client.submit([renamed, moved], name="second", analyses=["transitions"], horizon=2)
    batch.wait()
    same, other = (result.transition_energies for result in batch.results())
    assert other["empty"]["=full"] == pytest.approx(4 * same["low"]["high"])
    assert client.query("select count(*) as answers from answers") == [{"answers": 2}]


def test_a_missing_horizon_is_refused_at_submit(site):
    (site.folder / "tanks.json").write_text(json.dumps(TANKS.to_dict(weights=True)))
    refused = site.run("run", "tanks.json", code=1)
    assert "transitions need --horizon" in refused.stderr


def test_the_reports_table_of_systems_has_the_mean_energy(site):
    batch = site.client().submit([TANKS], "tanks", analyses=["transitions"], horizon=2)
    batch.wait()
    energies = pairs(batch.results()[0].transition_energies).values()
    with batch._database.reading() as tx:
        table = systems_table(tx, batch._row)
    cells = dict(zip(table["columns"], table["rows"][0], strict=True))
    assert cells["transitions_mean_energy"] == pytest.approx(sum(energies) / 4, rel=1e-3)
