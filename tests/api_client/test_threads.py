"""Several threads get the answers of one, and leave the process as they found it."""

import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import flint
import matplotlib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import structctl
from structctl import System, analyze
from structctl.results.time_limits import within
from structctl.solving.blas import one_blas_thread
from tests.support.cluster import ROOT
from tests.support.hard_plants import KINDS, hard_plant


def questions():
    """The energies of the first are beyond doubles, and need different numbers of bits."""
    for states in range(8, 32, 4):
        lags = System.from_matrices(-np.diag(np.arange(1, states + 1)), np.ones((states, 1)))
        yield lags, "controllability", {}
        yield lags, "controllability", {"horizon": 1}
    for kind in KINDS:
        system = hard_plant(kind, 1).system()
        yield system, "observer", {}
        yield system, "observability", {"poles": True}
        yield system, "dedicated_sensors", {}
    [furnace] = structctl.read(ROOT / "examples/models/furnace.json")
    yield furnace, "dedicated_sensors", {"max_error": 0.2}
    yield furnace, "dedicated_actuators", {"max_energy": 5}


def answer(question):
    system, analysis, options = question
    result = analyze(system, analysis, **options)
    assert result.verify()
    return result.certainty, result.energy_certainty, result.energy, result.witness


def in_threads(function, arguments):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(function, arguments))


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture
def restless():
    """Threads switch far more often than usual."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def test_threads_get_the_answers_of_one(restless):
    alone = [answer(question) for question in questions()]
    precision = flint.ctx.prec
    filters = list(warnings.filters)
    assert [energy_certainty for _, energy_certainty, _, _ in alone[:12]] == ["proved"] * 12
    assert in_threads(answer, [*questions(), *questions()]) == alone * 2
    assert flint.ctx.prec == precision
    assert warnings.filters == filters


def test_no_answer_depends_on_the_precision_that_is_left_in_force(monkeypatch):
    """Any use of Arb outside its lock would get another thread's precision."""
    usual = [answer(question) for question in questions()]
    monkeypatch.setattr(flint.ctx, "prec", 2)
    assert [answer(question) for question in questions()] == usual


@pytest.mark.slow
def test_threads_may_be_the_first_to_load_libraries_and_kernels():
    code = """
from concurrent.futures import ThreadPoolExecutor
import structctl
from structctl_schema.analyses.registry import ANALYSES

def verified(analysis):
    [system] = structctl.read("examples/models/cooling.json")
    system = system.replace(setpoints={"first": {system.states[0]: 1}})
    options = {"horizon": 1} if analysis == "transitions" else {}
    return structctl.analyze(system, analysis, **options).verify()

with ThreadPoolExecutor(len(ANALYSES)) as pool:
    print(all(pool.map(verified, ANALYSES)))
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, timeout=200)
    assert done.stdout == "True\n", done.stderr


def test_blas_keeps_one_thread_until_the_last_analysis_ends():
    first = one_blas_thread()
    second = one_blas_thread()
    with one_blas_thread():
        pass  # loads the libraries
    with threadpool_limits(2, "blas"):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        meanwhile = blas_threads()
        second.__exit__(None, None, None)
        assert meanwhile == {1}
        assert blas_threads() == {2}


def test_threads_draw_and_read_alike_and_restore_the_settings(restless, tmp_path):
    np.save(tmp_path / "ring.npy", np.roll(np.eye(4), 1, axis=0) + np.roll(np.eye(4), -1, axis=0))

    def picture(number):
        [system] = structctl.read(tmp_path / "ring.npy")
        analyze(system, "sensors").plot(tmp_path / f"{number}.svg")
        return (tmp_path / f"{number}.svg").read_text()

    font_size = matplotlib.rcParams["font.size"]
    alone = picture(0)
    filters = list(warnings.filters)
    assert in_threads(picture, range(6)) == [alone] * 6
    assert matplotlib.rcParams["font.size"] == font_size
    assert warnings.filters == filters


def test_a_timeout_stops_no_other_thread():
    both = threading.Barrier(2)

    def call(limit, *work):
        both.wait()
        return within(limit, *work)

    with ThreadPoolExecutor(2) as pool:
        late = pool.submit(call, 0.2, time.sleep, 60)
        patient = pool.submit(call, 60, time.sleep, 1)
        assert isinstance(late.exception(), TimeoutError)
        assert patient.exception() is None
