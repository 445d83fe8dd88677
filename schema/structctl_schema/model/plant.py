"""A system in floating point, for energies and observers, and every tolerance that those rest on.

A solver keeps a wide margin to each tolerance, so that a checker on another CPU agrees with it.
"""

import math

import numpy as np

from structctl_schema import limits
from structctl_schema.errors import InputError, UsageError
from structctl_schema.model.devices import Linear, ancestors, given_devices, wanted_rows
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.system.structure import Array, Mask, Structure, row_numbers
from structctl_schema.system.weights import Floats

ENERGY_TOLERANCE = 1e-3
"""Relative, for an energy, its bound, and an influence."""
EQUATION_TOLERANCE = 1e-9
"""Of an observer's equations and of a hidden mode's, relative to their terms."""
ESTIMATE_TOLERANCE = 1e-5
"""The error that an observer's inexact equations may leave in its estimate, relative to the target."""
STABILITY_MARGIN = 1e-10
"""A mode that decays more slowly than this, relative to ‖A‖, cannot be told from one that does not decay."""
POLE_GAP = 1e-5
"""Poles that are closer, relative to ‖A‖, count as one: rounding splits a triple pole about so far."""
_WORK_A_CUBE = 30
"""Multiplications in the Gramians of n states, over n³."""


def norm(matrix: Array) -> float:
    return float(np.linalg.norm(matrix))


def most_states(budget: float) -> int:
    """For which an energy is computed."""
    return int((max(budget, DEFAULT_BUDGET) / _WORK_A_CUBE) ** (1 / 3))


def upstream(structure: Structure, seeds: Array) -> Mask:
    """These states and all that act on them, which make a system of their own."""
    real = slice(None) if structure.weights.edges is None else structure.weights.edges != 0
    return ancestors(structure.states, row_numbers(structure.successors)[real], structure.successors[1][real], seeds)


def states_needed(structure: Structure, kept: Mask) -> int:
    """A norm is that of the whole network."""
    return structure.states if structure.weights.dynamics == "normalized" else int(np.count_nonzero(kept))


def _columns(matrix: Linear, kept: Mask) -> Floats:
    rows, states = row_numbers(matrix.rows), matrix.rows[1]
    dense, inside = np.zeros((len(matrix.rows[0]) - 1, np.count_nonzero(kept))), kept[states]
    dense[rows[inside], (np.cumsum(kept) - 1)[states[inside]]] = matrix.values[inside]
    return dense


def _state_matrix(structure: Structure, kept: Mask) -> Floats:
    weights, (starts, heads) = structure.weights, structure.successors
    edges = Linear((starts, heads), np.ones(len(heads)) if weights.edges is None else weights.edges)
    masses = np.ones(structure.states) if weights.masses is None else weights.masses

    def among(states: Mask) -> Floats:
        tails, inside = row_numbers(edges.rows), states[heads] & states[row_numbers(edges.rows)]
        matrix, number = np.zeros((np.count_nonzero(states),) * 2), np.cumsum(states) - 1
        matrix[number[heads[inside]], number[tails[inside]]] = edges.values[inside] / masses[heads[inside]]
        return matrix

    A, shift = among(kept), weights.decay
    if weights.dynamics == "laplacian":
        np.fill_diagonal(A, 0)
        np.fill_diagonal(A, -A.sum(1))
    elif weights.dynamics == "normalized":
        whole = among(np.ones(structure.states, bool))
        spectrum = np.linalg.eigvalsh(whole) if np.array_equal(whole, whole.T) else np.linalg.eigvals(whole)
        A, shift = A / (1 + abs(spectrum).max()), shift + (not weights.discrete)
    return A - shift * np.eye(len(A))


class Plant:
    """A, B, C and the wanted rows on some states that nothing else acts on.

    The states are balanced: state k of these matrices is the user's divided by ``scale[k]``.
    """

    def __init__(self, structure: Structure, kept: Mask, device: str) -> None:
        from scipy.linalg import matrix_balance

        self.states, self.discrete = np.flatnonzero(kept), structure.weights.discrete
        self.A, self.scale = _state_matrix(structure, kept), np.ones(len(self.states))
        if not np.isfinite(self.A).all() or not norm(self.A) < 1e150:
            raise UsageError("the weights are too large to compute with in double precision: change their units")
        if len(self.states):
            with np.errstate(invalid="ignore"):  # SciPy also casts each scale to an integer, which it never uses here
                self.A, (self.scale, _) = matrix_balance(self.A, permute=False, separate=True)
        masses = structure.weights.masses
        self.gain = 1 / self.scale / (1 if masses is None else masses[kept])
        """Of an input that acts on one state with the weight 1."""
        self.B = (_columns(given_devices(structure, "actuator"), kept) * self.gain).T
        self.C = _columns(given_devices(structure, "sensor"), kept) * self.scale
        self.wanted = _columns(wanted_rows(structure, device), kept) * self.scale
        self.size = (float(np.linalg.norm(self.A, 1)) if len(self.states) else 0.0) or 1.0
        """‖A‖, which sets the scale of time."""

    def inputs_on(self, states: Array) -> Floats:
        """B, and then a column for each of these states of the whole system that is kept."""
        at = np.searchsorted(self.states, states[np.isin(states, self.states)])
        own = np.zeros((len(self.states), len(at)))
        own[at, np.arange(len(at))] = self.gain[at]
        return np.hstack([self.B, own])

    def decay_rates(self, poles: Array) -> Floats:
        """R, for a mode that goes like exp(−R·t)."""
        with np.errstate(divide="ignore"):
            return np.asarray(-np.log(abs(poles)) if self.discrete else -np.real(poles), float)

    def rate_of(self, share: float) -> float:
        """A tolerance as a decay rate."""
        return share * (1.0 if self.discrete else self.size)

    def slowest_rate(self) -> float:
        return float(self.decay_rates(np.linalg.eigvals(self.A)).min(initial=math.inf))

    def require_whole_steps(self, horizon: float | None) -> None:
        if self.discrete and horizon is not None and horizon != int(horizon):
            raise UsageError(f"time is discrete, so --horizon counts steps, and cannot be {horizon:g}")


def observed_plant(structure: Structure) -> Plant:
    """On the states that act on a sensor or a target."""
    kept = upstream(structure, np.concatenate([structure.given_outputs()[1], structure.functional_states()]))
    if (states := states_needed(structure, kept)) > limits.OBSERVED_STATES:
        raise InputError(f"{states:,} states can matter here, and an observer is limited to {limits.OBSERVED_STATES:,}")
    return Plant(structure, kept, "sensor")


def required_rate(plant: Plant, rate: float | None) -> float:
    """A pole at just the rate that is asked for counts, though rounding may have moved it."""
    return max((rate or 0) * (1 - EQUATION_TOLERANCE), plant.rate_of(STABILITY_MARGIN))
