"""Timing, test systems and table output."""

import os
import re
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from structctl_schema.recipes import ErdosRenyi, Recipe
from structctl_schema.system import assemble
from structctl_worker.generators import generate
from structctl_worker.warmup import compile_if_needed

STRUCTCTL = str(Path(sys.executable).with_name("structctl"))


def fastest(function, seconds=1.0, least=3):
    """The shortest of at least ``least`` calls that together take ``seconds``, and the last value."""
    times = []
    while len(times) < least or sum(times) < seconds:
        start = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - start)
    return min(times), value


def watched(words, database):
    """Run a command with a private stack. Returns its seconds, its own peak memory, and any process's."""
    env = {name: value for name, value in os.environ.items() if name != "STRUCTCTL_BROKER"} | {"STRUCTCTL_DB": database}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    compile_if_needed()
    start, peaks = time.perf_counter(), Counter()
    command = psutil.Popen(list(map(str, words)), env=env, **quiet)
    while True:
        with suppress(psutil.Error, OSError):
            for process in (command, *command.children(recursive=True)):
                peaks[process.pid] = max(peaks[process.pid], _peak_bytes(process))
        with suppress(psutil.TimeoutExpired):
            assert command.wait(0.25) == 0, words
            return time.perf_counter() - start, peaks[command.pid], max(peaks.values())


def _peak_bytes(process):
    """Linux keeps the high-water mark. Elsewhere this is a sample."""
    found = sys.platform == "linux" and re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(found[1]) * 1024 if found else process.memory_info().rss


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
