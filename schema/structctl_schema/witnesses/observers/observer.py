"""The witness of a functional observer: its matrices and poles, or the hidden modes that are in the way."""

import math

import numpy as np

from structctl_schema.model.devices import named_sets
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.plant import (
    EQUATION_TOLERANCE,
    ESTIMATE_TOLERANCE,
    POLE_GAP,
    Plant,
    norm,
    observed_plant,
    required_rate,
)
from structctl_schema.questions.options import ObserverOptions
from structctl_schema.questions.verdict import StateSets, Verdict
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Ints, Mask, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Part, Placement, Shown, Witness, members, require
from structctl_schema.witnesses.ranks.krylov import rank_test


class ObserverVerdict(Verdict, kw_only=True):
    reached: int
    wanted: int
    sets: StateSets
    """The targets that an observer can follow are ``served``, and a mode that is in the way lives on the ``hidden``
    states.
    """
    dimension: int | None = None
    """The observer's order."""
    decay_rate: float | None = None
    """Of the observer's slowest pole or, for a no, of the slowest mode that is in the way: none can be faster."""


def _matrix(data: bytes, rows: int, columns: int) -> Floats:
    require(rows >= 0 and len(data) == 8 * rows * columns, "a matrix has the wrong size")
    matrix = np.frombuffer(data, "<f8").reshape(rows, columns)
    require(abs(matrix).max(initial=0) < 1e150, "a matrix is not finite")
    return matrix


def read_poles(triangle: Floats) -> Array:
    """Off the diagonal of a real Schur form, so that every machine gets the same."""
    below, above, poles = np.diag(triangle, -1), np.diag(triangle, 1), np.diag(triangle).astype(complex)
    pairs = np.flatnonzero(below)
    standard = np.all(poles[pairs] == poles[pairs + 1]) and np.all(below[pairs] * above[pairs] < 0)
    require(
        standard and np.all(np.diff(pairs) > 1) and not np.tril(triangle, -2).any(), "a matrix is not in Schur form"
    )
    poles[pairs] += 1j * np.sqrt(-below[pairs] * above[pairs])
    poles[pairs + 1] = poles[pairs].conj()
    return poles


class Estimator(Part):
    """w' = N w + J y + T B u and ẑ = D w + E y, by rows and as doubles. T is on the states that act on y or z."""

    order: int
    N: bytes
    J: bytes
    D: bytes
    E: bytes
    T: bytes

    def matrices(self, plant: Plant, targets: int) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        order, (sensors, states) = self.order, plant.C.shape
        N, J, D = _matrix(self.N, order, order), _matrix(self.J, order, sensors), _matrix(self.D, targets, order)
        return N, J, D, _matrix(self.E, targets, sensors), _matrix(self.T, order, states)

    def poles(self, plant: Plant, F: Floats, rate: float) -> Array:
        """Check that the error e = w − T x follows e' = N e, and that ẑ − z = D e."""
        N, J, D, E, T = self.matrices(plant, len(F))
        poles, T = read_poles(N), T * plant.scale
        require(
            np.all(plant.decay_rates(poles) >= rate * (1 - EQUATION_TOLERANCE)), "a pole of the observer is too slow"
        )
        residual = N @ T + J @ plant.C - T @ plant.A
        require(norm(residual) <= EQUATION_TOLERANCE * (norm(N) + plant.size) * norm(T), "N T + J C is not T A")
        steady = D @ np.linalg.solve(N - plant.discrete * np.eye(len(N)), residual)
        errors = np.linalg.norm(steady, axis=1) + np.linalg.norm(D @ T + E @ plant.C - F, axis=1)
        require(np.all(errors <= ESTIMATE_TOLERANCE * np.linalg.norm(F, axis=1)), "D T + E C is not F")
        return poles


