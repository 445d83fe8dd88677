"""Named devices from JSON and Python: their errors, their words, their views, their exports and their forgeries."""

import csv
import json
from fractions import Fraction

import numpy as np
import pytest
from msgspec.structs import replace

from structctl import InputError, Refuted, System, UsageError, analyze, read
from structctl.presentation.words import sizes
from structctl.results.data import evidence_of, options_of, verdict_of
from structctl_schema import limits
from structctl_schema.analyses.answer import check
from structctl_schema.system.system import structure_of
from tests.support.words import rows_of

DRUGS = [
    {"name": "both", "cost": 2, "channels": [["a", "b"]]},
    {"name": "pair", "cost": 3, "channels": [{"a": 2}, {"b": -1}]},
    {"name": "third", "channels": [["c"]]},
]
CELL = System(["a", "b", "c", "d"], actuator_candidates=[*DRUGS, "d"], name="cell")
PLANT = System.from_matrices(
    [[-1, 0], [1, -2]],
    [[1], [0]],
    [[1, 0], [0, 1], [1, 1]],
    D=[[0], [5], [7]],
    process_noise=1,
    output_noise=[9, 4, 0.01],
    name="plant",
)


def sensors(*entries, **keywords):
    return System(["x", "y"], [("x", "x", -1), ("y", "y", -2)], sensor_candidates=list(entries), **keywords)


def test_an_answer_names_its_devices():
    result = analyze(CELL, "dedicated_actuators")
    assert result.devices == ["d", "pair", "third"]
    assert result.placement == [["d"], ["a", "b"], ["c"]]
    assert result.links == 4
    assert "Choose d, pair, third." in result.explain()
    assert result.placement_matrix().toarray().T.tolist() == [[0, 0, 0, 1], [2, 0, 0, 0], [0, -1, 0, 0], [0, 0, 1, 0]]
    assert analyze(result.with_placement(), "soc").holds


def test_a_device_on_a_single_state_goes_by_its_label():
    assert analyze(System(edges=[("a", "b")]), "dedicated_sensors").devices == ["b"]


@pytest.mark.parametrize("preferred", ["cheap", "dear"])
def test_a_preferred_device_goes_by_its_name(preferred):
    twins = [{"name": name, "channels": [["x"]]} for name in ("cheap", "dear")]
    assert analyze(sensors(*twins, targets=["x"], preferred=[preferred]), "dedicated_sensors").devices == [preferred]


def test_an_excluded_device_goes_by_its_name():
    result = analyze(CELL.replace(excluded=["pair", "d"]), "dedicated_actuators")
    assert result.devices == ["both", "third"]
    assert result.reached == 2


def test_two_thermometers_on_one_state():
    cheap = {"name": "cheap", "cost": 1, "channels": [["x"]], "noise": 1}
    fine = {"name": "fine", "cost": 3, "channels": [["x"]], "noise": 1 / 80}
    system = sensors(cheap, fine, targets=["x"], process_noise=3)
    assert analyze(system, "dedicated_sensors", max_cost=2).rms_error == pytest.approx(1)
    assert analyze(system, "dedicated_sensors", max_cost=3).devices == ["fine"]


def test_the_json_form_keeps_devices():
    imu = {"name": "imu", "cost": 3, "channels": [{"x": 0.5, "y": 1}, ["y"]], "noise": [0.1, 0.2]}
    system = sensors(imu, "x", preferred=["imu"], G=[[1, 0], [2, 1]], process_noise=[[2, 1], [1, 2]], sensor_noise=1)
    again = System(**json.loads(json.dumps(system.to_dict(weights=True))))
    assert again == system
    assert structure_of(again).encode_whole() == structure_of(system).encode_whole()
    assert again.sensor_candidates == {"x": 1, "imu": 3}
    assert again.preferred == ["imu"]


def test_choosing_among_the_given_outputs():
    result = analyze(PLANT, "dedicated_sensors", from_given=True, max_cost=1)
    kept = result.with_placement().to_dict(weights=True)
    assert result.devices == [2]
    assert "Choose output 2." in result.explain()
    assert kept["outputs"] == [[0, 1]]
    assert kept["output_noise"] == [0.01]
    assert kept["D"] == [[7]]
    assert analyze(result.with_placement(), "observer").rms_error == pytest.approx(result.rms_error)


def test_choosing_among_named_inputs():
    system = System(edges=[("a", "b")], inputs=[["b"], ["a"]], input_names=["late", "early"])
    result = analyze(system, "dedicated_actuators", from_given=True)
    assert result.devices == ["early"]
    assert result.with_placement().to_dict()["input_names"] == ["early"]


def test_there_must_be_given_devices_to_choose_among():
    with pytest.raises(UsageError, match="chooses among the outputs"):
        analyze(CELL, "dedicated_sensors", from_given=True)


