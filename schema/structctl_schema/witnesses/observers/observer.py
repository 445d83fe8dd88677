"""The witness of a functional observer: whether one exists, from the exact hidden poles, and its matrices."""

import math
from typing import NamedTuple

import numpy as np

from structctl_schema.model.devices import named_sets
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.plant import LIMIT_TOLERANCE, Plant, StateMatrix, observed_plant
from structctl_schema.model.poles import Obstacle, TooManyPoles, obstacle
from structctl_schema.model.tracking import ESTIMATE_TOLERANCE, Matrices, Tracking, slowest_rate
from structctl_schema.questions.options import ObserverOptions
from structctl_schema.questions.verdict import ErrorCertainty, StateSets, TargetErrors, Verdict
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Mask, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Part, Placement, Shown, Witness, require
from structctl_schema.witnesses.enclosures.spectrum import Spectrum
from structctl_schema.witnesses.ranks.hidden_poles import FixedModes
from structctl_schema.witnesses.ranks.krylov import rank_test

_RATE_TOLERANCE = 1e-3
"""An observer is proved to be at most this share slower than its stated decay rate."""
_MOST_UNDERSTATED = 2
"""And at most so many times faster. The rate comes from rounded poles, and a multiple pole rounds to slower ones."""


class ObserverVerdict(Verdict, kw_only=True):
    reached: int
    wanted: int
    sets: StateSets
    """The targets that an observer can follow are ``served``, and a mode that is in the way lives on the ``hidden``
    states.
    """
    dimension: int | None = None
    """The observer's order. It is None where one exists, but rounding has defeated its design."""
    decay_rate: float | None = None
    """The rate of the observer's slowest pole or, for a no, of the slowest mode that is in the way."""
    rms_error: float | None = None
    """With noise, the error of all targets together. It is None where infinite, as are the other errors."""
    target_errors: TargetErrors = None
    open_loop_error: float | None = None
    """The error with no sensor at all."""
    least_error: float | None = None
    """The error with a sensor on every candidate too."""
    error_certainty: ErrorCertainty | None = None
    """Whether every stated error is enclosed, or some are estimates."""
    unknown_errors: str | None = None
    """Names the errors that are None since they are not known, and not since they are infinite."""


def unpacked(data: bytes, rows: int, columns: int) -> Floats:
    """Read a matrix that is stored by rows, as doubles."""
    require(rows >= 0 and len(data) == 8 * rows * columns, "a matrix has the wrong size")
    matrix = np.frombuffer(data, "<f8").reshape(rows, columns)
    require(abs(matrix).max(initial=0) < 1e150, "a matrix is not finite")
    return matrix


def _is_nilpotent(N: StateMatrix) -> bool:
    """Say whether every pole is exactly 0."""
    polynomials = (N.exact_coupling(block).charpoly() for block in N.components)
    return not any(any(polynomial.coeffs()[:-1]) for polynomial in polynomials)


class Estimator(Part):
    """The ``Matrices`` of an observer. T is on the states that act on a sensor or a target."""

    order: int
    N: bytes
    J: bytes
    D: bytes
    E: bytes
    T: bytes

    def matrices(self, plant: Plant, targets: int) -> Matrices:
        order, (sensors, states) = self.order, plant.C.shape
        N, J, D = unpacked(self.N, order, order), unpacked(self.J, order, sensors), unpacked(self.D, targets, order)
        return Matrices(N, J, D, unpacked(self.E, targets, sensors), unpacked(self.T, order, states))

    def require_follows(self, plant: Plant, spectrum: Spectrum, F: Floats, rate: float, floor: float = 0) -> None:
        """Check that N decays at this rate, and that the estimate then tends to these targets."""
        matrices = self.matrices(plant, len(F))
        require(Spectrum(StateMatrix(matrices.N, plant.discrete)).decays(rate), "a pole of the observer is too slow")
        follows = Tracking(plant, F, spectrum.enclosed).follows(matrices, floor=floor)
        require(follows, "the estimate does not tend to the targets")

    def require_no_faster(self, rate: float | None, discrete: bool) -> None:
        """Check that N has a pole that is about as slow as this rate. None claims that it has no pole but 0."""
        if not self.order:
            return require(rate is None, "an observer without a state has no decay rate")
        N = StateMatrix(unpacked(self.N, self.order, self.order), discrete)
        # Near a multiple pole at 0, rounding alone decides a sampled observer's rate. So the rounded poles count too.
        rounded = slowest_rate(np.linalg.eigvals(N.weights), discrete) if discrete else None
        if rate is None:
            return require(rounded == math.inf or (discrete and _is_nilpotent(N)), "the decay rate is missing")
        limit = _MOST_UNDERSTATED * rate
        as_rounded = rounded is not None and rounded < limit
        require(as_rounded or Spectrum(N).decays(limit) is False, "the decay rate is too low")

    def poles(self) -> list[list[float]]:
        poles = np.linalg.eigvals(unpacked(self.N, self.order, self.order)).astype(complex)
        return [[pole.real, pole.imag] for pole in poles.tolist()]


