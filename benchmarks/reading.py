"""An edge list of 3,000,000 edges, against ``networkx.read_edgelist`` and the last release."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

import structctl
from benchmarks.common import duration, environment, fastest, header, in_turns, random_digraph, row

_TIMED = """import sys, time, structctl
start = time.perf_counter()
next(structctl.read(sys.argv[1]))
print(time.perf_counter() - start)"""


def seconds(path, last_release):
    return float(subprocess.check_output([sys.executable, "-c", _TIMED, path], env=environment(last_release)))


def main(folder):
    edges = np.random.default_rng(1).permutation(random_digraph(1_000_000).edges).tolist()
    header("labels", "structctl", "NetworkX", "ratio", "last release", "ratio", "to itself")
    for kind, line in (("numbers", "{} {}\n"), ("names of 11 letters", "gene{:07} gene{:07}\n")):
        path = folder / "edges.txt"
        path.write_text("".join(line.format(*edge) for edge in edges))
        ours, before, again = in_turns(seconds, [[path] * 3] * 3)
        system = next(structctl.read(path))
        theirs, graph = fastest(partial(nx.read_edgelist, path, create_using=nx.DiGraph), 0, 1)
        assert list(graph) == system.states and set(graph.edges) == set(system.edges)
        ratios = f"{before / ours:.2f}×", f"{again / ours:.2f}×"
        row(kind, duration(ours), duration(theirs), f"{theirs / ours:.1f}×", duration(before), *ratios)
        del graph


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
