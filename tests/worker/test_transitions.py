"""The energies between setpoints, against known answers, high precision and simulated inputs."""

import json
import os

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.signal import lsim

from structctl import InputError, System, UsageError, analyze
from structctl_schema import limits
from tests.support.hard_plants import DIGITS, KINDS, HardPlant, gramian, hard_plant, precise
from tests.support.systems import CASES, system_of

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", "3")))
KNOWN = [json.loads(line) for line in (CASES / "transitions.jsonl").read_text().splitlines()]
CART = System(edges=[("speed", "position")], inputs=[["speed"]], setpoints={"here": {}, "there": {"position": 1}})
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def checked(system, **options):
    result = analyze(system, "transitions", **options)
    assert result.verify()
    return result


def table(result, field="transition_energies"):
    return np.array([list(row.values()) for row in getattr(result, field).values()], float)


def in_high_precision(plant, setpoints, horizon):
    """Return each input's part of each energy, by start and goal."""
    with mpmath.workdps(DIGITS):
        A, B, C = map(precise, plant[:3])
        own = [C * gramian(A, B[:, at] * B[:, at].T, plant.discrete, horizon) * C.T for at in range(B.cols)]
        inverse = sum(own[1:], own[0]) ** -1
        transition = A**horizon if plant.discrete else mpmath.expm(A * horizon)
        vectors = [precise(setpoint[:, None]) for setpoint in setpoints]
        multipliers = [[inverse * C * (goal - transition * start) for goal in vectors] for start in vectors]
        return np.array([[[float((one.T * G * one)[0]) for G in own] for one in row] for row in multipliers])


def assert_as_in_high_precision(plant, horizon, seed):
    setpoints = np.round(np.random.default_rng(seed).normal(size=(3, len(plant.A))), 2)
    result = checked(plant.system(setpoints=dict(enumerate(setpoints))), horizon=horizon, by_input=True)
    assert result.holds == analyze(plant.system(), "controllability", horizon=horizon).holds
    if result.holds:
        parts = in_high_precision(plant, setpoints, horizon)
        energies = parts.sum(2)
        assert result.energy_certainty == "proved"
        assert table(result) == pytest.approx(energies, rel=1e-5, abs=0)
        assert np.all(abs(table(result, "input_energies") - parts) <= 1e-5 * energies[..., None])
    return result


@pytest.mark.parametrize("case", KNOWN, ids=lambda case: case["system"]["name"])
def test_known_answers(case):
    result = checked(system_of(case["system"]), **case["options"] | {"by_input": True})
    assert result.holds == case["expected"]["holds"]
    assert result.energy_certainty == ("proved" if result.holds else None)
    assert (result.transition_energies is not None) == result.holds
    for pair in case["expected"].get("transitions") or ():
        parts = result.input_energies[pair["start"]][pair["goal"]]
        assert result.transition_energies[pair["start"]][pair["goal"]] == pytest.approx(pair["energy"], rel=1e-5)
        assert parts == pytest.approx(pair["by_input"], abs=1e-5 * pair["energy"])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_hard_plants(kind, seed):
    assert_as_in_high_precision(hard_plant(kind, seed), 4, seed)


@pytest.mark.parametrize("gap", [1e-3, 1e-9, 1e-14])
@pytest.mark.parametrize("discrete", [False, True])
def test_a_plant_that_is_barely_controllable(gap, discrete):
    A = np.diag([-0.5, -0.5 - gap, 0.3])
    B = np.array([[1.0, 2], [1, 2], [0, 1]])
    assert assert_as_in_high_precision(HardPlant(A, B, np.eye(3), np.eye(3), discrete), 3, 0).holds


def test_a_plant_whose_gramian_is_beyond_a_double():
    """Bringing x' = x + u to rest takes 2 x₀² in the long run, and reaching x₁ from rest next to nothing."""
    growing = System.from_matrices([[1]], [[1]], setpoints={"rest": [0], "up": [3]})
    assert table(checked(growing, horizon=1000, by_input=True)) == pytest.approx(np.array([[0, 0], [18, 18]]))


def test_an_energy_beyond_a_double_is_left_out():
    faint = System.from_matrices([[0]], [[1e-120]], setpoints={"rest": [0], "far": [1e50], "near": [1e-50]})
    result = checked(faint, horizon=1, by_input=True)
    assert result.transition_energies["rest"] == {"rest": 0, "far": None, "near": pytest.approx(1e140)}
    assert result.input_energies["rest"]["far"] == [None]
    assert result.energy_certainty == "proved"
    assert "over 1e300" in result.explain()


def test_staying_at_an_equilibrium_takes_no_energy():
    ring = System(edges=[(0, 1, 0.3), (1, 2, 0.7), (2, 0, 0.1)], inputs=[[0]], dynamics="laplacian")
    result = checked(ring.replace(setpoints={"agreed": [2, 2, 2], "split": [1, 0, 0]}), horizon=3, by_input=True)
    assert result.transition_energies["agreed"]["agreed"] == 0
    assert result.input_energies["agreed"]["agreed"] == [0]
    assert result.transition_energies["split"]["split"] > 0
    assert result.energy_certainty == "proved"


