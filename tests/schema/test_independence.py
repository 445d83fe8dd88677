"""What solver and checker both run is data, or is in ``model`` and listed in docs/design.md."""

import re
import sys
from functools import cache
from pathlib import Path

import pytest

import structctl_schema
from structctl import System
from structctl_schema.analyses.answer import check
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.system.system import structure_of
from structctl_worker.analyses import SOLVERS, Network
from structctl_worker.warmup import load_kernels
from tests.support.cluster import ROOT
from tests.support.systems import cases

pytestmark = pytest.mark.slow
SCHEMA = Path(structctl_schema.__file__).parent
DATA = ("system", "questions", "analyses")
"""These folders hold a system's stored form, the options and which criterion they mean, and no mathematics."""


def questions():
    for system, _ in cases("hard")[::3] + cases("random")[::12] + cases("dedicated")[::10]:
        yield from ((system, name, {}) for name in SOLVERS if name != "transitions")
    for system, _ in cases("weights")[::12]:
        for name in ("dedicated_sensors", "dedicated_actuators"):
            yield system, name, {"on_weights": True, "contributions": True, "curve": True}
        yield system, "observability", {"poles": True}
    for system, _ in cases("energy")[:3]:
        yield system, "dedicated_actuators", {"max_energy": 1000.0}
    yield System(2, [(0, 1, 0.5), (1, 1, 2.0)], inputs=[[0]], dynamics="normalized"), "controllability", {}
    yield System(400, [(at, at + 1) for at in range(399)], outputs=[[399]]), "observability", {}
    hidden_integrator = System.from_matrices([[-1, 1], [1, -1]], C=[[1, -1]], F=[[1, -1]])
    yield hidden_integrator.replace(process_noise=1, sensor_noise=1), "observer", {}
    for system, expected in cases("noise")[:4]:
        yield system, "observer", {}
        yield system, "dedicated_sensors", {"max_cost": expected["max_cost"], "curve": True, "on_weights": True}
    plant = System(2, [(0, 0, -1.0), (0, 1, 1.0), (1, 1, -2.0)])
    driven = plant.replace(inputs=[[0], [1]], setpoints={"first": [1, 0], "second": [0, 1]})
    yield driven, "transitions", {"horizon": 1.0, "by_input": True}
    twins = System.together([plant, plant])
    yield twins, "dedicated_sensors", {"on_weights": True}
    yield twins, "dedicated_actuators", {"max_energy": 1000.0, "survive": 1}
    yield twins.replace(process_noise=1, sensor_noise=1), "dedicated_sensors", {"max_cost": 2, "survive": 1}


def traced(files, function, *arguments):
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        return function(*arguments)
    finally:
        sys.setprofile(None)


@cache
def files_run():
    """Return the files of the schema that solvers run, and those that checkers run."""
    load_kernels()
    solving, checking = set(), set()
    for system, name, given in questions():
        structure, options = structure_of(system), ANALYSES[name].options(**given)
        answer = traced(solving, SOLVERS[name], Network(structure), options)
        traced(checking, check, structure, name, answer.verdict, answer.witness, options)
    return [
        {Path(file).relative_to(SCHEMA) for file in files if SCHEMA in Path(file).parents}
        for files in (solving, checking)
    ]


def test_no_solver_runs_any_code_of_a_checker():
    """The import contracts rule out the other direction."""
    solving, checking = files_run()
    assert any(file.parts[0] == "witnesses" for file in checking)
    assert [file for file in solving if file.parts[0] == "witnesses"] == []


def test_all_shared_mathematics_is_in_the_model():
    solving, checking = files_run()
    assert {file.parts[0] for file in solving & checking} - {*DATA, "limits.py"} == {"model"}


def test_the_design_lists_just_what_is_shared():
    section = (ROOT / "docs/design.md").read_text().partition("## What `verify` trusts")[2].partition("\n## ")[0]
    listed = set(re.findall(r"(?m)^\| `([\w.]+)/?`", section))
    assert listed == {path.name for path in (SCHEMA / "model").iterdir() if not path.name.startswith("_")}
    assert listed == {file.parts[1] for file in set.intersection(*files_run()) if file.parts[0] == "model"}
