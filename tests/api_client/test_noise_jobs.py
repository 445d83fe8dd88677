"""Noise from options, files and Python: its errors, its words, its views and its witnesses."""

import json

import msgspec
import numpy as np
import pytest
from matplotlib.axes import Axes

import structctl
from structctl import InputError, System, UsageError, analyze
from structctl.results.data import evidence_of, options_of, verdict_of
from structctl_schema.analyses.answer import check
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.base import Refuted
from tests.support.cluster import ROOT

FURNACE = ROOT / "examples/models/furnace.json"
CHAIN = System(edges=[("a", "b"), ("b", "c")], decay=1, outputs=[["c"]], targets=["a"])


def furnace():
    return next(structctl.read(FURNACE))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"process_noise": -1, "sensor_noise": 1}, "process.noise"),
        ({"process_noise": float("nan"), "sensor_noise": 1}, "process.noise"),
        ({"process_noise": 1, "sensor_noise": float("inf")}, "sensor.noise"),
        ({"process_noise": 1, "sensor_noise": 0}, "sensor.noise"),
        ({"process_noise": 1}, "give --sensor-noise"),
        ({"sensor_noise": 1, "input_noise": 1}, "has no inputs"),
        ({"max_error": 1}, "--max-error needs noise"),
        ({"process_noise": 1, "sensor_noise": 1, "survive": 1}, "cannot be combined"),
    ],
)
def test_bad_noise_is_refused(options, cause):
    with pytest.raises((InputError, UsageError), match=cause):
        analyze(CHAIN, "dedicated_sensors", **options)


@pytest.mark.parametrize("key", ["process_noise", "sensor_noise", "output_noise", "input_noise"])
def test_a_list_of_the_wrong_length_is_refused(key):
    with pytest.raises(InputError, match=f"{key} has 2 numbers for"):
        CHAIN.replace(**{key: [1, 2]})


def test_a_system_past_the_limit_is_refused():
    chain = System(edges=[(at, at + 1) for at in range(1000)], decay=1, outputs=[[1000]])
    with pytest.raises(InputError, match="limited to 1,000"):
        analyze(chain, "observer", process_noise=1, sensor_noise=1)


def test_the_json_form_keeps_noise_and_feedthrough():
    system = furnace().replace(outputs=[["gas"]], D=[[0.5]])
    again = System(**json.loads(json.dumps(system.to_dict(weights=True))))
    assert structure_of(again).weights.D == [[0.5]]
    assert analyze(again, "observer").rms_error == analyze(system, "observer").rms_error


def test_a_file_of_candidates_gives_each_its_noise(tmp_path):
    (listed := tmp_path / "candidates.csv").write_text("state,noise,cost\ngas,7,1\nflue,0.001,1\n")
    [system] = structctl.read(FURNACE, candidates_file=listed, on_note=id)
    assert system.to_dict(weights=True)["sensor_noise"] == {"gas": 7, "flue": 0.001}
    assert analyze(system, "dedicated_sensors", max_cost=1).placement == [["flue"]]
    listed.write_text("state,noise\ngas,7\nflue,0\n")
    with pytest.raises(InputError, match=r"candidates\.csv:3: sensor_noise of 'flue'"):
        next(structctl.read(FURNACE, candidates_file=listed, on_note=id))


def test_a_placement_keeps_its_noise():
    placed = analyze(furnace(), "dedicated_sensors", max_cost=8)
    assert analyze(placed.with_placement(), "observer").rms_error == pytest.approx(placed.rms_error)


def test_a_limit_that_no_set_meets():
    result = analyze(furnace(), "dedicated_sensors", max_error=0.01)
    assert result.holds is False
    assert result.verify()
    assert "No sensors on the candidates bring the error down to 0.01" in result.explain()
    assert "with one on every candidate 0.1488" in result.explain()


@pytest.mark.parametrize("analysis", ["observer", "dedicated_sensors"])
def test_without_noise_the_words_say_so(analysis):
    assert "assumes perfect sensors" in analyze(CHAIN, analysis).explain()


