"""A system's matrices for the user's exact numbers and in the user's own units, for energies and observers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from structctl_schema import limits
from structctl_schema.errors import InputError, UsageError
from structctl_schema.model.balls import ROUNDOFF, Ball, Interval, rational, scalar
from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.devices import Linear, ancestors, given_devices, rows_inside, wanted_rows
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.system.structure import Array, Ints, Mask, Structure, row_numbers
from structctl_schema.system.weights import Floats

ENERGY_TOLERANCE = 1e-3
"""A stated energy or influence is within this share of the true one."""
LIMIT_TOLERANCE = 1e-9
"""An energy, an error or a rate that misses its limit by only this share meets it, so that a tie can be proved."""
LARGEST = 1e300
"""A result beyond this, or below its inverse, is not stated as a double."""
_WORK_A_CUBE = 30
"""The multiplications in the Gramians of n states, divided by n³."""


def most_states(budget: float) -> int:
    """Return the most states for which an energy is computed at all."""
    return int((max(budget, DEFAULT_BUDGET) / _WORK_A_CUBE) ** (1 / 3))


def energy_refusal(why: str, budget: float) -> UsageError:
    """Say why there is no energy that could be limited."""
    causes = {
        "unstable": "A is not stable, so an infinite horizon has no energy: give --horizon, or --decay",
        "overflow": "the states grow beyond double precision: give a shorter --horizon",
        "too large": f"over {most_states(budget):,} states act on the outputs: raise --budget",
    }
    return UsageError(f"--max-energy cannot be used, since {causes[why]}")


def upstream(structure: Structure, seeds: Array) -> Mask:
    """Mark these states and all that act on them, which make a system of their own."""
    real = slice(None) if structure.weights.edges is None else structure.weights.edges != 0
    return ancestors(structure.states, row_numbers(structure.successors)[real], structure.successors[1][real], seeds)


def states_needed(structure: Structure, kept: Mask) -> int:
    """Count the states that A depends on. Normalizing it takes the spectral radius of the whole network."""
    return structure.states if structure.weights.dynamics == "normalized" else int(np.count_nonzero(kept))


def _dense(matrix: Linear, rows: Mask | None, columns: Mask) -> Floats:
    at, states = row_numbers(matrix.rows), matrix.rows[1]
    rows = np.ones(len(matrix.rows[0]) - 1, bool) if rows is None else rows
    dense, inside = np.zeros((np.count_nonzero(rows), np.count_nonzero(columns))), rows[at] & columns[states]
    dense[(np.cumsum(rows) - 1)[at[inside]], (np.cumsum(columns) - 1)[states[inside]]] = matrix.values[inside]
    return dense


@dataclass(frozen=True, eq=False)
class StateMatrix:
    """A = K / (1 + ρ) − shift·I. The *coupling* K is the weights, or their Laplacian, divided by the masses.

    ρ is 0 unless the dynamics are normalized. Then it is the spectral radius of the whole network's coupling, which
    the caller encloses.
    """

    weights: Floats
    discrete: bool
    laplacian: bool = False
    normalized: bool = False
    masses: Floats | None = None
    decay: float = 0.0

    @classmethod
    def of(cls, structure: Structure, kept: Mask) -> StateMatrix:
        """Build it on states that no others act on."""
        given, rows = structure.weights, structure.successors
        weights = _dense(Linear(rows, np.ones(len(rows[1])) if given.edges is None else given.edges), kept, kept).T
        weights = np.ascontiguousarray(weights)
        if laplacian := given.dynamics == "laplacian":
            np.fill_diagonal(weights, 0)
        masses = None if given.masses is None else given.masses[kept]
        return cls(weights, given.discrete, laplacian, given.dynamics == "normalized", masses, given.decay)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def shift(self) -> Any:
        return rational(self.decay) + int(self.normalized and not self.discrete)

    @cached_property
    def components(self) -> list[Array]:
        """The strongly connected components, the largest first. The poles of A are those of its blocks on them."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        count, component = (
            connected_components(csr_array(self.weights != 0), connection="strong") if len(self) else (0, 0)
        )
        return sorted((np.flatnonzero(component == at) for at in range(count)), key=len, reverse=True)

    def per_mass(self, matrix: Ball) -> Ball:
        """Divide each row by its state's mass."""
        return matrix if self.masses is None else type(matrix).of(np.diag(self.masses)).inverse() @ matrix

    def coupling(self, balls: type[Ball]) -> Ball:
        weights = balls.of(self.weights)
        if self.laplacian:
            weights = weights - (weights @ balls.of(np.ones((len(self), 1)))).as_diagonal()
        return self.per_mass(weights)

    def exact_coupling(self, block: Array) -> Any:
        """Return the coupling among these states as FLINT's matrix of fractions."""
        import flint

        matrix = flint.fmpq_mat(len(block), len(block))
        for at, state in enumerate(block.tolist()):
            row, mass = self.weights[state], rational(1 if self.masses is None else self.masses[state])
            for column in np.flatnonzero(row[block]).tolist():
                matrix[at, column] = rational(row[block[column]]) / mass
            if self.laplacian:
                matrix[at, at] = -sum(map(rational, row[row != 0]), rational(0)) / mass
        return matrix

    def enclosed(self, balls: type[Ball], radius: Any) -> Ball:
        """Enclose A, given an Arb ball that holds ρ."""
        return self.with_coupling(self.coupling(balls), radius)

    def with_coupling(self, coupling: Ball, radius: Any) -> Ball:
        """Enclose what A would be with this K, such as that of a part of the plant."""
        A = coupling * (1 / (1 + radius)) if self.normalized else coupling
        return A + (A.of(np.ones((len(A), 1))) * -scalar(self.shift)).as_diagonal() if self.shift else A

    def stable_by_design(self) -> bool | None:
        """Say whether A is stable where that follows from how it was made, and otherwise return None."""
        if not len(self) or (self.normalized and (self.decay == 0 if self.discrete else self.decay >= 0)):
            return True
        if self.laplacian and (abs(self.decay) >= 1 if self.discrete else self.decay <= 0):
            return False  # equal states are a mode, with the pole −decay
        return None