class Existence(NamedTuple):
    """What the exact hidden poles say about an observer."""

    blocked: Mask
    """The targets that see a hidden mode that is too slow."""
    obstacle: Obstacle | None = None
    modes: FixedModes | None = None


def existence(plant: Plant, spectrum: Spectrum, rate: float, budget: float) -> Existence:
    """Decide which targets an observer can follow, or raise ``TooManyPoles``."""
    nothing = Existence(np.zeros(len(plant.wanted), bool))
    if not rate and plant.A.stable_by_design():
        return nothing
    system = ExactSystem(plant.structure, "sensor")
    if rank_test(system, system.devices(), system.trials_needed()).reached == system.p:
        return nothing
    if Spectrum(plant.A, plant.network, 0).decays(rate):
        return nothing
    modes = FixedModes(plant, "sensor")
    found = obstacle(modes.polynomial(budget), plant.A, spectrum.radius, rate)
    return Existence(modes.mode(found.slow)[1], found, modes) if found else nothing


def verdict_on_targets(structure: Structure, served: Mask, hidden: Array, holds: bool | None) -> ObserverVerdict:
    sets = named_sets(structure, "sensor", served) | {"hidden": hidden.tolist()}
    return ObserverVerdict(holds=holds, reached=int(np.count_nonzero(served)), wanted=len(served), sets=sets)


class ObserverWitness(Witness, tag="observer-2"):
    holds: bool | None
    """Whether an observer exists. It is None where the budget does not cover the hidden poles."""
    estimator: Estimator | None = None
    decay_rate: float | None = None
    pole: tuple[float, float] | None = None
    """For a no, the slowest pole that is in the way."""

    def _no(self, plant: Plant, found: Existence) -> ObserverVerdict:
        assert found.obstacle and found.modes
        pole, states = found.obstacle.pole, plant.states[found.modes.mode(found.obstacle.slowest)[0]]
        right = self.pole and abs(complex(*self.pole) - pole.value) <= _RATE_TOLERANCE**2 * abs(pole.value)
        require(right and math.isclose(self.decay_rate or 0, pole.rate, rel_tol=1e-6), "another pole is in the way")
        verdict = verdict_on_targets(plant.structure, ~found.blocked, states, False)
        verdict.certainty, verdict.decay_rate = "probable", self.decay_rate
        return verdict

    def proves(self, structure: Structure, _placement: Placement, options: ObserverOptions) -> ObserverVerdict:
        plant, rate = observed_plant(structure), options.rate or 0.0
        spectrum, everything = Spectrum(plant.A, plant.network), np.ones(len(plant.wanted), bool)
        try:
            found = existence(plant, spectrum, rate, options.budget if self.holds is None else math.inf)
        except TooManyPoles:
            require(self == ObserverWitness(None), "an undecided answer states nothing")
            verdict = verdict_on_targets(structure, ~everything, plant.states[:0], None)
            verdict.certainty = "bounded"
            return verdict
        require(
            self.holds == (not found.obstacle),
            "a hidden mode is in the way" if found.obstacle else "an observer exists",
        )
        if found.obstacle:
            require(not self.estimator, "there is no observer to state")
            return self._no(plant, found)
        verdict = verdict_on_targets(structure, everything, plant.states[:0], True)
        verdict.certainty, verdict.decay_rate = "probable", self.decay_rate
        require(self.pole is None and (self.estimator or self.decay_rate is None), "no pole is in the way")
        if self.estimator:
            stated = self.decay_rate if self.decay_rate is not None else rate
            require(rate * (1 - 2 * LIMIT_TOLERANCE) <= stated < math.inf, "the observer is too slow")
            self.estimator.require_follows(plant, spectrum, plant.wanted, max(rate, stated * (1 - _RATE_TOLERANCE)))
            self.estimator.require_no_faster(self.decay_rate, plant.discrete)
            verdict.certainty, verdict.dimension = "numerical", self.estimator.order
        return verdict

    def show(self, _labels: Labels) -> Shown:
        shown: Shown = (
            {"order": self.estimator.order, "poles": self.estimator.poles()}
            if self.estimator
            else {"order": 0, "poles": []}
        )
        return shown | ({"hidden_poles": [list(self.pole)]} if self.pole else {}) | {"tolerance": ESTIMATE_TOLERANCE}