def test_warnings_about_an_observer():
    blind = System(edges=[("a", "b")], decay=1, targets=["b"])
    faint = System(edges=[("a", "b", 1e-9), ("a", "a", 1)], outputs=[["b"]], targets=["a"])
    assert "uses no sensor" in analyze(blind, "observer").explain()
    assert "a gain this large" in analyze(faint, "observer").explain()


def test_a_sampled_filter_decays_by_steps():
    lag = System(1, [(0, 0, 0.5)], outputs=[[0]], discrete=True, dt=0.1, process_noise=1e-12, sensor_noise=1)
    assert "exp(−0.6931·k) over k steps, which is exp(−6.931·t) in time" in analyze(lag, "observer").explain()


def test_an_overruled_sensor_noise_is_not_echoed():
    words = analyze(CHAIN.replace(output_noise=[2]), "observer", process_noise=1, sensor_noise=7).explain()
    assert "--sensor-noise 7" not in words
    assert "keep their output_noise" in words


def test_a_reference_without_a_noise_is_called_unknown():
    result = analyze(CHAIN.replace(output_noise=[2]), "observer", process_noise=1)
    assert result.unknown_errors == "least_error"


def test_the_charts():
    def scales(result):
        return {axes.get_title("left"): axes.get_yscale() for axes in result.plot().findobj(Axes)}

    assert scales(analyze(CHAIN, "observer"))["The estimates' error, without noise"] == "log"
    assert "A noisy run" in scales(analyze(CHAIN, "observer", process_noise=1, sensor_noise=1))
    assert "Error against cost" in scales(analyze(furnace(), "dedicated_sensors", max_cost=3, curve=True))


def halved(part, name):
    value = getattr(part, name)
    setattr(part, name, [item / 2 for item in value] if isinstance(value, list) else value / 2)


def forge_errors(verdict, witness):
    halved(witness.answer.filter, "errors")
    halved(verdict, "rms_error")
    verdict.target_errors = [(error / 2, state) for error, state in verdict.target_errors]


def forge_bound(verdict, witness):
    verdict.rms_error_bound = witness.answer.error_bound = verdict.rms_error


def forge_reference(verdict, witness):
    halved(witness.references.every, "errors")
    halved(verdict, "least_error")


@pytest.mark.parametrize("forge", [forge_errors, forge_bound, forge_reference])
def test_a_forged_error_is_refuted(forge):
    result = analyze(furnace(), "dedicated_sensors", max_cost=6)
    (system, witness), verdict = evidence_of(result), msgspec.structs.replace(verdict_of(result))
    forge(verdict, witness)
    with pytest.raises(Refuted):
        check(structure_of(system), "dedicated_sensors", verdict, witness, options_of(result))


def test_noise_through_the_queue_and_in_sql(site):
    asked = "--analysis", "dedicated_sensors", "--max-cost", "3", "--curve", "--contributions"
    site.run("run", FURNACE, "--batch", "quiet", *asked)
    site.run("run", FURNACE, "--batch", "loud", "--process-noise", "1", *asked)
    site.run("verify", "loud")
    client = site.client()

    def column(sql):
        return [next(iter(row.values())) for row in client.query(sql)]

    loud, quiet = column("select rms_error from results order by batch")
    assert loud > quiet == pytest.approx(0.1841, abs=1e-4)
    assert np.hypot(*column("select rms_error from target_errors where batch = 'quiet'")) == pytest.approx(quiet)
    assert column("select rms_error from cost_curves where batch = 'quiet' and point = 3") == pytest.approx([quiet])
    assert column("select state from curve_placements where batch = 'quiet' and point = 2") == ["burner"]
    assert column("select rms_error from contributions where batch = 'quiet'") == pytest.approx([1.022], abs=1e-3)


def test_a_sweep_over_the_noise(local):
    (local.folder / "study.toml").write_text(
        'model = "grid"\nanalyses = ["observer"]\nreplicates = 3\n[parameters]\nrows = 2\ncolumns = 2\noutputs = 2\n'
        "decay = 4\nprocess_noise = 1\nsensor_noise = [0.001, 10]\n"
    )
    assert "RMS error of the observer" in local.run("sweep", "study.toml").stdout
