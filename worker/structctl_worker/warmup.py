"""Compiles the kernels once, on every core, or loads them from disk, by solving small systems.

Any that these do not reach are compiled when a job first needs them.
"""

import gc
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.system.recipes import Recipe, Rewired
from structctl_schema.system.system import System, structure_of
from structctl_worker.graph.cache import COMPILING, cache_folder, is_compiled, mark_compiled
from structctl_worker.resources import usable_cores

_FORKS = [(0, 1), (0, 2), (2, 3), (3, 4), (3, 6), (4, 5), (6, 7)]
_MOST_HELPERS = 3
_compiling_lock = threading.Lock()
"""Of several threads, one says so and starts the helpers, and the others wait for it."""


def _systems() -> list[System]:
    """The first three need no ranks."""
    return [
        System(4, [(0, 0), (0, 1), (0, 2), (3, 3)], inputs=[[0]], outputs=[[1], [2]], targets=[1, 3]),
        System(2, [(0, 1)], inputs=[[0]]),
        System(5, [(0, 1), (1, 2), (0, 3), (3, 4)], inputs=[[0]], outputs=[[0]], targets=[1, 3]),
        System(4, [(0, 1), (0, 2), (2, 3)], inputs=[[0]], targets=[0, 1, 3]),
        System(6, [(0, 1), (0, 2), (0, 3), (2, 4), (3, 5)], inputs=[[0]], outputs=[[1], [4], [5], [0]]),
        System(8, _FORKS, inputs=[[0]], outputs=[[0], [1], [5], [7]], targets=[1, 2]),
    ]


def _solve(analysis: str, count: int | None = None, **options: Any) -> None:
    from structctl_worker.analyses import SOLVERS, Network

    for system in _systems()[:count]:
        SOLVERS[analysis](Network(structure_of(system)), ANALYSES[analysis].options(**options))


def _linking() -> None:
    """Needs no weighted matching, so one process can do this while another compiles that."""
    from structctl_worker.graph.linking import largest_linking

    rows = structure_of(_systems()[0]).successors
    largest_linking(rows, 4, rows)


def _dual_steps() -> None:
    """The part of the weighted matching that needs no unweighted one."""
    from structctl_worker.graph.assignment import lower_duals

    zero = np.zeros(1, np.int32)
    lower_duals((np.zeros(2, np.int32), zero[:0]), zero, (zero.copy(), zero.copy()), zero)


def _closed_form() -> None:
    from structctl_worker.analyses import Network
    from structctl_worker.analyses.sensors import closed_form

    structure = structure_of(_systems()[0])
    closed_form(Network(structure), structure.functional_states())


def _rewire() -> None:
    from structctl_worker.generators import generate

    generate(Recipe(Rewired(base="", states=8, edges=len(_FORKS))), structure_of(_systems()[-1]))


_USUAL: list[Callable[[], None]] = [
    _dual_steps,
    *(partial(_solve, name, 3) for name in ("soc", "actuators")),
    *(partial(_solve, name) for name in ("sensors", "sfo", "diagonalizability")),
    _linking,
]
_OTHERS: list[Callable[[], None]] = [
    *(partial(_solve, name) for name in ANALYSES if name != "transitions"),  # its kernels are controllability's
    partial(_solve, "dedicated_actuators", on_weights=True, from_scratch=True),
    partial(_solve, "dedicated_sensors", on_weights=True),
    _closed_form,
    partial(_solve, "diagonalizability", cycle_cover=True, core=True),
    _rewire,
]


def load_kernels(everything: bool = True) -> None:
    """Or only those that nearly every batch needs. Helpers start at the other end, and meet this process."""
    exercises = _USUAL + _OTHERS * everything
    count = 0 if is_compiled(everything) or not cache_folder() else min(usable_cores() - 1, _MOST_HELPERS)
    quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    command = [sys.executable, "-P", "-m", "structctl_worker.warmup"]
    helpers = [subprocess.Popen([*command, str(len(exercises) - at)], **quiet) for at in range(count)]
    try:
        for exercise in exercises:
            exercise()
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()
    mark_compiled(everything)


@cache
def compile_if_needed() -> None:
    """Look once in each process, since that takes longer than a small analysis."""
    if is_compiled(everything=True):
        return
    with _compiling_lock:
        if not is_compiled(everything=True):
            print(COMPILING, file=sys.stderr)
            load_kernels()


if __name__ == "__main__":
    if sys.argv[1:]:
        gc.disable()
        for exercise in reversed((_USUAL + _OTHERS)[: int(sys.argv[1])]):
            exercise()
    else:
        compile_if_needed()
