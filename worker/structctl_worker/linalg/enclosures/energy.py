"""Control energies and influences for the user's exact numbers: enclosed within the budget, and estimated past it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from structctl_schema.model.balls import Arithmetic, Ball, Interval, arithmetics, inverse_norm
from structctl_schema.model.plant import LARGEST, steered_plant
from structctl_schema.system.structure import Array, Ints, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.enclosures.energy import Energy, Missing
from structctl_worker.linalg.enclosures.spectrum import Spectrum
from structctl_worker.linalg.floating.energy import EnergyEstimates, Estimate
from structctl_worker.linalg.floating.scaled import ScaledPlant
from structctl_worker.linalg.gramians import Gramians

_WIDTH = 1e-5
"""The relative width to which numbers are enclosed: a hundredth of the tolerance, so that a checker's fit inside."""
_ROOM_TO_CHECK = 1 - 2e-5
"""A bound is lowered by this factor, so that a checker's enclosure shows it without being tighter than ours."""
_FLOOR = 1e-17
"""An influence need not be known better than this share of the largest."""
_BARELY_STABLE = 1e-10
"""Past the budget, a mode that decays more slowly than this, relative to ‖A‖, counts as not decaying."""


class NoEnergy(Exception):
    def __init__(self, why: Missing, proved: bool = True) -> None:
        self.why = why
        self.witness = Energy(why, certainty=None if why == "too large" else "proved" if proved else "numerical")


def fields_of(energy: Energy) -> dict[str, Any]:
    numbers = {"energy": energy.value, "energy_bound": energy.bound}
    return numbers | {"energy_missing": energy.missing, "energy_certainty": energy.certainty}


def are_tight(found: Interval, floor: float = 0.0) -> Any:
    """Say of each enclosed number whether it is known well enough to be stated."""
    with np.errstate(all="ignore"):
        return found.high - found.low <= _WIDTH * found.low + floor


class Energies:
    """Serves the outputs of a posed structure, for any inputs. It raises ``NoEnergy`` where there is none to state."""

    def __init__(self, structure: Structure, horizon: float | None, budget: float) -> None:
        if (plant := steered_plant(structure, budget)) is None:
            raise NoEnergy("too large")
        self.plant, self._horizon, self._spectrum = plant, horizon, Spectrum(plant.A, plant.network, budget)
        self.arithmetics = arithmetics(len(plant.network), budget, coarse=horizon is not None)
        self._gramians: dict[Arithmetic, Gramians] = {}
        self._energies: dict[tuple[bytes, Arithmetic], Interval] = {}
        self._enclosed = True
        if horizon is None:
            if (stable := self._spectrum.decays()) is None:
                stable, self._enclosed = self.scaled.slowest_rate() > self.scaled.rate_of(_BARELY_STABLE), False
            if not stable:
                raise NoEnergy("unstable", self.proved)

    @property
    def proved(self) -> bool:
        """Whether every number so far has been enclosed."""
        return self._enclosed and self._spectrum.proved

    @cached_property
    def scaled(self) -> ScaledPlant:
        return ScaledPlant(self.plant, self._spectrum.in_doubles.mid)

    @cached_property
    def estimates(self) -> EnergyEstimates:
        return EnergyEstimates(self.scaled, self._horizon, self.arithmetics)

    def gramians(self, arithmetic: Arithmetic) -> Gramians:
        if arithmetic not in self._gramians:
            A = self._spectrum.enclosed(arithmetic)
            self._gramians[arithmetic] = Gramians(A, self.plant.discrete, self._horizon, arithmetic)
        return self._gramians[arithmetic]

    def energy_bounds(self, placed: Array) -> Iterator[Interval]:
        """Yield ever tighter bounds on the energy with the given inputs, and actuators on these states."""
        for arithmetic in self.arithmetics:
            if (key := (placed.tobytes(), arithmetic)) not in self._energies:
                with arithmetic.in_force() as balls:
                    C, B = balls.of(self.plant.wanted), self.plant.A.per_mass(balls.of(self.plant.inputs(placed)))
                    gramian = C @ self.gramians(arithmetic).enclosure(B) @ C.T
                    if gramian.diagonal().low.max(initial=0) > LARGEST:
                        raise NoEnergy("overflow", self.proved)
                    self._energies[key] = inverse_norm(gramian)
            yield self._energies[key]

    def _adjoint(self, arithmetic: Arithmetic, outputs: Ball) -> Ball:
        """Enclose the adjoint Gramian of these columns, for inputs before the masses."""
        per_mass = self.plant.A.per_mass
        return per_mass(per_mass(self.gramians(arithmetic).enclosure(outputs, adjoint=True)).T)

    def gain_bounds(self, direction: Floats) -> Iterator[tuple[Interval, Interval]]:
        """Yield ever tighter bounds on the influence on one mix of outputs, by candidate and by given input."""
        for arithmetic in self.arithmetics:
            with arithmetic.in_force() as balls:
                gramian = self._adjoint(arithmetic, balls.of(self.plant.wanted.T) @ balls.of(direction[:, None]))
                inputs = balls.of(self.plant.B)
                bounds = self.plant.gains(gramian), (inputs.T @ gramian @ inputs).diagonal()
            yield bounds

    def _estimated(self, estimate: Any, *arguments: Any) -> Any:
        self._enclosed = False
        try:
            return estimate(*arguments)
        except OverflowError:
            raise NoEnergy("overflow", False) from None

    def energy(self, placed: Array) -> Estimate:
        """Return the energy and a lower bound on it, for inputs that steer every output."""
        least = 0.0
        for found in self.energy_bounds(placed):
            least = max(least, min(found.low, LARGEST))
            if least == LARGEST or are_tight(found):
                return Estimate(None, least) if least == LARGEST else Estimate(found.middle, least * _ROOM_TO_CHECK)
        value, bound = self._estimated(self.estimates.estimate, self.scaled.inputs_on(placed))
        return Estimate(value, max(bound, least) if value is None else bound)

    def influences(self) -> Floats:
        for arithmetic in self.arithmetics:
            with arithmetic.in_force() as balls:
                found = self._adjoint(arithmetic, balls.of(self.plant.wanted.T)).diagonal()
            if found.low.max(initial=0) > LARGEST:
                raise NoEnergy("overflow", self.proved)
            if are_tight(found, _FLOOR * found.low.max(initial=0) + 1e-3 / LARGEST).all():
                return np.where(found.low > 0, found.middle, 0)
        return np.asarray(self._estimated(self.estimates.influence, self.scaled.wanted))

    def witness(self, energy: Estimate | None, **further: Any) -> Energy:
        value, bound = energy or (None, None)
        return Energy(None, value, bound, certainty="proved" if self.proved else "numerical", **further)

    def of_placement(self, placed: Ints, candidates: Ints) -> Energy:
        """State the energy of a placement that steers every output, and that of all candidates."""
        return self.witness(self.energy(placed), least=self.energy(candidates).value)


def of_given_inputs(structure: Structure, horizon: float | None, budget: float, steerable: bool) -> Energy:
    """State the influence of each state and, if the given inputs steer every output, their energy."""
    try:
        energies, influence = Energies(structure, horizon, budget), np.zeros(structure.states)
        influence[energies.plant.states] = energies.influences()
        energy = energies.energy(energies.plant.states[:0]) if steerable else None
    except NoEnergy as missing:
        return missing.witness
    return energies.witness(energy, influence=influence.tolist())
