"""Building an observer that passes the test of its rounded matrices."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from structctl_schema.model.plant import LIMIT_TOLERANCE, Plant, StateMatrix
from structctl_schema.model.tracking import Matrices, Tracking
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.witnesses.observers.observer import Estimator
from structctl_worker.linalg.enclosures.spectrum import Spectrum
from structctl_worker.linalg.floating.darouach import Design
from structctl_worker.linalg.floating.scaled import ScaledPlant, natural_units

_MARGINS = (100, 2)
"""An observer's errors are to be so many times below a checker's tolerance: far below if any design can, else just."""
_BARELY_STABLE = (1e-10, 1e-15)
"""A design takes a pole for one that does not decay if it is slower than this, relative to ‖A‖."""


def packed(matrices: Matrices) -> Estimator:
    return Estimator(len(matrices.N), *(np.ascontiguousarray(matrix, "<f8").tobytes() for matrix in matrices))


class Builder:
    """Tries designs in several units, from the lowest order up, until one follows the targets in the user's own."""

    def __init__(self, plant: Plant, spectrum: Spectrum, rate: float) -> None:
        self._plant, self._A, self._rate = plant, spectrum.in_doubles.mid, rate
        self._tracking, self._decay_rate = Tracking(plant, plant.wanted, spectrum.enclosed), math.inf

    def _accepts(self, margin: float, found: Matrices) -> bool:
        if not all(abs(matrix).max(initial=0) < 1e150 for matrix in found) or not self._tracking.follows(found, margin):
            return False
        dynamics = StateMatrix(found.N, self._plant.discrete)
        rate = Spectrum(dynamics, dynamics, DEFAULT_BUDGET).decay_rate(self._rate)
        self._decay_rate = rate or self._decay_rate
        return rate is not None

    def _designs(self, margin: float, slowest: float) -> Iterator[Design]:
        rows = np.vstack([self._plant.C, self._plant.wanted])
        for powers in (natural_units(self._A, rows), np.zeros(len(self._A)), None) if len(self._A) else [None]:
            scaled = ScaledPlant(self._plant, self._A, powers)
            rate = max(self._rate * (1 - LIMIT_TOLERANCE), scaled.rate_of(slowest))
            with suppress(np.linalg.LinAlgError, ValueError):
                yield Design(scaled, rate, partial(self._accepts, margin))

    def _stated(self, found: Matrices) -> tuple[Estimator, float | None]:
        return packed(found), self._decay_rate if self._decay_rate < math.inf else None

    def tested(self, found: Matrices) -> tuple[Estimator | None, float | None]:
        """Return matrices from elsewhere with their decay rate, or nothing unless they pass."""
        with np.errstate(all="ignore"):
            return self._stated(found) if self._accepts(_MARGINS[-1], found) else (None, None)

    def build(self) -> tuple[Estimator | None, float | None]:
        """Return the observer and its decay rate, or nothing where rounding defeats every design."""
        with np.errstate(all="ignore"):
            for margin, slowest in zip(_MARGINS, _BARELY_STABLE, strict=True):
                for order in (Design.low_order, Design.full_order):
                    for design in self._designs(margin, slowest):
                        with suppress(ValueError):
                            if found := order(design):
                                return self._stated(found)
        return None, None
