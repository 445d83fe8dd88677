"""The spectral radius and the stability of a state matrix.

Each tier in doubles is a guess that a residual proves, and the last one is exact. So solvers and checkers share them.
"""

import cmath
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from structctl_schema.model.balls import (
    DOUBLES,
    QUADRUPLE,
    Arithmetic,
    Ball,
    CoarseBall,
    DoubleBall,
    affordable,
    scalar,
)
from structctl_schema.model.dominant_poles import dominant_radius
from structctl_schema.model.least_norm import least_norm_powers
from structctl_schema.model.lyapunov import Lyapunov, balancing, image
from structctl_schema.model.plant import LIMIT_TOLERANCE, StateMatrix
from structctl_schema.model.points import DoublePoint
from structctl_schema.model.poles import all_decay
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats

_TIGHT = 1e-10
"""Doubles must enclose a radius to this relative width, so that it hardly widens the enclosure of a Gramian."""
_FEW = 4
"""Up to so many states, an exact polynomial is quicker than a proof in doubles."""
_POWER_STEPS = 8
"""So many steps of the power method make the small entries of a Perron vector as accurate as the large ones."""
_LARGEST_WEIGHT = 1e150
"""The product of two larger weights may overflow a double."""
_TURNS = (1, -1, cmath.exp(1j))
"""Real ones are the quicker. A bipartite network has its largest poles at both ends, and needs the last."""
_CLEARANCE = 0.01
"""A pole this near to −1 costs Cayley's transform two digits of the sixteen."""


def _balanced(A: DoubleBall) -> DoubleBall:
    powers = balancing(A.mid)
    return A.scaled(-powers, powers)


def _with_least_norm(part: DoubleBall, matrix: StateMatrix, block: Array) -> DoubleBall:
    """Change the units of a matrix's ``part`` on a component. This takes longer than balancing, and does more.

    A missing edge is exactly 0. Its radius is dropped, since the units of a long chain would blow that up.
    """
    is_entry = (matrix.weights[np.ix_(block, block)] != 0) | np.eye(len(block), dtype=bool)
    powers = least_norm_powers(part.mid)
    return DoubleBall(part.mid, part.rad * is_entry).scaled(-powers, powers)


def _perron_root(block: DoubleBall) -> tuple[float, float]:
    """Bound the spectral radius of a nonnegative matrix by the ratios of A x to a positive x (Collatz and Wielandt)."""
    from scipy.linalg import eig, eigh

    last = len(block) - 1
    symmetric = np.array_equal(block.mid, block.mid.T)
    values, vectors = eigh(block.mid, subset_by_index=(last, last)) if symmetric else eig(block.mid)
    root = values.real.max()
    vector = abs(vectors[:, values.real.argmax()])
    for _ in range(_POWER_STEPS):
        vector = (vector + block.mid @ vector / root) / 2 + 1e-100
    moved = block.times(vector[:, None])
    low, high = ((moved.mid + side * moved.rad)[:, 0] / vector for side in (-1, 1))
    return float(low.min()) * (1 - 1e-15), float(high.max()) * (1 + 1e-15)


def _symmetric_radius(block: DoubleBall) -> Any:
    """Enclose the spectral radius of a nearly symmetric matrix, by how well its eigenvectors rebuild it."""
    values, vectors = np.linalg.eigh(block.mid)
    basis = CoarseBall.of(vectors)
    largest = scalar(float(abs(values).max()))
    skew = (basis.T @ basis - CoarseBall.of(np.eye(len(values)))).norm()
    # Bauer and Fike: every eigenvalue is within this of a computed one, and chains of such discs hold one each.
    error = 2 * (CoarseBall.of(vectors * values) @ basis.T - block).norm() + 4 * largest * (skew + 1e-15 * len(values))
    near = int(np.count_nonzero(abs(values) > float(largest - 2 * len(values) * error)))
    return (largest - 2 * near * error).union(largest + error)


def _has_lyapunov_function(A: DoubleBall, discrete: bool) -> bool:
    equation = Lyapunov.of(_balanced(A), discrete)
    return equation is not None and equation.proves_stability()


