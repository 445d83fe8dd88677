"""One large network from a file through the queue, and its verification."""

import json
import tempfile
from pathlib import Path

from benchmarks.common import STRUCTCTL, duration, header, random_digraph, row, watched
from structctl import Client, System


def systems():
    for n in (100_000, 1_000_000):
        yield "random", random_digraph(n, target_share=0.01, outputs=n // 100)
    yield "chain", System(n, [(u, u + 1) for u in range(n - 1)], outputs=[[n // 2]], targets=range(0, n, 100))


def main(folder):
    header("graph", "states", "analysis", "`run`", "of it, solving", "`verify`", "largest process")
    for shape, system in systems():
        path = folder / "system.json"
        path.write_text(json.dumps(system.to_dict()))
        for analysis in ("diagonalizability", "sfo", "sensors"):
            url = f"sqlite:///{folder}/{shape}-{len(system.states)}-{analysis}.db"
            running, _, memory = watched([STRUCTCTL, "run", path, "--analysis", analysis], url)
            checking, _, checker_memory = watched([STRUCTCTL, "verify"], url)
            with Client(url) as client:
                [result] = client.batch().results()
            assert result.certainty == "proved"
            times = map(duration, (running, result.seconds, checking))
            row(shape, f"{len(system.states):,}", analysis, *times, f"{max(memory, checker_memory) / 1e6:,.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
