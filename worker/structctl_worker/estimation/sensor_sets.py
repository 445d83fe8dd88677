"""The errors of many sets of sensors on one plant, for a search: proved ones that decide, and quick ones that guide."""

import math
from typing import NamedTuple

import numpy as np

from structctl_schema.model.balls import DOUBLES, Arithmetic, Interval
from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.estimation import Estimation, Guess
from structctl_schema.model.filtering import Attempt
from structctl_schema.model.noise import with_sensors
from structctl_schema.model.points import midpoint
from structctl_schema.model.stated_errors import stated_total
from structctl_schema.system.structure import Ints, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.observers.errors import BestFilter
from structctl_worker.budget import Budget
from structctl_worker.estimation.gains import Gains
from structctl_worker.estimation.kalman import Kalman, enclosed_errors, is_narrow
from structctl_worker.linalg.enclosures.spectrum import Spectrum

FAINT = 1e-9
"""A candidate that is left out gives this share of its information, where a mode that is missed must stay finite."""
_KEPT_GUESSES = 9
"""A greedy step comes back to the best of its shortlist, and to no older guess."""
_WORK_A_CUBE = 25
"""The dense multiplications of a guess in BLAS, divided by n³: eleven doublings of nine products, at a quarter each."""
_ARB_WORK_A_CUBE = 60
"""The multiplications that take as long as a proved solution in Arb, divided by n³ and by the bits."""
_CALL_COST = 1_000_000
"""Python's part of one guess, in multiplications."""
_CALLS_A_PROOF = 3
"""The test of a guess takes about as many products as the guess, and so many times its calls."""


class Touch(NamedTuple):
    """Bounds on the squared error at some shares, and on the part of it that each device's noise causes."""

    variance: Interval
    parts: Interval


class SensorSets:
    """Rates some of the given sensors with some candidates. *Shares* go by device: the given ones, then the candidates.

    ``limit`` is any that the errors are held to.
    """

    def __init__(self, structure: Structure, candidates: Ints, budget: Budget, limit: float | None) -> None:
        self._structure = structure
        self._candidates = candidates
        self._budget = budget
        self._limit = limit
        self._all = kalman = Kalman(with_sensors(structure, candidates), budget.left)
        of_candidates = CandidateTable(structure, "sensor").owners(candidates)
        self.given = len(kalman.plant.C) - len(of_candidates)
        self._owners = np.concatenate([np.arange(self.given), self.given + of_candidates])
        """For each channel, the place of its device among the given ones and then the candidates."""
        self._least = kalman.errors(by_target=False, limit=limit)
        self._ratings = {(candidates.tobytes(), tuple[int, ...]()): self._least}
        self._guesses: dict[bytes, Guess | None] = {}
        self._is_stable = bool(Spectrum(kalman.plant.A, kalman.plant.network, 0).decays())
        self._problem, self._serves_every_set = self._common_problem()
        self.states = kalman.states if self._problem is None else len(self._problem.A)

    def _common_problem(self) -> tuple[Estimation | None, bool]:
        """Pose the problem with every candidate in doubles, and say whether its sensors can be left out at will.

        They cannot if it lacks an undamped mode that no noise excites, since fewer sensors may miss that mode.
        """
        filtering = self._all.filtering
        if not stated_total(self._least):
            return None, False
        part, lacks_undamped = (None, False) if self._all.is_detectable else filtering.excited
        return filtering.problem(part, DOUBLES), not lacks_undamped

    def _spend(self, guesses: float = 0, proofs: float = 0) -> None:
        calls = guesses + _CALLS_A_PROOF * proofs
        self._budget.spend(calls * _CALL_COST, dense=(guesses + proofs) * _WORK_A_CUBE * self.states**3)

    def _spend_on(self, tried: list[tuple[int, Arithmetic]]) -> None:
        in_arb = sum(states**3 * arithmetic.bits for states, arithmetic in tried if arithmetic != DOUBLES)
        self._spend(1 + len(tried), len(tried))
        self._budget.spend(_ARB_WORK_A_CUBE * in_arb)

    def shares(self, placed: Ints, lost: tuple[int, ...] = (), absent: float | None = None) -> Floats:
        """Give each device that works the share 1. The others get 0 if the plant is stable, and else a faint one."""
        if absent is None:
            absent = 0.0 if self._is_stable else FAINT
        copies = np.bincount(self._candidates.searchsorted(placed), minlength=len(self._candidates))
        works = ~np.isin(np.arange(self.given), lost)
        return np.asarray(np.maximum(np.concatenate([works, copies]), absent), float)

    def equipped(self, placed: Ints, lost: tuple[int, ...] = ()) -> Structure:
        return with_sensors(self._structure, placed, ~np.isin(np.arange(self.given), lost))

    def _guess(self, shares: Floats) -> Guess | None:
        if self._problem is None:
            return None
        if (key := shares.tobytes()) not in self._guesses:
            self._spend(guesses=1)
            with DOUBLES.in_force():
                guess = self._problem.with_shares(shares[self._owners]).guess()
            self._guesses = dict(list(self._guesses.items())[-_KEPT_GUESSES:]) | {key: guess}
        return self._guesses[key]

    def _attempt(self, shares: Floats) -> Attempt | None:
        guess = self._guess(shares)
        self._spend(proofs=1)
        return None if guess is None else Attempt.of(guess, np.ones(len(guess.problem.F), bool), DOUBLES)

    def rating(self, placed: Ints, lost: tuple[int, ...] = ()) -> BestFilter:
        """Return the error of all targets. Where the guess at hand fails its test, ``Kalman`` takes over."""
        if self._least.errors == [None]:
            return self._least
        if (key := (placed.tobytes(), lost)) not in self._ratings:
            is_quick = self._serves_every_set and self._all.spectrum.proved
            attempt = self._attempt(self.shares(placed, lost, 0.0)) if is_quick else None
            if found := attempt and enclosed_errors(attempt, self.states, False, self._limit):
                self._ratings[key] = found
            else:
                kalman = Kalman(self.equipped(placed, lost), self._all.budget)
                self._ratings[key] = kalman.errors(by_target=False, limit=self._limit)
                self._spend_on(kalman.filtering.tried)
        return self._ratings[key]

    def variance(self, shares: Floats) -> float | None:
        """Estimate the squared error, or return None where doubles give no estimate."""
        guess = self._guess(shares)
        try:
            with DOUBLES.in_force():
                variance = math.nan if guess is None else float(guess.variances().sum())
        except ZeroDivisionError:
            return None
        return variance if 0 < variance < math.inf else None

    def gains(self, shares: Floats, whole: bool) -> Floats | None:
        """Estimate how fast the squared error falls with each candidate's share, or what a ``whole`` sensor gains."""
        if self.variance(shares) is None:
            return None
        guess = self._guess(shares)
        assert guess and self._problem
        self._spend(guesses=1 if whole else 0.5)
        rows = midpoint(self._problem.C).values
        with DOUBLES.in_force():
            gains = Gains(guess).of_whole_sensors(rows) if whole else Gains(guess).slopes(rows)
        return np.bincount(self._owners, gains).astype(float) if np.isfinite(gains).all() else None

    def touch(self, shares: Floats) -> Touch | None:
        """Enclose a tangent at positive shares, if doubles can."""
        attempt = self._attempt(shares)
        if attempt is None or not (is_narrow(attempt.total) and self._all.spectrum.proved):
            return None
        self._spend(proofs=1)
        parts = attempt.noise_parts(self._owners)
        return Touch(attempt.total, parts) if np.isfinite(parts.high).all() and attempt.total.low > 0 else None
