"""CPU time for benchmark runs, beside a fixed workload that shows how fast the machine is just then."""

import time
from collections.abc import Callable
from functools import cache

import numpy as np

from structctl_schema.system.structure import Array

_ROUNDS = 3
_SECONDS_A_ROUND = 0.01


@cache
def _order() -> Array:
    return np.argsort(np.random.PCG64(1).random_raw(200_000)).astype(np.int32)


def _calibration() -> None:
    """Scattered reads, branchy sorting and plain Python, like the analyses but with none of their code."""
    order = _order()
    order[order[order]][:20_000].argsort(kind="stable")
    sum(at * at for at in range(20_000))


def _cpu_seconds(work: Callable[[], object]) -> float:
    """The quickest of as many calls as fill a round."""
    times: list[float] = []
    while sum(times) < _SECONDS_A_ROUND:
        start = time.process_time()
        work()
        times.append(max(time.process_time() - start, 1e-7))
    return min(times)


def calibrated(work: Callable[[], object]) -> tuple[float, float]:
    """CPU seconds of the work and of the calibration. They take turns, so both meet the same machine."""
    rounds = [(_cpu_seconds(work), _cpu_seconds(_calibration))]
    while len(rounds) < _ROUNDS and rounds[0][0] < 1:
        rounds.append((_cpu_seconds(work), _cpu_seconds(_calibration)))
    return min(measured for measured, _ in rounds), min(reference for _, reference in rounds)
