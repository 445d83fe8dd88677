"""The solver's entry to a state matrix: its spectral radius, its enclosure, and whether it is stable."""

from typing import Any

import numpy as np

from structctl_schema.errors import UsageError
from structctl_schema.model.balls import QUADRUPLE, DoubleBall, affordable, scalar
from structctl_schema.model.plant import Plant
from structctl_schema.model.spectrum import EnclosedSpectrum
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.scaled import ScaledPlant

_NUDGE = 1e-14
"""A share of the largest entry, several times what LAPACK's own rounding amounts to."""
_STEADY = 1e-6
"""Even a radius of 1,000 then gives the slowest decay, and so an energy, to its tolerance of 1e-3."""


def _steady_radius(A: Floats) -> float | None:
    """Estimate the spectral radius twice, with every entry nudged once. Returns None unless the two agree."""
    nudge = _NUDGE * abs(A).max() * np.random.default_rng(0).normal(size=A.shape)
    first, second = (float(abs(np.linalg.eigvals(matrix)).max()) for matrix in (A, A + nudge))
    return first if abs(first - second) <= _STEADY * (1 + first) else None


class Spectrum(EnclosedSpectrum):
    """Has the tiers that ``radius`` and ``decays`` list. Past the budget, poles in doubles may estimate the radius."""

    proved = True
    """Whether the spectral radius has been enclosed, and not estimated."""

    def _past_the_budget(self, block: Array, part: DoubleBall) -> Any:
        """An estimate that rounding moves would normalize another system, so it is never used."""
        if (estimate := _steady_radius(part.mid)) is not None:
            self.proved = False
            return scalar(estimate)
        if not affordable(len(block), QUADRUPLE.bits, DEFAULT_BUDGET):
            raise UsageError(
                f"rounding hides the spectral radius of {len(block):,} connected states, which normalized dynamics "
                "need: raise --budget, or scale the weights yourself"
            )
        return self._exact_radius(block)


def rounded(plant: Plant) -> ScaledPlant:
    """Return a plant in doubles and with balanced states, for a simulation."""
    return ScaledPlant(plant, Spectrum(plant.A, plant.network, 0).in_doubles.mid)
