"""Choosing among approved drugs, against a plain greedy: ``python -m benchmarks.devices``.

The cancer networks and ``drugs.csv`` are those in the folder that STRUCTCTL_NETWORKS names.
"""

from functools import partial

import structctl
from benchmarks import greedy
from benchmarks.common import NETWORKS, duration, fastest, header, real_network, row
from structctl_worker.warmup import load_kernels

QUESTIONS = {"all": {}, "3 steps": {"steps": 3}, "1 drug": {"max_cost": 1}, "3 drugs": {"max_cost": 3}}


def compare(name):
    system = real_network(f"{name}.txt", targets_file=f"{name}_Target.txt", devices_file="drugs.csv", skip_unknown=True)
    for title, options in QUESTIONS.items():
        ours, result = fastest(partial(structctl.analyze, system, "dedicated_actuators", **options), 0.5, 1)
        checking = fastest(result.verify, 0.5, 1)[0]
        theirs, (chosen, reached) = fastest(partial(greedy.named_actuators, system, **options), 0.5, 1)
        found = result.reached, result.placed, result.certainty, duration(ours), duration(checking)
        row(name, title, *found, reached, len(chosen), duration(theirs), f"{theirs / ours:.1f}×")


if __name__ == "__main__":
    load_kernels()
    header(
        "network",
        "question",
        "steered",
        "drugs",
        "certainty",
        "time",
        "checking",
        "greedy's",
        "its drugs",
        "its time",
        "ratio",
    )
    for name in ("Breast_DEF", "Ovarian_O1946", "Pancreatic_KP-3") if NETWORKS else ():
        compare(name)
