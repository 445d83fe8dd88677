"""Leaving out the modes that nothing sees, or that no noise excites, in exact fractions.

Each subspace is guessed modulo primes, and then proved in fractions. So no threshold ever drops a mode.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from structctl_schema.model.balls import rational
from structctl_schema.model.noise import NoisyPlant
from structctl_schema.model.poles import Pole, TooManyPoles
from structctl_schema.system.structure import Array, Mask
from structctl_schema.system.weights import Floats

_LARGEST_PRIME = 2**61 - 1
"""FLINT's matrices are quick modulo any prime that fits a word."""
_WORK_A_DOUBLING = 4
"""Three products and a rank, each of n³ multiplications."""
_WORK_AN_ENTRY = 2_000
"""Python's part in lifting one entry by one prime, in multiplications."""


def _fractions(values: Floats) -> Any:
    import flint

    matrix = flint.fmpq_mat(*values.shape)
    for row, column in np.argwhere(values).tolist():
        matrix[row, column] = rational(values[row, column])
    return matrix


def _unit_rows(columns: list[int], size: int) -> Any:
    return _fractions(np.eye(size)[columns])


def _primes() -> Iterator[int]:
    import flint

    return (odd for odd in range(_LARGEST_PRIME, 2, -2) if flint.fmpz(odd).is_prime())


def _echelon_form(gram: Any, step: Any, prime: int) -> Array:
    """Return the invariant rows modulo a prime. They span the rows of the Gramian Σ (stepᵀ)ᵏ·gram·stepᵏ."""
    import flint

    gram = flint.nmod_mat(gram, prime)
    step = flint.nmod_mat(step, prime)
    before = 0
    while before < (rank := gram.rank()) < gram.nrows():
        before = rank
        gram += step.transpose() * gram * step
        step *= step
    if rank == gram.nrows():
        return np.eye(rank, dtype=np.int64).astype(object)
    entries = gram.rref()[0].entries()[: rank * gram.ncols()]
    return np.array(list(map(int, entries)), object).reshape(rank, gram.ncols())


def _reconstructed(residues: Array, modulus: int) -> Any:
    """Return the matrix of small fractions that has these residues, or None if the modulus is too small for one."""
    import flint

    bound = math.isqrt(modulus // 2)
    denominator = 1
    for residue in residues.ravel().tolist():
        scaled = residue * denominator % modulus
        if bound < scaled < modulus - bound:
            denominator *= Fraction(scaled, modulus).limit_denominator(bound).denominator
            if denominator > bound:
                return None
    numerators = (residues * denominator + bound) % modulus - bound
    return flint.fmpq_mat(*residues.shape, numerators.ravel().tolist()) / denominator


class Span(NamedTuple):
    """A subspace as rows in echelon form, with the unit rows of their pivots: ``rows``·``pivots``ᵀ is the identity."""

    rows: Any
    pivots: Any

    def holds(self, matrix: Any) -> bool:
        return bool(matrix * self.pivots.transpose() * self.rows == matrix)


def invariant_span(gram: Any, step: Any, budget: float) -> Span | None:
    """Find the least space of rows that holds those of a positive semidefinite matrix, and that ``step`` keeps.

    Returns None if that is the whole space, and raises ``TooManyPoles`` past the budget. A rank modulo a prime is never
    too high, so an invariant subspace of that rank is the least one.
    """
    n = step.nrows()
    integers = gram.numer_denom()[0], step.numer_denom()[0]
    best: tuple[int, list[int]] = (1, [])
    residues, modulus, used = np.empty(0, object), 1, 0
    for tried, prime in enumerate(_primes(), 1):
        if tried * (_WORK_A_DOUBLING * n.bit_length() * n**3 + _WORK_AN_ENTRY * n**2) > budget:
            break
        echelon = _echelon_form(*integers, prime)
        if len(echelon) == n:
            return None
        # An unlucky prime lowers the rank, or moves a pivot to the right.
        shape = -len(echelon), (echelon != 0).argmax(1).tolist()
        if shape > best:
            continue
        if shape < best:
            best = shape
            residues, modulus, used = 0 * echelon, 1, 0
        residues = residues + modulus * ((echelon - residues) * pow(modulus, -1, prime) % prime)
        modulus *= prime
        used += 1
        if used.bit_count() == 1 and (rows := _reconstructed(residues, modulus)) is not None:
            span = Span(rows, _unit_rows(best[1], n))
            if span.holds(gram) and span.holds(rows * step):
                return span
    raise TooManyPoles


def _evaluated(polynomial: Any, matrix: Any) -> Any:
    identity = _fractions(np.eye(matrix.nrows()))
    value = identity * 0
    for coefficient in reversed(polynomial.coeffs()):
        value = value * matrix + identity * coefficient
    return value


class ExactPlant(NamedTuple):
    """A plant under noise, or a part of one, as FLINT's matrices of fractions."""

    coupling: Any
    Q: Any
    C: Any
    F: Any
    basis: Any = None
    """For a part, the rows that give its states from those of the whole."""

    @classmethod
    def of(cls, noisy: NoisyPlant, targets: Mask) -> ExactPlant:
        """Take the whole plant, with only these targets."""
        plant = noisy.plant

        def through(entry: Floats, covariance: Floats) -> Any:
            columns = _fractions(entry)
            if plant.A.masses is not None:
                columns = _fractions(np.diag(plant.A.masses)).solve(columns)
            return columns * _fractions(covariance) * columns.transpose()

        process = _fractions(noisy.process) if noisy.G is None else through(noisy.G, noisy.process)
        Q = process + through(plant.B, noisy.input)
        coupling = plant.A.exact_coupling(np.arange(len(plant.A)))
        return cls(coupling, Q, _fractions(plant.C), _fractions(plant.wanted[targets]))

    def _projected(self, left: Any, right: Any) -> ExactPlant:
        """Return the plant of the states left·x, where x = right·(left·x) as far as it matters."""
        coupling = left * self.coupling * right
        basis = left if self.basis is None else left * self.basis
        return ExactPlant(coupling, left * self.Q * left.transpose(), self.C * right, self.F * right, basis)

    def seen(self, budget: float) -> ExactPlant:
        """Leave out the modes that neither a sensor nor a target sees."""
        gram = self.C.transpose() * self.C + self.F.transpose() * self.F
        span = invariant_span(gram, self.coupling, budget)
        return self if span is None else self._projected(span.rows, span.pivots.transpose())

    def excited(self, poles: Callable[[Any], list[Pole]] | None, budget: float) -> tuple[ExactPlant, bool]:
        """Leave out the modes that no noise excites and that do not grow, since a filter learns them ever better.

        ``poles`` gives those of a polynomial, the slowest first, and is None if all decay. Also returns whether an
        unexcited mode neither grows nor decays.
        """
        step = self.coupling.transpose()
        gram = self.Q * self.Q  # a covariance that was computed may be indefinite by its rounding
        span = invariant_span(gram, step, budget)
        if span is None:
            return self, False
        undamped = False
        if poles is not None:
            unexcited = step.charpoly() // (span.rows * step * span.pivots.transpose()).charpoly()
            learned = type(unexcited)([1])
            for factor, multiplicity in unexcited.factor()[1]:
                rates = [pole.rate for pole in poles(factor)]
                undamped |= 0 in rates
                if rates[0] >= 0:
                    learned *= factor**multiplicity
            if learned.degree() < unexcited.degree():
                growing = _evaluated(learned, step)
                span = invariant_span(gram + growing.transpose() * growing, step, budget)
        return (self if span is None else self._projected(span.pivots, span.rows.transpose())), undamped
