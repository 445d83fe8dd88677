"""The controllable dimension on weights, against python-control and SLICOT: ``python -m benchmarks.exact_ranks``.

The models are those in the folder that STRUCTCTL_MODELS names, whose ``expected.csv`` has the right answers.
"""

import csv
from functools import partial

import control
import numpy as np
import slycot

import structctl
from benchmarks.common import MODELS, dense_plant, duration, fastest, header, random_digraph, row


def by_ctrb(A, B):
    with np.errstate(all="ignore"):
        krylov = control.ctrb(A, B)
    return np.linalg.matrix_rank(krylov) if np.isfinite(krylov).all() else "overflows"


def by_staircase(A, B):
    return slycot.ab01nd(len(A), B.shape[1], A.copy(), B.copy())[2]


def compare(name, system, right=None):
    """Up to about 1,500 states, our time includes the energy and the influences."""
    ours, result = fastest(partial(structctl.analyze, system, "controllability"), 0.3, 2)
    checking = fastest(result.verify, 0.3, 1)[0]
    assert right in (None, result.dimension)
    cells = []
    for peer in (by_ctrb, by_staircase):
        theirs, found = fastest(partial(peer, *dense_plant(system)), 0.3, 1)
        cells += [found if found == result.dimension else f"**{found}**", duration(theirs)]
    row(
        name,
        f"{result.states:,}",
        result.dimension,
        result.dimension_certainty,
        duration(ours),
        duration(checking),
        *cells,
        f"{theirs / ours:.2g}×",
    )


def sparse(states, **modelling):
    edges = random_digraph(states).edges
    weights = np.random.default_rng(1).normal(size=len(edges)).tolist()
    return structctl.System(
        states, [(*edge, w) for edge, w in zip(edges, weights, strict=True)], inputs=[[0], [1], [2]], **modelling
    )


if __name__ == "__main__":
    header(
        "model",
        "states",
        "dimension",
        "certainty",
        "solve",
        "check",
        "`ctrb`'s rank",
        "its time",
        "staircase",
        "its time",
        "ratio",
    )
    for expected in csv.DictReader((MODELS / "expected.csv").read_text().splitlines()) if MODELS else ():
        if expected["analysis"] == "controllability":
            compare(
                expected["file"],
                next(structctl.read(MODELS / expected["file"], on_note=id)),
                int(expected["dimension"]),
            )
    compare("random, normal weights", sparse(2000))
    compare("the same, as a Laplacian", sparse(2000, dynamics="laplacian"))
    compare("the same, unweighted", sparse(2000, dynamics="laplacian", unweighted=True))
