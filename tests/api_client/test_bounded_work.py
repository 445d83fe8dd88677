"""Searches that the budget ends, and checks that are quick or can be stopped."""

import os
import signal

import numpy as np
import psutil
import pytest

import structctl
from structctl import System, analyze
from structctl_schema.witnesses.placements import failing_sets
from tests.support.cluster import write_systems
from tests.support.servers import until
from tests.support.systems import CASES


def test_surviving_five_failures_of_thirty_takes_few_tests(monkeypatch):
    result, tests = analyze(next(structctl.read(CASES / "survive-60.json")), "dedicated_sensors", survive=5), []
    served = failing_sets.Judge.served
    monkeypatch.setattr(failing_sets.Judge, "served", lambda *given: tests.append(1) or served(*given))
    assert result.verify()
    assert len(tests) < 50


def test_the_budget_ends_the_search_for_the_worst_failure():
    result = analyze(next(structctl.read(CASES / "survive-40.json")), "dedicated_sensors", survive=10, budget=0)
    assert result.certainty == "bounded"
    assert result.reached_bound == result.wanted
    assert result.verify()


def test_the_budget_ends_a_curve_of_many_costs():
    system = System(300, sensor_candidates={state: 1 + state / 1000 for state in range(300)})
    result = analyze(system, "dedicated_sensors", curve=True, budget=0)
    assert 10 < len(result.curve) < 100
    assert (result.curve[0], result.curve_certainty[0]) == ([0, 0], "bounded")
    assert result.verify()


@pytest.mark.slow
def test_the_budget_ends_the_contributions():
    system = System(450, outputs=[[state] for state in range(450)])
    result = analyze(system, "sfo", contributions=True)
    assert result.contributions == [1] * 450
    result = analyze(system, "observability", contributions=True, budget=0)
    assert result.contributions_certainty == "bounded"
    assert (result.contributions[0], result.contributions[-1]) == (1, None)
    assert "raise --budget" in result.explain()


def run_a_long_chain(site):
    weights = np.random.default_rng(0).random(2999).tolist()
    chain = System(3000, [(at, at + 1, weight) for at, weight in enumerate(weights)], outputs=[[2999]])
    site.run("run", write_systems(site.folder / "in.jsonl", [chain]), "--analysis", "observability")


@pytest.mark.slow
def test_verify_counts_what_passes_its_time_limit(local):
    run_a_long_chain(local)
    assert "1 unchecked" in local.run("verify", "--time-limit", "0.01", code=1).stdout
    assert local.run("verify", "--time-limit", "100").stdout.startswith("1 proved")
    until(lambda: not local.processes())


@pytest.mark.slow
def test_ctrl_c_ends_a_check_that_heeds_no_signal(local):
    """A frozen helper stands for a long call of FLINT."""
    run_a_long_chain(local)
    verify = local.start("verify")

    def helpers():
        return [child for child in psutil.Process(verify.pid).children() if "--process-name" in child.cmdline()]

    until(helpers)
    helpers()[0].suspend()
    os.killpg(verify.pid, signal.SIGINT)
    assert verify.wait(30) == 130
    until(lambda: not local.processes())
    assert "Traceback" not in verify.log.read_text()
