"""Dedicated placements against a plain greedy, and at scale: ``python -m benchmarks.dedicated
[greedy|capped|failures|large]``.

The cancer networks are those in the folder that STRUCTCTL_NETWORKS names.
"""

import sys
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import structctl
from benchmarks import greedy
from benchmarks.common import (
    NETWORKS,
    duration,
    fastest,
    header,
    instance,
    megabytes,
    random_digraph,
    real_network,
    row,
    solved,
    watched,
    write_system,
)
from structctl_schema.system.recipes import Dag, Grid, ScaleFree, SmallWorld, Tree
from structctl_worker.warmup import load_kernels


def models(states, targets):
    yield "random", random_digraph(states, targets=targets)
    yield "scale-free", instance(ScaleFree(states=states, mean_degree=3.0, exponent=2.5, targets=targets))
    yield "small-world", instance(SmallWorld(states=states, targets=targets))


def cancer_networks():
    for name in ("Breast_DEF", "Ovarian_O1946", "Pancreatic_KP-3") if NETWORKS else ():
        yield name, real_network(f"{name}.txt", targets_file=f"{name}_Target.txt")


def checking(result):
    return duration(fastest(result.verify, 0.5, 1)[0])


def against_greedy():
    header("network", "devices", "placed", "bound", "certainty", "time", "checking", "greedy", "its time")
    for name, system in (*cancer_networks(), *models(1000, 50)):
        for title, analysis, peer, options in (
            ("actuators", "dedicated_actuators", greedy.actuators, {}),
            ("actuators, 5 steps", "dedicated_actuators", greedy.actuators, {"steps": 5}),
            ("sensors", "dedicated_sensors", greedy.sensors, {}),
        ):
            ours, result = fastest(partial(structctl.analyze, system, analysis, **options), 0.5, 1)
            theirs, chosen = fastest(partial(peer, system, **options), 0, 1)
            assert result.holds and result.placed <= len(chosen)
            found = result.placed, result.lower_bound, result.certainty, duration(ours), checking(result)
            row(name, title, *found, len(chosen), duration(theirs))


def priced(model):
    system = instance(model)
    costs = dict(enumerate(np.random.default_rng(1).integers(1, 21, len(system.states)).tolist()))
    return system.replace(sensor_candidates=costs, actuator_candidates=costs)


def capped(states=600, targets=120):
    """The cap is half of what serving the most costs."""
    header(
        "graph", "devices", "served", "bound", "certainty", "time", "checking", "by adding", "by dropping", "their time"
    )
    shapes = (
        ("tree", Tree(states=states, targets=targets)),
        ("DAG", Dag(states=states, mean_degree=1.2, targets=targets)),
    )
    for (name, model), device in product(shapes, ("sensor", "actuator")):
        system, analysis = priced(model), f"dedicated_{device}s"
        uncapped = structctl.analyze(system, analysis)
        ours, result = fastest(partial(structctl.analyze, system, analysis, max_cost=uncapped.cost // 2), 0, 1)
        theirs, peers = fastest(partial(greedy.within, system, device, uncapped.placement, uncapped.cost // 2), 0, 1)
        assert result.reached >= max(peers)
        row(
            name,
            f"{device}s",
            result.reached,
            result.reached_bound,
            result.certainty,
            duration(ours),
            checking(result),
            *peers,
            duration(theirs),
        )


def failures():
    header("network", "devices", "placed", "bound", "gap", "twice the plain ones", "certainty", "time", "checking")
    for (name, system), devices in product(cancer_networks(), ("actuators", "sensors")):
        plain = structctl.analyze(system, f"dedicated_{devices}")
        ours, result = fastest(partial(structctl.analyze, system, f"dedicated_{devices}", survive=1), 0, 1)
        found = result.placed, result.lower_bound, f"{1 - result.lower_bound / result.placed:.0%}", 2 * plain.placed
        row(name, devices, *found, result.certainty, duration(ours), checking(result))


def large(states=100_000, targets=1000):
    header("graph", "devices", "placed", "bound", "certainty", "`run`", "`verify`", "largest process")
    deep = ("tree", Tree(states=states, targets=targets)), ("grid", Grid(rows=250, columns=400, targets=targets))
    with tempfile.TemporaryDirectory() as folder:
        for name, system in (*models(states, targets), *((name, instance(model)) for name, model in deep)):
            path = write_system(Path(folder, "system.json"), system)
            for devices in ("sensors", "actuators"):
                run, result, url = solved(path, f"dedicated_{devices}")
                check = watched(["verify"], url)
                assert result.holds
                costs = duration(run.seconds), duration(check.seconds), megabytes(max(run.most_bytes, check.most_bytes))
                row(name, devices, result.placed, result.lower_bound, result.certainty, *costs)


if __name__ == "__main__":
    load_kernels()
    for part in sys.argv[1:] or ("greedy", "capped", "failures", "large"):
        {"greedy": against_greedy, "capped": capped, "failures": failures, "large": large}[part]()
