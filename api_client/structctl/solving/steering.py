"""An input that brings a result's outputs to given values."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from structctl.results.data import ResultData, evidence_of, kept_for_steering, options_of
from structctl.solving.blas import one_blas_thread
from structctl_schema.errors import UsageError, brief, suggestion
from structctl_schema.model.devices import named_sets, wanted_rows
from structctl_schema.model.plant import ENERGY_TOLERANCE, Plant, most_states
from structctl_schema.system.labels import Labels, Lookup
from structctl_schema.system.structure import Structure
from structctl_schema.system.system import System, structure_of
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.enclosures.spectrum import rounded
from structctl_worker.linalg.floating.steering import Steerer, Trajectory


def _vector(given: Any, labels: Labels, name: str, complete: bool) -> Floats:
    """From numbers in order, or by label."""
    if hasattr(given, "to_numpy") and given.ndim == 1 and all(isinstance(key, str) for key in given.index):
        known = Lookup(labels)
        if all(key in known for key in given.index):  # a pandas Series that names them
            given = dict(given.items())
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


def _is_lost(result: ResultData) -> bool:
    """Say whether doubles hold no energy of this result, apart from any that is 0."""
    if result.analysis == "controllability":
        return result.energy is None
    energies = [energy for row in result.transition_energies.values() for energy in row.values()]
    return result.energy_certainty == "numerical" and None in energies and not any(energies)


def _refusal(result: ResultData) -> str | None:
    if result.analysis not in ("controllability", "transitions") or options_of(result).horizon is None:
        return "it needs a result of controllability with a horizon, or of transitions"
    if not result.holds:
        return f"the inputs steer only {result.reached:,} of {result.wanted:,} outputs independently"
    if result.energy_missing == "too large" or result.states > most_states(options_of(result).budget):
        return "the system is too large for its budget"
    if _is_lost(result):
        return "it would miss, since rounding has lost the energy: try another horizon, fewer outputs or more inputs"
    return None


def _setpoint(structure: Structure, given: Any) -> Floats | None:
    """Return the setpoint that is named, or None if values are given. A number is a name only if a setpoint has it."""
    names = list(map(str, structure.names.setpoints))
    if isinstance(given, str | int | np.integer) and str(given) in names and structure.weights.setpoints is not None:
        return np.asarray(structure.weights.setpoints[names.index(str(given))])
    if isinstance(given, str) and names:
        raise UsageError(f"unknown setpoint {brief(given)}{suggestion(given, names)}")
    return None


def _require_stated_energy(result: ResultData, found: Trajectory, start: Any, to: Any) -> None:
    """Between two setpoints the least energy is known. Another one shows that a small output has been missed."""
    names = {str(name): name for name in result.transition_energies or ()}
    if str(start) not in names or str(to) not in names:
        return
    least = result.transition_energies[names[str(start)]][names[str(to)]]
    if least and not math.isclose(found.energy, least, rel_tol=2 * ENERGY_TOLERANCE):
        raise UsageError(
            f"there is no steering: in double precision the input takes an energy of {found.energy:.4g} and not "
            f"{least:.4g}, so it would miss. Give the outputs like units"
        )


class _Prepared(NamedTuple):
    """What a result keeps from its first steering, for the next."""

    system: System
    structure: Structure
    wanted: Floats
    steerer: Steerer


def _prepared(result: ResultData) -> _Prepared:
    system = evidence_of(result)[0]
    if why := _refusal(result):
        raise UsageError(f"there is no steering: {why}")
    structure = options_of(result).posed(structure_of(system))
    plant = Plant(structure, np.ones(structure.states, bool), "actuator")
    return _Prepared(system, structure, plant.wanted, Steerer(rounded(plant), options_of(result).horizon))


def steer(result: ResultData, to: Any, start: Any) -> Trajectory:
    """Do what ``Result.steering`` describes."""
    with one_blas_thread():
        prepared: _Prepared = kept_for_steering(result, _prepared)
        system, structure, wanted, steerer = prepared
        outputs: Labels = range(result.wanted)
        if "served" in named_sets(structure, "actuator", np.ones(result.wanted, bool)):
            outputs = [system.states[state] for state in wanted_rows(structure, "actuator").rows[1].tolist()]
        last = _setpoint(structure, to)
        goal = _vector(to, outputs, "to", True) if last is None else wanted @ last
        first = _setpoint(structure, start)
        if first is None:
            first = _vector({} if start is None else start, system.states, "start", False)
        found = steerer.steering(first, goal)
    _require_stated_energy(result, found, start, to)
    return found
