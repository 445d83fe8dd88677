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
from benchmarks.common import MODELS, dense_plant, duration, fastest, header, in_turns, random_digraph, row, watched


def influence():
    [system] = structctl.read(MODELS / "connectome-400.csv", dynamics="normalized", on_note=id)
    ours, result = fastest(partial(structctl.analyze, system, "controllability", horizon=1))
    normalized = matrix_normalization(dense_plant(system)[0], system="continuous", c=1)
    theirs, values = fastest(partial(ave_control, normalized, "continuous"), 0, 1)
    assert np.allclose(list(result.influence.values()), values, rtol=1e-4)
    header("regions", "`controllability`", "nctpy's `ave_control`", "ratio")
    row(result.states, duration(ours), duration(theirs), f"{theirs / ours:.0f}×")


def write_systems(path, count):
    systems = (
        random_digraph(100, replicate, targets=10, inputs=3, outputs=3, weights="normal", dynamics="normalized")
        for replicate in range(count)
    )
    path.write_text("".join(json.dumps(system.to_dict(weights=True)) + "\n" for system in systems))
    return path


def queue(folder):
    header("analyses", "systems", "`run`", "`verify`", "`run --verify`")
    for analyses, count in (("sfo,soc", 1000), ("observability,controllability", 1000)):
        path = write_systems(folder / "systems.jsonl", count)
        url = f"sqlite:///{folder}/{analyses}.db"
        run = ["run", path, "--analysis", analyses]
        times = watched(run, url), watched(["verify"], url), watched([*run, "--verify"], f"{url}.verified")
        row(", ".join(f"`{name}`" for name in analyses.split(",")), f"{count:,}", *(duration(t.seconds) for t in times))


def orders(url):
    """The order of each system's observer, where one was built."""
    with structctl.Client(url) as client:
        found = client.query("select name, dimension from results where dimension is not null")
    return {result["name"]: result["dimension"] for result in found}


def observers(folder, count=200, rounds=2):
    """`run --verify` of observers without noise, in turns with the last release."""
    run = ["run", write_systems(folder / "observed.jsonl", count), "--analysis", "observer", "--verify"]
    urls = [[f"sqlite:///{folder}/observers-{turn}-{at}.db" for at in range(3)] for turn in range(rounds)]
    now, before, again = in_turns(lambda url, last_release: watched(run, url, last_release).seconds, urls)
    ours = orders(urls[0][0])
    theirs = orders(urls[0][1])
    assert ours.keys() >= theirs.keys()
    lower = [name for name in theirs if ours[name] < theirs[name]]
    higher = [name for name in theirs if ours[name] > theirs[name]]
    header("observers", "`run --verify`", "last release", "ratio", "ratio to itself", "lower orders", "higher orders")
    ratios = f"{before / now:.2f}×", f"{again / now:.2f}×"
    row(len(ours), duration(now), duration(before), *ratios, len(lower), len(higher))


if __name__ == "__main__":
    if MODELS:
        influence()
    with tempfile.TemporaryDirectory() as name:
        queue(Path(name))
        observers(Path(name))
