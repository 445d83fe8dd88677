"""Matrices of *balls*: each entry is a midpoint with a radius, and each operation keeps the true value inside.

A result is therefore an *enclosure*, which is proved to hold what exact arithmetic would give. Doubles are quick, and
suffice for most systems. Where their radii grow too large, FLINT's Arb takes over with as many bits as it needs.
Scalars are always Arb's, whose exponents cannot overflow.
"""

from __future__ import annotations

import math
import os
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats

ROUNDOFF = 2.0**-53
_UNDERFLOW = 1e-140
"""Every radius gains this, which covers underflow and keeps the products of radii out of the slow subnormal range."""
_AFFORDABLE = 125**3 * 1024
"""States cubed times bits that the default budget covers: 1,024 bits at 125 states, and 128 bits at 250."""
MOST_BITS = 4096
"""These resolve the smallest eigenvalue of any Gramian whose entries and energy fit a double, with room to spare."""
_FEW_TERMS = 4
"""Counting which of so few are 0 would hardly tighten a radius."""
_COARSE_FROM = 200
"""From so many states on, products take most of the time, so radii that need none are worth a try."""
_BITS_A_CONGRUENCE = 40
"""A Cholesky factor in doubles takes at least so many bits off the condition of a positive definite matrix."""


def rational(value: float) -> Any:
    """Return the shortest decimal of a double as FLINT's exact fraction."""
    import flint

    return flint.fmpq(*Fraction(repr(float(value))).as_integer_ratio())


def scalar(value: Any) -> Any:
    """Return a fraction, or the exact binary value of a double, as an Arb ball."""
    import flint

    return flint.arb(value)


def _above(values: Any, terms: int = 2) -> Any:
    """Raise a nonnegative sum of so many terms beyond whatever rounding has taken from it."""
    raised = values * (1 + 2 * (terms + 4) * ROUNDOFF)
    raised += _UNDERFLOW
    return raised


class Interval(NamedTuple):
    """Bounds on a nonnegative number, or on each of an array of them. Where nothing is known they are 0 and ∞."""

    low: Any
    high: Any

    @classmethod
    def between(cls, low: Any, high: Any) -> Interval:
        """Widen rounded bounds by a few last digits, and replace what is not a number."""
        low = np.minimum(np.fmax(low, 0.0) * (1 - 8 * ROUNDOFF), sys.float_info.max)
        return cls(low, np.fmin(high * (1 + 8 * ROUNDOFF) + 1e-320, np.inf))

    @property
    def middle(self) -> Any:
        return self.low / 2 + self.high / 2


