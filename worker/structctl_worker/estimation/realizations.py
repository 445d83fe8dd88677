"""Writing a filter's gain down as matrices of doubles, in such a way that rounding does not spoil the filter."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from structctl_schema.model.balls import DOUBLES, QUADRUPLE, ROUNDOFF, Arithmetic, affordable, unit_diagonal
from structctl_schema.model.filtering import Attempt, Filtering, enclosed_fractions
from structctl_schema.model.points import Point, midpoint
from structctl_schema.model.reduction import ExactPlant
from structctl_schema.model.tracking import Matrices
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.system.weights import Floats

_SHORT = 9
"""A gain of so many digits costs no accuracy, and its products with a plant's short numbers fit a double."""
_DIGITS_IN_A_SUM = 13
"""A double holds 15 decimal digits, of which a sensor's weight may take two."""
_BITS_A_PASS = 40
"""A Cholesky factor in doubles takes at least so many bits off the condition of a positive definite matrix."""


def _shortened(gain: Floats, A: Floats, C: Floats) -> Floats:
    """Round each entry of a gain to few digits, and to no finer a place than its row of A − gain·C can hold."""
    with np.errstate(all="ignore"):
        room = np.where(C != 0, abs(A)[:, None] / abs(C), 0).max(2, initial=0)
        finest = np.maximum(np.log10(abs(gain)) - _SHORT, np.log10(room) - _DIGITS_IN_A_SUM)
    places = -np.ceil(np.nan_to_num(finest, neginf=0)).astype(int)
    rounded = [round(value, place) for value, place in zip(gain.ravel().tolist(), places.ravel().tolist(), strict=True)]
    return np.reshape(rounded, gain.shape)


def _whitening(covariance: Point) -> Point:
    """Return a T with which T·covariance·Tᵀ is near the identity, as a product of inverse Cholesky factors."""
    whitening = covariance.identity()
    ridge = 16 * len(covariance) * ROUNDOFF * np.eye(len(covariance))
    for _ in range(1 + covariance.bits // _BITS_A_PASS):
        rest = (whitening @ covariance @ whitening.T).values
        scale = np.exp2(unit_diagonal(rest.diagonal()))
        factor = np.linalg.cholesky(rest * scale * scale[:, None] + ridge)
        whitening = covariance.of(np.linalg.inv(factor) * scale) @ whitening
    return whitening


class _Form:
    """The plant's matrices in one arithmetic, which must be in force."""

    def __init__(self, filtering: Filtering, part: ExactPlant | None, arithmetic: Arithmetic) -> None:
        self._discrete = filtering.noisy.plant.discrete
        self._A, _, self._C, self._F = map(midpoint, filtering.matrices(part, arithmetic))
        self._T = self._A.identity() if part is None else midpoint(enclosed_fractions(part.basis, arithmetic))

    def matrices(self, gain: Point, change: Point | None = None, short: bool = False) -> Matrices:
        """Round the filter with this gain. Its state is ``change`` times the estimate of the plant's."""
        J = self._A @ gain if self._discrete else gain
        if short:
            J = midpoint(J.ball().of(_shortened(J.values, self._A.values, self._C.values)))
        E = self._F @ gain * float(self._discrete)
        N = self._A - J @ self._C
        D = self._F - E @ self._C
        T = self._T
        if change is not None:
            back = change.inverse()
            N, J, D, T = change @ N @ back, change @ J, D @ back, change @ T
        return Matrices(*(matrix.values + 0.0 for matrix in (N, J, D, E, T)))


def realizations(filtering: Filtering, part: ExactPlant | None, attempt: Attempt) -> Iterator[Matrices]:
    """Yield the filter with this attempt's gain, on a part of the plant or on all of it, in these forms:

    1. Its state is the estimate of the plant's.
    2. The same with a short gain, so that N = A − J C is often exact. A pole that barely decays then magnifies nothing.
    3. In coordinates in which the error is white. There, even a huge gain leaves N stable when it is rounded.
    """
    assert attempt.test
    guess = attempt.test.guess
    scale = np.exp2(guess.problem.powers)
    with attempt.arithmetic.in_force() as balls:
        form = _Form(filtering, part, attempt.arithmetic)
        unwhitening = midpoint(balls.of(np.eye(len(guess.problem.C))).whitened(filtering.noisy.sensor_noises))
        gain = guess.P.of(np.diag(scale)) @ guess.gain @ unwhitening
        plain = form.matrices(gain)
    yield plain
    if np.isfinite(plain.J).all() and affordable(len(scale), QUADRUPLE.bits, DEFAULT_BUDGET):
        with QUADRUPLE.in_force() as balls:
            short = _Form(filtering, part, QUADRUPLE).matrices(midpoint(balls.exactly(gain.values)), short=True)
        yield short
    if attempt.arithmetic != DOUBLES:
        with suppress(np.linalg.LinAlgError, ZeroDivisionError):
            with attempt.arithmetic.in_force():
                white = form.matrices(gain, _whitening(attempt.test.envelope()) @ gain.of(np.diag(1 / scale)))
            yield white
