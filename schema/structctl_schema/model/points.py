"""Matrices of plain rounded numbers, in doubles or at Arb's precision, so that one iteration serves both.

A *point* has no radius, and so is only ever a guess. What proves something is the residual of its ``ball``.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from structctl_schema.model.balls import DOUBLES, ArbBall, Ball, DoubleBall
from structctl_schema.system.weights import Floats


class Point(ABC):
    """A matrix whose operations round."""

    @classmethod
    @abstractmethod
    def of(cls, values: Floats) -> Self: ...

    @property
    @abstractmethod
    def values(self) -> Floats:
        """The nearest doubles."""

    @property
    @abstractmethod
    def bits(self) -> int: ...

    @abstractmethod
    def ball(self) -> Ball:
        """Return the ball that holds just these numbers."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __matmul__(self, other: Any) -> Self: ...

    @abstractmethod
    def __add__(self, other: Any) -> Self: ...

    @abstractmethod
    def __sub__(self, other: Any) -> Self: ...

    @abstractmethod
    def __mul__(self, factor: float) -> Self: ...

    @property
    @abstractmethod
    def T(self) -> Self: ...

    @abstractmethod
    def inverse(self) -> Self:
        """Return the inverse, or raise ``ZeroDivisionError`` where a pivot is 0."""

    @abstractmethod
    def log_norm(self) -> float:
        """Return the binary logarithm of a norm, which Arb's numbers may put beyond the range of a double."""

    @property
    @abstractmethod
    def columns(self) -> int: ...

    @abstractmethod
    def beside(self, other: Any) -> Self:
        """Append the columns of another matrix."""

    @abstractmethod
    def column_products(self, other: Any) -> Floats:
        """Return the inner product of each column with the other matrix's, as the nearest doubles."""

    def identity(self) -> Self:
        return self.of(np.eye(len(self)))

    def symmetric(self) -> Self:
        """Return the symmetric part, whose mirrored entries are equal to the last bit."""
        return (self + self.T) * 0.5


class DoublePoint(Point):
    def __init__(self, values: Floats) -> None:
        self._values = values

    @classmethod
    def of(cls, values: Floats) -> Self:
        return cls(values)

    @property
    def values(self) -> Floats:
        return self._values

    @property
    def bits(self) -> int:
        return DOUBLES.bits

    def ball(self) -> DoubleBall:
        return DoubleBall.exactly(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __matmul__(self, other: DoublePoint) -> Self:
        return type(self)(self._values @ other._values)

    def __add__(self, other: DoublePoint) -> Self:
        return type(self)(self._values + other._values)

    def __sub__(self, other: DoublePoint) -> Self:
        return type(self)(self._values - other._values)

    def __mul__(self, factor: float) -> Self:
        return type(self)(self._values * float(factor))

    @property
    def T(self) -> Self:
        return type(self)(self._values.T)

    def inverse(self) -> Self:
        try:
            return type(self)(np.asarray(np.linalg.inv(self._values), float))
        except np.linalg.LinAlgError:
            raise ZeroDivisionError from None

    def log_norm(self) -> float:
        norm = float(np.linalg.norm(self._values))
        return math.log2(norm) if norm else -math.inf

    @property
    def columns(self) -> int:
        return int(self._values.shape[1])

    def beside(self, other: DoublePoint) -> Self:
        return type(self)(np.hstack([self._values, other._values]))

    def column_products(self, other: DoublePoint) -> Floats:
        return np.asarray((self._values * other._values).sum(0))


class ArbPoint(Point):
    """Computes at the precision of the ``Arithmetic`` that is in force."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix.mid()

    @classmethod
    def of(cls, values: Floats) -> Self:
        return cls(ArbBall.exactly(values).matrix)

    @property
    def values(self) -> Floats:
        return np.array(self._matrix.entries(), float).reshape(len(self), self._matrix.ncols())

    @property
    def bits(self) -> int:
        import flint

        return int(flint.ctx.prec)

    def ball(self) -> ArbBall:
        return ArbBall(self._matrix)

    def __len__(self) -> int:
        return int(self._matrix.nrows())

    def __matmul__(self, other: ArbPoint) -> Self:
        return type(self)(self._matrix * other._matrix)

    def __add__(self, other: ArbPoint) -> Self:
        return type(self)(self._matrix + other._matrix)

    def __sub__(self, other: ArbPoint) -> Self:
        return type(self)(self._matrix - other._matrix)

    def __mul__(self, factor: float) -> Self:
        return type(self)(self._matrix * factor)

    @property
    def T(self) -> Self:
        return type(self)(self._matrix.transpose())

    def inverse(self) -> Self:
        return type(self)(self._matrix.solve(self.identity()._matrix, algorithm="approx"))

    def log_norm(self) -> float:
        total = sum(map(abs, self._matrix.entries()))
        return -math.inf if total == 0 else float(total.log()) / math.log(2)

    @property
    def columns(self) -> int:
        return int(self._matrix.ncols())

    def beside(self, other: ArbPoint) -> Self:
        rows = zip(self._matrix.tolist(), other._matrix.tolist(), strict=True)
        return type(self)(type(self._matrix)([left + right for left, right in rows]))

    def column_products(self, other: ArbPoint) -> Floats:
        products = np.array(self._matrix.tolist(), object) * np.array(other._matrix.tolist(), object)
        return np.array(products.sum(0), float)


def midpoint(ball: Ball) -> Point:
    """Drop the radii."""
    return ArbPoint(ball.matrix) if isinstance(ball, ArbBall) else DoublePoint(ball.in_doubles().mid)
