from types import SimpleNamespace

import pytest

from structctl.experiments.bench import judge_run, start_run
from structctl.experiments.comparison import compare
from structctl.experiments.figures import COLUMNS, Figures, figures_of, first_change
from structctl.experiments.suite import load_suite
from structctl_schema.analyses.request import Request
from tests.support.cluster import ROOT

pytestmark = pytest.mark.long_on("postgresql")
SUITE = ROOT / "examples/suite.toml"
STEADY = "cpu_seconds = 1e-9, calibration_seconds = 1"  # so quick that no real timing joins the baseline


def run(client, name, planted=None, accept=False, suite=SUITE):
    """A real run, with something changed in its stored results before it is judged."""
    service = client._service
    batch = start_run(service, load_suite(suite), name)
    service.wait(batch, 120, None)
    if planted:
        with service.database.writing() as tx:
            own = "select j.id from jobs j join entries e on e.id = j.entry_id where e.batch_id = :batch"
            tx.run(f"update answers set {planted} where id in ({own})", batch=batch.id)
    passed = judge_run(service.database, batch, accept)
    rows = client.query(f"select analysis, outcome from bench_history where batch = '{name}'")
    return passed, {(row["analysis"], row["outcome"]) for row in rows if row["outcome"] not in ("ok", "new")}


@pytest.mark.long
def test_ten_unchanged_runs_raise_no_alarm(local):
    client = local.client()
    assert [run(client, f"night-{at}") for at in range(10)] == [(True, set())] * 10
    assert client.query("select count(*) as n from answers") == [{"n": 10 * 5 * 4}]  # nothing came from the cache
    [row] = client.query("select * from bench_history where batch = 'night-9' and analysis = 'sfo'")
    assert row["cpu_seconds"] > 0 and "numba" in row["dependencies"] and "cores" in row["machine"] and row["version"]
    local.run("report", "night-9", "-o", "trend.html")
    assert "This run" in (local.folder / "trend.html").read_text()


@pytest.mark.slow
def test_planted_faults_are_caught(site):
    client = site.client()
    assert run(client, "first", STEADY) == (True, set())
    assert run(client, "wrong", f"placed = placed + 1, {STEADY}") == (False, {("sensors", "refuted")})
    with client._service.database.writing() as tx:  # as if an earlier version had answered otherwise
        tx.run("update bench_measurements set answer = '{}' where analysis = 'sfo'")
    assert "changed: plant, sfo" in site.run("bench", SUITE, code=1).stderr
    assert run(client, "accepted", STEADY, accept=True) == (True, {("sfo", "accepted")})
    assert run(client, "after", STEADY) == (True, set())


@pytest.mark.slow
def test_a_planted_slowdown_is_caught_and_a_slower_machine_is_not(site):
    """With stored timings, so that the outcome does not depend on this machine."""
    client = site.client()

    def passes(name, cpu, calibration):
        return run(client, name, f"cpu_seconds = {cpu} * (1 + id % 5 * 0.02), calibration_seconds = {calibration}")[0]

    assert passes("first", 1, 1) and passes("busy", 2, 2)
    assert not passes("slow", 2, 1) and not passes("still", 2, 1)
    rows = client.query("select outcome, slowdown from bench_history where batch = 'slow'")
    assert all(row == {"outcome": "slower", "slowdown": pytest.approx(2, rel=0.1)} for row in rows) and rows


def test_noise_and_other_machines_raise_no_alarm():
    earlier = [SimpleNamespace(answer="a", machine="m", relative_time=1.0, noise=0.01)]
    assert compare("a", "m", 1.6, 0.01, earlier).outcome == "slower"
    assert compare("a", "m", 1.6, 0.3, earlier).outcome == "ok"
    assert compare("a", "other", 9.0, 0.01, earlier).outcome == "ok"
    assert compare("b", "other", 1.0, 0.01, earlier).outcome == "changed"


@pytest.mark.long
def test_the_builtin_suite(local):
    rows = local.rows("bench")
    assert len(rows) == 15 and {row["outcome"] for row in rows} == {"new"}


@pytest.mark.parametrize(
    ("earlier", "now", "change"),
    [
        ([Figures({"energy": 0.999})], Figures({"energy": 1.0009}), None),
        ([Figures({"energy": 1})], Figures({"energy": 1.003}), "energy was 1, is 1.003"),
        ([Figures({"energy": 1.0015}), Figures({"energy": 1})], Figures({"energy": 1.003}), "energy was 1, is 1.003"),
        ([Figures({"rms_error": None})], Figures({"rms_error": 2}), "rms_error was infinite, is 2"),
        ([Figures({"rms_error": 2})], Figures({}), "rms_error was 2, is not known"),
        ([Figures({})], Figures({"rms_error": 2}), None),
        ([Figures({"rms_error": 2}, "here")], Figures({"rms_error": 3}, "there"), None),
        ([Figures({"least_error": 2}, "here")], Figures({"least_error": 3}, "there"), "least_error was 2, is 3"),
    ],
)
def test_figures_are_compared_within_their_tolerance(earlier, now, change):
    assert first_change(now, earlier) == change


@pytest.mark.parametrize(("options", "change"), [({"max_cost": 5}, "rms_error was 1, is 2"), ({"max_error": 3}, None)])
def test_another_placement_may_have_another_error_unless_that_is_the_goal(options, change):
    asked = Request.of(["dedicated_sensors"], options).options["dedicated_sensors"]

    def placed(placement, error):
        stored = {"options": asked, "placement": placement, "rms_error": error, "error_certainty": "proved"}
        return figures_of(SimpleNamespace(**dict.fromkeys(COLUMNS) | stored))

    assert first_change(placed("[[1]]", 2), [placed("[[0]]", 1)]) == change


@pytest.mark.slow
def test_a_changed_transition_is_noticed():
    def stated(energy):
        stored = {"transition_energies": f"[[7, 7, 0], [7, 8, {energy}], [8, 7, null], [8, 8, 1]]"}
        return figures_of(SimpleNamespace(**dict.fromkeys(COLUMNS) | stored))

    assert first_change(stated(2.001), [stated(2)]) is None
    assert first_change(stated(2.1), [stated(2)]) == "the energy from setpoint 1 to 2 was 2, is 2.1"


@pytest.mark.slow
def test_a_changed_energy_or_error_is_noticed(local):
    (local.folder / "cart.json").write_text(
        '{"edges": [["v", "x", 1], ["v", "v", -1], ["x", "x", -1]], "inputs": [["v"]], "outputs": [["x"]], '
        '"targets": ["x"], "process_noise": 1, "sensor_noise": 1}'
    )
    suite = local.folder / "night.toml"
    suite.write_text('repeats = 3\n[[files]]\npaths = "cart.json"\nanalyses = ["controllability", "observer"]')
    client = local.client()

    def night(name, **options):
        return run(client, name, STEADY, suite=suite, **options)

    def rewrite_history(figures):
        client._service.database.write(lambda tx: tx.run(f"update bench_measurements set figures = {figures}"))

    def scale(factor):
        paths = ("'$.values.energy'", "'$.values.rms_error'")
        changes = ", ".join(f"{path}, json_extract(figures, {path}) * {factor}" for path in paths)
        rewrite_history(f"json_replace(figures, {changes})")

    night("of-an-old-release")
    rewrite_history("null")
    assert night("after-the-upgrade") == (True, set())
    scale(1.001)
    assert night("rounded-otherwise") == (True, set())
    scale(1.01)
    assert night("changed") == (False, {("controllability", "changed"), ("observer", "changed")})
    night("accepted", accept=True)
    assert night("after") == (True, set())
