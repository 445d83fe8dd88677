"""A million small systems, and one of ten million states: ``python -m benchmarks.largest [systems|states]``."""

import sys
import tempfile
from pathlib import Path

from benchmarks.common import duration, header, megabytes, random_digraph, row, solved, watched, write_small_systems
from structctl import Client


def systems(folder, count=1_000_000):
    path, database = write_small_systems(folder / "systems.jsonl", count), folder / "systems.db"
    run = watched(["run", path], f"sqlite:///{database}")
    with Client(f"sqlite:///{database}") as client:
        assert client.batch().progress().done == 5 * count
    header("systems", "file", "`run`", "largest process", "database")
    sizes = path.stat().st_size, run.most_bytes, database.stat().st_size
    file, memory, stored = map(megabytes, sizes)
    row(f"{count:,}", file, duration(run.seconds), memory, stored)


def states(folder, count=10_000_000):
    path, targets = folder / "edges.txt", folder / "targets.txt"
    system = random_digraph(count, target_share=0.01)
    with path.open("w") as file:
        file.writelines(f"{u} {v}\n" for u, v in system.edges)
        file.writelines(f"{state}\n" for state in system.states)
    targets.write_text("".join(f"{state}\n" for state in system.targets))
    del system
    run, result, url = solved(path, "sensors", "--targets-file", targets, "--lone-nodes")
    check = watched(["verify"], url)
    assert (result.states, result.certainty) == (count, "proved")
    header("states", "edges", "`run`", "of it, solving", "`verify`", "largest process")
    times = map(duration, (run.seconds, result.seconds, check.seconds))
    row(f"{count:,}", f"{result.edges:,}", *times, megabytes(max(run.most_bytes, check.most_bytes)))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("systems", "states"):
        with tempfile.TemporaryDirectory() as name:
            {"systems": systems, "states": states}[part](Path(name))