class Modes(Part):
    """A V = V Λ and C V = 0, with Λ in Schur form.

    A target sees the ``leading`` columns, which have the slowest poles.
    """

    count: int
    leading: int
    vectors: bytes
    dynamics: bytes

    def basis(self, plant: Plant) -> Floats:
        """Its columns have the length 1."""
        return _matrix(self.vectors, len(plant.A), self.count) / plant.scale[:, None]

    def poles(self) -> Array:
        return read_poles(_matrix(self.dynamics, self.count, self.count))

    def blocked(self, plant: Plant, rate: float) -> Mask:
        """The targets that see these modes."""
        V, rates, triangle = (
            self.basis(plant),
            plant.decay_rates(self.poles()),
            _matrix(self.dynamics, self.count, self.count),
        )
        require(0 < self.leading <= self.count and norm(V.T @ V - np.eye(self.count)) < 0.5, "the modes are malformed")
        require(norm(plant.A @ V - V @ triangle) <= EQUATION_TOLERANCE * plant.size * self.count, "A V is not V Λ")
        unseen = np.linalg.norm(plant.C @ V, axis=1) <= EQUATION_TOLERANCE * self.count * np.linalg.norm(
            plant.C, axis=1
        )
        require(unseen.all() and np.all(rates < rate * (1 + EQUATION_TOLERANCE)), "a mode is seen, or fast enough")
        lengths = EQUATION_TOLERANCE / 10 * np.linalg.norm(plant.wanted, axis=1)
        slowest = rates[: self.leading].max() <= rates.min() + plant.rate_of(2 * POLE_GAP)
        seen = np.any(np.linalg.norm(plant.wanted @ V[:, : self.leading], axis=1) > lengths)
        require(
            slowest and seen and not triangle[self.leading :, : self.leading].any(), "no target sees the slowest mode"
        )
        return np.asarray(np.linalg.norm(plant.wanted @ V, axis=1) > lengths)


class ObserverWitness(Witness, tag="observer"):
    served: Ints
    """The rows of F that the estimator follows."""
    estimator: Estimator
    blocked: Ints
    """The rows that the modes are in the way of. Rounding has left any others undecided."""
    modes: Modes | None
    hidden: Ints
    """The states that the slowest of the modes lives on."""

    def proves(self, structure: Structure, _placement: Placement, options: ObserverOptions) -> ObserverVerdict:
        plant = observed_plant(structure)
        p, rate = len(plant.wanted), required_rate(plant, options.rate)
        served, blocked = members(self.served, p), members(self.blocked, p)
        poles = self.estimator.poles(plant, plant.wanted[served], rate)
        require(bool(self.modes) == blocked.any() == bool(len(self.hidden)), "the modes are missing")
        if self.modes:
            require(np.all(self.modes.blocked(plant, rate) >= blocked), "a target does not see the modes")
            system = ExactSystem(structure, "sensor")
            exact = rank_test(system, system.devices(), 1)
            require(not blocked[system.live[exact.served]].any(), "a target that is said to be hidden is observable")
            shares, own = np.zeros(structure.states), members(self.hidden, structure.states)
            shares[plant.states] = np.linalg.norm(self.modes.basis(plant)[:, : self.modes.leading], axis=1)
            require(
                shares[own].min() > EQUATION_TOLERANCE and shares[~own].max(initial=0) < POLE_GAP,
                "the mode lives elsewhere",
            )
            poles = self.modes.poles()
        holds, slowest = (
            bool(served.all()) or (False if self.modes else None),
            plant.decay_rates(poles).min(initial=math.inf),
        )
        return ObserverVerdict(
            holds=holds,
            certainty="numerical" if (served ^ blocked).all() else "bounded",
            reached=len(self.served),
            wanted=p,
            sets=named_sets(structure, "sensor", served) | {"hidden": self.hidden.tolist()},
            dimension=self.estimator.order if holds else None,
            decay_rate=float(slowest) if holds is not None and slowest < math.inf else None,
        )

    def show(self, _labels: Labels) -> Shown:
        order = self.estimator.order
        poles = {"poles": read_poles(_matrix(self.estimator.N, order, order))} | (
            {"hidden_poles": self.modes.poles()} if self.modes else {}
        )
        shown = {name: [[pole.real, pole.imag] for pole in own.tolist()] for name, own in poles.items()}
        return {"order": order, **shown, "tolerance": EQUATION_TOLERANCE}
