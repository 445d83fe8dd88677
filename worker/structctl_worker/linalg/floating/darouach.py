"""A functional observer of low order (Darouach, "Existence and design of functional observers for linear systems",
2000).

In coordinates that begin with the measurements y, the observer follows w = L x − G y, where the rows L hold the
targets.

1. L is *closed* if the other unmeasured states act on it only in ways that y' gives away. Until it is, they join it.
2. Closing fixes G up to a left kernel, and a Riccati equation spends that freedom on stability.
3. If a mode stays too slow, more states join L. At worst it has them all, less what neither y nor the targets see.

A state with no effect on a target may cause no error in it, not even one of rounding size. So the design keeps the
plant's zeros: it eliminates states and never rotates them, and clears what rounding leaves in place of a zero.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from structctl_schema.model.balls import DoubleBall
from structctl_schema.model.estimation import Estimation
from structctl_schema.model.tracking import Matrices, slowest_rate
from structctl_schema.system.structure import Mask
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.echelon import Echelon, cleared, pivot_columns
from structctl_worker.linalg.floating.modes import NEGLIGIBLE, Modes, complement, kernel, unit_rows
from structctl_worker.linalg.floating.scaled import ScaledPlant, norm

_LEFT_BY_THE_CHANGE = 5e-15
"""The change of coordinates leaves entries this small, relative to ‖A‖, in place of zeros: a few roundings."""
_BEYOND = 1.05
"""A pole that is moved ends up at least so much faster than it has to be."""
_WORTH_A_GAIN = 1e-7
"""A measurement that tells less than this share would take a gain that rounding cannot bear."""
_FEW_STATES = 30
"""Up to so many, SciPy's Riccati solver, which is the more accurate, takes no time worth saving by doubling."""
_FASTEST_STEP = 30
"""No pole of a sampled observer is asked to be below exp(−30), which is nearly the rounding of 1."""
_JOINING_SHARE = 30
"""For every so many states in L, one more may join it at once. That saves steps, and hardly raises the order."""


def _by_doubling(N: Floats, C: Floats, discrete: bool) -> Floats:
    """Guess the solution of the Riccati equation, or raise ``LinAlgError``."""
    identity = DoubleBall.exactly(np.eye(len(N)))
    problem = Estimation.balanced(DoubleBall.exactly(N), identity, DoubleBall.exactly(C), identity, discrete)
    if (guess := problem.guess()) is None:
        raise np.linalg.LinAlgError("the doubling does not converge")
    scale = np.exp2(problem.powers)
    return np.asarray(guess.P.values * scale * scale[:, None])


def _riccati(N: Floats, C: Floats, discrete: bool) -> Floats:
    """Return the Kalman gain K for noises of size 1, with which N − K C is stable, or raise ``LinAlgError``."""
    from scipy.linalg import solve_continuous_are, solve_discrete_are

    def gain(P: Floats) -> Floats:
        return np.asarray(N @ P @ C.T @ np.linalg.inv(C @ P @ C.T + np.eye(len(C))) if discrete else P @ C.T)

    if len(N) > _FEW_STATES:
        with suppress(np.linalg.LinAlgError):
            K = gain(_by_doubling(N, C, discrete))
            if slowest_rate(np.linalg.eigvals(N - K @ C), discrete) > 0:
                return K
    solve = solve_discrete_are if discrete else solve_continuous_are
    try:
        return gain(solve(N.T, C.T, np.eye(len(N)), np.eye(len(C))))
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from None


def _row_lengths(rows: Floats) -> Floats:
    """Return the length of each row, or 1 for a row of zeros."""
    lengths = np.linalg.norm(rows, axis=1)
    return np.where(lengths > 0, lengths, 1.0)


