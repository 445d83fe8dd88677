"""Observers, run beside their plants in python-control."""

import os
import platform
import random
import statistics
import subprocess
import sys

import control
import numpy as np
import pytest
import scipy.io
from scipy.linalg import block_diag, expm

import structctl
from structctl import System, analyze
from structctl_schema.model.plant import observed_plant
from structctl_schema.system.recipes import ErdosRenyi, Recipe
from structctl_schema.system.system import assemble
from structctl_schema.witnesses.base import Refuted
from structctl_worker.generators import generate
from tests.support.cluster import ROOT
from tests.support.fractions import Weighted

SEEDS = int(os.environ.get("PROPERTY_SEEDS", "40"))


def plant(seed, discrete):
    """Often unstable. Beside it are a stable mode that only z sees, and an unstable one that nothing sees."""
    rng = np.random.default_rng(seed)
    n, sensors = rng.integers(2, 8), rng.integers(1, 4)
    seen = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.5) + np.eye(n, k=1)
    seen -= (np.linalg.eigvals(seen).real.max() - rng.choice([-0.4, 0.1])) * np.eye(n)
    A = block_diag(seen, -0.9, 0.15)
    A[n:, :n] = rng.normal(size=(2, n))
    C = np.pad(rng.normal(size=(sensors, n)) * (rng.random((sensors, n)) < 0.5) + np.eye(sensors, n), [(0, 0), (0, 2)])
    F = np.pad(rng.normal(size=(2, n + 1)) * (rng.random((2, n + 1)) < 0.4), [(0, 0), (0, 1)])
    return expm(A) * (expm(abs(A)) > 1e-12) if discrete else A, rng.normal(size=(n + 2, 2)), C, F


def errors(A, B, C, F, observer, rate):
    """Of the estimate, at the start and at the end, under an input that keeps changing."""
    end = 25 / min(rate, 2)
    times = np.arange(int(end) + len(observer.N) + 2) if observer.discrete else np.linspace(0, end, 300)
    inputs = np.array([np.sin(times), 1 + np.cos(3 * times)])[: B.shape[1]]
    names = {"inputs": [f"u[{at}]" for at in range(B.shape[1])]}
    names["outputs"] = [*(f"y[{at}]" for at in range(len(C))), *(f"z[{at}]" for at in range(len(F)))]
    own = control.ss(A, B, np.vstack([C, F]), 0, observer.discrete, **names)
    outputs = [f"{name}[{at}]" for name in ("z", "zhat") for at in range(len(F))]
    both = control.interconnect(
        [own, observer.to_statespace()], inputs=names["inputs"], outputs=outputs, check_unused=False
    )
    start = np.append(np.random.default_rng(1).normal(size=len(A)), np.zeros(len(observer.N)))
    z, estimate = np.split(control.forced_response(control.ss(both), times, inputs, start, squeeze=False).outputs, 2)
    return abs(z - estimate).max(), abs(z - estimate)[:, -1].max() / max(abs(z).max(), 1)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("rate", [None, 0.7])
def test_the_error_decays(discrete, rate):
    orders = []
    for seed in range(SEEDS):
        A, B, C, F = plant(seed, discrete)
        result = analyze(System.from_matrices(A, B, C, F, discrete=discrete), "observer", rate=rate)
        assert result.holds and result.verify() and (result.decay_rate or 1) >= (rate or 0), seed
        if (result.decay_rate or 1) > 0.2:
            most, last = errors(A, B, C, F, result.observer, result.decay_rate or 1)
            assert last < 1e-6 * max(most, 1), seed
            orders.append(result.dimension - (len(A) - len(C)))
    assert len(orders) > SEEDS / 2 and max(orders) < 1 and min(orders) < -3


def test_an_observer_exists_just_where_no_slow_mode_is_hidden_from_y_alone():
    answers = set()
    for seed in range(4 * SEEDS):
        case = Weighted(seed)
        A, C, F = (np.array(own, float).reshape(-1, case.n) for own in (case.A, case.C, case.F))
        if (
            abs(A).max() > 1e3
            or 0 < abs(A[A != 0]).min(initial=1) < 1e-3
            or abs(np.log10(abs(np.vstack([C, F]))[np.vstack([C, F]) != 0])).max(initial=0) > 3
        ):
            continue
        unseen = scipy.linalg.null_space(control.obsv(A, C), 1e-10) if len(C) else np.eye(case.n)
        _, basis, slow = scipy.linalg.schur(unseen.T @ A @ unseen, sort=lambda real, _: real > -0.0123)
        result = analyze(case.system, "observer", rate=0.0123)
        assert result.holds == (abs(F @ unseen @ basis[:, :slow]).max(initial=0) < 1e-7) and result.verify(), seed
        answers.add(result.holds)
    assert answers == {True, False}


def test_a_no_names_the_mode_and_the_rate_that_can_be_had():
    [masses] = structctl.read(ROOT / "examples/models/five-masses.mat")
    result = analyze(masses, "observer", rate=0.2)
    assert (result.holds, result.observer, result.hidden) == (False, None, [0, 1, 3, 4, 5, 6, 8, 9])
    assert result.decay_rate == pytest.approx(0.05) and "--rate 0.05." in result.explain() and result.verify()
    assert analyze(masses, "observer", rate=0.05).holds
    growing = analyze(System(edges=[("a", "a", 2), ("b", "b", -1)], outputs=[["b"]]), "observer")
    assert (
        growing.unserved == ["a"] and "the pole 2, which no sensor sees and which does not decay" in growing.explain()
    )


