"""One network of a million states from a file through the queue, and its verification."""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import duration, header, in_turns, megabytes, random_digraph, row, solved, watched, write_system
from structctl import System

STATES = 1_000_000
_COLUMNS = "`run`", "of it, solving", "`verify`", "largest process"


def measured(path, analysis):
    run, result, url = solved(path, analysis)
    assert result.certainty == "proved"
    check = watched(["verify"], url)
    times = map(duration, (run.seconds, result.seconds, check.seconds))
    return run, result, (*times, megabytes(max(run.most_bytes, check.most_bytes)))


def solving(analysis, expected, path, last_release):
    _, result, _ = solved(path, analysis, last_release=last_release)
    assert (result.holds, result.placed) == (expected.holds, expected.placed)
    return result.seconds


def main(folder):
    n, random = STATES, random_digraph(STATES, target_share=0.01, outputs=STATES // 100)
    chain = System(n, [(u, u + 1) for u in range(n - 1)], outputs=[[n // 2]], targets=range(0, n, 100))
    header("graph", "analysis", *_COLUMNS, "solving, against the last release", "to itself")
    for shape, system in (("chain", chain), ("random", random)):
        path = write_system(folder / "system.json", system)
        for analysis in ("diagonalizability", "sfo", "sensors"):
            run, ours, cells = measured(path, analysis)
            now, before, again = in_turns(partial(solving, analysis, ours), [[path] * 3] * 3)
            row(shape, analysis, *cells, f"{before / now:.2f}×", f"{again / now:.2f}×")

    header("analysis", *_COLUMNS, "`run`, to that of `sensors`", "solving, to that of `sensors`")
    write_system(path, random_digraph(n))
    for analysis in ("dedicated_sensors", "dedicated_actuators", "roles"):
        other, result, cells = measured(path, analysis)
        row(analysis, *cells, f"{other.seconds / run.seconds:.1f}×", f"{result.seconds / ours.seconds:.1f}×")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
