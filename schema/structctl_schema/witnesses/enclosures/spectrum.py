"""The checker's own account of a state matrix: its spectral radius, its enclosure, and whether it is stable."""

import math
from typing import Any

import numpy as np

from structctl_schema.model.balls import DOUBLES, Arithmetic, Ball, DoubleBall, affordable, scalar
from structctl_schema.model.dominant_poles import dominant_radius
from structctl_schema.model.plant import LIMIT_TOLERANCE, StateMatrix
from structctl_schema.model.poles import all_decay
from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.enclosures.lyapunov import Lyapunov, balancing

_TIGHT = 1e-9
"""A spectral radius that doubles enclose less tightly than this is taken from the exact polynomial."""
_JOLT = 1e-13
"""A random change of this relative size splits multiple eigenvalues, so that their eigenvectors are independent."""
_FEW = 4
"""Up to so many states, an exact polynomial is quicker than a proof in doubles."""


def _discs(block: DoubleBall) -> tuple[Array, Floats]:
    """Return Gershgorin's discs in a basis of approximate eigenvectors. Each connected group holds an eigenvalue."""
    n, powers = len(block.mid), balancing(block.mid)
    block = block.scaled(-powers, powers)
    symmetric = np.array_equal(block.mid, block.mid.T)
    for jolt in (0, _JOLT) if np.isfinite(block.mid).all() else ():
        matrix = block.mid + jolt * abs(block.mid).max() * np.random.default_rng(0).normal(size=(n, n))
        values, vectors = np.linalg.eigh(block.mid) if symmetric else np.linalg.eig(matrix)
        pairs, real_form = np.flatnonzero(values.imag > 0), np.diag(values.real)
        real_form[pairs, pairs + 1], real_form[pairs + 1, pairs] = values.imag[pairs], -values.imag[pairs]
        basis = DoubleBall.of(np.where(values.imag < 0, -vectors.imag, vectors.real))
        try:
            radii = (basis.inverse() @ (block @ basis - basis @ DoubleBall.of(real_form))).magnitude.sum(1)
        except ZeroDivisionError:
            continue
        radii[pairs] = radii[pairs + 1] = radii[pairs] + radii[pairs + 1]
        return values, 2 * radii + 1e-15 * abs(values)  # turning a pair into complex form costs a factor of √2 at most
    return np.zeros(1), np.full(1, np.inf)


def _largest(centres: Floats, radii: Floats) -> tuple[float, float]:
    """Bound the largest of some numbers, where each group of overlapping intervals holds one, and none is outside."""
    order = np.argsort(-(centres + radii))
    high, lows = (centres + radii)[order], np.minimum.accumulate((centres - radii)[order])
    last = np.flatnonzero(np.append(high[1:], -np.inf) < lows)
    return (float(lows[last[0]]), float(high[0])) if len(last) and np.isfinite(high).all() else (-math.inf, math.inf)


class Spectrum:
    """``network`` is the matrix whose spectral radius normalizes ``matrix``. Exact polynomials draw on the budget."""

    def __init__(self, matrix: StateMatrix, network: StateMatrix | None = None, budget: float = math.inf) -> None:
        self.matrix, self._network, self._budget = matrix, matrix if network is None else network, budget
        self._radii: dict[int, Any] = {}
        self._enclosures: dict[Arithmetic, Ball] = {}

    def _block_radius(self, block: Array, coupling: DoubleBall, exactly: bool) -> Any:
        exactly = exactly and affordable(len(block), 128, self._budget)
        if len(block) > _FEW and not exactly:
            values, radii = _discs(coupling.block(block))
            low, high = _largest(abs(values), radii)
            if high - low < _TIGHT * (1 + low) or not affordable(len(block), 128, self._budget):
                return scalar(max(low, 0.0)).union(scalar(high))
        roots = self._network.exact_coupling(block).charpoly().numer().complex_roots()
        return scalar(max(abs(root).lower() for root, _ in roots)).union(max(abs(root).upper() for root, _ in roots))

    def _network_radius(self, exactly: bool) -> Any:
        coupling, found = self._network.coupling(DoubleBall).in_doubles(), scalar(0)
        if not exactly and (dominant := dominant_radius(coupling)) is not None:
            return dominant
        for block in self._network.components:
            if (part := coupling.block(block)).mid.any() and not part.norm() < found:
                found = found.max(self._block_radius(block, coupling, exactly))
        return found

    def radius(self, arithmetic: Arithmetic) -> Any:
        """Enclose the largest spectral radius of any strongly connected component, or 0 if A is not normalized."""
        if arithmetic.bits not in self._radii:
            with arithmetic.in_force():
                exactly = arithmetic.bits > DOUBLES.bits
                self._radii[arithmetic.bits] = self._network_radius(exactly) if self.matrix.normalized else scalar(0)
        return self._radii[arithmetic.bits]

    def enclosed(self, arithmetic: Arithmetic) -> Ball:
        if arithmetic not in self._enclosures:
            with arithmetic.in_force() as balls:
                self._enclosures[arithmetic] = self.matrix.enclosed(balls, self.radius(arithmetic))
        return self._enclosures[arithmetic]

    def _slowed(self, rate: float) -> DoubleBall:
        """Return the matrix that is stable if the modes of A decay at this rate."""
        A, least = self.enclosed(DOUBLES).in_doubles(), scalar(rate * (1 - LIMIT_TOLERANCE))
        slowed: DoubleBall = A * least.exp() if self.matrix.discrete else A + DoubleBall.of(np.eye(len(A.mid))) * least
        return slowed

    def _has_lyapunov_function(self, A: DoubleBall) -> bool:
        powers = balancing(A.mid)
        return Lyapunov(A.scaled(-powers, powers), self.matrix.discrete).proves_stability()

    def _decays_in_doubles(self, A: DoubleBall) -> bool | None:
        if self._has_lyapunov_function(A):
            return True
        (values, radii), discrete = _discs(A), self.matrix.discrete
        low, high = _largest(abs(values) - 1 if discrete else values.real, radii + 1e-15 * discrete)
        return False if low > 0 else True if high < 0 else None

    def decays(self, rate: float = 0.0) -> bool | None:
        """Decide whether every mode decays, and at least at this rate. Returns None past the budget."""
        by_design = self.matrix.stable_by_design()
        if by_design is False or (by_design and not rate):
            return by_design
        undecided = False
        with DOUBLES.in_force():
            A = self._slowed(rate)
            if self._has_lyapunov_function(A):
                return True
            for block in reversed(self.matrix.components):
                found = self._decays_in_doubles(A.block(block)) if len(block) > _FEW else None
                if found is None and (len(block) <= _FEW or affordable(len(block), 128, self._budget)):
                    found = all_decay(self.matrix.exact_coupling(block).charpoly(), self.matrix, self.radius, rate)
                if found is False:
                    return False
                undecided |= found is None
        return None if undecided else True