def test_g_and_a_covariance_are_the_disturbance():
    lags = [[-1, 0], [0, -1]]
    mixed = System.from_matrices(lags, F=[[1, -1]], G=[[1, 0], [0, 2]], process_noise=[[4, 1], [1, 1]], sensor_noise=1)
    assert analyze(mixed, "observer").rms_error == pytest.approx(np.sqrt((4 - 2 * 2 + 4) / 2))


@pytest.mark.parametrize(
    ("keywords", "cause", "line"),
    [
        ({"sensor_candidates": [{"name": "imu", "channels": []}]}, "'imu' has no link", '"imu"'),
        ({"sensor_candidates": [{"name": "imu", "channels": [{"x": 0}]}]}, "a channel with no link", '"imu"'),
        ({"sensor_candidates": [{"channels": [["x"]]}]}, "needs a name", '"sensor_candidates"'),
        ({"sensor_candidates": [{"name": "imu", "chanels": [["x"]]}]}, "did you mean 'channels'", '"chanels"'),
        ({"sensor_candidates": [{"name": "imu", "channels": [["z"]]}]}, "unknown state 'z'", '"z"'),
        (
            {"sensor_candidates": [{"name": "imu", "cost": cost, "channels": [["x"]]} for cost in (1, 2)]},
            "'imu' has two costs",
            '"imu"',
        ),
        (
            {"sensor_candidates": [{"name": "imu", "channels": [["x"]], "noise": [1, 2]}]},
            "2 numbers for 1 channel",
            '"noise"',
        ),
        ({"actuator_candidates": [{"name": "fan", "channels": [["x"]], "noise": 1}]}, "only a sensor", '"noise"'),
        ({"process_noise": [[1, 0.5], [0.4, 1]]}, "not symmetric", '"process_noise"'),
        ({"process_noise": [[1, 2], [2, 1]]}, "not positive semidefinite", '"process_noise"'),
        ({"process_noise": [[0, 1e-9], [1e-9, 1]]}, "not positive semidefinite", '"process_noise"'),
        ({"G": [[1], [2], [3]]}, "G is 3×1, but needs 2 rows", '"G"'),
        ({"G": [[1], [2]], "process_noise": [1, 2]}, "2 numbers for 1 disturbance", '"process_noise"'),
        ({"outputs": [["x"], ["y"]], "output_noise": [[1, 0.1], [0.1, 1]]}, "correlated sensor", '"output_noise"'),
    ],
)
def test_bad_input_gets_file_line_and_cause(tmp_path, keywords, cause, line):
    text = json.dumps({"edges": [["x", "y"]]} | keywords, indent=1)
    (path := tmp_path / "plant.json").write_text(text)
    with pytest.raises(InputError, match=cause) as raised:
        next(read(path))
    assert raised.value.file == str(path)
    assert line in text.splitlines()[raised.value.line - 1]


def test_too_many_links_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "LINKS", 3)
    with pytest.raises(InputError, match="5 links of devices in actuator_candidates: the limit is 3"):
        CELL.replace(actuator_candidates=DRUGS)


@pytest.mark.parametrize("on_weights", [False, True])
@pytest.mark.parametrize("forged", [{"devices": [3, 4, 6]}, {"devices": None}, {"placement": [[3], [0], [2]]}])
def test_other_devices_than_the_witness_shows_are_refuted(on_weights, forged):
    result = analyze(CELL, "dedicated_actuators", on_weights=on_weights)
    system, witness = evidence_of(result)
    with pytest.raises(Refuted):
        check(structure_of(system), result.analysis, replace(verdict_of(result), **forged), witness, options_of(result))


def test_a_picture_and_its_words_name_the_devices():
    result = analyze(CELL.replace(actuator_candidates=DRUGS[::2]), "dedicated_actuators", contributions=True)
    texts = [text.get_text() for text in result.plot().findobj(lambda artist: hasattr(artist, "get_text"))]
    assert texts.count("◆both:") == 2
    assert rows_of(result, "Without each actuator") == [["both", "1"], ["third", "1"]]


