"""The tables and charts of answers with many numbers say what the numbers say."""

import numpy as np
import pytest

import structctl
from structctl import System, analyze
from structctl.solving import errors_alone
from tests.support.cluster import ROOT
from tests.support.words import rows_of


def furnace():
    return next(structctl.read(ROOT / "examples/models/furnace.json"))


def drawn(result):
    """Return the axes of each chart in a plot, by its title."""
    return {axes.get_title("left"): axes for axes in result.plot().axes[0].child_axes}


def bars_of(axes):
    """Return each bar's length, by its name."""
    return {name.get_text(): bar.get_width() for name, bar in zip(axes.get_yticklabels(), axes.patches, strict=True)}


def uncoupled(rates, **given):
    """Return a plant whose states each decay by themselves, with a sensor on the first."""
    return System.from_matrices(-np.diag(rates), C=np.eye(len(rates))[:1], **given)


def test_the_worst_target_comes_first():
    result = analyze(uncoupled([*range(12, 1, -1), 0.5]), "observer", process_noise=1, sensor_noise=1)
    rows = rows_of(result, "Error by target")
    assert rows[:2] == [["state 11", "1"], ["state 10", "0.5"]]
    assert rows[10] == ["… and 2 more rows, which `show --all` and the report give."]


def test_a_curve_is_a_table_of_costs_errors_and_sensors():
    result = analyze(furnace(), "dedicated_sensors", max_cost=2, curve=True)
    rows = rows_of(result, "What each cost buys")
    assert rows == [["0", "1.022", "none"], ["1", "0.9367", "shell"], ["2", "0.2305", "burner"]]


def test_a_cost_keeps_all_its_digits():
    result = analyze(System(1, sensor_candidates={0: 12345.67}), "dedicated_sensors", curve=True)
    assert rows_of(result, "What each cost buys")[1] == ["12345.67", "1", "proved", "state 0"]


def test_under_noise_each_candidate_has_its_error():
    result = analyze(furnace(), "dedicated_sensors", max_error=0.2, contributions=True)
    rows = rows_of(result, "Each candidate added alone")
    assert len(rows) == 5
    assert ["shell", "1", "0.9367"] in rows
    assert ["burner", "2", "0.2305"] in rows
    assert rows == sorted(rows, key=lambda row: float(row[2]))


def test_a_candidate_that_misses_a_growing_target_comes_last():
    plant = uncoupled([1, -1], targets=[1], sensor_candidates=[0, 1], process_noise=3, sensor_noise=1)
    result = analyze(plant, "dedicated_sensors", max_cost=1, contributions=True)
    assert rows_of(result, "Each candidate added alone") == [["state 1", "1", "1.732"], ["state 0", "1", "unbounded"]]


@pytest.mark.parametrize("limit", ["_MOST_WORK", "_MOST_SECONDS"])
def test_candidates_that_would_take_too_long_are_said_to_be_left_out(monkeypatch, limit):
    monkeypatch.setattr(errors_alone, limit, -1)
    words = analyze(furnace(), "dedicated_sensors", max_error=0.2, contributions=True).explain()
    assert "is left out for 5 candidates" in words
    assert "Each candidate added alone" not in words


def test_a_sensor_that_adds_nothing_has_no_bar():
    """The given sensor does not see the target, whose error is 1 with the placed one, and √1.5 without."""
    plant = uncoupled([1, 1], targets=[1], process_noise=3, sensor_noise=1)
    result = analyze(plant, "dedicated_sensors", max_cost=1, contributions=True)
    assert rows_of(result, "Without each sensor") == [["state 1", "1.225", "0.225"], ["state 0 (given)", "1", "0"]]
    assert bars_of(drawn(result)["What each sensor is worth"]) == {"state 1": 0.225, "state 0 (given)": 0}


def test_a_sensor_without_which_the_error_is_unbounded_has_the_longest_bar():
    plant = uncoupled([1, -1], process_noise=3, sensor_noise=1)
    axes = drawn(analyze(plant, "dedicated_sensors", max_cost=1, contributions=True))["What each sensor is worth"]
    bars = bars_of(axes)
    assert bars["state 1"] > bars["state 0 (given)"] > 0
    assert axes.texts[0].get_text() == "unbounded"


def test_against_failures_a_sensor_is_measured_from_the_error_while_all_work():
    result = analyze(furnace(), "dedicated_sensors", max_cost=5, survive=1, contributions=True)
    rises = bars_of(drawn(result)["What each sensor is worth"]).values()
    assert max(rises) == pytest.approx(result.rms_error - result.intact_error, abs=1e-3)


def test_bars_with_long_names_can_be_told_apart():
    names = [f"temperature of the tank number {at} in the northern hall of the plant" for at in range(13)]
    result = analyze(System(names, actuator_candidates=names), "dedicated_actuators", contributions=True)
    assert len(bars_of(drawn(result)["Each candidate alone"])) == 13


def test_the_target_that_settles_last_is_drawn_however_small_its_peak():
    F = np.diag([1e3, 1e3, 1e3, 1e3, 1e3, 1e-3])
    result = analyze(System.from_matrices(-np.diag([9, 8, 7, 6, 5, 0.1]), C=np.zeros((1, 6)), F=F), "observer")
    axes = drawn(result)["The estimates' error, without noise"]
    legend = [text.get_text() for text in axes.get_legend().get_texts()]
    assert legend[0] == "state 5"
    assert legend[-1] == "the largest of all 6"
    assert axes.lines[0].get_ydata()[-1] == axes.lines[-1].get_ydata()[-1]
    assert "Left out: 2 targets." in " ".join(text.get_text() for text in axes.figure.axes[0].texts)


def test_a_noisy_run_names_its_target_and_draws_the_error_against_its_band():
    result = analyze(uncoupled([2, 0.5]), "observer", process_noise=1, sensor_noise=1)
    charts = drawn(result)
    assert charts["A noisy run"].get_legend().get_texts()[0].get_text() == "state 1"
    true, estimate = (line.get_ydata() for line in charts["A noisy run"].lines)
    axes = charts["The error in that run"]
    assert axes.lines[0].get_ydata() == pytest.approx(estimate - true)
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(("options", "is_said"), [({"max_error": 1.01}, True), ({"max_cost": 1}, False)])
def test_the_last_point_within_a_limit_is_not_called_the_best_for_its_cost(options, is_said):
    plant = System.from_matrices([[-1]], process_noise=3, sensor_noise=1)
    words = analyze(plant, "dedicated_sensors", curve=True, **options).explain()
    assert ("--max-cost may find less error" in words) == is_said
