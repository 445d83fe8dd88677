"""Transitions and ``steering()`` against nctpy and SciPy: ``python -m benchmarks.transitions``.

The connectome is the one in the folder that STRUCTCTL_MODELS names. Each of its regions has an input, and each of
seven blocks of regions is a setpoint.
"""

import tracemalloc
from functools import partial

import numpy as np
from nctpy.energies import get_control_inputs, minimum_energy_fast
from nctpy.utils import matrix_normalization
from scipy.linalg import expm, solve

import structctl
from benchmarks.common import MODELS, dense_plant, duration, fastest, header, megabytes, row
from structctl_worker.warmup import load_kernels

SETPOINTS = 7
HORIZON = 1
STEERED_REGIONS = 219


def connectome(regions):
    """Return the system on so many regions, nctpy's A for it, and a column for each setpoint."""
    [whole] = structctl.read(MODELS / "connectome-400.csv", on_note=id)
    weights = dense_plant(whole)[0][:regions, :regions]
    blocks = np.arange(regions)[:, None] * SETPOINTS // regions == np.arange(SETPOINTS)
    setpoints = blocks / np.sqrt(blocks.sum(0))
    named = dict(enumerate(setpoints.T))
    system = structctl.System.from_matrices(weights, np.eye(regions), dynamics="normalized", setpoints=named)
    return system, matrix_normalization(weights, system="continuous", c=1), setpoints


def by_nctpy(A, starts, goals):
    """It takes all pairs in one call, and so computes one Gramian."""
    return minimum_energy_fast(A, HORIZON, np.eye(len(A)), starts, goals).sum(0)


def by_scipy(A, starts, goals):
    """Take Van Loan's block exponential, and one solve."""
    n = len(A)
    blocks = expm(np.block([[-A, np.eye(n)], [np.zeros((n, n)), A.T]]) * HORIZON)
    transition = blocks[n:, n:].T
    changes = goals - transition @ starts
    return (changes * solve(transition @ blocks[:n, n:], changes)).sum(0)


def solved_and_checked(system, **options):
    result = structctl.analyze(system, "transitions", horizon=HORIZON, **options)
    result.verify()
    return result


def pairs():
    system, A, setpoints = connectome(400)
    ends = np.repeat(setpoints, SETPOINTS, 1), np.tile(setpoints, SETPOINTS)
    ours, result = fastest(partial(solved_and_checked, system))
    energies = [energy for goals in result.transition_energies.values() for energy in goals.values()]
    header("49 pairs on 400 regions", "time", "ratio")
    row(f"`transitions`, {result.energy_certainty} and checked", duration(ours), "")
    row("the same with `--by-input`", duration(fastest(partial(solved_and_checked, system, by_input=True))[0]), "")
    for name, peer in (("nctpy's `minimum_energy_fast`", by_nctpy), ("one block exponential and one solve", by_scipy)):
        theirs, values = fastest(partial(peer, A, *ends), 1, 1)
        assert np.allclose(energies, values, rtol=1e-2)
        row(name, duration(theirs), f"{theirs / ours:.2g}×")


def inputs():
    """Both tools keep what the pairs of one system share, so each round takes a system of another size."""
    ours, theirs = [], []
    for regions in range(STEERED_REGIONS, STEERED_REGIONS + 5):
        system, A, setpoints = connectome(regions)
        result = solved_and_checked(system)
        peer = partial(get_control_inputs, A, HORIZON, np.eye(regions), system="continuous", S=np.zeros_like(A))
        ours.append([fastest(partial(result.steering, to=goal, start=0), 0, 1)[0] for goal in (1, 2)])
        theirs.append([fastest(partial(peer, setpoints[:, 0], setpoints[:, goal]), 0, 1)[0] for goal in (1, 2)])
    result = solved_and_checked(system)
    tracemalloc.start()
    result.steering(to=1, start=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    header(f"an input on about {STEERED_REGIONS} regions", "`steering()`", "nctpy's `get_control_inputs`", "ratio")
    for name, own, other in zip(("a first pair", "a further pair"), np.min(ours, 0), np.min(theirs, 0), strict=True):
        row(name, duration(own), duration(other), f"{other / own:.1f}×")
    row("memory", megabytes(peak), "", "")


if __name__ == "__main__":
    load_kernels()
    pairs()
    inputs()
