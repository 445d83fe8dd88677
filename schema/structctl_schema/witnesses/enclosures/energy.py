"""The witness of control energies and influences: the solver's numbers, which the checker encloses for itself."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np

from structctl_schema.model.balls import DOUBLES, MOST_BITS, Arithmetic, Interval, arithmetics
from structctl_schema.model.plant import ENERGY_TOLERANCE, LARGEST, Plant, steered_plant
from structctl_schema.questions.verdict import Labelled
from structctl_schema.system.structure import Array, Structure
from structctl_schema.witnesses.base import Part, Refuted, Shown, Unchecked, require
from structctl_schema.witnesses.enclosures import estimates
from structctl_schema.witnesses.enclosures.gramians import Steering
from structctl_schema.witnesses.enclosures.spectrum import Spectrum

Missing: TypeAlias = Literal["unstable", "overflow", "too large"]
EnergyCertainty: TypeAlias = Literal["proved", "numerical"]
Influence: TypeAlias = Annotated[
    list[float] | None,
    Labelled({"influence": dict}, lambda values, labels: {"influence": dict(zip(labels, values, strict=False))}),
]

_FLOORS = {"proved": 1e-15, "numerical": 1e-9, None: 1e-9}
"""By certainty, the share of the largest influence by which any other may be off."""
PLAINLY_RESOLVED = 1e-8
"""An energy that the checker's doubles enclose this tightly is not lost in anybody's rounding."""
_OVERFLOWING = 1e100
"""Solvers have scaled their states in different ways, so an overflow is believed from this size on."""
_BARELY_STABLE = 1e-8
"""Past the budget, a mode that decays more slowly than this, relative to ‖A‖, may be called unstable."""


def lies_between(true: Interval, low: Any, high: Any) -> bool | None:
    """Say whether enclosed numbers lie between these ends, or return None if that is not yet clear."""
    if np.all((low <= true.low) & (true.high <= high)):
        return True
    return None if np.all((low <= true.high) & (true.low <= high)) else False


def within(claimed: Any, true: Interval, floor: float = 0.0) -> bool | None:
    """Say whether stated numbers are within the tolerance of enclosed ones, or return None if that is not yet clear."""
    return lies_between(true, claimed * (1 - ENERGY_TOLERANCE) - floor, claimed * (1 + ENERGY_TOLERANCE) + floor)


class Prover:
    """Settles claims about the steering of one plant, in ever more precise arithmetic.

    A claim that is called proved gets all the precision that it needs. Any other gets what the budget covers.
    """

    def __init__(self, plant: Plant, horizon: float | None, budget: float, proved: bool) -> None:
        self.plant, self._horizon, self._proved = plant, horizon, proved
        self._budget = math.inf if proved else budget
        self.spectrum = Spectrum(plant.A, plant.network, self._budget)
        self._steerings: dict[Arithmetic, Steering] = {}
        self._energies: dict[tuple[Arithmetic, bytes], Interval] = {}

    def steerings(self) -> Iterator[Steering]:
        states, coarse = len(self.plant.network), self._horizon is not None
        for arithmetic in arithmetics(states, self._budget, coarse, 2 * MOST_BITS):
            if arithmetic not in self._steerings:
                self._steerings[arithmetic] = Steering(self.plant, self.spectrum, self._horizon, arithmetic)
            yield self._steerings[arithmetic]

    @cached_property
    def in_doubles(self) -> Steering:
        return next(steering for steering in self.steerings() if steering.arithmetic == DOUBLES)

    def energy(self, steering: Steering, placed: Array) -> Interval:
        if (key := (steering.arithmetic, placed.tobytes())) not in self._energies:
            self._energies[key] = steering.energy(placed)
        return self._energies[key]

    def settle(self, test: Callable[[Steering], bool | None], estimated: Callable[[], Any], otherwise: str) -> None:
        """Raise ``Refuted`` unless an enclosure passes the test or, past the budget, an estimate does."""
        with np.errstate(all="ignore"):
            found = next((outcome for outcome in map(test, self.steerings()) if outcome is not None), None)
            if found is None and self.spectrum.is_rough:
                raise Unchecked("the budget does not cover the spectral radius")
            require(found if found is not None or self._proved else estimated(), otherwise)

    def require_energy(self, placed: Array, test: Callable[[Interval], bool | None], otherwise: str) -> None:
        def estimated() -> bool | None:
            return test(estimates.energy(self.in_doubles, placed))

        self.settle(lambda steering: test(self.energy(steering, placed)), estimated, otherwise)

    def require_at_least(self, placed: Array, bound: float, otherwise: str) -> None:
        self.require_energy(
            placed, lambda true: true.low >= bound or (None if true.high >= bound else False), otherwise
        )

    def require_at_most(self, placed: Array, bound: float, otherwise: str) -> None:
        self.require_energy(
            placed, lambda true: true.high <= bound or (None if true.low <= bound else False), otherwise
        )

    def require_stability(self, stable: bool) -> None:
        found = self.spectrum.decays()
        if found is None and not self._proved:
            found = estimates.slowest_rate(self.spectrum) > (0 if stable else _BARELY_STABLE)
        require(found == stable, "A is not stable" if stable else "A is stable")

    def require_overflow(self) -> None:
        def overflows(steering: Steering) -> bool | None:
            low, high = (np.max(np.concatenate(ends), initial=0) for ends in zip(*steering.influences(), strict=True))
            return True if low > _OVERFLOWING else None if high > _OVERFLOWING else False

        def estimated() -> bool:
            return self.in_doubles.converges and not estimates.largest_influence(self.in_doubles) < _OVERFLOWING

        self.settle(overflows, estimated, "nothing overflows")


class Energy(Part):
    """The solver's numbers. Witnesses before revision 0004 have no ``certainty``, and count as estimates."""

    missing: Missing | None = None
    value: float | None = None
    bound: float | None = None
    least: float | None = None
    """The energy with an actuator on every candidate."""
    influence: list[float] | None = None
    certainty: EnergyCertainty | None = None

    def prover(self, structure: Structure, horizon: float | None, budget: float) -> Prover | None:
        """Check the reason for any missing numbers. Returns None where they are rightly missing."""
        plant = steered_plant(structure, budget)
        require((plant is None) == (self.missing == "too large"), "the size of the system is misjudged")
        absent = Energy(self.missing, certainty=self.certainty if plant else None)
        require(not self.missing or self == absent, "numbers are given that are said to be missing")
        if plant is None:
            return None
        prover = Prover(plant, horizon, budget, self.certainty == "proved")
        if horizon is None or self.missing == "unstable":
            require(horizon is None, "a finite horizon needs no stability")
            prover.require_stability(self.missing != "unstable")
        if self.missing == "overflow":
            prover.require_overflow()
        return None if self.missing else prover

    def _require_value(self, prover: Prover, placed: Array, value: float, otherwise: str) -> None:
        prover.require_energy(placed, lambda true: within(value, true), otherwise)

    def _require_lost(self, prover: Prover, placed: Array) -> None:
        """An energy may be left out if it is proved too large to state, or if doubles cannot enclose it."""
        if self.certainty == "proved":
            prover.require_at_least(placed, LARGEST / 2, "an energy is left out that can be stated")
            return
        true = prover.energy(prover.in_doubles, placed)
        require(not true.high <= true.low * (1 + PLAINLY_RESOLVED), "an energy is called lost that is not")

    def check(self, prover: Prover, placed: Array, steerable: bool, candidates: Array | None = None) -> None:
        """Check the energy of the given inputs with actuators on these states, and with one on every candidate."""
        stated = self.value is not None or self.least is not None
        require(steerable == (self.bound is not None) >= stated, "only what can be steered has an energy")
        if self.bound is None:
            return
        if self.value is not None:
            require(math.isclose(self.bound, self.value, rel_tol=ENERGY_TOLERANCE), "the bound is far from the energy")
            self._require_value(prover, placed, self.value, "the energy is not that of the Gramian")
        else:
            self._require_lost(prover, placed)
        require(0 <= self.bound < math.inf, "the bound on the energy is malformed")
        slack = 1 if self.certainty == "proved" else 1 + ENERGY_TOLERANCE
        prover.require_at_least(placed, self.bound / slack, "the bound on the energy is too high")
        if candidates is None:
            require(self.least is None, "only a placement has a least energy")
        elif self.least is None:
            self._require_lost(prover, candidates)
        else:
            self._require_value(prover, candidates, self.least, "the least energy is not that of all candidates")

    def check_influence(self, prover: Prover, states: int) -> None:
        if self.influence is None or len(self.influence) != states:
            raise Refuted("each state needs an influence")
        claimed, kept = np.array(self.influence), prover.plant.states
        require(np.isfinite(claimed).all() and not np.delete(claimed, kept).any(), "an influence is impossible")
        floor = _FLOORS[self.certainty] * claimed.max(initial=0) + 1 / LARGEST
        prover.settle(
            lambda steering: within(claimed[kept], steering.influences()[0], floor),
            lambda: np.allclose(
                claimed[kept], estimates.influences(prover.in_doubles), ENERGY_TOLERANCE, floor / ENERGY_TOLERANCE
            ),
            "an influence is not that of the Gramian",
        )

    def placement_fields(
        self, prover: Prover | None, placed: Array, candidates: Array, steerable: bool
    ) -> dict[str, Any]:
        require(self.influence is None, "a placement has no influence")
        if prover:
            self.check(prover, placed, steerable, candidates)
        return self.fields() | {"least_energy": self.least}

    def fields(self) -> dict[str, Any]:
        numbers = {"energy": self.value, "energy_bound": self.bound}
        return numbers | {"energy_missing": self.missing, "energy_certainty": self.certainty}

    def show(self) -> Shown:
        return {"energy": self.value, "energy_bound": self.bound, "tolerance": ENERGY_TOLERANCE}