def _with_negative_image(A: Array, discrete: bool) -> Floats:
    """Guess a symmetric Y whose image is negative definite. Unlike doubling, a Schur form does not need a stable A."""
    from scipy.linalg import get_lapack_funcs, schur

    identity = np.eye(len(A))
    entry = np.linalg.inv(A + identity) if discrete else identity
    triangle, basis = schur(identity - 2 * entry if discrete else A)  # Cayley's transform makes the time continuous
    entry = basis.conj().T @ entry
    sylvester = get_lapack_funcs("trsyl", [triangle])
    solution = sylvester(triangle, triangle, -entry @ entry.conj().T, tranb="C")[0]
    return DoublePoint((basis @ solution @ basis.conj().T).real).symmetric().values


def _is_stable(A: DoubleBall, discrete: bool, turn: complex = 1) -> bool | None:
    """Decide by inertia: if the image of Y is negative definite, A is stable just if Y is positive definite.

    In discrete time, A times a ``turn`` of length 1 has the same Y, which may be easier to find so.
    """
    A = _balanced(A)
    try:
        Y = DoublePoint(_with_negative_image(A.mid * turn, discrete))
    except (np.linalg.LinAlgError, ValueError):
        return None
    if not (-image(A, Y, discrete)).is_positive_definite():
        return None
    if Y.ball().is_positive_definite():
        return True
    lowest = DoubleBall.exactly(np.linalg.eigh(Y.values)[1][:, :1])
    return False if (lowest.T @ -Y.ball() @ lowest).diagonal().low[0] > 0 else None


def _turn_for(poles: Array) -> complex:
    """Choose a factor of length 1 that keeps these poles away from −1, where Cayley's transform is singular."""
    return next((turn for turn in _TURNS if abs(poles * turn + 1).min() > _CLEARANCE), _TURNS[-1])


def radius_by_inertia(block: DoubleBall, width: float) -> Any:
    """Enclose the spectral radius to this relative width, or return None.

    It lies between two numbers if, in discrete time, the matrix is stable once divided by the one and not by the other.
    """
    values = np.linalg.eigvals(block.mid)
    top = abs(values).max()
    if not top:
        return None
    low, high = (scalar(float(top * (1 + side * width))) for side in (-1, 1))
    turn = _turn_for(values / top)
    if _is_stable(block * (1 / high), True, turn) and _is_stable(block * (1 / low), True, turn) is False:
        return low.union(high)
    return None


def _radius_in_doubles(block: DoubleBall) -> Any:
    """Enclose the spectral radius tightly, or return None."""
    if np.all(block.mid >= 0):
        low, high = _perron_root(block)
        if high - low <= _TIGHT * high:
            return scalar(low).union(scalar(high))
    if np.array_equal(block.mid, block.mid.T):
        return _symmetric_radius(block)
    return radius_by_inertia(block, _TIGHT)


