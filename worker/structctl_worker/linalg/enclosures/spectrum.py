"""The solver's account of a state matrix: its spectral radius, its enclosure, and how fast its modes decay."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from structctl_schema.model.balls import DOUBLES, Arithmetic, Ball, CoarseBall, DoubleBall, affordable, scalar
from structctl_schema.model.dominant_poles import dominant_radius
from structctl_schema.model.plant import LIMIT_TOLERANCE, Plant, StateMatrix
from structctl_schema.model.poles import all_decay, poles
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.gramians import Gramians, QuickGramians
from structctl_worker.linalg.floating.scaled import ScaledPlant, balancing

_BRACKET = 1e-10
"""The relative width within which doubles are asked to enclose a spectral radius."""
_SMALL_BLOCK = 4
"""Up to so many states, an exact polynomial takes less time than a Schur form."""
_POWER_STEPS = 8
"""So many steps of the power method make the small entries of a Perron vector as accurate as the large ones."""
_RATE_ACCURACY = 1e-4
"""A decay rate from rounded poles is stated if the matrix is proved to be at most this share slower."""


def lyapunov_image(A: DoubleBall, Y: Floats, discrete: bool) -> DoubleBall:
    """Enclose A Y + Y Aᵀ or, in discrete time, A Y Aᵀ − Y, for a symmetric Y."""
    moved = A.times(Y)
    return moved @ A.T - DoubleBall.exactly(Y) if discrete else moved.T + moved


def _is_stable(A: DoubleBall, discrete: bool) -> bool | None:
    """Decide by inertia: if the image of Y is negative definite, A is stable just if Y is positive definite."""
    powers = balancing(A.mid)
    A = A.scaled(-powers, powers)
    with suppress(np.linalg.LinAlgError, ValueError):
        Y = Gramians(A.mid, discrete, None)(np.eye(len(powers)))
        if (-lyapunov_image(A, Y, discrete)).is_positive_definite():
            if DoubleBall.of(Y).is_positive_definite():
                return True
            lowest = DoubleBall.of(np.linalg.eigh(Y)[1][:, :1])
            return False if (lowest.T @ DoubleBall.of(-Y) @ lowest).diagonal().low[0] > 0 else None
    return None


def _is_plainly_stable(A: DoubleBall, discrete: bool) -> bool:
    """Try the same proof without a Schur form, which works if all modes decay fast."""
    with suppress(np.linalg.LinAlgError):
        if (gramians := QuickGramians(A.mid, discrete)).converges:
            Y = gramians(np.eye(len(A.mid)))
            return (-lyapunov_image(A, Y, discrete)).is_positive_definite() and DoubleBall.of(Y).is_positive_definite()
    return False


def _perron_root(block: DoubleBall) -> tuple[float, float]:
    """Bound the spectral radius of a nonnegative matrix by the ratios of A x to a positive x (Collatz and Wielandt)."""
    from scipy.linalg import eig, eigh

    n, symmetric = len(block.mid), np.array_equal(block.mid, block.mid.T)
    values, vectors = eigh(block.mid, subset_by_index=(n - 1, n - 1)) if symmetric else eig(block.mid)
    vector, root = abs(vectors[:, values.real.argmax()]), values.real.max()
    for _ in range(_POWER_STEPS):
        vector = (vector + block.mid @ vector / root) / 2 + 1e-100
    moved = block.times(vector[:, None])
    low, high = ((moved.mid + side * moved.rad)[:, 0] / vector for side in (-1, 1))
    return float(low.min()) * (1 - 1e-15), float(high.max()) * (1 + 1e-15)


def _symmetric_radius(block: DoubleBall) -> Any:
    """Enclose the spectral radius of a nearly symmetric matrix, by how well its eigenvectors rebuild it."""
    values, vectors = np.linalg.eigh(block.mid)
    basis, largest = CoarseBall.of(vectors), scalar(float(abs(values).max()))
    skew = (basis.T @ basis - CoarseBall.of(np.eye(len(values)))).norm()
    # Bauer and Fike: every eigenvalue is within this of a computed one, and chains of such discs hold one each.
    error = 2 * (CoarseBall.of(vectors * values) @ basis.T - block).norm() + 4 * largest * (skew + 1e-15 * len(values))
    near = int(np.count_nonzero(abs(values) > float(largest - 2 * len(values) * error)))
    return (largest - 2 * near * error).union(largest + error)


def _radius_in_doubles(block: DoubleBall) -> tuple[Any, bool]:
    """Return an enclosure of the spectral radius and True or, where doubles prove none, an estimate and False."""
    if np.all(block.mid >= 0):
        low, high = _perron_root(block)
        if high - low <= _BRACKET * high:
            return scalar(low).union(scalar(high)), True
    if np.array_equal(block.mid, block.mid.T):
        return _symmetric_radius(block), True
    values = np.linalg.eigvals(block.mid)
    top = values[abs(values).argmax()]
    low, high = (scalar(float(abs(top) * (1 + side * _BRACKET))) for side in (-1, 1))
    turned = block if top.real >= 0 else -block  # Cayley's transform is singular at −1
    if top and _is_stable(turned * (1 / high), True) and _is_stable(turned * (1 / low), True) is False:
        return low.union(high), True
    return scalar(float(abs(top))), False


class Spectrum:
    """``network`` is the matrix whose spectral radius normalizes ``matrix``. Exact polynomials draw on the budget."""

    def __init__(self, matrix: StateMatrix, network: StateMatrix, budget: float) -> None:
        self.matrix, self._network, self._budget = matrix, network, budget
        self.proved = True
        """Whether the spectral radius has been enclosed. Past the budget it may be an estimate."""
        self._polynomials: dict[int, Any] = {}
        self._enclosures: dict[Arithmetic, Ball] = {}

    def _exact(self, block: Array) -> bool:
        return len(block) <= _SMALL_BLOCK or affordable(len(block), 128, self._budget)

    def _exact_radius(self, block: Array) -> Any:
        if block[0] not in self._polynomials:
            self._polynomials[block[0]] = self._network.exact_coupling(block).charpoly().numer()
        radius = scalar(0)
        for root, _ in self._polynomials[block[0]].complex_roots():
            radius = radius.max(abs(root))
        return radius

    @cached_property
    def _dominant_radius(self) -> Any:
        return dominant_radius(self._network.coupling(DoubleBall).in_doubles())

    @cached_property
    def _block_radii(self) -> list[tuple[Array, Any]]:
        """The components that may hold the spectral radius, each with an enclosure of its own."""
        coupling, found, least = self._network.coupling(DoubleBall).in_doubles(), [], scalar(0)
        if not abs(coupling.mid).max(initial=0) < 1e150:
            return [(block, self._exact_radius(block)) for block in self._network.components]
        for block in self._network.components:
            if (part := coupling.block(block)).mid.any() and not part.norm() < least:
                radius, enclosed = _radius_in_doubles(part) if len(block) > _SMALL_BLOCK else (None, False)
                if not enclosed and self._exact(block):
                    radius, enclosed = self._exact_radius(block), True
                least, self.proved = least.max(radius), self.proved and enclosed
                found.append((block, radius))
        return [(block, radius) for block, radius in found if not radius < least]

    def radius(self, arithmetic: Arithmetic) -> Any:
        """Enclose the largest spectral radius of any strongly connected component, or 0 if A is not normalized."""
        with DOUBLES.in_force():
            if self.matrix.normalized and arithmetic.bits == DOUBLES.bits and self._dominant_radius is not None:
                return self._dominant_radius
            blocks = self._block_radii if self.matrix.normalized else []
        with arithmetic.in_force():
            largest = scalar(0)
            for block, radius in blocks:
                precise = arithmetic.bits > DOUBLES.bits and self._exact(block)
                largest = largest.max(self._exact_radius(block) if precise else radius)
        return largest

    def enclosed(self, arithmetic: Arithmetic) -> Ball:
        if arithmetic not in self._enclosures:
            with arithmetic.in_force() as balls:
                self._enclosures[arithmetic] = self.matrix.enclosed(balls, self.radius(arithmetic))
        return self._enclosures[arithmetic]

    @property
    def in_doubles(self) -> DoubleBall:
        return self.enclosed(DOUBLES).in_doubles()

    def decays(self, rate: float = 0.0) -> bool | None:
        """Decide whether every mode decays, and at least at this rate. Returns None past the budget."""
        if (known := self.matrix.stable_by_design()) is not None and not (known and rate):
            return known
        answers, discrete = set[bool | None](), self.matrix.discrete
        with DOUBLES.in_force():
            shift = scalar(rate * (1 - LIMIT_TOLERANCE))
            identity = DoubleBall.of(np.eye(len(self.matrix)))
            shifted = self.in_doubles * shift.exp() if discrete else self.in_doubles + identity * shift
            if len(self.matrix) > _SMALL_BLOCK and _is_plainly_stable(shifted, discrete):
                return True
            for block in reversed(self.matrix.components):
                stable = _is_stable(shifted.block(block), discrete) if len(block) > _SMALL_BLOCK else None
                if stable is None and self._exact(block):
                    stable = all_decay(self.matrix.exact_coupling(block).charpoly(), self.matrix, self.radius, rate)
                if stable is False:
                    return False
                answers.add(stable)
        return None if None in answers else True

    def decay_rate(self, least: float) -> float | None:
        """Return the rate of the slowest mode, which is ∞ if all end at once. Returns None if it is below ``least``."""
        values = np.linalg.eigvals(self.in_doubles.mid)
        with np.errstate(divide="ignore"):
            rate = float(np.min(-np.log(abs(values)) if self.matrix.discrete else -values.real, initial=math.inf))
        proved = max(least, rate * (1 - _RATE_ACCURACY)) if rate < math.inf else least
        if rate > least * (1 - LIMIT_TOLERANCE) and self.decays(proved):
            return rate
        if not all(map(self._exact, self.matrix.components)) or not self.decays(least):
            return None
        blocks = (self.matrix.exact_coupling(block).charpoly() for block in self.matrix.components)
        return min(poles(polynomial, self.matrix, self.radius)[0].rate for polynomial in blocks)


def rounded(plant: Plant) -> ScaledPlant:
    """Return a plant in doubles and with balanced states, for a simulation."""
    return ScaledPlant(plant, Spectrum(plant.A, plant.network, 0).in_doubles.mid)
