"""``run`` on one small file and a new database: against the largest imports, and the first time of all."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import STRUCTCTL, duration, environment, header, row

RUN = STRUCTCTL, "run", Path(__file__).parent.parent / "examples" / "networks" / "plant.json"


def seconds(words, last_release=False, first=False):
    with tempfile.TemporaryDirectory() as folder:
        env = environment(last_release, **{"STRUCTCTL_CACHE": folder} if first else {})
        start = time.perf_counter()
        subprocess.run(words, cwd=folder, env=env, check=True, capture_output=True)
        return time.perf_counter() - start


def medians(pairs):
    return map(statistics.median, zip(*pairs, strict=True))


if __name__ == "__main__":
    imports = sys.executable, "-c", "import celery.app, numba, sqlalchemy.orm"
    ours, theirs = medians([(seconds(RUN), seconds(imports)) for _ in range(9)])
    header("`structctl run`", "the imports", "ratio")
    row(duration(ours), duration(theirs), f"{ours / theirs:.1f}×")
    turns = [seconds(RUN, last_release=turn % 2, first=True) for turn in range(9)]
    ours, theirs, once, again = map(statistics.median, (turns[::2], turns[1::2], turns[::4], turns[2::4]))
    header("the first `run`", "last release", "ratio", "to itself")
    row(duration(ours), duration(theirs), f"{theirs / ours:.2f}×", f"{again / once:.2f}×")
