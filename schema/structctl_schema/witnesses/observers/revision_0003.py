"""The witness of an observer as revision 0003 stored it. No solver writes it, but a right one must still verify."""

import math

import numpy as np

from structctl_schema.model.plant import Plant, observed_plant
from structctl_schema.questions.options import ObserverOptions
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Ints, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Part, Placement, Shown, Witness, members, require
from structctl_schema.witnesses.enclosures.spectrum import Spectrum
from structctl_schema.witnesses.observers.observer import (
    Estimator,
    Existence,
    ObserverVerdict,
    existence,
    unpacked,
    verdict_on_targets,
)

_FLOOR = 1e-4
"""These observers were designed in other units, so errors pass that are this small in the user's."""
_POLE_TOLERANCE = 1e-4
"""Their hidden poles were rounded, and a triple pole is off by about this share of ‖A‖."""


def _read_poles(triangle: Floats) -> Array:
    """Read the poles off the diagonal of a real Schur form."""
    below, above, poles = np.diag(triangle, -1), np.diag(triangle, 1), np.diag(triangle).astype(complex)
    pairs = np.flatnonzero(below)
    standard = np.all(poles[pairs] == poles[pairs + 1]) and np.all(below[pairs] * above[pairs] < 0)
    require(
        standard and np.all(np.diff(pairs) > 1) and not np.tril(triangle, -2).any(), "a matrix is not in Schur form"
    )
    poles[pairs] += 1j * np.sqrt(-below[pairs] * above[pairs])
    poles[pairs + 1] = poles[pairs].conj()
    return poles


def _slowest_rate(poles: Array, discrete: bool) -> float:
    with np.errstate(divide="ignore"):
        return float(np.min(-np.log(abs(poles)) if discrete else -poles.real, initial=math.inf))


class Modes(Part):
    """The hidden modes in floating point. Only their poles, in Schur form, are still read."""

    count: int
    leading: int
    vectors: bytes
    dynamics: bytes

    def poles(self) -> Array:
        return _read_poles(unpacked(self.dynamics, self.count, self.count))


class RoundedObserverWitness(Witness, tag="observer"):
    served: Ints
    """The rows of F that the estimator follows."""
    estimator: Estimator
    blocked: Ints
    """The rows that the modes are in the way of. Rounding has left any others undecided."""
    modes: Modes | None
    hidden: Ints
    """The states that the slowest of the modes lives on."""

    def _require_obstacle(self, plant: Plant, found: Existence, poles: Array) -> None:
        require(found.blocked[self.blocked].all(), "an observer can follow a target that is said to be hidden")
        assert found.obstacle and found.modes
        size = float(abs(np.linalg.eigvals(plant.A.weights)).max(initial=0)) + abs(found.obstacle.pole.value)
        gap = abs(_slowest_rate(poles, plant.discrete) - found.obstacle.pole.rate)
        require(gap <= _POLE_TOLERANCE * max(size, plant.discrete, 1e-3), "another pole is in the way")
        require(
            members(self.hidden, plant.structure.states)[plant.states].sum() == len(self.hidden),
            "the mode lives elsewhere",
        )

    def proves(self, structure: Structure, _placement: Placement, options: ObserverOptions) -> ObserverVerdict:
        plant, rate, order = observed_plant(structure), options.rate or 0.0, self.estimator.order
        served, blocked = (members(rows, len(plant.wanted)) for rows in (self.served, self.blocked))
        require(bool(self.modes) == blocked.any() == bool(len(self.hidden)), "the modes are missing")
        spectrum = Spectrum(plant.A, plant.network)
        found = existence(plant, spectrum, rate, math.inf)
        require(not found.blocked[served].any(), "a hidden mode is in the way")
        self.estimator.require_follows(plant, spectrum, plant.wanted[served], rate, _FLOOR)
        poles = self.modes.poles() if self.modes else _read_poles(unpacked(self.estimator.N, order, order))
        if self.modes:
            self._require_obstacle(plant, found, poles)
        holds, slowest = bool(served.all()) or (False if self.modes else None), _slowest_rate(poles, plant.discrete)
        verdict = verdict_on_targets(structure, served, self.hidden, holds)
        verdict.certainty = "numerical" if (served ^ blocked).all() else "bounded"
        verdict.dimension = order if holds else None
        verdict.decay_rate = slowest if holds is not None and slowest < math.inf else None
        return verdict

    def show(self, _labels: Labels) -> Shown:
        shown: Shown = {"order": self.estimator.order, "poles": self.estimator.poles(), "tolerance": _FLOOR}
        return shown | ({"hidden_poles": [[z.real, z.imag] for z in self.modes.poles().tolist()]} if self.modes else {})