class Ball(ABC):
    """A matrix of balls."""

    coarse = False
    """Whether its radii are those of the largest entries of a row or a column."""

    @classmethod
    @abstractmethod
    def of(cls, values: Floats) -> Self:
        """Enclose these numbers, each of which counts as its shortest decimal."""

    @classmethod
    @abstractmethod
    def exactly(cls, values: Floats) -> Self:
        """Hold the binary values of these doubles."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __matmul__(self, other: Any) -> Self: ...

    @abstractmethod
    def __add__(self, other: Any) -> Self: ...

    @abstractmethod
    def __neg__(self) -> Self: ...

    def __sub__(self, other: Ball) -> Self:
        return self + -other

    @abstractmethod
    def __mul__(self, factor: Any) -> Self:
        """Multiply by an Arb ball."""

    @property
    @abstractmethod
    def T(self) -> Self: ...

    @abstractmethod
    def scaled(self, rows: Array, columns: Array) -> Self:
        """Multiply entry (i, j) by 2 to the power of ``rows[i] + columns[j]``."""

    @abstractmethod
    def whitened(self, noises: Floats) -> Self:
        """Divide each row by the square root of its noise. A row whose noise is infinite is left out."""

    @abstractmethod
    def widened(self, radius: Any) -> Self:
        """Add the upper bound of this Arb ball to every radius."""

    @abstractmethod
    def inverse(self) -> Self:
        """Enclose the inverse, or raise ``ZeroDivisionError`` if the balls may hold a singular matrix."""

    @abstractmethod
    def norm(self) -> Any:
        """Bound the largest row sum and column sum, and so the spectral norm, by an Arb ball."""

    @abstractmethod
    def diagonal(self) -> Interval:
        """Bound a diagonal that is known to be nonnegative."""

    @abstractmethod
    def column_products(self, other: Any) -> Interval:
        """Bound the diagonal of selfᵀ·other, which is known to be nonnegative, without the rest of that product."""

    @abstractmethod
    def as_diagonal(self) -> Self:
        """Turn a column into a diagonal matrix."""

    @abstractmethod
    def in_doubles(self) -> DoubleBall: ...

    @abstractmethod
    def is_positive_definite(self) -> bool:
        """Say whether every symmetric matrix in the ball is proved to be positive definite."""


class DoubleBall(Ball):
    """Its radii rest on the standard error bounds of IEEE arithmetic, which hold for sums in any order."""

    def __init__(self, mid: Array, rad: Array) -> None:
        self.mid, self.rad = mid, rad

    @classmethod
    def of(cls, values: Floats) -> Self:
        return cls(values, _above(abs(values) * ROUNDOFF))

    @classmethod
    def exactly(cls, values: Floats) -> Self:
        return cls(values, np.zeros(values.shape))

    def __len__(self) -> int:
        return len(self.mid)

    @property
    def magnitude(self) -> Floats:
        """An upper bound on the absolute value of each entry."""
        return _above(abs(self.mid) + self.rad)  # type: ignore[no-any-return]

    @cached_property
    def _most_terms(self) -> int:
        """The most products that are summed for one row, each of which may be rounded."""
        inner = self.mid.shape[1]
        return inner if inner <= _FEW_TERMS else int((self.mid != 0).sum(1).max(initial=0))

    def __matmul__(self, other: DoubleBall) -> Self:
        size, other_size, inner = abs(self.mid), abs(other.mid), self.mid.shape[1]
        terms = self._most_terms
        rad = size @ (other.rad + (terms + 2) * ROUNDOFF * other_size) + self.rad @ (other_size + other.rad)
        return type(self)(self.mid @ other.mid, _above(rad, inner))

    def times(self, values: Floats) -> Self:
        """Multiply by the binary values of these doubles, which takes one product fewer than balls do."""
        spread = abs(self.mid)
        spread *= (self._most_terms + 2) * ROUNDOFF
        spread += self.rad
        return type(self)(self.mid @ values, _above(spread @ abs(values), len(values)))

    def __add__(self, other: DoubleBall) -> Self:
        rad = abs(mid := self.mid + other.mid)
        rad *= ROUNDOFF
        rad += self.rad
        rad += other.rad
        return type(self)(mid, _above(rad))

    def __neg__(self) -> Self:
        return type(self)(-self.mid, self.rad)

    def __mul__(self, factor: Any) -> Self:
        middle = float(factor)
        spread = float(abs(factor - middle).upper()) + 2 * ROUNDOFF * abs(middle) + 1e-320
        return type(self)(self.mid * middle, _above(self.rad * (abs(middle) + spread) + abs(self.mid) * spread))

    @property
    def T(self) -> Self:
        return type(self)(self.mid.T, self.rad.T)

    def scaled(self, rows: Array, columns: Array) -> Self:
        if not (rows.any() or columns.any()):
            return self
        powers = (rows[:, None] + columns).astype(np.int32)
        return type(self)(np.ldexp(self.mid, powers), _above(np.ldexp(self.rad, powers)))

    def whitened(self, noises: Floats) -> Self:
        kept = np.isfinite(noises)
        roots = np.sqrt(noises[kept, None])
        mid = self.mid[kept] / roots
        return type(self)(mid, _above(self.rad[kept] / roots + 3 * ROUNDOFF * abs(mid)))

    def widened(self, radius: Any) -> Self:
        return type(self)(self.mid, _above(self.rad + float(radius.upper())))

    def inverse(self) -> Self:
        """With X near the inverse and E = I − X M, the error of X is E X + E² M⁻¹."""
        try:
            guess = np.linalg.inv(self.mid)
        except np.linalg.LinAlgError:
            raise ZeroDivisionError from None
        n = len(guess)
        error = (self.of(np.eye(n)) - type(self)(guess, 0 * guess) @ self).magnitude
        sums = _above(error.sum(1), n)
        if not sums.max(initial=0) < 0.5:
            raise ZeroDivisionError
        second_order = 2 * np.outer(error @ sums, abs(guess).max(0, initial=0))
        return type(self)(guess, _above(error @ abs(guess) + second_order, n))

    def norm(self) -> Any:
        size = self.magnitude
        largest = np.maximum(size.sum(0).max(initial=0), size.sum(1).max(initial=0))
        return scalar(float(np.fmin(_above(largest, max(size.shape)), np.inf)))

    def diagonal(self) -> Interval:
        mid, rad = np.diag(self.mid), np.diag(self.rad)
        return Interval.between(mid - rad, mid + rad)

    def column_products(self, other: DoubleBall) -> Interval:
        size, other_size = abs(self.mid), abs(other.mid)
        terms = len(self)
        spread = size * (other.rad + (terms + 2) * ROUNDOFF * other_size) + self.rad * (other_size + other.rad)
        mid = (self.mid * other.mid).sum(0)
        rad = _above(spread.sum(0), terms)
        return Interval.between(mid - rad, mid + rad)

    def as_diagonal(self) -> Self:
        return type(self)(np.diag(self.mid[:, 0]), np.diag(self.rad[:, 0]))

    def in_doubles(self) -> DoubleBall:
        return DoubleBall(self.mid, self.rad)

    def block(self, states: Array) -> DoubleBall:
        """Return the rows and columns of these states."""
        return DoubleBall(self.mid[np.ix_(states, states)], self.rad[np.ix_(states, states)])

    def _is_diagonally_dominant(self) -> bool:
        least = self.mid.diagonal() - self.rad.diagonal()
        others = self.magnitude
        np.fill_diagonal(others, 0)
        return bool(np.all(least > _above(others.sum(1), len(least) + 2)))

    def is_positive_definite(self) -> bool:
        """Prove it of a symmetric matrix, by showing that it is diagonally dominant.

        If it is not, take a Cholesky factor L of a slightly smaller matrix, and show that of what L Lᵀ leaves.
        """
        n, powers = len(self.mid), unit_diagonal(np.diag(self.mid))
        matrix = self.scaled(powers, powers)
        if matrix._is_diagonally_dominant():
            return True
        margin = 4 * (matrix.rad.sum(1) + 4 * n * n * ROUNDOFF + abs(matrix.mid - matrix.mid.T).sum(1))
        try:
            factor = DoubleBall.of(np.linalg.cholesky(matrix.mid - np.diag(margin)))
        except np.linalg.LinAlgError:
            return False
        return (matrix - factor @ factor.T)._is_diagonally_dominant()


class CoarseBall(DoubleBall):
    """Bounds the radii of a product by sums and maxima of rows and columns, which takes a third of the time."""

    coarse = True

    def __matmul__(self, other: DoubleBall) -> Self:
        inner, other_size = self.mid.shape[1], abs(other.mid)
        widest, largest = other.rad.max(0, initial=0), other_size.max(0, initial=0)
        rows = np.stack([abs(self.mid).sum(1), self.rad.max(1, initial=0)], 1)
        columns = np.stack([widest + (inner + 2) * ROUNDOFF * largest, other_size.sum(0) + inner * widest])
        return type(self)(self.mid @ other.mid, _above(rows, inner) @ _above(columns, inner))


def _bounds(entries: list[Any]) -> Interval:
    """Bound nonnegative numbers that these Arb balls hold."""
    low = [float(entry.lower()) for entry in entries]
    high = [float(entry.upper()) for entry in entries]
    return Interval.between(np.array(low), np.array(high))


class ArbBall(Ball):
    """Computes at the precision of the ``Arithmetic`` that is in force."""

    def __init__(self, matrix: Any) -> None:
        self.matrix, self._shape = matrix, (matrix.nrows(), matrix.ncols())

    @classmethod
    def of(cls, values: Floats) -> Self:
        import flint

        matrix, nonzero = flint.arb_mat(*values.shape), np.asarray_chkfinite(values[values != 0], float)
        for (row, column), value in zip(np.argwhere(values).tolist(), nonzero.tolist(), strict=True):
            matrix[row, column] = flint.arb(repr(value))  # Arb encloses a decimal far sooner than a fraction
        return cls(matrix)

    @classmethod
    def exactly(cls, values: Floats) -> Self:
        import flint

        return cls(flint.arb_mat(*values.shape, values.ravel().tolist()))

    def __len__(self) -> int:
        return int(self._shape[0])

    def _with(self, entries: Array) -> Self:
        return type(self)(type(self.matrix)(*entries.shape, entries.ravel().tolist()))

    def _entries(self) -> Array:
        return np.array(self.matrix.entries(), object).reshape(self._shape)

    def __matmul__(self, other: ArbBall) -> Self:
        return type(self)(self.matrix * other.matrix)

    def __add__(self, other: ArbBall) -> Self:
        return type(self)(self.matrix + other.matrix)

    def __neg__(self) -> Self:
        return type(self)(-self.matrix)

    def __mul__(self, factor: Any) -> Self:
        return type(self)(self.matrix * factor)

    @property
    def T(self) -> Self:
        return type(self)(self.matrix.transpose())

    def scaled(self, rows: Array, columns: Array) -> Self:
        if not (rows.any() or columns.any()):
            return self
        left, right = (np.array([scalar(2) ** power for power in side.tolist()], object) for side in (rows, columns))
        return self._with(self._entries() * left[:, None] * right)

    def whitened(self, noises: Floats) -> Self:
        kept = np.isfinite(noises)
        roots = np.array([scalar(repr(noise)).sqrt() for noise in noises[kept].tolist()], object)
        return self._with(self._entries()[kept] / roots[:, None])

    def widened(self, radius: Any) -> Self:
        return self._with(self._entries() + type(radius)(0, radius.upper()))

    def inverse(self) -> Self:
        return type(self)(self.matrix.inv())

    def norm(self) -> Any:
        size = abs(self._entries())
        sums = [*size.sum(0).tolist(), *size.sum(1).tolist()] if size.size else [scalar(0)]
        return max(total.upper() for total in sums) if all(total.is_finite() for total in sums) else scalar(math.inf)

    def diagonal(self) -> Interval:
        return _bounds([self.matrix[at, at] for at in range(self._shape[0])])

    def column_products(self, other: ArbBall) -> Interval:
        return _bounds((self._entries() * other._entries()).sum(0, initial=scalar(0)).tolist())

    def as_diagonal(self) -> Self:
        return type(self)(type(self.matrix)(np.diag(self._entries()[:, 0]).tolist()))

    def in_doubles(self) -> DoubleBall:
        entries = self.matrix.entries()
        mid, rad = (np.array(part, float).reshape(self._shape) for part in (entries, [x.rad() for x in entries]))
        return DoubleBall(mid, _above(rad + 2 * ROUNDOFF * abs(mid)))

    def is_positive_definite(self) -> bool:
        """Prove it in doubles, after as many congruences as bring the matrix near the identity.

        Each divides by a Cholesky factor of the rounded matrix (Ogita and Oishi, "Accurate and robust inverse Cholesky
        factorization", 2012).
        """
        import flint

        matrix = self
        ridge = 16 * len(self) * ROUNDOFF * np.eye(len(self))
        for _ in range(1 + flint.ctx.prec // _BITS_A_CONGRUENCE):
            matrix = matrix * (1 / matrix.norm())
            powers = unit_diagonal(matrix.diagonal().high)
            matrix = matrix.scaled(powers, powers)
            rounded = matrix.in_doubles()
            if rounded.is_positive_definite():
                return True
            if not rounded.rad.max() < 1:
                return False
            try:
                whitening = self.exactly(np.linalg.inv(np.linalg.cholesky(rounded.mid + ridge)))
            except np.linalg.LinAlgError:
                return False
            matrix = whitening @ matrix @ whitening.T
        return False


def unit_diagonal(diagonal: Floats) -> Array:
    """Return the powers of two that, applied to rows and columns, bring a positive diagonal near 1."""
    return -(np.frexp(diagonal)[1].astype(np.int64) // 2)


def inverse_norm(matrix: Ball) -> Interval:
    """Bound 1 / λ_min of a positive semidefinite matrix. It is the largest eigenvalue of the inverse."""
    diagonal = matrix.diagonal()
    if not len(diagonal.high):
        return Interval(0.0, 0.0)
    powers = unit_diagonal(diagonal.high)
    try:
        inverse = matrix.scaled(powers, powers).inverse().scaled(powers, powers)
    except ZeroDivisionError:
        return Interval(_least_inverse_norm(matrix, powers), math.inf)
    size = inverse.norm()
    unit = (inverse * (1 / size)).in_doubles()
    if not np.isfinite(unit.magnitude).all():
        return Interval(_least_inverse_norm(matrix, powers), math.inf)
    values, vectors = np.linalg.eigh(unit.mid)
    basis, top = DoubleBall.of(vectors), DoubleBall.of(vectors[:, -1:])
    stretch, rest = (basis.T @ basis).norm(), unit - basis @ DoubleBall.of(np.diag(values)) @ basis.T
    low = scalar(float((top.T @ unit @ top).diagonal().low[0])) / stretch * size
    high = (stretch * scalar(_above(abs(float(values[-1])))) + rest.norm()) * size
    return Interval(*map(float, Interval.between(float(low.lower()), float(high.upper()))))


def _least_inverse_norm(matrix: Ball, powers: Array) -> float:
    """Any vector y gives λ_min ≤ yᵀM y / yᵀy. This takes the weakest one that doubles can find."""
    scaled = matrix.scaled(powers, powers).in_doubles().mid
    if not np.isfinite(scaled).all():
        return 0.0
    weakest = type(matrix).of(np.ldexp(np.linalg.eigh(scaled)[1][:, :1], powers[:, None] - powers.max()))
    ratio = (weakest.T @ weakest).diagonal().low[0] / (weakest.T @ matrix @ weakest).diagonal().high[0]
    return float(Interval.between(ratio, math.inf).low)


_precision_lock = threading.RLock()
"""Arb has one precision for the whole process, so only one thread at a time may compute with it."""


def _free_precision() -> None:
    """A forked child has only the thread that forked, so nobody else would ever release the lock."""
    global _precision_lock
    _precision_lock = threading.RLock()


os.register_at_fork(after_in_child=_free_precision)


class Arithmetic(NamedTuple):
    """A kind of ball with its precision."""

    balls: type[Ball]
    bits: int

    @contextmanager
    def in_force(self) -> Iterator[type[Ball]]:
        """Set Arb's precision, and silence NumPy, since an overflow only makes a ball infinite.

        Other threads wait until the block ends, so a generator must not yield inside it.
        """
        import flint

        with _precision_lock, np.errstate(all="ignore"):
            before = flint.ctx.prec
            flint.ctx.prec = max(self.bits, 64)
            try:
                yield self.balls
            finally:
                flint.ctx.prec = before


DOUBLES, QUADRUPLE = Arithmetic(DoubleBall, 53), Arithmetic(ArbBall, 128)


def affordable(states: int, bits: int, budget: float) -> bool:
    """Say whether the budget covers the products of an enclosure in Arb."""
    return states**3 * bits * DEFAULT_BUDGET <= _AFFORDABLE * budget


def arithmetics(states: int, budget: float, coarse: bool = False, most_bits: int = MOST_BITS) -> list[Arithmetic]:
    """List the arithmetics to try for so many states, the cheapest first. Doubles are within any budget."""
    precise = [128 * 2**doublings for doublings in range(int(math.log2(most_bits / 128)) + 1)]
    first = [Arithmetic(CoarseBall, 53)] * (coarse and states >= _COARSE_FROM)
    return [*first, DOUBLES, *(Arithmetic(ArbBall, bits) for bits in precise if affordable(states, bits, budget))]
