"""A functional observer of low order (Darouach, "Existence and design of functional observers for linear systems",
2000).

In coordinates that begin with the measurements y, the observer follows w = L x − G y, where the rows L hold the
targets.

1. L is *closed* if the other unmeasured states act on it only in ways that y' gives away. Until it is, they join it.
2. Closing fixes G up to a left kernel, and a Riccati equation spends that freedom on stability.
3. If a mode stays too slow, more states join L. At worst it has them all, less what neither y nor the targets see.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from structctl_schema.model.tracking import Matrices
from structctl_schema.system.structure import Array, Mask
from structctl_schema.system.weights import Floats
from structctl_worker.linalg.floating.modes import (
    NEGLIGIBLE,
    complement,
    hidden_modes,
    kernel,
    leading,
    poles_of,
    unit_rows,
)
from structctl_worker.linalg.floating.riccati import Estimation
from structctl_worker.linalg.floating.scaled import ScaledPlant, norm

_EXACT_ENOUGH = 1e-10
"""A design whose equations are off by more than this, relative to their terms, is not worth the full test."""
_BEYOND = 1.05
"""A pole that is moved ends up at least so much faster than it has to be."""
_WORTH_A_GAIN = 1e-7
"""A measurement that tells less than this share would take a gain that rounding cannot bear."""
_FEW_STATES = 30
"""Up to so many, SciPy's Riccati solver takes no time worth saving by doubling."""


def _riccati(N: Floats, C: Floats, rate: float, discrete: bool) -> Floats:
    """Return a gain K with which N − K C decays at this rate."""
    from scipy.linalg import solve_continuous_are, solve_discrete_are

    states, outputs, growth = np.eye(len(N)), np.eye(len(C)), math.exp(min(rate, 30)) if discrete else 1.0
    slowed = N * growth if discrete else N + rate * states
    if len(N) > _FEW_STATES and (found := Estimation(slowed, states, discrete).solve(C, np.ones(len(C)))):
        return found.gain / growth
    if not discrete:
        return np.asarray(solve_continuous_are(slowed.T, C.T, states, outputs) @ C.T)
    P = solve_discrete_are(slowed.T, C.T, states, outputs)
    return np.asarray(N @ P @ C.T @ np.linalg.inv(C @ P @ C.T + outputs))


