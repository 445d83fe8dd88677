import sys
from itertools import product
from pathlib import Path

from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.system.system import structure_of
from structctl_worker.analyses import SOLVERS, Network
from structctl_worker.warmup import load_kernels
from tests.support.systems import cases


def test_no_solver_runs_any_code_of_a_checker():
    """The import contracts rule out the other direction."""
    load_kernels()
    structures, files = [structure_of(system) for system, _ in cases("hard") + cases("random")[::4]], set()
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        for structure in structures:
            for name, solver in SOLVERS.items():
                solver(Network(structure), ANALYSES[name].options())
        for structure, name in product(structures[::4], ("dedicated_sensors", "dedicated_actuators")):
            SOLVERS[name](Network(structure), ANALYSES[name].options(on_weights=True))
    finally:
        sys.setprofile(None)
    folders = {Path(file).parent.name for file in files}
    assert "analyses" in folders and "witnesses" not in folders