class Plant:
    """Holds A, B, C and the wanted rows on some states that no others act on. B is not yet divided by the masses."""

    def __init__(self, structure: Structure, kept: Mask, device: str) -> None:
        self.structure = structure
        self._kept = kept
        self.states = np.flatnonzero(kept)
        self.discrete = structure.weights.discrete
        self.A = StateMatrix.of(structure, kept)
        self.B = _dense(given_devices(structure, "actuator"), None, kept).T
        self.C = _dense(given_devices(structure, "sensor"), None, kept)
        self.wanted = _dense(wanted_rows(structure, device), None, kept)

    @cached_property
    def network(self) -> StateMatrix:
        """The matrix whose spectral radius normalizes A."""
        whole = len(self.states) == self.structure.states or not self.A.normalized
        return self.A if whole else StateMatrix.of(self.structure, np.ones(self.structure.states, bool))

    @cached_property
    def _actuators(self) -> CandidateTable:
        return CandidateTable(self.structure, "actuator")

    def _columns(self, placed: Array) -> Floats:
        return _dense(self._actuators.channels(placed), None, self._kept).T

    def acting(self, candidates: Ints) -> Ints:
        """Pick the actuators that touch one of this plant's states."""
        touching = rows_inside(self._actuators.channels(candidates).rows, self._kept, wholly=False)
        return np.take(candidates, np.unique(self._actuators.owners(candidates)[touching]))

    def inputs(self, placed: Array) -> Floats:
        """Return B, and after it the columns of these actuators."""
        return np.hstack([self.B, self._columns(self.acting(placed))])

    @cached_property
    def named_inputs(self) -> Floats:
        """The columns of all named actuators that are on offer."""
        return self._columns(self._actuators.named(self._actuators.candidates))

    def by_candidate(self, of_states: Floats, of_named_inputs: Floats) -> Floats:
        """Sum a figure over each actuator's channels, given it for each state and each of the ``named_inputs``."""
        table = self._actuators
        named = table.named(table.candidates)
        summed = np.bincount(named[table.owners(named)], of_named_inputs, table.size).astype(float)
        summed[self.states] = of_states
        return summed

    def gains(self, adjoint: Ball) -> Interval:
        """Bound bᵀ·adjoint·b, summed over the columns b of each actuator, by the number of its candidate."""
        of_states = adjoint.diagonal()
        columns = adjoint.of(self.named_inputs)
        of_named = (columns.T @ adjoint @ columns).diagonal()
        slack = len(of_named.low) * ROUNDOFF
        low = self.by_candidate(of_states.low, of_named.low * (1 - slack))
        return Interval(low, self.by_candidate(of_states.high, of_named.high * (1 + slack)))


def steered_plant(structure: Structure, budget: float) -> Plant | None:
    """Return the plant on the states that act on the outputs to steer, or None if it is too large for an energy."""
    outputs = wanted_rows(structure, "actuator").rows
    kept = upstream(structure, outputs[1])
    large = max(states_needed(structure, kept), len(outputs[0]) - 1) > most_states(budget)
    return None if large else Plant(structure, kept, "actuator")


def observed_plant(structure: Structure) -> Plant:
    """Return the plant on the states that act on a sensor or a target."""
    kept = upstream(structure, np.concatenate([structure.given_outputs()[1], structure.functional_states()]))
    if (states := states_needed(structure, kept)) > limits.OBSERVED_STATES:
        raise InputError(f"{states:,} states can matter here, and an observer is limited to {limits.OBSERVED_STATES:,}")
    return Plant(structure, kept, "sensor")