def test_a_slow_drift_is_not_taken_for_an_equilibrium():
    slow = System.from_matrices([[-1e-12]], [[1]], setpoints={"held": [1]})
    assert table(checked(slow, horizon=1)) == pytest.approx(1e-24, rel=1e-5, abs=0)


def test_a_setpoint_may_fade_to_next_to_nothing():
    bump = np.exp(-(np.arange(0, 28, 3.0) ** 2))
    apart = System.from_matrices(np.zeros((10, 10)), np.eye(10), setpoints={"rest": {}, "bump": bump})
    assert table(checked(apart, horizon=1)) == pytest.approx((1 - np.eye(2)) * (bump @ bump))


def test_masses_and_targets_count():
    heavy = System(edges=[("a", "a", -2), ("a", "b", 1)], inputs=[["a"]], targets=["a"], masses=[2, 1])
    plain = System.from_matrices([[-1]], [[0.5]], setpoints={"low": [1], "high": [3]})
    found = checked(heavy.replace(setpoints={"low": [1, 7], "high": [3, -7]}), horizon=2)
    assert table(found) == pytest.approx(table(checked(plain, horizon=2)))


def test_too_few_steps_have_no_energies():
    result = checked(CART.replace(discrete=True), horizon=1)
    assert result.holds is False
    assert result.transition_energies is None
    assert "A longer --horizon" in result.explain()


def many_inputs(discrete, stiff=False):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(12, 12)) / 4 - np.diag(np.arange(12) * 1e4 * stiff)
    setpoints = dict(enumerate(rng.normal(size=(2, 12))))
    return System.from_matrices(A, np.eye(12), discrete=discrete, setpoints=setpoints)


@pytest.mark.parametrize("discrete", [False, True])
def test_the_simulated_input_arrives_and_spends_each_part(discrete):
    system = many_inputs(discrete)
    result = checked(system, horizon=3, by_input=True)
    run = result.steering(to=1, start=0)
    A = np.random.default_rng(0).normal(size=(12, 12)) / 4
    start, goal = (np.array(list(setpoint.values())) for setpoint in system.setpoints.values())
    if discrete:
        end = start
        for pushes in run.inputs[:-1]:
            end = A @ end + pushes
        spent = (run.inputs**2).sum(0)
    else:
        inputs = make_interp_spline(run.times, run.inputs, k=1)
        end = solve_ivp(lambda t, x: A @ x + inputs(t), (0, 3), start, rtol=1e-8, atol=1e-10).y[:, -1]
        spent = np.trapezoid(run.inputs**2, run.times, axis=0)
    assert end == pytest.approx(goal, abs=1e-5)
    assert spent == pytest.approx(result.input_energies[0][1], rel=1e-4)
    assert run.energy == pytest.approx(result.transition_energies[0][1], rel=1e-5)


def test_parts_of_a_stiff_plant_with_many_inputs_add_up():
    result = checked(many_inputs(False, stiff=True), horizon=3, by_input=True)
    assert table(result, "input_energies").sum(2) == pytest.approx(table(result), rel=1e-6)


@pytest.mark.parametrize("gap", [1, 1e-12])
@pytest.mark.parametrize(("discrete", "horizon"), [(False, 1e4), (True, 100_000)])
def test_parts_of_more_inputs_than_pairs_over_a_long_horizon(discrete, horizon, gap):
    A = np.array([[-0.5, 0, 0], [0, -0.5 + gap / 4, 0], [30, 0, -0.1]])
    B = np.round(np.random.default_rng(0).normal(size=(2, 10)), 1)[[0, 0, 1]]
    assert assert_as_in_high_precision(HardPlant(A, B, np.eye(3), np.eye(3), discrete), horizon, 0).holds


def cauchy(n):
    setpoints = {"rest": np.zeros(n), "even": np.ones(n)}
    return System.from_matrices(-np.diag(np.arange(1, n + 1)), np.ones((n, 1)), setpoints=setpoints)


def test_past_the_budget_energies_are_estimates_that_say_so():
    estimated = checked(cauchy(8), horizon=5, budget=0, by_input=True)
    assert estimated.energy_certainty == "numerical"
    assert table(estimated) == pytest.approx(table(checked(cauchy(8), horizon=5)), rel=1e-3)
    assert "estimates" in estimated.explain()


def test_what_rounding_has_lost_is_never_a_number():
    lost = checked(cauchy(30), horizon=5, budget=0, by_input=True)
    assert lost.transition_energies == {"rest": {"rest": 0, "even": None}, "even": {"rest": None, "even": None}}
    assert lost.energy_certainty == "numerical"
    with pytest.raises(UsageError, match="rounding has lost the energy"):
        lost.steering("even")
    assert checked(cauchy(30), horizon=5).energy_certainty == "proved"


