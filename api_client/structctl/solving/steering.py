"""An input that brings a result's outputs to given values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from structctl.results.data import ResultData, evidence_of, options_of
from structctl.solving.local import one_blas_thread
from structctl_schema.errors import UsageError, brief
from structctl_schema.model.devices import named_sets, wanted_rows
from structctl_schema.model.plant import Plant, most_states
from structctl_schema.system.labels import Labels, Lookup
from structctl_schema.system.system import structure_of
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.enclosures.spectrum import rounded
from structctl_worker.linalg.floating.steering import Trajectory, steering


def _vector(given: Any, labels: Labels, name: str, complete: bool) -> Floats:
    """From numbers in order, or by label."""
    if isinstance(given, Mapping):
        places, values = Lookup(labels).positions(given, name), list(given.values())
        if complete and len(set(places)) < len(labels):
            raise UsageError(f"{name} must give a value for each of the {len(labels):,} outputs")
    else:
        places, values = list(range(len(labels))), given
    try:
        numbers = np.asarray(values).astype(float, casting="same_kind").reshape(-1)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if len(numbers) != len(places) or not np.isfinite(numbers).all():
        raise UsageError(f"{name} must be {len(places):,} finite real numbers, not {brief(given)}")
    vector = np.zeros(len(labels))
    vector[places] = numbers
    return vector


def _refusal(result: ResultData) -> str | None:
    if result.analysis != "controllability" or options_of(result).horizon is None:
        return "it needs a result of controllability with a horizon"
    if not result.holds:
        return f"the inputs steer only {result.reached:,} of {result.wanted:,} outputs independently"
    if result.energy_missing == "too large" or result.states > most_states(options_of(result).budget):
        return "the system is too large for its budget"
    if result.energy is None:
        return "it would miss, since rounding has lost the energy: try another horizon, fewer outputs or more inputs"
    return None


def steer(result: ResultData, to: Any, start: Any) -> Trajectory:
    system = evidence_of(result)[0]
    if why := _refusal(result):
        raise UsageError(f"there is no steering: {why}")
    structure = options_of(result).posed(structure_of(system))
    outputs: Labels = range(result.wanted)
    if "served" in named_sets(structure, "actuator", np.ones(result.wanted, bool)):
        outputs = [system.states[state] for state in wanted_rows(structure, "actuator").rows[1].tolist()]
    goal, first = (
        _vector(to, outputs, "to", True),
        _vector({} if start is None else start, system.states, "start", False),
    )
    with one_blas_thread():
        plant = Plant(structure, np.ones(structure.states, bool), "actuator")
        return steering(rounded(plant), options_of(result).horizon, first, goal)
