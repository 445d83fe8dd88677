"""Energies, inputs that steer, and placements within a limit, against known answers and independent computations."""

import csv
import dataclasses
from itertools import combinations

import control
import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm

import structctl
from structctl import System, UsageError, analyze
from structctl_schema.analyses.answer import shown_by
from structctl_schema.model.balls import ArbBall
from structctl_schema.witnesses.base import Refuted
from tests.support.solving import solve
from tests.support.systems import cases


def plant(seed, discrete, growth):
    """Its slowest mode grows by this much, in continuous time."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    A = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.7)
    A -= (np.linalg.eigvals(A).real.max() - growth) * np.eye(n)
    return expm(A) if discrete else A, rng.normal(size=(n, 2)), rng.normal(size=(rng.integers(1, 3), n))


def gramian(A, B, discrete, horizon):
    if discrete:
        return sum((own := np.linalg.matrix_power(A, k) @ B) @ own.T for k in range(horizon or 200))
    return (
        control.lyap(A, B @ B.T)
        if horizon is None
        else quad_vec(lambda t: (own := expm(A * t) @ B) @ own.T, 0, horizon)[0]
    )


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(("horizon", "growth"), [(None, -0.3), (3, -0.3), (5, 0.4)])
def test_energy_and_influence(discrete, horizon, growth):
    for seed in range(8):
        A, B, C = plant(seed, discrete, growth)
        verdict = solve(System.from_matrices(A, B, C, discrete=discrete), "controllability", horizon=horizon).verdict
        assert verdict.energy == pytest.approx(1 / np.linalg.eigvalsh(C @ gramian(A, B, discrete, horizon) @ C.T)[0])
        assert verdict.energy_bound <= verdict.energy
        assert verdict.influence == pytest.approx(np.diag(gramian(A.T, C.T, discrete, horizon)), abs=1e-9)


def test_what_rounding_has_lost_past_the_budget_is_a_bound_and_never_a_small_energy():
    """For A = −diag(1 … n) and B all ones, W is a Cauchy matrix."""
    for n, lost in ((4, False), (30, True)):
        cauchy = System.from_matrices(-np.diag(np.arange(1, n + 1)), np.ones((n, 1)))
        result = analyze(cauchy, "controllability", budget=0)
        assert result.verify()
        assert (result.energy is None) == lost
        assert ("in theory only" in result.explain()) == lost
    assert result.energy_bound > 1e11
    assert analyze(System(2, [(0, 0, -1), (1, 1, -1)], inputs=[[0]]), "controllability").energy_bound is None


@pytest.mark.parametrize(
    ("options", "missing", "hint"), [({}, "unstable", "give --horizon"), ({"horizon": 1e4}, "overflow", "shorter")]
)
def test_an_unstable_plant_keeps_its_verdict(options, missing, hint):
    result = analyze(System(1, [(0, 0, 2)], inputs=[[0]]), "controllability", **options)
    assert (result.holds, result.energy_missing) == (True, missing) and hint in result.explain() and result.verify()
    with pytest.raises(UsageError, match=hint):
        analyze(System(1, [(0, 0, 2)]), "dedicated_actuators", max_energy=5, **options)


def test_a_stiff_model_and_an_output_far_down_a_chain():
    stiff = System.from_matrices(np.diag([-1e7, -1]), [[1], [1]], targets=[1])
    assert solve(stiff, "controllability", horizon=50).verdict.energy == pytest.approx(2)
    chain = System(16, [(u, u + 1) for u in range(15)], inputs=[[0]], targets=[15])
    assert solve(chain, "controllability", horizon=1).verdict.energy == pytest.approx(
        31 * np.prod(np.arange(1.0, 16)) ** 2
    )


def test_the_connectome(models):
    expected = list(csv.DictReader((models / "connectome-100-influence.csv").read_text().splitlines()))
    for column, options in (("horizon_1", {"horizon": 1}), ("discrete", {})):
        [system] = structctl.read(models / "connectome-100.csv", dynamics="normalized", discrete=not options)
        result = analyze(system, "controllability", **options)
        assert list(result.influence.values()) == pytest.approx([float(row[column]) for row in expected], rel=1e-5)
        assert result.verify()


@pytest.mark.parametrize("discrete", [False, True])
def test_each_steering_input_arrives(discrete):
    for seed in range(10):
        (A, B, C), rng = plant(seed, discrete, [-0.3, 0.5][seed % 2]), np.random.default_rng(seed)
        goal, start = rng.normal(size=len(C)), rng.normal(size=len(A))
        found = analyze(System.from_matrices(A, B, C, discrete=discrete), "controllability", horizon=4).steering(
            goal, start
        )
        run = control.forced_response(
            control.ss(A, B, C, 0, discrete), found.times, found.inputs.T, start, squeeze=False
        )
        assert (
            run.outputs[:, -1] == pytest.approx(goal, abs=1e-7)
            and pytest.approx(found.states, abs=1e-7) == run.states.T
        )
        change = goal - C @ (np.linalg.matrix_power(A, 4) if discrete else expm(4 * A)) @ start
        assert found.energy == pytest.approx(
            change @ np.linalg.solve(C @ gramian(A, B, discrete, 4) @ C.T, change), rel=1e-4
        )


def test_steering_refuses_where_it_would_miss():
    cauchy = System.from_matrices(-np.diag(np.arange(1, 31)), np.ones((30, 1)))
    twins = System.from_matrices(-np.eye(2), [[1], [1]])
    for system, options, to, cause in (
        (cauchy, {"horizon": 1}, np.ones(30), "would miss"),
        (twins, {"horizon": 1}, [1, 0], "only 1 of 2"),
        (twins.replace(targets=[0]), {}, [1], "with a horizon"),
        (twins.replace(targets=[0]), {"horizon": 1}, [1, 2], "must be 1 finite"),
        (twins.replace(targets=[0]), {"horizon": 1}, [1j], "real"),
    ):
        with pytest.raises(UsageError, match=cause):
            analyze(system, "controllability", **options).steering(to)
    with pytest.raises(UsageError, match="counts steps"):
        analyze(twins.replace(discrete=True), "controllability", horizon=1.5)


def test_the_cases():
    for system, expected in cases("energy"):
        verdict = solve(system, "dedicated_actuators", max_energy=1000).verdict
        assert (verdict.cost, verdict.certainty) == (expected["cost"], "searched") and verdict.energy <= 1000
        assert verdict.least_energy == pytest.approx(expected["energy_with_all"])


@pytest.mark.parametrize("discrete", [False, True])
def test_a_limit_against_every_set(discrete):
    answers = set()
    for seed in range(25):
        (A, B, C), rng = plant(seed, discrete, -0.5), np.random.default_rng(seed)
        costs, limit, B = (
            dict(enumerate(rng.choice([1, 2, 3.5, 1e12], len(A)).tolist())),
            10 ** rng.uniform(-1, 2),
            B[:, : seed % 2] / 20,
        )
        system = System.from_matrices(A, B if B.size else None, C, discrete=discrete, actuator_candidates=costs)
        verdict = solve(system, "dedicated_actuators", max_energy=limit, alternatives=True).verdict
        own = [C @ gramian(A, column[:, None], discrete, None) @ C.T for column in np.eye(len(A))]
        given = C @ gramian(A, B, discrete, None) @ C.T if B.size else 0 * own[0]
        sets = [set(some) for size in range(len(A) + 1) for some in combinations(costs, size)]
        good = [some for some in sets if np.linalg.eigvalsh(given + sum(own[at] for at in some))[0] * limit >= 1]
        assert verdict.holds == bool(good) and verdict.certainty == "searched"
        if good:
            least = min(sum(map(costs.get, some)) for some in good)
            best = [some for some in good if sum(map(costs.get, some)) == least]
            assert verdict.cost_bound <= verdict.cost == least and verdict.sets["always"] == sorted(
                set.intersection(*best)
            )
        else:
            assert verdict.energy == pytest.approx(1 / np.linalg.eigvalsh(given + sum(own))[0])
        answers.add(verdict.holds)
    assert answers == {True, False}


def test_forged_energies_are_refuted():
    system = cases("energy")[0][0]
    for analysis, options, forgeries in (
        ("controllability", {}, {"value": 0.9, "bound": 1.1, "influence": 1.01}),
        ("dedicated_actuators", {"on_weights": True}, {"value": 1.1, "least": 0.9}),
        ("dedicated_actuators", {"max_energy": 1000}, {"value": 0.9, "least": 1.1}),
    ):
        result = analyze(system.replace(inputs=[[1], [3]]) if not options else system, analysis, **options)
        witness = result._evidence()[1]
        for name, factor in (*forgeries.items(), ("missing", None)):
            original = getattr(witness.energy, name)
            setattr(witness.energy, name, (np.array(original) * factor).tolist() if factor else "unstable")
            with pytest.raises(Refuted):
                shown_by(witness, result._evidence()[0]._structure, analysis, result._options, result.placement)
            setattr(witness.energy, name, original)
        assert result.verify()
    for name, forged in (
        ("cost_bound", result.cost + 1),
        ("certainty", "proved"),
        ("multipliers", [0.0] * len(witness.multipliers)),
    ):
        original = getattr(witness, name)
        setattr(witness, name, forged)
        with pytest.raises(Refuted):
            dataclasses.replace(result, **{name: forged} if hasattr(result, name) else {}).verify()
        setattr(witness, name, original)


def test_rounding_that_a_symmetry_repeats_is_still_noticed():
    """The true energy is 8 · 0.7³ · 1e18, and a Schur form, which turns by 45°, would lose it."""
    system = System(2, [(0, 1, 1e-9), (1, 0, 1e-9)], inputs=[[1]], decay=0.7)
    verdict = solve(system, "controllability").verdict
    assert verdict.energy == pytest.approx(2.744e18, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("modelling", [{"dynamics": "normalized"}, {"dynamics": "laplacian", "decay": 0.1}])
def test_ordinary_networks_are_proved_and_checked_in_doubles(modelling, monkeypatch):
    """Arb would take fifty times as long."""
    monkeypatch.setattr(ArbBall, "of", lambda _: pytest.fail("doubles did not suffice"))
    for seed in range(20):
        rng = np.random.default_rng(seed)
        A = rng.normal(size=(100, 100)) * (rng.random((100, 100)) < 0.03)
        A = abs(A) if "decay" in modelling else A
        result = analyze(System.from_matrices(A, np.eye(100)[:, :3], np.eye(100)[3:5], **modelling), "controllability")
        assert result.energy_certainty == "proved"
        assert result.verify()
