"""Exact poles: polynomials whose roots are eigenvalues of the coupling, and what those roots say about decay."""

import hashlib
import math
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import count
from operator import mul
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from structctl_schema.model.balls import ArbBall, Arithmetic, rational, scalar
from structctl_schema.model.exact import PRIME_BITS
from structctl_schema.model.plant import LIMIT_TOLERANCE, Plant, StateMatrix, states_needed, upstream
from structctl_schema.system.structure import Array, Structure, digest
from structctl_schema.system.weights import Floats

Radius: TypeAlias = Callable[[Arithmetic], Any]
"""Encloses the spectral radius that normalizes A, about as tightly as this arithmetic allows."""

TRIALS = 3
"""So many primes are all unlucky with a chance under 2^-40, at any size within the limit."""
_ROOT_BITS = (128, 512, 2048)
"""A pole that the last of these cannot tell from the boundary counts as lying on it."""
_WORK_A_CUBE = 10
"""The budget's multiplications for one prime, divided by the cube of the number of states."""
_SAME = 12
"""Poles whose decay rates agree in so many digits are equally slow."""
_MOST_STATES = 1_000
"""Dense matrices of fractions of this size take under a gigabyte."""


class TooManyPoles(Exception):
    """The budget does not cover the primes that the polynomial needs."""


class Pole(NamedTuple):
    value: complex
    rate: float
    """Its mode goes like exp(−rate·t)."""


def _mapped(polynomial: Any, matrix: StateMatrix, radius: Radius, arithmetic: Arithmetic) -> Iterator[Any]:
    """Enclose the poles of A that belong to these roots, each as often as it occurs."""
    scale = 1 + radius(arithmetic) if matrix.normalized else 1
    for root, multiplicity in polynomial.numer().complex_roots():
        yield from [root / scale - scalar(matrix.shift)] * multiplicity


def poles(polynomial: Any, matrix: StateMatrix, radius: Radius) -> list[Pole]:
    """List the poles of A that belong to the roots of a polynomial, the slowest first."""
    with (arithmetic := Arithmetic(ArbBall, _ROOT_BITS[0])).in_force():
        found = []
        for pole in _mapped(polynomial, matrix, radius, arithmetic):
            rate = (-abs(pole).log() if abs(pole) > 0 else scalar(math.inf)) if matrix.discrete else -pole.real
            real, imaginary, rate = (0.0 if 0 in part else float(part) for part in (pole.real, pole.imag, rate))
            found.append(Pole(complex(real, imaginary), float(f"{rate:.{_SAME}g}")))
    return sorted(found, key=lambda pole: (pole.rate, -abs(pole.value.imag), -pole.value.imag, -pole.value.real))


def _has_mirrored_roots(polynomial: Any, matrix: StateMatrix) -> bool:
    """Say whether a pole's mirror image in the stability boundary is a pole too, so that one of them does not decay."""
    shifted = polynomial(type(polynomial)([matrix.shift, 1]))
    mirrored = type(polynomial)(shifted.coeffs()[::-1]) if matrix.discrete else shifted(type(polynomial)([0, -1]))
    return bool(shifted.gcd(mirrored).degree() > 0)


def all_decay(polynomial: Any, matrix: StateMatrix, radius: Radius, rate: float = 0.0) -> bool:
    """Decide whether every pole that belongs to a root of the polynomial decays, and at least at this rate."""
    if not matrix.normalized and _has_mirrored_roots(polynomial, matrix):
        return False
    for arithmetic in (Arithmetic(ArbBall, bits) for bits in _ROOT_BITS):
        with arithmetic.in_force():
            least = scalar(rate * (1 - LIMIT_TOLERANCE))
            enclosed = _mapped(polynomial, matrix, radius, arithmetic)
            margins = [(-least).exp() - abs(pole) if matrix.discrete else -pole.real - least for pole in enclosed]
            if all(margin > 0 for margin in margins) or any(margin <= 0 for margin in margins):
                return all(margin > 0 for margin in margins)
    return False


def plant_for_poles(structure: Structure, device: str) -> Plant:
    """Return the plant whose hidden poles are asked for: all of it for actuators, and what is seen for sensors."""
    seen = np.concatenate([structure.given_outputs()[1], structure.functional_states()])
    kept = upstream(structure, seen) if device == "sensor" else np.ones(structure.states, bool)
    if states_needed(structure, kept) > _MOST_STATES:
        raise TooManyPoles
    return Plant(structure, kept, device)