class Design:
    """Designs observers of a plant's targets that decay at this rate, until one is accepted."""

    def __init__(self, plant: ScaledPlant, rate: float, accepts: Callable[[Matrices], bool]) -> None:
        from scipy.linalg import qr

        self._plant, self._rate, self._accepts, F, n = plant, rate, accepts, plant.wanted, len(plant.A)
        self._F = F
        lengths = np.maximum(np.linalg.norm(plant.C, axis=1), 1e-300)
        C = plant.C / lengths[:, None]
        m = n - kernel(C, _WORTH_A_GAIN).shape[1]
        sensors = qr(C.T, pivoting=True, mode="r")[1][:m] if m else np.arange(0)
        replaced = qr(C[sensors], pivoting=True, mode="r")[1][:m] if m else np.arange(0)
        self._m, self._mixing = m, (np.eye(len(C)) / lengths)[sensors]
        self._change = np.vstack([C[sensors], np.delete(np.eye(n), replaced, axis=0)])
        back = np.linalg.inv(self._change)
        A, self._targets = self._change @ plant.A @ back, F @ back
        A[abs(A) < NEGLIGIBLE**1.3 * plant.size] = 0
        self._A, self._A12, self._A22 = A, A[:m, m:], A[m:, m:]

    def _slow(self, poles: Array) -> Mask:
        return self._plant.decay_rates(poles) < self._rate

    def _closed(self, inside: Mask) -> Mask:
        """While the measurements leave something open that acts on L, the state that acts most joins it."""
        inside, tiny = inside.copy(), _WORTH_A_GAIN * self._plant.size
        while True:
            outside = np.flatnonzero(~inside)
            unknown, acting = kernel(self._A12[:, outside], tiny), self._A22[inside][:, outside]
            open_rows = np.linalg.norm(acting @ unknown, axis=1) > NEGLIGIBLE * self._plant.size
            if not open_rows.any():
                return inside
            scores = abs(acting[open_rows]) * np.linalg.norm(unknown, axis=1)
            joining = scores.argmax(1)[: max(1, np.count_nonzero(inside) // 30)]  # more at once as L grows
            inside[outside[joining]] = True

    def _gains(self, N: Floats, C: Floats) -> Iterator[Floats]:
        """Yield a gain that moves all poles, then one that moves only the slow ones, and then none."""
        from scipy.linalg import schur

        (triangle, basis), count = schur(N), 0
        with suppress(np.linalg.LinAlgError):
            triangle, basis, count = leading(triangle, basis, self._slow(poles_of(triangle)))
        for part, vectors in ((N, np.eye(len(N))), (triangle[:count, :count], basis[:, :count])):
            with suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings(action="ignore"):
                if len(C) and len(part):
                    yield vectors @ _riccati(part, C @ vectors, self._rate * _BEYOND, self._plant.discrete)
        yield np.zeros(C.T.shape)

    def _attempt(self, L: Floats) -> Matrices | Floats:
        """Design an observer of the orthonormal rows L. Where that fails, return the modes that are in the way."""
        m, size, others = self._m, self._plant.size, complement(L.T)
        left, values, right = np.linalg.svd(self._A12 @ others)
        rank = np.count_nonzero(values > _WORTH_A_GAIN * size)
        G, freedom = L @ self._A22 @ others @ right[:rank].T / values[:rank] @ left[:, :rank].T, left[:, rank:].T
        if norm((L @ self._A22 - G @ self._A12) @ others) > NEGLIGIBLE * size * (len(L) + norm(G)):
            return L.T[:, :0]
        N, C = (L @ self._A22 - G @ self._A12) @ L.T, freedom @ self._A12 @ L.T
        useless = hidden_modes(N, np.vstack([C / size, unit_rows(self._targets[:, m:] @ L.T)]), size)
        if useless.shape[1]:
            kept = complement(useless)
            L, G, N, C = kept.T @ L, kept.T @ G, kept.T @ N @ kept, C @ kept
        if (blocking := hidden_modes(N, C / size, size, self._slow)).shape[1]:
            return L.T @ blocking
        telling = complement(kernel(C.T, _WORTH_A_GAIN * size)).T
        for gain in self._gains(N, telling @ C) if len(N) else [np.zeros((0, len(telling)))]:
            if found := self._assembled(L, G + gain @ telling @ freedom):
                return found
        return L.T[:, :0]

    def _assembled(self, L: Floats, G: Floats) -> Matrices | None:
        """Return the observer in the user's units, unless it is too slow, inexact or not accepted."""
        m, plant = self._m, self._plant
        N = (L @ self._A22 - G @ self._A12) @ L.T
        T, D = np.hstack([-G, L]), self._targets[:, m:] @ L.T
        J, E = (T @ self._A[:, :m] + N @ G) @ self._mixing, (self._targets[:, :m] + D @ G) @ self._mixing
        T = T @ self._change
        if not norm(N @ T + J @ plant.C - T @ plant.A) <= _EXACT_ENOUGH * (norm(N) + plant.size) * norm(T):
            return None
        found = Matrices(N, J, D, E, T / plant.scale)
        return found if not self._slow(np.linalg.eigvals(N)).any() and self._accepts(found) else None

    def full_order(self) -> Matrices | None:
        """Return an observer of all states (Luenberger's), less the slow modes that neither y nor the targets see.

        It changes no coordinates unless there are such modes, and so stays exact where the smaller ones do not.
        """
        plant, lengths = self._plant, np.maximum(np.linalg.norm(self._plant.C, axis=1), 1e-300)
        with suppress(np.linalg.LinAlgError):
            unseen = hidden_modes(plant.A, unit_rows(np.vstack([plant.C, self._F])), plant.size, self._slow)
            for T in [np.eye(len(plant.A))] + [complement(unseen).T] * bool(unseen.shape[1]):
                A, C = T @ plant.A @ T.T, plant.C @ T.T
                for gain in self._gains(A, C / lengths[:, None] * plant.size):
                    J = gain / lengths * plant.size
                    found = Matrices(A - J @ C, J, self._F @ T.T, np.zeros((len(self._F), len(C))), T / plant.scale)
                    clear = not J.any() or not self._slow(np.linalg.eigvals(found.N)).any()
                    if clear and self._accepts(found):
                        return found
        return None

    def _widened(self, inside: Mask, blocking: Floats) -> Mask:
        """States that share a sensor with a blocking mode cloud its signal. Otherwise, those that act on L."""
        touched = np.linalg.norm(self._A12 @ blocking, axis=1) > _WORTH_A_GAIN * self._plant.size
        for more in (self._A12[touched].any(0), self._A22[inside].any(0) | self._A22[:, inside].any(1)):
            if np.any(more & ~inside):
                return inside | more
        return np.ones_like(inside)

    def low_order(self) -> Matrices | None:
        """Return an observer of low order, or None where rounding defeats every order."""
        lengths = np.maximum(np.linalg.norm(self._F, axis=1), 1e-300)[:, None]
        wanted = self._targets[:, self._m :] / lengths
        with suppress(np.linalg.LinAlgError):
            if isinstance(found := self._attempt(complement(kernel(wanted, NEGLIGIBLE)).T), Matrices):
                return found
        inside = np.linalg.norm(wanted, axis=0) > NEGLIGIBLE
        while True:
            inside, blocking = self._closed(inside), np.zeros((len(inside), 0))
            with suppress(np.linalg.LinAlgError):
                if isinstance(found := self._attempt(np.eye(len(inside))[inside]), Matrices):
                    return found
                blocking = found
            if inside.all():
                return None
            inside = self._widened(inside, blocking)
