"""Whole commands on many small systems, against the last release: ``python -m benchmarks.commands [SYSTEMS]``.

PostgreSQL is measured too if STRUCTCTL_TEST_POSTGRES holds a URL whose user may create databases.
"""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.common import duration, header, megabytes, row, watched, write_small_systems
from structctl import Client
from tests.support.servers import POSTGRES, postgres_database

_ROUNDS = 3
_TOTALS = """select analysis, count(*) as jobs, count(case when holds then 1 end) as yes, sum(placed) as placed
             from results where status = 'done' group by analysis order by analysis"""


def compare(title, words, rounds):
    """The two releases take turns, on each pair of databases in ``rounds``. The quickest of each counts."""
    pairs = [(watched(words, new), watched(words, old, last_release=True)) for new, old in rounds]
    ours, theirs = map(min, zip(*pairs, strict=True))
    times = duration(ours.seconds), duration(theirs.seconds), f"{theirs.seconds / ours.seconds:.2f}×"
    row(title, *times, megabytes(ours.most_bytes))
    return ours.seconds


def assert_same_answers(*urls):
    """This migrates the last release's database, so it comes last."""
    with Client(urls[0]) as new, Client(urls[1]) as old:
        assert new.query(_TOTALS) == old.query(_TOTALS) != []


def main(folder, count):
    path = write_small_systems(folder / "systems.jsonl", count)
    files = [(f"sqlite:///{folder}/new-{at}.db", f"sqlite:///{folder}/old-{at}.db") for at in range(_ROUNDS)]
    header(f"{count:,} systems", "structctl", "last release", "ratio", "largest process")
    running = compare("`run`, SQLite", ["run", path], files)
    with ExitStack() as stack:
        if POSTGRES:
            served = [[stack.enter_context(postgres_database()) for _ in pair] for pair in files]
            compare("`run`, PostgreSQL", ["run", path], served)
            assert_same_answers(*served[0])
    checking = compare("`verify`", ["verify"], files[:1])
    compare("`export`", ["export", "--output", folder / "export", "--force"], files)
    compare("`results --format csv`", ["results", "--format", "csv"], files)
    assert_same_answers(*files[0])
    both = watched(["run", path, "--verify"], f"sqlite:///{folder}/checked.db").seconds
    print(f"\n`verify` takes {checking / running:.2f}× the time of `run`, and `run --verify` {both / running:.2f}×.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), int(sys.argv[1]) if len(sys.argv) > 1 else 50_000)
