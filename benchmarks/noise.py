"""Sensors by error, against a plain greedy over python-control's ``lqe``: ``python -m benchmarks.noise``.

The public plants are those in the folder that STRUCTCTL_MODELS names. The largest network has no peer, which would
take hours.
"""

import time

import control
import numpy as np

import structctl
from benchmarks.common import MODELS, dense_plant, duration, header, random_digraph, row

PROCESS_NOISE, SENSOR_NOISE = 1.0, 0.01


def plain_greedy(A, targets, count):
    """Add the sensor that leaves the least error, solving a Riccati equation for each candidate in each step."""
    identity, chosen = np.eye(len(A)), []

    def error(sensors):
        problem = A, identity, identity[sensors], PROCESS_NOISE * identity, SENSOR_NOISE * np.eye(len(sensors))
        try:
            P = control.lqe(*problem)[1]
        except ArithmeticError:  # SLICOT is the quicker, but gives up on some
            P = control.lqe(*problem, method="scipy")[1]
        return np.sqrt(P[targets, targets].sum())

    for _ in range(count):
        free = [state for state in range(len(A)) if state not in chosen + targets]
        chosen.append(min(free, key=lambda state: error([*chosen, state])))
    return error(chosen)


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    found = function(*arguments, **keywords)
    return time.perf_counter() - start, found


def compare(name, system, count, with_peer=True):
    targets = list(range(2, len(system.states), len(system.states) // 5))[:5]
    system = system.replace(targets=targets, excluded=targets, process_noise=PROCESS_NOISE, sensor_noise=SENSOR_NOISE)
    ours, result = timed(structctl.analyze, system, "dedicated_sensors", max_cost=count, from_scratch=True)
    checking, peer = timed(result.verify)[0], ["", "", ""]
    if with_peer:
        theirs, error = timed(plain_greedy, dense_plant(system)[0], targets, count)
        peer = [duration(theirs), f"{theirs / ours:.0f}×", f"{result.rms_error / error:.4f}"]
    bound = f"{result.rms_error_bound / result.rms_error:.3f}"
    row(name, result.states, count, duration(ours), duration(checking), bound, *peer)


def network(states):
    """Return a random network whose weights are scaled down until it is stable."""
    weights = dense_plant(random_digraph(states, weights="normal"))[0]
    return structctl.System.from_matrices(weights / (1 + abs(np.linalg.eigvals(weights)).max()) - np.eye(states))


if __name__ == "__main__":
    structctl.analyze(network(10), "dedicated_sensors", max_cost=1, process_noise=1, sensor_noise=1).verify()
    header("plant", "states", "sensors", "solve", "check", "bound ÷ error", "greedy", "ratio", "error ÷ greedy's")
    compare("random", network(100), 6)
    compare("random", network(150), 6)
    for name in ("build", "pde", "heat-cont") if MODELS else ():
        compare(name, next(structctl.read(MODELS / f"{name}.mat", on_note=id)), 6)
    compare("random", network(400), 10, with_peer=False)
