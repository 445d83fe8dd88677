"""Is there an observer of the targets, and which? The exact hidden poles decide, and only the design is rounded."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.devices import named_sets
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.plant import LIMIT_TOLERANCE, Plant, StateMatrix, observed_plant
from structctl_schema.model.poles import Obstacle, TooManyPoles, obstacle
from structctl_schema.model.tracking import Matrices, Tracking
from structctl_schema.questions.options import DEFAULT_BUDGET, ObserverOptions
from structctl_schema.system.structure import Mask
from structctl_schema.witnesses.observers.observer import Estimator, ObserverVerdict, ObserverWitness
from structctl_worker.budget import Budget
from structctl_worker.linalg.enclosures.spectrum import Spectrum
from structctl_worker.linalg.exact.hidden_poles import HiddenPoles
from structctl_worker.linalg.exact.rank_test import rank_test
from structctl_worker.linalg.floating.darouach import Design
from structctl_worker.linalg.floating.scaled import ScaledPlant, natural_units
from structctl_worker.structural.network import Network

_MARGINS = (100, 2)
"""An observer's errors are to be so many times below a checker's tolerance: far below if any design can, else just."""
_BARELY_STABLE = (1e-10, 1e-15)
"""A design takes a pole for one that does not decay if it is slower than this, relative to ‖A‖."""


def _in_the_way(plant: Plant, spectrum: Spectrum, options: ObserverOptions) -> tuple[Obstacle, Mask, Mask] | None:
    """Find any hidden poles that are too slow, the states of the slowest, and the targets that see one."""
    rate = options.rate or 0.0
    if not rate and plant.A.stable_by_design():
        return None
    system = ExactSystem(plant.structure, "sensor")
    if rank_test(system, system.devices(), system.trials_needed(), Budget(math.inf)).reached == system.p:
        return None
    if Spectrum(plant.A, plant.network, 0).decays(rate):
        return None
    hidden = HiddenPoles(plant, "sensor")
    found = obstacle(hidden.polynomial(options.budget), plant.A, spectrum.radius, rate)
    return found and (found, hidden.mode(found.slowest)[0], hidden.mode(found.slow)[1])


def packed(matrices: Matrices) -> Estimator:
    return Estimator(len(matrices.N), *(np.ascontiguousarray(matrix, "<f8").tobytes() for matrix in matrices))


class _Builder:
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

    def build(self) -> tuple[Estimator | None, float | None]:
        """Return the observer and its decay rate, or nothing where rounding defeats every design."""
        with np.errstate(all="ignore"):
            for margin, slowest in zip(_MARGINS, _BARELY_STABLE, strict=True):
                for order in (Design.low_order, Design.full_order):
                    for design in self._designs(margin, slowest):
                        with suppress(ValueError):
                            if found := order(design):
                                return packed(found), self._decay_rate if self._decay_rate < math.inf else None
        return None, None


def observer(network: Network, options: ObserverOptions) -> Answer:
    plant = observed_plant(network.structure)
    spectrum, served, hidden = Spectrum(plant.A, plant.network, options.budget), np.ones(len(plant.wanted), bool), []
    try:
        if blocked := _in_the_way(plant, spectrum, options):
            pole, served, hidden = blocked[0].pole, ~blocked[2], plant.states[blocked[1]].tolist()
            witness = ObserverWitness(False, None, pole.rate, (pole.value.real, pole.value.imag))
        else:
            witness = ObserverWitness(True, *_Builder(plant, spectrum, options.rate or 0.0).build())
    except TooManyPoles:
        witness, served = ObserverWitness(None), ~served
    verdict = ObserverVerdict(
        holds=witness.holds,
        certainty="numerical" if witness.estimator else "bounded" if witness.holds is None else "probable",
        reached=int(np.count_nonzero(served)),
        wanted=len(served),
        sets=named_sets(network.structure, "sensor", served) | {"hidden": hidden},
        dimension=witness.estimator.order if witness.estimator else None,
        decay_rate=witness.decay_rate,
    )
    return Answer(verdict, "darouach" if witness.estimator else "hidden poles", witness)
