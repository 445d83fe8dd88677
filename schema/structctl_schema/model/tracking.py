"""What it means for an observer's rounded matrices to follow their targets.

With R = N T + J C − T A and S = D T + E C − F, the estimate is off by (D (sI − N)⁻¹ R + S) x. Each entry of that
matrix is the error that one state causes in one target. It is held against the effect that this state really has on
that target, so that no choice of units changes the outcome. The observer's own size plays no part.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from structctl_schema.model.balls import DOUBLES, QUADRUPLE, Arithmetic, Ball, DoubleBall, affordable
from structctl_schema.model.plant import Plant
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.system.structure import Array, Mask
from structctl_schema.system.weights import Floats

ESTIMATE_TOLERANCE = 1e-4
"""The error that a state may cause, as a share of its effect on the target."""
_CANCELLED = 1e-7
"""A state that acts on sensors but hardly on the target must cancel to this share of its part in the estimate."""
_LEAK = 2e-2
"""And what is left of it must, in the user's units, stay below this share of the largest effect of any state."""
_TWICE_ROUNDED = 1e-30
"""Where a state has no effect at all, the test itself leaves the product of two rounding errors."""
_DECADES = 5
"""A pole that is so many powers of ten slower than the fastest cannot be told from a rounded multiple pole at 0."""
_MOST_POINTS = 12
"""The frequencies that are tried of each kind, since each takes a factorization."""


class Matrices(NamedTuple):
    """The observer w' = N w + J y + T B u with the estimate ẑ = D w + E y, in which w tends to T x."""

    N: Floats
    J: Floats
    D: Floats
    E: Floats
    T: Floats


def slowest_rate(poles: Array, discrete: bool) -> float:
    """Return the least R for which the mode of one of these poles goes like exp(−R·t)."""
    with np.errstate(divide="ignore"):
        return float(np.min(-np.log(abs(poles)) if discrete else -poles.real, initial=np.inf))


def _spread(values: Array) -> Array:
    return values.take(np.unique(np.linspace(0, len(values) - 1, min(len(values), _MOST_POINTS)).astype(int)))


def _response(rows: Floats, matrix: Floats, point: complex) -> Array:
    """Return rows · (point·I − matrix)⁻¹."""
    return np.linalg.solve((point * np.eye(len(matrix)) - matrix).T, rows.T).T


def _reached(rows: Floats, matrix: Floats) -> Mask:
    """Mark the entries of a response to which some path leads. The others are exactly 0 at every point."""
    links = (matrix != 0).astype(float)
    reached: Mask = rows != 0
    frontier = reached
    while frontier.any():
        frontier = (frontier @ links > 0) & ~reached
        reached = reached | frontier
    return reached


class Tracking:
    """Tests observers of the targets ``F`` of one plant. ``A`` encloses its state matrix in any arithmetic."""

    def __init__(self, plant: Plant, F: Floats, A: Callable[[Arithmetic], Ball]) -> None:
        self._plant, self._F, self._A, self._origin = plant, F, A, float(plant.discrete)

    @cached_property
    def _responses(self) -> list[tuple[complex, Array]]:
        """For frequencies across the plant's time scales, how each state shows in the targets and the sensors."""
        with DOUBLES.in_force():
            A = self._A(DOUBLES).in_doubles().mid
        speeds = abs(np.linalg.eigvals(A) - self._origin)
        fastest = speeds.max(initial=0) or 1.0
        slowest = speeds[speeds > fastest / 10**_DECADES].min(initial=fastest)
        steps = np.geomspace(slowest / 2, fastest * 2, 2 + int(np.log10(fastest / slowest))) * np.exp(0.7j)
        rows = np.vstack([self._F, self._plant.C])
        return [(self._origin + step, abs(step * _response(rows, A, self._origin + step))) for step in steps]

    def _frequencies(self, N: Floats) -> list[complex]:
        """Return the points at which an error would peak: at rest, and beside the observer's poles."""
        poles = np.linalg.eigvals(N)
        poles = poles[poles.imag >= 0]
        if self._plant.discrete:
            points, damping = np.exp(1j * np.angle(poles)), 1 - abs(poles)
        else:
            points, damping = 1j * abs(poles), -poles.real / np.maximum(abs(poles), 1e-300)
        resonant = points[np.argsort(damping)][: min(_MOST_POINTS, np.count_nonzero(damping < 0.1))]
        decades = np.unique(np.round(np.log10(np.maximum(abs(points - self._origin), 1e-300))), return_index=True)[1]
        return [self._origin, *np.unique(np.concatenate([resonant, _spread(points[decades])]))]

    def _residuals(self, observer: Matrices, arithmetic: Arithmetic) -> tuple[DoubleBall, DoubleBall]:
        with arithmetic.in_force() as balls:
            N, J, D, E, T, C, F = map(balls.of, (*observer, self._plant.C, self._F))
            R = N @ T + J @ C - T @ self._A(arithmetic)
            S = D @ T + E @ C - F
            return R.in_doubles(), S.in_doubles()

    def follows(self, observer: Matrices, margin: float = 1, floor: float = 0) -> bool:
        """Say whether every error is within its tolerance divided by ``margin``.

        Any error passes that is, in the user's units, below ``floor`` times the largest effect on its target.
        """
        with np.errstate(all="ignore"):
            try:
                return self._follows(observer, margin, floor)
            except np.linalg.LinAlgError:
                return False

    def _follows(self, observer: Matrices, margin: float, floor: float) -> bool:
        N, J, D, E, _ = observer
        p, effects, parts, readouts = len(D), abs(self._F), abs(E) @ abs(self._plant.C), [0 * D]
        for point, response in self._responses:
            readouts.append(_response(D, N, point))
            effects, parts = (
                np.maximum(effects, response[:p]),
                np.maximum(parts, abs(readouts[-1] @ J + E) @ response[p:]),
            )
        for point in self._frequencies(N):
            readouts.append(_response(D, N, point))
            parts = np.maximum(parts, abs(readouts[-1] @ J + E) @ abs(self._plant.C))
        reached = _reached(D, N)
        readouts = [readout * reached for readout in readouts]
        largest = effects.max(1, initial=0, keepdims=True)
        allowed = np.maximum(ESTIMATE_TOLERANCE * effects, np.minimum(_CANCELLED * parts, _LEAK * largest)) / margin
        allowed = np.maximum(allowed, np.maximum(floor, _TWICE_ROUNDED) * largest + 1e-120)
        for arithmetic in [DOUBLES] + [QUADRUPLE] * affordable(len(self._plant.A), 128, DEFAULT_BUDGET):
            R, S = self._residuals(observer, arithmetic)
            errors = [(abs(readout @ R.mid + S.mid), abs(readout) @ R.rad + S.rad) for readout in readouts]
            if all(np.all(error + doubt <= allowed) for error, doubt in errors):
                return True
            if not all(np.all(error - doubt <= allowed) for error, doubt in errors):
                return False
        return False
