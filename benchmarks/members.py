"""One placement for 5 and for 50 members, against a plain greedy: ``python -m benchmarks.members``.

The members are variations of one random network of 100 states. The greedy by error would take minutes for 50 members,
so it runs there only with ``--all``.
"""

import sys
import tracemalloc
from functools import partial

import control
import numpy as np

import structctl
from benchmarks import greedy
from benchmarks.common import dense_plant, duration, fastest, header, megabytes, random_digraph, row
from structctl_worker.warmup import load_kernels

STATES = 100
SENSORS = 4
ACTUATORS = 5
PROCESS_NOISE = 1.0
SENSOR_NOISE = 0.01


def varied_weights(count):
    """Return the matrices of one network, each with a tenth of the edges dropped and the other weights moved."""
    weights = dense_plant(random_digraph(STATES, weights="normal"))[0]
    random = np.random.default_rng(count)
    return [
        weights * (random.random(weights.shape) < 0.9) * random.uniform(0.5, 1.5, weights.shape) for _ in range(count)
    ]


def greedy_by_error(plants, targets):
    """Add the sensor that leaves the least error in the worst member, by a Riccati equation for each pair of them."""
    identity = np.eye(STATES)
    chosen = []

    def error(A, sensors):
        P = control.lqe(A, identity, identity[sensors], PROCESS_NOISE * identity, SENSOR_NOISE * np.eye(len(sensors)))[
            1
        ]
        return np.sqrt(P[targets, targets].sum())

    def worst(sensors):
        return max(error(A, sensors) for A in plants)

    for _ in range(SENSORS):
        free = [state for state in range(STATES) if state not in chosen + targets]
        chosen.append(min(free, key=lambda state: worst([*chosen, state])))
    return worst(chosen)


def measured(members, analysis, **options):
    """Return the result, the seconds to solve, and cells for those, for the memory and for the check."""
    solve = partial(structctl.analyze, structctl.System.together(members), analysis, **options)
    seconds, result = fastest(solve, 0.5, 1)
    checking = fastest(result.verify, 0.5, 1)[0]
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, seconds, [result.certainty, duration(seconds), megabytes(peak), duration(checking)]


def by_ranks(count):
    targets = list(range(0, STATES, 2))
    members = [structctl.System.from_matrices(A, targets=targets) for A in varied_weights(count)]
    result, ours, cells = measured(members, "dedicated_actuators", max_cost=ACTUATORS)
    theirs, reached = fastest(partial(greedy.common_actuators, members, ACTUATORS), 0.5, 1)
    row("ranks", count, result.reached, *cells, reached, duration(theirs), f"{theirs / ours:.1f}×")


def by_error(count, with_peer):
    targets = list(range(2, STATES, STATES // 5))
    plants = [W / (1 + abs(np.linalg.eigvals(W)).max()) - np.eye(STATES) for W in varied_weights(count)]
    parts = {"targets": targets, "excluded": targets, "process_noise": PROCESS_NOISE, "sensor_noise": SENSOR_NOISE}
    members = [structctl.System.from_matrices(A, **parts) for A in plants]
    result, ours, cells = measured(members, "dedicated_sensors", max_cost=SENSORS)
    peer = ["", "", ""]
    if with_peer:
        theirs, error = fastest(partial(greedy_by_error, plants, targets), 0, 1)
        peer = [f"{error:.4f}", duration(theirs), f"{theirs / ours:.0f}×"]
    row("error", count, f"{result.rms_error:.4f}", *cells, *peer)


if __name__ == "__main__":
    load_kernels()
    header("by", "members", "ours", "certainty", "solve", "memory", "check", "greedy's", "its time", "ratio")
    for count in (5, 50):
        by_ranks(count)
    for count in (5, 50):
        by_error(count, with_peer=count == 5 or "--all" in sys.argv)
