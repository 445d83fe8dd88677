"""An edge list of 3,000,000 edges, against ``networkx.read_edgelist``."""

import tempfile
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

import structctl
from benchmarks.common import duration, fastest, header, random_digraph, row


def read(path):
    return next(structctl.read(path))


def main(folder):
    edges = np.random.default_rng(1).permutation(random_digraph(1_000_000).edges).tolist()
    header("labels", "structctl", "NetworkX", "ratio")
    for kind, line in (("numbers", "{} {}\n"), ("names of 11 letters", "gene{:07} gene{:07}\n")):
        path = folder / "edges.txt"
        path.write_text("".join(line.format(*edge) for edge in edges))
        ours, system = fastest(partial(read, path), 0, 2)
        theirs, graph = fastest(partial(nx.read_edgelist, path, create_using=nx.DiGraph), 0, 1)
        assert list(graph) == system.states and set(graph.edges) == set(system.edges)
        row(kind, duration(ours), duration(theirs), f"{theirs / ours:.1f}×")
        del graph


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
