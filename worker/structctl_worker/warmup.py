"""Compiles the kernels once, or loads them from disk, by solving systems that reach every one."""

import sys
from contextlib import suppress

from structctl_schema.options import ANALYSES, DiagonalizabilityOptions, SensorOptions
from structctl_schema.recipes import Recipe, Rewired
from structctl_schema.system import System, structure_of
from structctl_worker.graph.cache import COMPILING, cache_folder, is_compiled


def load_kernels() -> None:
    from structctl_worker.analyses import SOLVERS, Network
    from structctl_worker.generators import generate

    star = System(4, [(0, 0), (0, 1), (0, 2), (3, 3)], inputs=[[0]], outputs=[[1], [2]], targets=[1, 3])
    forks = [(0, 1), (0, 2), (2, 3), (3, 4), (3, 6), (4, 5), (6, 7)]
    comb = System(8, forks, inputs=[[0]], outputs=[[0], [1], [5], [7]], targets=[1, 2])
    fan = System(6, [(0, 1), (0, 2), (0, 3), (2, 4), (3, 5)], inputs=[[0]], outputs=[[1], [4], [5], [0]])
    fork = System(4, [(0, 1), (0, 2), (2, 3)], inputs=[[0]], targets=[0, 1, 3])
    for system in (star, comb, fan, fork, System(2, [(0, 1)], inputs=[[0]])):
        network = Network(structure_of(system))
        for name, solver in SOLVERS.items():
            solver(network, ANALYSES[name]())
    SOLVERS["sensors"](Network(structure_of(star)), SensorOptions("closed-form"))
    SOLVERS["diagonalizability"](Network(structure_of(comb)), DiagonalizabilityOptions(True, True))
    generate(Recipe(Rewired(base="", states=8, edges=len(forks))), structure_of(comb))
    with suppress(OSError):
        (cache_folder() / "complete").touch()


def compile_if_needed() -> None:
    if not is_compiled():
        print(COMPILING, file=sys.stderr)
        load_kernels()


if __name__ == "__main__":
    compile_if_needed()
