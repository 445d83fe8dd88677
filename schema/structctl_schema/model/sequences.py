"""Ranks of a large sparse system from one scalar sequence (Wiedemann, 1986), by the caller's own arithmetic.

Let G hold the devices, and let T gather along the arcs. The subspace that the devices span has the annihilator
K = {x : G Tʲ x = 0 for all j}. A random feedback L makes T + LG cyclic modulo K (Heymann, 1968), so that the minimal
polynomial μ of gᵀG (T + LG)ʲ x has the subspace's dimension as its degree. Then μ(T + LG) r is a random vector of K.
"""

from collections.abc import Callable
from copy import copy
from typing import Protocol

import numpy as np

from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.model.exact import FEWER, ExactSystem, RankTest, Trial
from structctl_schema.system.structure import Array, Mask, Rows, dense_rows, row_numbers

_FEWEST_STATES = 300
"""Below this, elimination is as quick."""
_SPARSE = 25
"""The sequence is quicker while a step takes fewer than n² products divided by this."""
_MOST_PRODUCTS = 10**7
"""The products of one step, which are all held in memory."""
_FEW_OUTPUTS = 200
"""The rank of so many outputs takes no time beside the sequence."""
_FEW_HIDDEN = 500
"""Elimination on so few hidden states is quicker than any on the outputs."""

Matrix = tuple[Rows, Array]
"""A sparse matrix modulo a prime, by rows."""


class Recurrence(Protocol):
    """The steps x ↦ Tx + L·y modulo a prime, where y is Gx or an input."""

    def __init__(self, T: Matrix, L: Array, G: Matrix, prime: int) -> None: ...

    def outputs(self, start: Array, count: int) -> Array:
        """Return Gx for this many steps from the start, under the feedback y = Gx."""

    def minimal_polynomial(self, sequence: Array) -> Array:
        """Return the coefficients, from the highest down, of the shortest recurrence that these numbers obey."""

    def applied(self, coefficients: Array, vector: Array) -> Array:
        """Return μ(T + LG) times the vector, for μ's coefficients from the highest down."""

    def driven(self, inputs: Array, kept: int) -> Array:
        """Return Gx after each of the last ``kept`` of these inputs, from x = 0."""


def suits_a_sequence(system: ExactSystem) -> bool:
    products = len(system.arcs[1]) + system.n * len(system.every_given)
    if system.n <= limits.EXACT_STATES and len(system.live) <= 2 * limits.EXACT_STATES:
        return system.n >= _FEWEST_STATES and products * _SPARSE < system.n**2
    if products > _MOST_PRODUCTS:
        raise InputError(
            f"with so many edges or devices, exact ranks are limited to {limits.EXACT_STATES:,} states: {FEWER}"
        )
    return True


def by_rows(count: int, rows: Array, items: Array, values: Array) -> Matrix:
    """Return the matrix with so many rows and these entries."""
    order = rows.argsort(kind="stable")
    starts = rows[order].searchsorted(np.arange(count + 1))
    return (starts.astype(np.int32), items[order].astype(np.int32)), values[order]


def _mixed(weights: Array, values: Array, prime: int) -> Array:
    return np.asarray(values.astype(object) @ weights.astype(object) % prime, np.int64)


def _within(system: ExactSystem, trial: Trial, hidden: Mask, rows: Mask) -> tuple[ExactSystem, Trial]:
    """Return the system on the hidden states, with these wanted rows. Each other state is a device of it."""
    number, tails, heads = np.cumsum(hidden) - 1, row_numbers(system.arcs), system.arcs[1]
    inner, entering, given = hidden[tails] & hidden[heads], ~hidden[tails] & hidden[heads], hidden[system.given[1]]
    sources = np.concatenate([tails[entering], system.n + row_numbers(system.given)[given]])
    distinct, sources = np.unique(sources, return_inverse=True)
    states, values = (
        np.concatenate([heads[entering], system.given[1][given]]),
        [trial.arcs[entering], trial.given[given]],
    )
    part = copy(system)
    part.by_sequence = False
    part.n, count = int(hidden.sum()), int(rows.sum())
    part.arcs, arcs = by_rows(part.n, number[tails[inner]], number[heads[inner]], trial.arcs[inner])
    part.given, devices = by_rows(len(distinct), sources, number[states], np.concatenate(values))
    part.given_count = len(distinct)
    part.wanted, wanted = by_rows(count, np.arange(count), number[system.wanted[1][rows]], trial.wanted[rows])
    return part, trial._replace(arcs=arcs, given=devices, wanted=wanted)