def test_a_system_too_large_for_its_budget_says_so():
    n = 1500
    large = System(n, inputs=[[state] for state in range(n)], setpoints={"first": {0: 1}})
    result = checked(large, horizon=1)
    assert result.holds
    assert result.energy_missing == "too large"
    assert "raise --budget" in result.explain()


@pytest.mark.parametrize(
    ("setpoints", "cause"),
    [
        ({"a": [1]}, "'a' has 1 value for 2 states"),
        ({"a": {"sped": 1}}, "unknown state 'sped' in the setpoint 'a' .did you mean 'speed'"),
        ({"a": [1, float("nan")]}, "nan of the state 1 is not a finite number"),
        ({"a": {"speed": float("inf")}}, "inf of the state 'speed' is not a finite number"),
        ({"a": [1, "2"]}, "is not a finite number"),
        ({"a": [1, 1e200]}, "must be at most 1e"),
        ({"a": [0, 1e-200]}, "must be 0, or have a value of at least 1e-100"),
        ({"a": {2, 1}}, "is a set, which has no order"),
        ({"a": 3}, "the setpoint 'a' must be a list"),
        ({"": [1, 2]}, "each setpoint needs a name"),
        ({1: [1, 2], "1": [2, 1]}, "two setpoints are called '1'"),
        ([[1, 2]], "must map names"),
        ({at: {} for at in range(limits.SETPOINTS + 1)}, "201 setpoints: the limit is 200"),
    ],
)
def test_bad_setpoints_are_refused(setpoints, cause):
    with pytest.raises(InputError, match=cause):
        CART.replace(setpoints=setpoints)


def test_a_horizon_and_setpoints_are_needed():
    with pytest.raises(UsageError, match="need --horizon"):
        analyze(CART, "transitions")
    with pytest.raises(InputError, match="need setpoints"):
        analyze(CART.replace(setpoints={}), "transitions", horizon=1)
    with pytest.raises(UsageError, match="counts steps"):
        analyze(CART.replace(discrete=True), "transitions", horizon=2.5)


def test_setpoints_come_from_arrays_and_frames_and_read_back():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"here": [0, 0], "there": [1, 0]}, index=["position", "speed"])
    masks = {"here": np.zeros(2, bool), "there": np.array([False, True])}
    assert CART.replace(setpoints=frame).setpoints == CART.setpoints
    assert CART.replace(setpoints=masks).setpoints == CART.setpoints
    assert System(**CART.to_dict(weights=True)).setpoints == CART.setpoints


@pytest.mark.parametrize("shape", [(2,), (2, 1), (1, 2)])
@pytest.mark.parametrize("kind", [np.float32, np.int8])
def test_a_setpoint_may_be_a_column_of_any_type(shape, kind):
    vector = np.array([-128, 1], kind).reshape(shape)
    assert CART.replace(setpoints={"a": vector}).setpoints == {"a": {"speed": -128, "position": 1}}


def test_a_series_goes_by_its_labels_or_else_by_its_order():
    pandas = pytest.importorskip("pandas")
    assert CART.replace(setpoints=pandas.DataFrame({"here": [0, 0], "there": [0, 1]})).setpoints == CART.setpoints
    assert checked(CART, horizon=1).steering(pandas.Series({"position": 1, "speed": 0})).energy == pytest.approx(12)


def test_steering_takes_a_numpy_integer_for_a_name():
    result = checked(CART.replace(setpoints={0: [0, 0], 1: [0, 1]}), horizon=1)
    assert result.steering(np.int64(1), np.int64(0)).energy == pytest.approx(12)


def test_steering_takes_the_names_of_setpoints():
    result = checked(CART, horizon=1)
    assert result.steering("there", "here").energy == pytest.approx(12)
    assert result.steering("there", "there").energy == pytest.approx(0)
    assert result.steering({"position": 2, "speed": 0}, "there").energy == pytest.approx(12)
    with pytest.raises(UsageError, match="unknown setpoint 'ther'"):
        result.steering("ther")


@pytest.mark.parametrize("seed", SEEDS)
def test_the_input_of_a_stiff_plant_arrives_as_simulated_in_scipy(seed):
    rng = np.random.default_rng(seed)
    A = np.diag([-1.0, -30, -5000]) + rng.normal(size=(3, 3))
    B = rng.normal(size=(3, 2))
    system = System.from_matrices(A, B, targets=[0], setpoints={"from": rng.normal(size=3), "to": [1, 0, 0]})
    run = checked(system, horizon=2).steering("to", "from")
    states = lsim((A, B, np.eye(3), np.zeros((3, 2))), run.inputs, run.times, run.states[0])[2]
    assert states == pytest.approx(run.states, abs=1e-9)
    assert states[-1, 0] == pytest.approx(1)


def test_no_input_is_given_whose_energy_is_not_the_stated_one():
    result = checked(CART, horizon=1)
    result.transition_energies["here"]["there"] *= 1.06
    with pytest.raises(UsageError, match=r"energy of 12 and not 12\.72"):
        result.steering("there", "here")
