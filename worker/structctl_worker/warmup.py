"""Compiles the kernels once, on every core, or loads them from disk, by solving systems that reach every one."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from structctl_schema.analyses import ANALYSES
from structctl_schema.recipes import Recipe, Rewired
from structctl_schema.system import System, structure_of
from structctl_worker.graph.cache import COMPILING, cache_folder, is_compiled, mark_compiled
from structctl_worker.resources import usable_cores

_FORKS = [(0, 1), (0, 2), (2, 3), (3, 4), (3, 6), (4, 5), (6, 7)]
_MOST_HELPERS = 3


def _systems() -> list[System]:
    return [
        System(4, [(0, 0), (0, 1), (0, 2), (3, 3)], inputs=[[0]], outputs=[[1], [2]], targets=[1, 3]),
        System(8, _FORKS, inputs=[[0]], outputs=[[0], [1], [5], [7]], targets=[1, 2]),
        System(6, [(0, 1), (0, 2), (0, 3), (2, 4), (3, 5)], inputs=[[0]], outputs=[[1], [4], [5], [0]]),
        System(4, [(0, 1), (0, 2), (2, 3)], inputs=[[0]], targets=[0, 1, 3]),
        System(2, [(0, 1)], inputs=[[0]]),
    ]


def _solve(analysis: str, **options: Any) -> None:
    from structctl_worker.analyses import SOLVERS, Network

    for system in _systems()[: 1 if "method" in options else None]:
        SOLVERS[analysis](Network(structure_of(system)), ANALYSES[analysis].options(**options))


def _arithmetic() -> None:
    """Needs no matching, so one process can do this while another compiles those."""
    from structctl_worker.analyses.budget import Budget
    from structctl_worker.analyses.realization import Realization, drawn_trials
    from structctl_worker.graph.modular import block_ranks

    structure = structure_of(_systems()[0])
    rows, trial = structure.successors, next(drawn_trials(structure))
    real = Realization(rows, 0, rows, np.ones(4, bool), trial, Budget(1e9))
    real.reachable(1, 2)
    real.influence(np.ones(real.p, np.int32), np.ones(1, np.int32))
    block_ranks(np.ones((1, 1), np.int32), 1, trial[0])


def _searches() -> None:
    from structctl_worker.analyses.budget import Budget
    from structctl_worker.analyses.condensation import Condensation
    from structctl_worker.generators import generate
    from structctl_worker.graph.components import disjoint_cones, first_seeds, further_seeds, strong_components

    structure = structure_of(_systems()[1])
    rows, marks = structure.successors, np.ones(8, bool)
    Condensation.of(rows, strong_components(rows)).counts(marks, Budget(1e9))
    disjoint_cones(rows, rows, rows, marks)
    first_seeds(rows, further_seeds(rows, rows[1], rows[1]))
    generate(Recipe(Rewired(base="", states=8, edges=len(_FORKS))), structure)


_EXERCISES: list[Callable[[], None]] = [
    partial(_solve, "sfo"),
    *(partial(_solve, name, **({"budget": 0} if name.startswith("dedicated") else {})) for name in ANALYSES),
    partial(_solve, "sensors", method="closed-form"),
    partial(_solve, "diagonalizability", cycle_cover=True, core=True),
    _searches,
    _arithmetic,
]


def load_kernels() -> None:
    """Helpers start at the other end, and meet this process in the middle."""
    count = 0 if is_compiled() or not cache_folder() else min(usable_cores() - 1, _MOST_HELPERS)
    quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    helpers = [
        subprocess.Popen([sys.executable, "-P", "-m", "structctl_worker.warmup", str(at)], **quiet)
        for at in range(count)
    ]
    try:
        for exercise in _EXERCISES:
            exercise()
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()
    mark_compiled()


def compile_if_needed() -> None:
    if not is_compiled():
        print(COMPILING, file=sys.stderr)
        load_kernels()


if __name__ == "__main__":
    if sys.argv[1:]:
        for exercise in _EXERCISES[::-1][int(sys.argv[1]) :]:
            exercise()
    else:
        compile_if_needed()