def test_names_through_the_queue_in_sql_and_in_exports(site):
    client = site.client()
    asked = {"analyses": ["dedicated_actuators"], "contributions": True, "curve": True, "alternatives": True}
    client.submit([CELL], name="first", **asked).wait()
    renamed = CELL.replace(actuator_candidates=[drug | {"name": drug["name"].upper()} for drug in DRUGS] + ["d"])
    batch = client.submit([renamed], name="renamed", **asked)
    client.submit([PLANT], name="given", from_given=True, max_cost=1, analyses=["dedicated_sensors"]).wait()

    def rows(columns, view, batch="renamed"):
        found = client.query(f"select {columns} from {view} where batch = '{batch}'")
        return sorted((tuple(row.values()) for row in found), key=repr)

    assert batch.receipt.reused == 1
    assert batch.results()[0].devices == ["d", "PAIR", "THIRD"]
    assert batch.results()[0].verify()
    assert next(batch.systems()) == renamed
    assert rows("candidate, state", "placements") == [("PAIR", "a"), ("PAIR", "b"), ("THIRD", "c"), ("d", "d")]
    assert rows("candidate, state, lost", "contributions") == [("PAIR", None, 2), ("THIRD", None, 1), ("d", "d", 1)]
    assert rows("candidate, alone", "served_alone") == [("BOTH", 1), ("PAIR", 2), ("THIRD", 1), ("d", 1)]
    assert rows("candidate, class", "alternatives") == [("PAIR", "always"), ("THIRD", "always"), ("d", "always")]
    assert ("PAIR",) in rows("candidate", "curve_placements")
    assert rows("candidate, state", "placements", "given") == [("2", "0"), ("2", "1")]
    site.run("export", "renamed", "--output", "out")
    with (site.folder / "out/placements.csv").open(encoding="utf-8-sig") as file:
        assert [row["candidate"] for row in csv.DictReader(file)] == ["d", "PAIR", "PAIR", "THIRD"]
    assert json.loads((site.folder / "out/results.jsonl").read_text())["devices"] == ["d", "PAIR", "THIRD"]
    assert next(read(site.folder / "out/systems.jsonl")) == renamed
    site.run("report", "renamed", "--output", "page.html")
    assert "Choose d, PAIR, THIRD" in (site.folder / "page.html").read_text()


@pytest.mark.parametrize(
    ("excluded", "options", "stems"),
    [
        (["drug"], {}, [{"states": ["a"], "input": 0}]),
        (["drug"], {"steps": 1}, [{"states": ["a"], "input": 0}]),
        ([], {"steps": 1}, [{"states": ["delay of input 0", "a"], "input": 0}, {"states": ["drug", "b"], "input": 1}]),
        ([], {"steps": 9}, [{"states": ["a"], "input": 0}, {"states": ["drug", "b"], "input": 1}]),
    ],
    ids=["none on offer", "none on offer, within steps", "beside a given input, within steps", "with steps to spare"],
)
def test_a_witness_with_further_vertices_is_shown_and_drawn(excluded, options, stems):
    drug = {"name": "drug", "channels": [["b"]]}
    system = System(["a", "b", "c"], inputs=[["a"]], actuator_candidates=[drug], excluded=excluded)
    result = analyze(system, "dedicated_actuators", **options)
    shown = result.witness["all_candidates"]["cactus"]["stems"]
    assert result.verify()
    assert sorted(shown, key=lambda stem: stem["input"]) == stems
    assert result.plot().axes


@pytest.mark.parametrize("noise", [{}, {"process_noise": 1, "sensor_noise": 1}], ids=["by ranks", "with noise"])
def test_with_placement_keeps_and_gives_names(noise):
    probe = {"name": "probe", "channels": [["x"], ["y"]]}
    system = sensors(probe, outputs=[["x"]], output_names=["old"], **noise)
    equipped = analyze(system, "dedicated_sensors").with_placement()
    assert equipped.to_dict()["output_names"] == ["old", "probe:1", "probe:2"]


def test_with_placement_tells_copies_apart():
    result = analyze(sensors({"name": "gauge", "channels": [["x", "y"]]}), "dedicated_sensors", survive=1)
    assert result.with_placement().to_dict()["output_names"] == ["gauge", "gauge#2"]


def test_the_words_name_given_devices_and_count_marked_ones():
    probes = [{"name": "probe", "channels": [["b"]]}, {"name": "gauge", "channels": [["b"]]}]
    named = {"outputs": [["a"]], "output_names": ["pump"], "sensor_candidates": probes, "excluded": ["gauge"]}
    system = System(["a", "b"], **named)
    words = analyze(system, "dedicated_sensors", contributions=True).explain()
    assert "pump (given)" in words
    assert "finds the devices that all of them share" in words
    assert sizes(system).endswith("2 named sensors, 1 excluded device")


def test_what_is_served_under_failures_is_said_to_follow_the_worst():
    system = System(["a", "b", "c"], outputs=[["a"], ["b"]], sensor_candidates=["c"])
    assert "Served after the worst failure" in analyze(system, "dedicated_sensors", survive=1).explain()


def test_no_option_is_advised_that_noise_refuses():
    system = System.from_matrices([[-1]], process_noise=1, sensor_noise=1)
    assert "--alternatives" not in analyze(system, "dedicated_sensors").explain()


@pytest.mark.parametrize("number", [np.float64, np.float32, np.int64])
def test_the_weights_of_links_may_be_scalars_of_numpy(number):
    def system(kind):
        channel = {"a": kind(2), "b": kind(0)}
        probe = {"name": "probe", "channels": [channel, ["b"]]}
        return System(edges=[("a", "b")], outputs=[channel, {"b": Fraction(1, 2)}], sensor_candidates=[probe])

    assert system(number) == system(float)