class Design:
    """Proposes observers of a plant's targets that should decay at this rate. The caller tests them."""

    def __init__(self, plant: ScaledPlant, rate: float) -> None:
        self._plant = plant
        self._rate = rate

        states = len(plant.A)
        lengths = _row_lengths(plant.C)
        C = plant.C / lengths[:, None]
        self._m = m = states - kernel(C, _WORTH_A_GAIN).shape[1]
        sensors = pivot_columns(C.T, m)
        self._mixing = (np.eye(len(C)) / lengths)[sensors]
        """Turns all measurements into the m independent ones, each of length 1."""
        self._change = np.vstack([C[sensors], np.delete(np.eye(states), pivot_columns(C[sensors], m), axis=0)])
        """Turns the states into the coordinates that begin with those measurements."""

        back = np.linalg.inv(self._change)
        self._targets = plant.wanted @ back
        self._A = self._change @ plant.A @ back
        self._A[abs(self._A) < _LEFT_BY_THE_CHANGE * plant.size] = 0
        self._A12 = self._A[:m, m:]
        self._A22 = self._A[m:, m:]

    def _slow_part(self, modes: Modes) -> Modes:
        return modes.only(self._plant.decay_rates(modes.poles) < self._rate)

    def _closed(self, inside: Mask) -> Mask:
        """While the measurements leave something open that acts on L, the state that acts most joins it."""
        inside = inside.copy()
        while True:
            outside = np.flatnonzero(~inside)
            unknown = kernel(self._A12[:, outside], _WORTH_A_GAIN * self._plant.size)
            acting = self._A22[inside][:, outside]
            open_rows = np.linalg.norm(acting @ unknown, axis=1) > NEGLIGIBLE * self._plant.size
            if not open_rows.any():
                return inside
            scores = abs(acting[open_rows]) * np.linalg.norm(unknown, axis=1)
            joining = scores.argmax(1)[: max(1, np.count_nonzero(inside) // _JOINING_SHARE)]
            inside[outside[joining]] = True

    def _widened(self, inside: Mask, blocking: Floats) -> Mask:
        """States that share a sensor with a blocking mode cloud its signal. Otherwise, those that act on L."""
        touched = np.linalg.norm(self._A12 @ blocking, axis=1) > _WORTH_A_GAIN * self._plant.size
        for more in (self._A12[touched].any(0), self._A22[inside].any(0) | self._A22[:, inside].any(1)):
            if np.any(more & ~inside):
                return np.asarray(inside | more)
        return np.ones_like(inside)

    def _gain(self, N: Floats, C: Floats) -> Floats:
        """Return a gain K with which N − K C decays at the rate."""
        rate = self._rate * _BEYOND
        if self._plant.discrete:
            growth = math.exp(min(rate, _FASTEST_STEP))
            return _riccati(N * growth, C, discrete=True) / growth
        return _riccati(N + rate * np.eye(len(N)), C, discrete=False)

    def _gains(self, N: Floats, C: Floats) -> Iterator[Floats]:
        """Yield a gain that moves all poles, and then one that moves only the slow ones, which may be none."""
        if not C.size:
            yield np.zeros(C.T.shape)
            return
        with suppress(np.linalg.LinAlgError):
            yield self._gain(N, C)
        with suppress(np.linalg.LinAlgError):
            slow = self._slow_part(Modes.of(N, self._plant.size))
            yield slow.basis @ self._gain(slow.triangle, C @ slow.basis) if len(slow.triangle) else np.zeros(C.T.shape)

    def _observers_of(self, L: Echelon) -> Generator[Matrices, None, Floats]:
        """Yield observers of the rows L, and return the slow modes that no gain moves."""
        size = self._plant.size
        nothing = L.rows.T[:, :0]
        others = L.kernel()
        left, values, right = np.linalg.svd(self._A12 @ others)
        rank = np.count_nonzero(values > _WORTH_A_GAIN * size)
        G = L.rows @ self._A22 @ others @ right[:rank].T / values[:rank] @ left[:, :rank].T
        G = cleared(G)
        freedom = cleared(left[:, rank:].T, 1.0)
        moved = L.rows @ self._A22 - G @ self._A12
        if norm(moved @ others) > NEGLIGIBLE * size * (len(L.rows) + norm(G)):
            return nothing

        N = moved[:, L.pivots]
        C = freedom @ self._A12[:, L.pivots]
        modes = Modes.of(N, size)
        seen = np.vstack([C / size, unit_rows(self._targets[:, self._m :][:, L.pivots])])
        slow = self._slow_part(modes)
        blocking = slow.hidden_from(C / size)
        harmless = slow.hidden_from(seen)
        if blocking.shape[1] > harmless.shape[1]:
            blocking = blocking @ complement(blocking.T @ harmless)
            return np.eye(len(self._A22))[:, L.pivots] @ blocking

        kept = Echelon.without(modes.hidden_from(seen))
        L = Echelon(kept.rows @ L.rows, L.pivots[kept.pivots])
        G = kept.rows @ G
        N = kept.rows @ N[:, kept.pivots]
        C = C[:, kept.pivots]
        telling = Echelon.without(kernel(C.T, _WORTH_A_GAIN * size)).rows
        for gain in self._gains(N, telling @ C):
            yield self._assembled(L, G + cleared(gain) @ telling @ freedom)
        return nothing

    def _assembled(self, L: Echelon, G: Floats) -> Matrices:
        """Return the observer of w = L x − G y in the user's units."""
        m = self._m
        N = (L.rows @ self._A22 - G @ self._A12)[:, L.pivots]
        T = np.hstack([-G, L.rows])
        J = (T @ self._A[:, :m] + N @ G) @ self._mixing
        D = self._targets[:, m:][:, L.pivots]
        E = (self._targets[:, :m] + D @ G) @ self._mixing
        return Matrices(N, J, D, E, T @ self._change / self._plant.scale)

    def low_order(self) -> Iterator[Matrices]:
        """Yield observers of rising order: of the targets' own rows, and then of ever larger closed sets of states."""
        wanted = self._targets[:, self._m :] / _row_lengths(self._plant.wanted)[:, None]
        with suppress(np.linalg.LinAlgError):
            yield from self._observers_of(Echelon.without(kernel(wanted, NEGLIGIBLE)))
        inside = np.linalg.norm(wanted, axis=0) > NEGLIGIBLE
        while True:
            inside = self._closed(inside)
            blocking = np.zeros((len(inside), 0))
            with suppress(np.linalg.LinAlgError):
                blocking = yield from self._observers_of(Echelon(np.eye(len(inside))[inside], np.flatnonzero(inside)))
            if inside.all():
                return
            inside = self._widened(inside, blocking)

    def _of_all_but(self, dropped: Floats) -> Iterator[Matrices]:
        """Yield observers of the whole state less these modes. The last has no gain: it copies the plant."""
        plant = self._plant
        T, kept = Echelon.without(dropped)
        A = T @ plant.A[:, kept]
        C = plant.C[:, kept]
        E = np.zeros((len(plant.wanted), len(C)))
        weights = plant.size / _row_lengths(plant.C)
        for gain in chain(self._gains(A, C * weights[:, None]), [np.zeros(C.T.shape)]):
            J = cleared(gain) * weights
            yield Matrices(A - J @ C, J, plant.wanted[:, kept], E, T / plant.scale)

    def full_order(self) -> Iterator[Matrices]:
        """Yield observers of all states (Luenberger's), and then less the slow modes that neither y nor z sees."""
        plant = self._plant
        yield from self._of_all_but(plant.A[:, :0])
        seen = unit_rows(np.vstack([plant.C, plant.wanted]))
        unseen = self._slow_part(Modes.of(plant.A, plant.size)).hidden_from(seen)
        if unseen.size:
            yield from self._of_all_but(unseen)