class Residues:
    """The question of hidden poles modulo primes, which reads the same for sensors and for actuators.

    The hidden poles are those of ``coupling`` that the rows ``wanted`` see and the rows ``devices`` do not. For
    actuators, all three are transposed, and every state is wanted.
    """

    def __init__(self, plant: Plant, device: str) -> None:
        n, self._matrix, sensing = len(plant.A), plant.A, device == "sensor"
        self._content = digest(plant.structure.encode_weights(plant.structure.encode()))
        exact = plant.A.exact_coupling(np.arange(n))
        at = np.argwhere((plant.A.weights != 0) | np.eye(n, dtype=bool))
        self._values = [exact[row, column] for row, column in at.tolist()]
        self._rows = at[:, 0]
        masses = [1] * n if sensing or plant.A.masses is None else list(map(rational, plant.A.masses))
        self._parts = [
            ((n, n), at if sensing else at[:, ::-1], self._values),
            _sparse(plant.C if sensing else plant.B.T, masses),
            _sparse(plant.wanted if sensing else np.eye(n), [1] * n),
        ]

    def primes(self) -> Iterator[int]:
        """Yield distinct primes that follow from the system and divide no denominator."""
        import flint

        below, seen = {int(value.q) for *_, values in self._parts for value in values}, set[int]()
        for attempt in count():
            drawn = int.from_bytes(hashlib.sha256(b"%bpoles%d" % (self._content, attempt)).digest()[:8], "little")
            odd = drawn % 2 ** (PRIME_BITS - 1) + 2 ** (PRIME_BITS - 1) | 1
            if flint.fmpz(odd).is_prime() and odd not in seen and all(denominator % odd for denominator in below):
                seen.add(odd)
                yield odd

    def matrices(self, prime: int) -> list[Array]:
        """Return the coupling, the devices and the wanted rows modulo a prime."""
        found = []
        for shape, at, values in self._parts:
            inverses = {q: pow(int(q), -1, prime) for q in {value.q for value in values}}
            found.append(matrix := np.zeros(shape, np.int64))
            matrix[tuple(at.T)] = [int(value.p) * inverses[value.q] % prime for value in values]
        return found

    def _clearing(self, degree: int) -> tuple[int, float]:
        """Return an integer that clears the denominators of any monic factor of this degree, and the bits it leaves."""
        denominators, sums = [1] * len(self._matrix), [1] * len(self._matrix)
        for row, value in zip(self._rows.tolist(), self._values, strict=True):
            denominators[row], sums[row] = math.lcm(denominators[row], int(value.q)), sums[row] + int(abs(value).ceil())
        factor = math.gcd(math.prod(denominators), math.lcm(*denominators) ** degree)
        return factor, factor.bit_length() + degree * math.log2(max(sums, default=1)) + 2

    def lifted(self, modular: Callable[[int], tuple[Any, Any]], budget: float) -> Any:
        """Find the polynomial of the hidden poles from its residues, by the Chinese remainder theorem.

        ``modular`` gives two polynomials for a prime: of what the devices do not see, and of what the wanted rows do
        not see either. An unlucky prime only ever raises their degrees.
        """
        import flint

        lowest, modulus, coefficients, factor, bits = (math.inf, math.inf), 1, list[int](), 1, 0.0
        for tried, prime in enumerate(self.primes(), 1):
            unseen, unwanted = modular(prime)
            if (degrees := (unseen.degree(), unwanted.degree())) < lowest:
                lowest, modulus, coefficients = degrees, 1, [0] * (degrees[0] - degrees[1] + 1)
                factor, bits = self._clearing(degrees[0] - degrees[1])
                if (TRIALS + bits / PRIME_BITS) * len(self._matrix) ** 3 * _WORK_A_CUBE > budget:
                    raise TooManyPoles
            if degrees == lowest:
                step, residues = pow(modulus, -1, prime), (unseen // unwanted).coeffs()
                for at, residue in enumerate(residues):
                    coefficients[at] += modulus * ((int(residue) * factor - coefficients[at]) * step % prime)
                modulus *= prime
            if tried >= TRIALS and modulus.bit_length() > bits:
                break
        return flint.fmpq_poly([value - modulus * (2 * value > modulus) for value in coefficients], factor)


def _sparse(rows: Floats, divisors: list[Any]) -> tuple[tuple[int, ...], Array, list[Any]]:
    at = np.argwhere(rows)
    return rows.shape, at, [rational(rows[row, column]) / divisors[column] for row, column in at.tolist()]


class Obstacle(NamedTuple):
    """The hidden poles that do not decay fast enough, as integer polynomials that hold them and their conjugates."""

    slow: Any
    slowest: Any
    pole: Pole


def obstacle(polynomial: Any, matrix: StateMatrix, radius: Radius, rate: float) -> Obstacle | None:
    """Pick the irreducible factors that have too slow a pole. A row of numbers sees all roots of one, or none."""
    if all_decay(polynomial, matrix, radius, rate):
        return None
    factors = [factor for factor, _ in polynomial.factor()[1]]
    slow = [
        (poles(factor, matrix, radius)[0], factor) for factor in factors if not all_decay(factor, matrix, radius, rate)
    ]
    pole = min((pole for pole, _ in slow), key=lambda pole: (pole.rate, -abs(pole.value.imag)))
    slowest = reduce(mul, (factor for first, factor in slow if first.rate == pole.rate))
    return Obstacle(reduce(mul, (factor for _, factor in slow)).numer(), slowest.numer(), pole)
