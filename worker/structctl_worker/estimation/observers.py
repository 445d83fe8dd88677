"""Building an observer that passes the test of its rounded matrices."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import TypeAlias

import numpy as np

from structctl_schema.model.plant import LIMIT_TOLERANCE, Plant
from structctl_schema.model.tracking import Matrices, Tracking
from structctl_schema.witnesses.observers.observer import Estimator
from structctl_worker.estimation.decay_rate import decay_rate
from structctl_worker.linalg.enclosures.spectrum import Spectrum
from structctl_worker.linalg.floating.darouach import Design
from structctl_worker.linalg.floating.scaled import ScaledPlant, balancing, natural_units

_Order: TypeAlias = Callable[[Design], Iterator[Matrices]]

_WIDE_MARGIN = 100
"""An observer's errors should be so many times below a checker's tolerance, which is only 10^-4."""
_NARROW_MARGIN = 2
"""They must be so many times below it, so that a checker that rounds differently still accepts them."""
_CLEARLY_DECAYS = 1e-10
"""A design moves any pole that is slower than this, relative to ‖A‖, since rounding may have moved it from 0."""
_BARELY_DECAYS = 1e-15
"""As a last resort it leaves a pole as slow as this, which is the rounding of A itself."""
_LARGEST_ENTRY = 1e150
"""A checker refuses larger ones, whose products would overflow."""


def packed(matrices: Matrices) -> Estimator:
    return Estimator(len(matrices.N), *(np.ascontiguousarray(matrix, "<f8").tobytes() for matrix in matrices))


def _any_order(design: Design) -> Iterator[Matrices]:
    yield from design.low_order()
    yield from design.full_order()


def _in_turns(*sources: Iterator[Matrices]) -> Iterator[Matrices]:
    """Yield the first of each source, then the second of each, and so on. None is computed before its turn."""
    waiting = list(sources)
    while waiting:
        source = waiting.pop(0)
        if (found := next(source, None)) is not None:
            yield found
            waiting.append(source)


class Builder:
    """Builds and tests observers of a plant's targets that decay at least at this rate."""

    def __init__(self, plant: Plant, spectrum: Spectrum, rate: float) -> None:
        self._plant = plant
        self._A = spectrum.in_doubles.mid
        self._rate = rate
        self._tracking = Tracking(plant, plant.wanted, spectrum.enclosed)

    def build(self) -> tuple[Estimator | None, float | None]:
        """Return the first observer that passes, with its decay rate, or nothing where rounding defeats all.

        1. Observers of low order, from the lowest up. Each order is tried in natural units, in the user's and in
           balanced ones, since these round differently.
        2. An observer of all states, which changes no coordinates and so rounds the least.
        3. Both again, in natural units. They may now keep very slow poles, and need only just pass the test.
        """
        with np.errstate(all="ignore"):
            natural = self._units[0]
            low_orders = [self._designed(Design.low_order, scaled, _CLEARLY_DECAYS) for scaled in self._units]
            tiers = (
                (_in_turns(*low_orders), _WIDE_MARGIN),
                (self._designed(Design.full_order, natural, _CLEARLY_DECAYS), _WIDE_MARGIN),
                (self._designed(_any_order, natural, _BARELY_DECAYS), _NARROW_MARGIN),
            )
            for proposals, margin in tiers:
                for found in proposals:
                    estimator, rate = self.tested(found, margin)
                    if estimator:
                        return estimator, rate
        return None, None

    def tested(self, found: Matrices, margin: float = _NARROW_MARGIN) -> tuple[Estimator | None, float | None]:
        """Return these matrices with their decay rate, or nothing unless they follow the targets fast enough.

        The rate is None where the error ends after a few steps.
        """
        if not all(abs(matrix).max(initial=0) < _LARGEST_ENTRY for matrix in found):
            return None, None
        if not self._tracking.follows(found, margin):
            return None, None
        with np.errstate(all="ignore"):
            rate = decay_rate(found.N, self._plant.discrete, self._rate)
        if rate is None:
            return None, None
        return packed(found), rate if rate < math.inf else None

    @cached_property
    def _units(self) -> list[ScaledPlant]:
        """The plant in natural units, in the user's and in balanced ones, each once."""
        rows = np.vstack([self._plant.C, self._plant.wanted])
        given = np.zeros(len(self._A), np.int64)
        natural = natural_units(self._A, rows) if len(self._A) else given
        distinct = {powers.tobytes(): powers for powers in (natural, given, balancing(self._A))}
        return [ScaledPlant(self._plant, self._A, powers) for powers in distinct.values()]

    def _designed(self, order: _Order, scaled: ScaledPlant, slowest: float) -> Iterator[Matrices]:
        """Yield one design's observers. ``slowest`` is the least decay that it leaves, relative to ‖A‖."""
        rate = max(self._rate * (1 - LIMIT_TOLERANCE), scaled.rate_of(slowest))
        with suppress(np.linalg.LinAlgError):
            yield from order(Design(scaled, rate))