def test_a_sum_of_states_needs_one_state_of_the_observer():
    system = System.from_matrices([[0, 1, 1], [0, -1, 0], [0, 0, -1]], C=[[1, 0, 0]], F=[[0, 1, 1]])
    assert analyze(system, "observer").dimension == 1


@pytest.mark.parametrize("name", "NJDET")
def test_each_matrix_of_the_witness_is_checked(name):
    A, B, C, F = plant(3, False)
    result = analyze(System.from_matrices(A, B, C, F + np.eye(2, len(A), len(A) - 2)[:1]), "observer")
    estimator = result._evidence()[1].estimator
    original = np.frombuffer(getattr(estimator, name))
    assert result.verify()
    for forged in (original + 1e-2, original[1:], original * np.nan):
        setattr(estimator, name, forged.tobytes())
        with pytest.raises(Refuted):
            result.verify()


def test_the_sampling_time_reaches_python_control():
    model = control.ss([[0.5, 0], [1, 0.2]], [[1], [0]], [[0, 1]], 0, 0.05)
    assert analyze(model, "observer").observer.to_statespace().dt == 0.05


def test_the_words_say_why_targets_that_are_not_observable_can_be_followed():
    [masses] = structctl.read(ROOT / "examples/models/five-masses.mat")
    assert "what the sensors miss of them decays by itself" in analyze(masses, "observer").explain()
    assert "4 hidden poles, which the targets see" in analyze(masses, "observability").explain()


def test_an_observer_that_rounding_defeats_is_said_to_exist():
    """One sensor must tell twenty unstable modes apart."""
    result = analyze(System.from_matrices(np.diag(np.arange(1, 21)), C=np.ones(20)), "observer")
    assert (result.holds, result.observer, result.dimension) == (True, None, None)
    assert "exists, but none of our designs survives" in result.explain()
    assert result.verify()


@pytest.mark.slow
def test_a_sparse_plant_keeps_its_low_order():
    """Most states have no effect on most targets, so the least rounding between them would fail the test."""
    model = ErdosRenyi(
        states=100, mean_degree=3.0, targets=10, inputs=3, outputs=3, weights="normal", dynamics="normalized"
    )
    full_orders = 0
    for replicate in range(20):
        structure = generate(Recipe(model, seed=1, replicate=replicate))
        result = analyze(assemble(structure, range(100), "sparse"), "observer")
        assert result.verify()
        full_orders += int(result.dimension == len(observed_plant(structure).states))
    assert full_orders <= 3


def test_a_hidden_pole_that_barely_decays_stays_in_the_observer():
    system = System.from_matrices([[1, 0], [1, -1e-12]], C=[[1, 0]], F=[[0, 1]])
    result = analyze(system, "observer")
    assert result.dimension == 1
    assert result.decay_rate == pytest.approx(1e-12, rel=1e-3, abs=0)
    assert result.verify()


def test_an_observer_that_only_just_passes_is_better_than_none():
    """Two sensors must move twelve poles far to the left, which takes huge gains."""
    rng = np.random.default_rng(1)
    system = System.from_matrices(rng.normal(size=(12, 12)), C=rng.normal(size=(2, 12)), F=rng.normal(size=(1, 12)))
    result = analyze(system, "observer", rate=10)
    assert result.decay_rate >= 10
    assert result.verify()


@pytest.mark.parametrize("discrete", [False, True])
def test_the_gain_for_many_unstable_modes(discrete):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(50, 50)) / 6
    C = rng.normal(size=(8, 50))
    result = analyze(System.from_matrices(A, C=C, discrete=discrete), "observer", rate=0.1)
    assert result.dimension == 42
    assert result.decay_rate >= 0.1
    assert result.verify()


def test_past_the_budget_it_is_undecided_whether_an_observer_exists():
    result = analyze(System(2, [(0, 0, 1), (1, 1, -1)], outputs=[[1]]), "observer", budget=0)
    assert (result.holds, result.certainty) == (None, "bounded")
    assert result.verify()


@pytest.mark.slow
def test_the_swing_equations(models):
    A, orders = scipy.sparse.csr_array(scipy.io.loadmat(models / "swing-118.mat")["A"]).toarray(), []
    for seed in range(10):
        target, *sensors = np.eye(226)[random.Random(seed).sample(range(226), 71)]
        result = analyze(System.from_matrices(A, np.ones(226), sensors, target), "observer")
        assert (
            result.verify()
            and errors(A, np.ones((226, 1)), np.array(sensors), target[None], result.observer, result.decay_rate)[1]
            < 1e-6
        )
        orders.append(result.dimension)
    assert statistics.median(orders) <= 25


@pytest.mark.skipif(platform.machine() != "x86_64", reason="OpenBLAS's other kernels are named for x86")
@pytest.mark.slow
def test_witnesses_verify_with_the_kernels_of_another_cpu(local):
    systems = [System.from_matrices(*plant(seed, seed % 2), discrete=bool(seed % 2)) for seed in range(30)]
    cauchy = [
        System.from_matrices(-np.diag(np.arange(1, n)), np.ones((n - 1, 1)), np.ones(n - 1)) for n in range(3, 16)
    ]
    analyses = ["controllability", "observer", "dedicated_actuators"]
    batch = local.client().submit(
        systems + cauchy, analyses=analyses, horizon=3, max_energy=1e6, steer="targets", budget=1e8
    )
    assert batch.wait().done == 3 * 43
    other = local.env | {"OPENBLAS_CORETYPE": "Nehalem"}
    subprocess.run([sys.executable, "-m", "structctl", "verify"], env=other, check=True)
