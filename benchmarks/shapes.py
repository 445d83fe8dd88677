"""Each analysis and its checker on graphs of many shapes: ``python -m benchmarks.shapes [STATES]``.

The real networks are those in the folder that STRUCTCTL_NETWORKS names.
"""

import math
import sys
import time

import numpy as np

from benchmarks.common import NETWORKS, duration, fastest, header, instance, random_digraph, real_network, row
from structctl_schema.analyses.answer import check
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.system.recipes import Dag, Grid, ScaleFree, Tree
from structctl_schema.system.system import System, structure_of
from structctl_worker.analyses import SOLVERS, Network
from structctl_worker.warmup import load_kernels

USUAL = ("diagonalizability", "sfo", "soc", "sensors", "actuators")


def shapes(n):
    side, width = math.isqrt(n), 10
    layered = [(u, (u // width + 1) * width + (u + step) % width) for u in range(n - width) for step in (0, 1, 3)]
    yield "random", random_digraph(n)
    yield "scale-free", instance(ScaleFree(states=n, mean_degree=3.0, exponent=2.5))
    yield "grid", instance(Grid(rows=side, columns=side))
    yield "chain", System(n, [(u, u + 1) for u in range(n - 1)])
    yield "tree", instance(Tree(states=n))
    yield "DAG", instance(Dag(states=n, mean_degree=3.0))
    yield "layered", System(n, layered)


def real_networks():
    for name in ("EColi.net", "TRN-Yeast-1.net", "wiki-Vote.txt") if NETWORKS else ():
        yield name, real_network(name)


def with_parts(system, targets):
    """Random targets, a sensor on as many other states, and a quarter as many inputs."""
    rng, states = np.random.default_rng(1), system.states

    def some(count):
        return [states[at] for at in rng.choice(len(states), count, replace=False)]

    steered = system.replace(targets=some(targets), inputs=[[state] for state in some(targets // 4)])
    return steered, steered.replace(outputs=[[state] for state in some(targets)])


def cells(systems):
    """The time of each analysis on its system, marked unless proved, and then of checking them all."""
    checking = 0.0
    for analysis, system in systems.items():
        structure, solver, options = structure_of(system), SOLVERS[analysis], ANALYSES[analysis].options
        seconds, answer = fastest(lambda: solver(Network(structure), options()), 0.3, 1)  # noqa: B023
        start = time.perf_counter()
        check(structure, analysis, answer.verdict, answer.witness)
        checking += time.perf_counter() - start
        certainty = answer.verdict.certainty
        yield duration(seconds) + ("" if certainty == "proved" else f", {certainty}")
    yield duration(checking)


def measure(name, system):
    steered, observed = with_parts(system, min(200, len(system.states) // 10))
    row(name, f"{len(system.states):,}", *cells(dict.fromkeys(USUAL, steered) | {"sfo": observed}))


if __name__ == "__main__":
    load_kernels()
    header("graph", "states", *USUAL, "checking all five")
    for name, system in [*shapes(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000), *real_networks()]:
        measure(name, system)
