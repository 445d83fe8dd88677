"""The checker's entry to a state matrix: its spectral radius, its enclosure, and whether it is stable."""

import math
from typing import Any

from structctl_schema.model.balls import DoubleBall, scalar
from structctl_schema.model.plant import StateMatrix
from structctl_schema.model.spectrum import EnclosedSpectrum, radius_by_inertia
from structctl_schema.system.structure import Array

_LOOSE = 1e-6
"""Doubles mostly prove this relative width where they prove no tighter one, and it may still settle an energy."""


class Spectrum(EnclosedSpectrum):
    """Has the tiers that ``radius`` and ``decays`` list, and never estimates: past a budget, a radius is only loose.

    By default the matrix is its own network, and exact polynomials take as long as they need.
    """

    is_rough = False
    """Whether only a norm bounds the radius. The middle of such an enclosure is no estimate of A."""

    def __init__(self, matrix: StateMatrix, network: StateMatrix | None = None, budget: float = math.inf) -> None:
        super().__init__(matrix, matrix if network is None else network, budget)

    def _past_the_budget(self, block: Array, part: DoubleBall) -> Any:
        loose = radius_by_inertia(part, _LOOSE)
        self.is_rough |= loose is None
        return scalar(0).union(part.norm()) if loose is None else loose
