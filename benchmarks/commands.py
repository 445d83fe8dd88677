"""Whole commands on many small systems, against the last release: ``python -m benchmarks.commands [SYSTEMS]``.

PostgreSQL is measured too if STRUCTCTL_TEST_POSTGRES holds a URL whose user may create databases.
"""

import os
import statistics
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks.common import duration, header, in_turns, megabytes, row, watched, write_small_systems
from structctl import Client
from tests.support.servers import POSTGRES, postgres_database

_ROUNDS = int(os.environ.get("ROUNDS", "3"))
_TOTALS = """select analysis, count(*) as jobs, count(case when holds then 1 end) as yes, sum(placed) as placed
             from results where status = 'done' group by analysis order by analysis"""


def compare(title, words, rounds):
    ours, theirs, again = in_turns(partial(watched, words), rounds)
    ratios = (f"{other.seconds / ours.seconds:.2f}×" for other in (theirs, again))
    row(title, duration(ours.seconds), duration(theirs.seconds), *ratios, megabytes(ours.most_bytes))


def verify_to_run(path, folder):
    """The median of pairs, each right after one another, since the machine's speed drifts."""
    urls = [f"sqlite:///{folder}/pair-{at}.db" for at in range(_ROUNDS)]
    pairs = [(watched(["run", path], url), watched(["verify"], url)) for url in urls]
    return statistics.median(check.seconds / run.seconds for run, check in pairs)


def assert_same_answers(*urls):
    """This migrates the last release's database, so it comes last."""
    with Client(urls[0]) as new, Client(urls[1]) as old:
        assert new.query(_TOTALS) == old.query(_TOTALS) != []


def main(folder, count):
    path = write_small_systems(folder / "systems.jsonl", count)
    files = [[f"sqlite:///{folder}/{name}-{at}.db" for name in ("new", "old", "again")] for at in range(_ROUNDS)]
    header(f"{count:,} systems", "structctl", "last release", "ratio", "to itself", "largest process")
    compare("`run`, SQLite", ["run", path], files)
    with ExitStack() as stack:
        if POSTGRES:
            served = [[stack.enter_context(postgres_database()) for _ in pair] for pair in files]
            compare("`run`, PostgreSQL", ["run", path], served)
            assert_same_answers(*served[0])
    compare("`verify`", ["verify"], files)
    compare("`export`", ["export", "--output", folder / "export", "--force"], files)
    compare("`results --format csv`", ["results", "--format", "csv"], files)
    new, old = (megabytes((folder / f"{name}-0.db").stat().st_size) for name in ("new", "old"))
    assert_same_answers(*files[0])
    share = verify_to_run(path, folder)
    print(f"\n`verify` takes {share:.2f}× the time of `run`. The database has {new}, against {old}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), int(sys.argv[1]) if len(sys.argv) > 1 else 50_000)
