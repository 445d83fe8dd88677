"""Timing, test systems and table output."""

import compileall
import json
import multiprocessing
import os
import re
import subprocess
import sys
import time
import uuid
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import psutil

from structctl import Client, read
from structctl_schema.model.devices import Linear, given_devices
from structctl_schema.system.recipes import ErdosRenyi, Recipe
from structctl_schema.system.system import assemble, structure_of
from structctl_worker.generators import generate
from tests.support.last_release import python_path

STRUCTCTL = str(Path(sys.executable).with_name("structctl"))
NETWORKS = os.environ.get("STRUCTCTL_NETWORKS") and Path(os.environ["STRUCTCTL_NETWORKS"])
MODELS = os.environ.get("STRUCTCTL_MODELS") and Path(os.environ["STRUCTCTL_MODELS"])


def fastest(function, seconds=1.0, least=3):
    """The shortest of at least ``least`` calls that together take ``seconds``, and the last value."""
    times = []
    while len(times) < least or sum(times) < seconds:
        start = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - start)
    return min(times), value


def in_turns(measure, rounds):
    """The least ``measure(given, last_release)`` of the checkout, of the last release, and of the checkout again.

    A round holds what is given to each of the three, and starts with another of them. The checkout's ratio to itself
    shows how much of the other ratio is noise.
    """
    runs = [[], [], []]
    for turn, given in enumerate(rounds):
        for at in ((turn + step) % 3 for step in range(3)):
            runs[at].append(measure(given[at], at == 1))
    return map(min, runs)


class Watched(NamedTuple):
    seconds: float
    own_bytes: int
    most_bytes: int
    """The peak of the largest process, be it the command or one that it started."""


def environment(last_release=False, **variables):
    """For a command with a private stack, of this checkout or of the last release."""
    env = {name: value for name, value in os.environ.items() if name not in ("STRUCTCTL_DB", "STRUCTCTL_BROKER")}
    if last_release:
        env["PYTHONPATH"] = python_path() or sys.exit("The last release is not in git's history.")
    return env | variables


@cache
def _compile(last_release):
    for package in ("schema", "worker", "api_client"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2)
    subprocess.run([sys.executable, "-m", "structctl_worker.warmup"], env=environment(last_release), check=True)


def watched(words, database, last_release=False):
    """Run ``structctl`` with these words, and with its kernels compiled."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _compile(last_release)
    start, peaks = time.perf_counter(), Counter()
    env = environment(last_release, STRUCTCTL_DB=database)
    command = psutil.Popen([STRUCTCTL, *map(str, words)], env=env, **quiet)
    while True:
        with suppress(psutil.Error, OSError):
            for process in (command, *command.children(recursive=True)):
                peaks[process.pid] = max(peaks[process.pid], _peak_bytes(process))
        with suppress(psutil.TimeoutExpired):
            assert command.wait(0.25) == 0, words
            return Watched(time.perf_counter() - start, peaks[command.pid], max(peaks.values()))


def solved(path, analysis, *options, last_release=False):
    """``run`` one analysis of one system, into a new database beside it. Returns the run, its result and the URL."""
    url = f"sqlite:///{path.parent}/{uuid.uuid4().hex}.db"
    run = watched(["run", path, "--analysis", analysis, *options], url, last_release)
    with Client(url) as client:
        [result] = client.query("select * from results")
    return run, SimpleNamespace(**result), url


def _peak_bytes(process):
    """Linux keeps the high-water mark. Elsewhere this is a sample."""
    found = sys.platform == "linux" and re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(found[1]) * 1024 if found else process.memory_info().rss


def instance(model, replicate=0):
    structure = generate(Recipe(model, seed=1, replicate=replicate))
    return assemble(structure, range(structure.states), f"system-{replicate}")


def random_digraph(states, replicate=0, **parts):
    return instance(ErdosRenyi(states=states, mean_degree=3.0, **parts), replicate)


def real_network(name, **options):
    """From the folder that STRUCTCTL_NETWORKS names, as are any side files."""
    files = {option: NETWORKS / file for option, file in options.items() if option.endswith("_file")}
    return next(read(NETWORKS / name, on_note=id, **options | files))


def dense_plant(system):
    """A and B, for a peer. Only a Laplacian is worked out."""
    structure = structure_of(system)
    values = structure.weights.edges
    A = Linear(structure.successors, np.ones(structure.edges) if values is None else values).dense(structure.states).T
    if structure.weights.dynamics == "laplacian":
        A -= np.diag(A.sum(1))
    return A, given_devices(structure, "actuator").dense(structure.states).T


def write_system(path, system):
    path.write_text(json.dumps(system.to_dict()))
    return path


def _small_system(replicate):
    return json.dumps(random_digraph(100, replicate, targets=10, inputs=3, outputs=3).to_dict()) + "\n"


def write_small_systems(path, count):
    with path.open("w") as file, multiprocessing.Pool() as pool:
        file.writelines(pool.imap(_small_system, range(count), 1000))
    return path


def megabytes(count):
    return f"{count / 1e6:,.0f} MB"


def duration(seconds):
    if seconds >= 999.5:
        return f"{seconds:,.0f} s"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names):
    print()
    row(*names)
    print("|" + "---|" * len(names))
