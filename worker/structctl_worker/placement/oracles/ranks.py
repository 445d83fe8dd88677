"""The oracle for placements that ranks decide: on the given weights, or against failures."""

import math
from typing import Any

import numpy as np

from structctl_schema.model.exact import Devices, ExactSystem, RankTest
from structctl_schema.model.placement import Problem
from structctl_schema.questions.options import DedicatedActuatorOptions, DedicatedOptions
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.witnesses.placements.failing_sets import FailingSet, FailingSets
from structctl_schema.witnesses.placements.on_ranks import FailingSetWitness
from structctl_worker.budget import Budget
from structctl_worker.linalg.enclosures.energy import Energies, NoEnergy, fields_of
from structctl_worker.linalg.exact.rank_test import rank_test
from structctl_worker.placement.bounds.master import Duals
from structctl_worker.placement.oracle import Ceiling, Certificate, Outcome
from structctl_worker.placement.oracles.failing_sets import FailingSetOracle

_NONE = np.empty(0, np.int32)
_MOST_FAILURES = 2**39
"""A witness can count no more rank tests than this, and no checker could run as many."""
_LEAST_SURVEY = 1e9
"""Whatever the budget, the search for the worst failure may take this much work, which is about a second."""


class UnluckyPrime(Exception):
    """The witness's primes contradict the one that the search has used."""


def _proof(duals: Duals | None) -> FailingSets | None:
    return duals and FailingSets([cut.proof for cut in duals.cuts], duals.multipliers, duals.on_need, duals.on_cap)


class RankOracle(FailingSetOracle):
    """Searches under a prime of its own, and confirms the answer under those of the witness.

    Against failures, copies of the placement ``start`` are the first that is tried.
    """

    method = "failing sets"

    def __init__(self, structure: Structure, options: DedicatedOptions, attempt: int, start: Ints | None) -> None:
        problem, steps = Problem(structure, options.device), options.most_steps(structure)
        system = ExactSystem(structure, options.device, problem.candidates, steps, not options.uses_weights())
        self._servable = np.ones(len(system.live), bool)
        if system.sensing:
            everything = system.devices(problem.candidates)
            self._servable = rank_test(system, everything, system.trials_needed(), Budget(math.inf)).served
        super().__init__(problem, options, system, self._servable, attempt)
        self._start, self._worst = start, _NONE

    def survey(self) -> Ceiling:
        enumerates = self.options.survive and len(self.system.every_given)
        with self.budget.replaced(max(self.options.budget, _LEAST_SURVEY) if enumerates else math.inf):
            most, self._worst = self.worst_failure()
            placed = self.candidates.repeat(self.copies * (most > 0))
            if self._start is not None:
                copied = np.intersect1d(self.candidates, self._start).repeat(self.copies)
                placed = copied if self.passes(copied, most) else placed
        return Ceiling(placed, most, most, most)

    def _rank_test(self, devices: Devices, trials: int) -> RankTest:
        return rank_test(self.system, devices, trials, Budget(math.inf))

    def _doubtful(self, claims: list[tuple[FailingSet, int]]) -> list[tuple[Devices, Mask, int]]:
        """Pick the claims of a shortfall that the edges alone do not show: the devices, the rows, and how many."""
        system, doubtful = self.system, []
        for failing, need in claims:
            devices, rows = system.devices(np.setdiff1d(self.useful, failing.outside), failing.lost), self._servable
            if failing.target >= 0:
                rows, need = np.arange(len(system.live)) == failing.target, 1
            if failing.free or np.count_nonzero(system.within_reach(devices)[1] & rows) >= need:
                doubtful.append((devices._replace(free=failing.free, among=rows), rows, need))
        return doubtful

    def _confirmed(self, placed: Ints, need: int, claims: list[tuple[FailingSet, int]]) -> tuple[Mask, int, int]:
        """Test again under the witness's primes. Returns what is served, the trials, and the tests resting on them."""
        system, failures, doubtful = self.system, self.options.survive, self._doubtful(claims)
        survivors, chances = system.devices(placed, self._worst), len(doubtful)
        if system.sensing:
            for devices in (survivors, system.devices(self.useful)):
                chances += int(self._rank_test(devices, 1).dimension < system.within_reach(devices)[0].sum())
            items = len(np.unique(placed)) + len(system.every_given)
            chances += min(sum(math.comb(items, lost) for lost in range(failures + 1)), _MOST_FAILURES) * bool(failures)
        trials = system.trials_needed(chances)
        served = self._rank_test(survivors, trials).served
        if np.count_nonzero(served) != need or any(
            np.count_nonzero(self._rank_test(devices, trials).served & rows) >= least
            for devices, rows, least in doubtful
        ):
            raise UnluckyPrime
        return served, trials, chances

    def certify(self, outcome: Outcome) -> Certificate:
        system, options, need, most = self.system, self.options, int(outcome.score), int(-outcome.on_score.value)
        bounds = (outcome.on_cost.proof, need), (outcome.on_preference.proof, need), (outcome.on_score.proof, most + 1)
        claims = [(cut.proof, least) for duals, least in bounds if duals for cut in duals.cuts]
        if not outcome.on_score.proof and most < np.count_nonzero(self._servable):
            claims.append((FailingSet(_NONE, self._worst), most + 1))
        served, trials, chances = self._confirmed(outcome.placed, need, claims)
        certainty = "probable" if outcome.certainty == "proved" and chances else outcome.certainty
        witness = FailingSetWitness(system.primes(trials), chances, certainty, outcome.cost_bound, most, self._worst)
        witness.cost, witness.preferred, witness.beyond = (_proof(duals) for duals, _ in bounds)
        witness.classes = outcome.classes
        fields: dict[str, Any] = {"reached": need, "reached_bound": most, "wanted": system.p, "certainty": certainty}
        fields["error_bound"] = system.error_bound(trials, chances) if certainty == "probable" else None
        if isinstance(options, DedicatedActuatorOptions) and options.uses_weights() and need == system.p:
            try:
                energies = Energies(self.problem.structure, options.horizon, options.budget)
                witness.energy = energies.of_placement(outcome.placed, self.problem.candidates)
            except NoEnergy as missing:
                witness.energy = missing.witness
            fields |= fields_of(witness.energy) | {"least_energy": witness.energy.least}
        return Certificate(witness, system.sets(served), fields)
