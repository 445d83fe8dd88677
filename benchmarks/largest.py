"""A million small systems, and one of ten million states: ``python -m benchmarks.largest [systems|states]``."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import (
    duration,
    header,
    megabytes,
    random_digraph,
    row,
    solved,
    watched,
    write_small_systems,
    write_system,
)
from structctl import Client


def systems(folder, count=1_000_000):
    path, database = write_small_systems(folder / "systems.jsonl", count), folder / "systems.db"
    run = watched(["run", path, "--verify"], f"sqlite:///{database}")
    with Client(f"sqlite:///{database}") as client:
        assert client.batch().progress().done == 5 * count
    header("systems", "file", "`run --verify`", "largest process", "database")
    sizes = path.stat().st_size, run.most_bytes, database.stat().st_size
    file, memory, stored = map(megabytes, sizes)
    row(f"{count:,}", file, duration(run.seconds), memory, stored)


def states(folder, count=10_000_000):
    system, targets = random_digraph(count, target_share=0.01), folder / "targets.txt"
    targets.write_text("".join(f"{state}\n" for state in system.targets))
    with (folder / "edges.txt").open("w") as file:
        file.write(f"{count} {len(edges := system.edges)}\n")
        file.writelines(f"{u} {v}\n" for u, v in edges)
    with (folder / "lone.txt").open("w") as file:
        file.writelines(f"{u} {v}\n" for u, v in edges)
        file.writelines(f"{state}\n" for state in np.flatnonzero(np.bincount(np.ravel(edges), minlength=count) == 0))
    del edges
    inputs = {
        "JSON": [write_system(folder / "system.json", system), "sensors"],
        "edge list": [folder / "edges.txt", "sensors", "--targets-file", targets],
        "with lone nodes": [folder / "lone.txt", "sensors", "--targets-file", targets, "--lone-nodes"],
    }
    header("file", "states", "`run`", "of it, solving", "`verify`", "largest process")
    for name, arguments in inputs.items():
        run, result, url = solved(*arguments)
        check = watched(["verify"], url)
        assert (result.states, result.certainty) == (count, "proved")
        times = map(duration, (run.seconds, result.seconds, check.seconds))
        row(name, f"{count:,}", *times, megabytes(max(run.most_bytes, check.most_bytes)))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("systems", "states"):
        with tempfile.TemporaryDirectory() as name:
            {"systems": systems, "states": states}[part](Path(name))
