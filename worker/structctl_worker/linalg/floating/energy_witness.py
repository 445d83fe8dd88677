"""The energy that goes with a verdict or a placement on weights."""

from typing import Any

import numpy as np

from structctl_schema.questions.options import ControllabilityOptions, DedicatedActuatorOptions
from structctl_schema.system.structure import Ints, Structure
from structctl_schema.witnesses.enclosures.energy import Energy
from structctl_worker.linalg.floating.energy import Energies, NoEnergy


def fields_of(energy: Energy) -> dict[str, Any]:
    return {"energy": energy.value, "energy_bound": energy.bound, "energy_missing": energy.missing}


def of_given_inputs(structure: Structure, options: ControllabilityOptions, steerable: bool) -> Energy:
    try:
        energies, influence = Energies(structure, options.horizon, options.budget), np.zeros(structure.states)
        influence[energies.plant.states] = energies.influence(energies.plant.wanted)
        value, bound = energies.estimate(energies.plant.B) if steerable else (None, None)
    except NoEnergy as missing:
        return Energy(missing.why)
    return Energy(None, value, bound, influence=influence.tolist())


def of_placement(structure: Structure, options: DedicatedActuatorOptions, placed: Ints, candidates: Ints) -> Energy:
    """Which steers all outputs."""
    try:
        energies = Energies(structure, options.horizon, options.budget)
        own, least = (energies.estimate(energies.plant.inputs_on(states)) for states in (placed, candidates))
    except NoEnergy as missing:
        return Energy(missing.why)
    return Energy(None, *own, least.value)
