"""``run`` on one small file and a new database, against importing the three largest dependencies."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import STRUCTCTL, duration, header, row
from structctl_worker.warmup import compile_if_needed

PLANT = Path(__file__).parent.parent / "examples" / "networks" / "plant.json"


def seconds(*words):
    env = {
        name: value for name, value in os.environ.items() if not name.startswith(("STRUCTCTL_DB", "STRUCTCTL_BROKER"))
    }
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run(words, cwd=folder, env=env, check=True, capture_output=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    compile_if_needed()
    imports = sys.executable, "-c", "import celery.app, numba, sqlalchemy.orm"
    pairs = [(seconds(STRUCTCTL, "run", PLANT), seconds(*imports)) for _ in range(9)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    header("`structctl run`", "the imports", "ratio")
    row(duration(ours), duration(theirs), f"{ours / theirs:.1f}×")