class EnclosedSpectrum(ABC):
    """``network`` is the matrix whose spectral radius normalizes ``matrix``. Exact polynomials draw on the budget."""

    def __init__(self, matrix: StateMatrix, network: StateMatrix, budget: float) -> None:
        self.matrix = matrix
        self._network = network
        self._budget = budget
        self._polynomials: dict[int, Any] = {}
        self._radii: dict[int, Any] = {}
        self._enclosures: dict[Arithmetic, Ball] = {}

    def _exact(self, block: Array) -> bool:
        """Say whether the budget covers the exact polynomial of these states."""
        return len(block) <= _FEW or affordable(len(block), QUADRUPLE.bits, self._budget)

    def _exact_radius(self, block: Array) -> Any:
        if block[0] not in self._polynomials:
            self._polynomials[block[0]] = self._network.exact_coupling(block).charpoly().numer()
        radius = scalar(0)
        for root, _ in self._polynomials[block[0]].complex_roots():
            radius = radius.max(abs(root))
        return radius

    @abstractmethod
    def _past_the_budget(self, block: Array, part: DoubleBall) -> Any:
        """Return the Arb ball that stands for the radius of a component's ``part`` if no tier encloses it tightly."""

    def _block_radius(self, block: Array, part: DoubleBall) -> Any:
        if len(block) <= _FEW or not abs(part.mid).max() < _LARGEST_WEIGHT:
            return self._exact_radius(block)
        if (radius := _radius_in_doubles(part)) is not None:
            return radius
        if self._exact(block):
            return self._exact_radius(block)
        part = _with_least_norm(part, self._network, block)
        radius = _radius_in_doubles(part)
        return self._past_the_budget(block, part) if radius is None else radius

    @cached_property
    def _block_radii(self) -> list[tuple[Array, Any]]:
        """The components that may hold the spectral radius, each with an enclosure of its own."""
        found = []
        with DOUBLES.in_force():
            coupling = self._network.coupling(DoubleBall).in_doubles()
            largest = scalar(0)
            for block in self._network.components:
                part = coupling.block(block)
                if part.mid.any() and not part.norm() < largest:
                    radius = self._block_radius(block, part)
                    largest = largest.max(radius)
                    found.append((block, radius))
            return [(block, radius) for block, radius in found if not radius < largest]

    def _network_radius(self, precise: bool) -> Any:
        if not precise and (dominant := dominant_radius(self._network.coupling(DoubleBall).in_doubles())) is not None:
            return dominant
        largest = scalar(0)
        for block, radius in self._block_radii:
            largest = largest.max(self._exact_radius(block) if precise and self._exact(block) else radius)
        return largest

    def radius(self, arithmetic: Arithmetic) -> Any:
        """Enclose the network's spectral radius in an Arb ball, or return 0 if A is not normalized.

        The tiers are these. All but the first take one strongly connected component at a time.

        1. The power method, where one pole or pair stands out.
        2. Perron's vector, where no weight is negative.
        3. The eigenvectors of a symmetric matrix, and otherwise ``radius_by_inertia``.
        4. The roots of the exact polynomial, within the budget. Only these are more precise than doubles.
        5. Past the budget, 2 and 3 again, in the units in which the component has its least norm.
        """
        if arithmetic.bits not in self._radii:
            with arithmetic.in_force():
                precise = arithmetic.bits > DOUBLES.bits
                self._radii[arithmetic.bits] = self._network_radius(precise) if self.matrix.normalized else scalar(0)
        return self._radii[arithmetic.bits]

    def enclosed(self, arithmetic: Arithmetic) -> Ball:
        """Enclose A."""
        if arithmetic not in self._enclosures:
            with arithmetic.in_force() as balls:
                self._enclosures[arithmetic] = self.matrix.enclosed(balls, self.radius(arithmetic))
        return self._enclosures[arithmetic]

    @property
    def in_doubles(self) -> DoubleBall:
        return self.enclosed(DOUBLES).in_doubles()

    def _slowed(self, rate: float) -> DoubleBall:
        """Return the matrix that is stable if the modes of A decay at this rate."""
        A = self.in_doubles
        least = scalar(rate * (1 - LIMIT_TOLERANCE))
        slowed: DoubleBall = A * least.exp() if self.matrix.discrete else A + DoubleBall.of(np.eye(len(A))) * least
        return slowed

    def _block_decays(self, block: Array, slowed: DoubleBall, rate: float) -> bool | None:
        if len(block) > _FEW and (found := _is_stable(slowed.block(block), self.matrix.discrete)) is not None:
            return found
        if not self._exact(block):
            return _is_stable(_with_least_norm(slowed.block(block), self.matrix, block), self.matrix.discrete)
        return all_decay(self.matrix.exact_coupling(block).charpoly(), self.matrix, self.radius, rate)

    def decays(self, rate: float = 0.0) -> bool | None:
        """Decide whether every mode decays, and at least at this rate. Returns None where no tier can.

        The tiers are these. The last three take one strongly connected component at a time.

        1. What follows from how A was made.
        2. A Lyapunov function by doubling. It can only say yes.
        3. The inertia of a solution of Lyapunov's equation, by a Schur form.
        4. The roots of the exact polynomial, within the budget.
        5. Past the budget, 3 again, in the units in which the component has its least norm.
        """
        by_design = self.matrix.stable_by_design()
        if by_design is False or (by_design and not rate):
            return by_design
        undecided = False
        with DOUBLES.in_force():
            slowed = self._slowed(rate)
            if len(slowed) > _FEW and _has_lyapunov_function(slowed, self.matrix.discrete):
                return True
            for block in reversed(self.matrix.components):
                found = self._block_decays(block, slowed, rate)
                if found is False:
                    return False
                undecided |= found is None
        return None if undecided else True
