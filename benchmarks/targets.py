"""Where the default budget of ``soc`` and ``actuators`` runs out: ``python -m benchmarks.targets [STATES TARGETS]``."""

import sys

from benchmarks.common import header, row
from benchmarks.shapes import cells, shapes, with_parts
from structctl_worker.warmup import load_kernels

SIZES = [(10_000, 3_000), (100_000, 1_000)]

if __name__ == "__main__":
    load_kernels()
    header("graph", "states", "targets", "soc", "actuators", "checking both")
    for states, targets in [map(int, sys.argv[1:])] if len(sys.argv) > 1 else SIZES:
        for name, system in shapes(states):
            steered, _ = with_parts(system, targets)
            row(name, f"{len(system.states):,}", f"{targets:,}", *cells({"soc": steered, "actuators": steered}))
