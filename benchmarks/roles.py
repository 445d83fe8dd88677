"""``roles`` against one SciPy matching for each state, which gives only the effect of removing it."""

import time
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import structctl
from benchmarks.common import duration, fastest, header, instance, random_digraph, row
from structctl_schema.system.recipes import Dag, ScaleFree
from structctl_schema.system.system import structure_of

STATES, SAMPLE = 10_000, 200


def drivers(matrix):
    """The count, and the seconds of the matching alone."""
    start = time.perf_counter()
    mates = maximum_bipartite_matching(matrix)
    return max(1, np.count_nonzero(mates < 0)), time.perf_counter() - start


def measure(name, system):
    ours, result = fastest(partial(structctl.analyze, system, "roles"))
    (starts, heads), roles, theirs = structure_of(system).successors, result.state_roles, 0
    matrix = csr_array((np.ones(len(heads)), heads, starts), (STATES, STATES))
    before, _ = drivers(matrix)
    for state in np.random.default_rng(1).choice(STATES, SAMPLE, replace=False).tolist():
        others = np.delete(np.arange(STATES), state)
        after, seconds = drivers(matrix[others][:, others])
        assert roles[state]["removal"] == ("dispensable", "neutral", "indispensable")[1 + after - before]
        theirs += seconds * STATES / SAMPLE
    row(name, duration(ours), duration(theirs), f"{theirs / ours:,.0f}×")


if __name__ == "__main__":
    header("graph", "`roles`", "a SciPy matching for each state", "ratio")
    measure("random", random_digraph(STATES))
    measure("scale-free", instance(ScaleFree(states=STATES, mean_degree=3.0, exponent=2.5)))
    measure("DAG", instance(Dag(states=STATES, mean_degree=3.0)))