class SequenceTest:
    """The caller brings its own eliminations.

    ``eliminate`` is its rank test, and ``independent`` marks the rows that do not depend on those before them.
    ``pivots`` marks independent rows modulo a small prime, and may by bad luck mark too few.
    """

    def __init__(
        self,
        recurrence: type[Recurrence],
        eliminate: Callable[[ExactSystem, Trial], RankTest],
        independent: Callable[[Array, int], Mask],
        pivots: Callable[[Array, int], Mask],
    ) -> None:
        self._recurrence, self._eliminate, self._independent, self._pivots = recurrence, eliminate, independent, pivots

    def _unseen(self, system: ExactSystem, trial: Trial) -> tuple[int, Array]:
        """Return the subspace's dimension, and a random vector of its annihilator."""
        n, devices, prime = system.n, len(system.every_given), trial.prime
        steps = self._recurrence(
            (system.arcs, trial.arcs), trial.noise(4, devices, n), (system.given, trial.given), prime
        )
        sequence = _mixed(trial.noise(5, devices), steps.outputs(trial.noise(6, n), 2 * n), prime)
        minimal = steps.minimal_polynomial(sequence)
        degree = len(minimal) - 1
        return degree, np.zeros(n, np.int64) if degree == n else steps.applied(minimal, trial.noise(7, n))

    def _responses(self, system: ExactSystem, trial: Trial, length: int, count: int) -> Array:
        """Return as columns the outputs in the last ``count`` steps of a run under random inputs, the latest first."""
        B = dense_rows(system.given, trial.given, system.n)
        A = by_rows(system.n, system.arcs[1], row_numbers(system.arcs), trial.arcs)
        steps = self._recurrence(A, B, (system.wanted, trial.wanted), trial.prime)
        return steps.driven(trial.noise(8, length, len(B)), count)[::-1].T

    def _steered(self, system: ExactSystem, trial: Trial, dimension: int, hidden: Mask) -> Mask:
        """Return a largest set of outputs that are independent on the subspace."""
        (starts, states), p, hidden_count = system.wanted, len(system.live), np.count_nonzero(hidden)
        plain = np.all(np.diff(starts) == 1) and len(np.unique(states)) == p
        if _FEW_OUTPUTS < p <= limits.EXACT_STATES and dimension and (hidden_count > _FEW_HIDDEN or not plain):
            small, most = system.small_trial(trial.seed), min(dimension, p)
            served = self._pivots(self._responses(system, small, dimension, most), small.prime)
            if np.count_nonzero(served) == most:  # what is independent modulo any prime is independent
                return served
        if plain and p > _FEW_OUTPUTS and hidden_count <= min(limits.EXACT_STATES, 4 * p):
            served, doubtful = trial.wanted != 0, hidden[states]
            if doubtful.any():
                served[doubtful] = self._eliminate(*_within(system, trial, hidden, doubtful)).served
            return np.asarray(served)
        if p > 2 * limits.EXACT_STATES:
            raise InputError(f"here, exact ranks are limited to {2 * limits.EXACT_STATES:,} outputs: {FEWER}")
        return self._independent(self._responses(system, trial, system.n + p, p), trial.prime)

    def __call__(self, system: ExactSystem, trial: Trial) -> RankTest:
        dimension, unseen = self._unseen(system, trial)
        if not system.sensing:
            if system.steered is None or system.steered.sum() < min(dimension, len(system.live)):
                system.steered = self._steered(system, trial, dimension, unseen != 0)
            return RankTest(dimension, system.steered, unseen != 0)
        sums = np.zeros(len(system.live), object)
        np.add.at(
            sums, row_numbers(system.wanted), trial.wanted.astype(object) * unseen[system.wanted[1]].astype(object)
        )
        return RankTest(dimension, np.asarray(sums % trial.prime == 0, bool), unseen != 0)
