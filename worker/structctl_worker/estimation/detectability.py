"""Which targets no observer can follow, decided from the exact hidden poles."""

import math
from typing import NamedTuple

from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.plant import Plant
from structctl_schema.model.poles import Pole, obstacle
from structctl_schema.system.structure import Mask
from structctl_worker.budget import Budget
from structctl_worker.linalg.enclosures.spectrum import Spectrum
from structctl_worker.linalg.exact.hidden_poles import HiddenPoles
from structctl_worker.linalg.exact.rank_test import rank_test


class Blocked(NamedTuple):
    pole: Pole
    """The slowest hidden pole that is in the way."""
    states: Mask
    """The states of the plant that its mode lives on."""
    targets: Mask


def blocked_targets(plant: Plant, spectrum: Spectrum, rate: float, budget: float) -> Blocked | None:
    """Find the targets that see a hidden mode which decays more slowly than this, or raise ``TooManyPoles``."""
    if not rate and plant.A.stable_by_design():
        return None
    system = ExactSystem(plant.structure, "sensor")
    if rank_test(system, system.devices(), system.trials_needed(), Budget(math.inf)).reached == system.p:
        return None
    if Spectrum(plant.A, plant.network, 0).decays(rate):
        return None
    hidden = HiddenPoles(plant, "sensor")
    found = obstacle(hidden.polynomial(budget), plant.A, spectrum.radius, rate)
    return found and Blocked(found.pole, hidden.mode(found.slowest)[0], hidden.mode(found.slow)[1])
