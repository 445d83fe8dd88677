"""The solver's entry to a state matrix: its spectral radius, its enclosure, and whether it is stable."""

from typing import Any

import numpy as np

from structctl_schema.model.balls import DoubleBall, scalar
from structctl_schema.model.plant import Plant
from structctl_schema.model.spectrum import EnclosedSpectrum
from structctl_worker.linalg.floating.scaled import ScaledPlant


class Spectrum(EnclosedSpectrum):
    """Has the tiers that ``radius`` and ``decays`` list. Past the budget, rounded poles estimate the radius."""

    proved = True
    """Whether the spectral radius has been enclosed, and not estimated."""

    def _past_the_budget(self, block: DoubleBall) -> Any:
        self.proved = False
        return scalar(float(abs(np.linalg.eigvals(block.mid)).max()))


def rounded(plant: Plant) -> ScaledPlant:
    """Return a plant in doubles and with balanced states, for a simulation."""
    return ScaledPlant(plant, Spectrum(plant.A, plant.network, 0).in_doubles.mid)
