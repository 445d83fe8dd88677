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
    ours, theirs = medians([(seconds(RUN, first=True), seconds(RUN, True, first=True)) for _ in range(3)])
    header("the first `run`", "last release", "ratio")
    row(duration(ours), duration(theirs), f"{theirs / ours:.2f}×")
