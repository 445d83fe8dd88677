"""Influence against nctpy, and weighted systems through the queue: ``python -m benchmarks.energy``.

The connectome is the one in the folder that STRUCTCTL_MODELS names.
"""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from nctpy.metrics import ave_control
from nctpy.utils import matrix_normalization

import structctl
from benchmarks.common import MODELS, dense_plant, duration, fastest, header, random_digraph, row, watched


def influence():
    [system] = structctl.read(MODELS / "connectome-400.csv", dynamics="normalized", on_note=id)
    ours, result = fastest(partial(structctl.analyze, system, "controllability", horizon=1))
    normalized = matrix_normalization(dense_plant(system)[0], system="continuous", c=1)
    theirs, values = fastest(partial(ave_control, normalized, "continuous"), 0, 1)
    assert np.allclose(list(result.influence.values()), values, rtol=1e-4)
    header("regions", "`controllability`", "nctpy's `ave_control`", "ratio")
    row(result.states, duration(ours), duration(theirs), f"{theirs / ours:.0f}×")


def queue(folder):
    systems = (
        random_digraph(100, replicate, targets=10, inputs=3, outputs=3, weights="normal", dynamics="normalized")
        for replicate in range(1000)
    )
    lines = [json.dumps(system.to_dict(weights=True)) + "\n" for system in systems]
    header("analyses", "systems", "`run`", "`verify`", "`run --verify`")
    for analyses, count in (("sfo,soc", 1000), ("observability,controllability", 1000), ("observer", 200)):
        (path := folder / "systems.jsonl").write_text("".join(lines[:count]))
        url = f"sqlite:///{folder}/{analyses}.db"
        run = ["run", path, "--analysis", analyses]
        times = watched(run, url), watched(["verify"], url), watched([*run, "--verify"], f"{url}.verified")
        row(", ".join(f"`{name}`" for name in analyses.split(",")), f"{count:,}", *(duration(t.seconds) for t in times))


if __name__ == "__main__":
    if MODELS:
        influence()
    with tempfile.TemporaryDirectory() as name:
        queue(Path(name))
