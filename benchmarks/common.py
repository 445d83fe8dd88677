"""Timing, test systems and table output."""

import subprocess
import sys
import time
from pathlib import Path

from structctl_schema.recipes import ErdosRenyi, Recipe
from structctl_schema.system import assemble
from structctl_worker.generators import generate

STRUCTCTL = str(Path(sys.executable).with_name("structctl"))


def fastest(function, seconds=1.0, least=3):
    """The shortest of at least ``least`` calls that together take ``seconds``, and the last value."""
    times = []
    while len(times) < least or sum(times) < seconds:
        start = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - start)
    return min(times), value


def command(*words, **options):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True, **options).stdout


def instance(model, replicate=0):
    structure = generate(Recipe(model, seed=1, replicate=replicate))
    return assemble(structure, range(structure.states), f"system-{replicate}")


def random_digraph(states, replicate=0, **parts):
    return instance(ErdosRenyi(states=states, mean_degree=3.0, **parts), replicate)


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names):
    print()
    row(*names)
    print("|" + "---|" * len(names))
