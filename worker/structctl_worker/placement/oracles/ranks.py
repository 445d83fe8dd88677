"""The oracle for placements that ranks decide: on the given weights, or against failures."""

import math
from itertools import chain
from typing import Any

import numpy as np

from structctl_schema.model.exact import Devices, RankTest
from structctl_schema.model.member_ranks import member_reached, rank_system
from structctl_schema.model.question import Question
from structctl_schema.model.stated_energies import worst_energy
from structctl_schema.system.structure import Ints, Mask
from structctl_schema.witnesses.enclosures.energy import Energy
from structctl_schema.witnesses.placements.failing_sets import FailingSet, FailingSets
from structctl_schema.witnesses.placements.on_ranks import FailingSetWitness
from structctl_worker.budget import Budget
from structctl_worker.linalg.enclosures.energy import Energies, NoEnergy, fields_of
from structctl_worker.linalg.exact.rank_test import rank_test
from structctl_worker.placement.bounds.master import Duals
from structctl_worker.placement.heuristics import lazy_greedy
from structctl_worker.placement.oracle import Ceiling, Certificate, Outcome
from structctl_worker.placement.oracles.failing_sets import FailingSetOracle

_NONE = np.empty(0, np.int32)
_MOST_FAILURES = 2**39
"""A witness can count no more rank tests than this, and no checker could run as many."""
_SHARE_FOR_GREEDY = 0.3
"""On large members, cutting planes do better with the rest."""
_LEAST_SURVEY = 1e9
"""Whatever the budget, the search for the worst failure may take this much work, which is about a second."""


class UnluckyPrime(Exception):
    """The witness's primes contradict the one that the search has used."""


def _proof(duals: Duals | None) -> FailingSets | None:
    return duals and FailingSets([cut.proof for cut in duals.cuts], duals.multipliers, duals.on_need, duals.on_cap)


def _energy(question: Question, placed: Ints) -> Energy:
    try:
        energies = Energies(question.structure, question.options.energy_horizon(), question.options.budget)
        return energies.of_placement(placed, question.table.candidates)
    except NoEnergy as missing:
        return missing.witness


class RankOracle(FailingSetOracle):
    """Searches under a prime of its own, and confirms the answer under those of the witness.

    Against failures, copies of the placement ``start`` are the first that is tried.
    """

    method = "failing sets"

    def __init__(self, question: Question, attempt: int, start: Ints | None) -> None:
        system = rank_system(question)
        served = np.ones(len(system.live), bool)
        if system.sensing or question.has_members:
            everything = system.devices(question.table.candidates)
            served = rank_test(system, everything, system.trials_needed(), Budget(math.inf)).served
        self._servable = served if system.sensing else np.ones(len(system.live), bool)
        super().__init__(question, system, self._servable, served, attempt)
        self._start = start
        self._worst = _NONE

    def survey(self) -> Ceiling:
        enumerates = self.question.failures and self.system.given_count
        with self.budget.replaced(max(self.question.options.budget, _LEAST_SURVEY) if enumerates else math.inf):
            most, self._worst = self.worst_failure()
            placed = self.candidates.repeat(self.copies * (most > 0))
            if self._start is not None:
                copied = np.intersect1d(self.candidates, self._start).repeat(self.copies)
                placed = copied if self.passes(copied, most) else placed
        if self.question.has_members and not self.question.failures:
            placed = self._by_greedy(placed, most)
        return Ceiling(placed, most, most, most)

    def _by_greedy(self, enough: Ints, most: int) -> Ints:
        """Cuts for many members are dear, so start from the greedy algorithm's placement if that ends in time."""
        with self.budget.stage(_SHARE_FOR_GREEDY):
            free = enough[self.table.units[enough] == 0]
            larger = chain([free], lazy_greedy(self.marginals(free), self.table))
            enough = next((placed for placed in larger if self.score(placed) >= most), enough)
        return enough

    def _rank_test(self, devices: Devices, trials: int) -> RankTest:
        return rank_test(self.system, devices, trials, Budget(math.inf))

    def _doubtful(self, claims: list[tuple[FailingSet, int]]) -> list[tuple[Devices, Mask, int]]:
        """Pick the claims of a shortfall that the edges alone do not show: the devices, the rows, and how many."""
        system = self.system
        doubtful = []
        for failing, need in claims:
            devices = system.devices(np.setdiff1d(self.useful, failing.outside), failing.lost)
            rows = self._servable
            devices = devices._replace(suspects=failing.suspects)
            if failing.target >= 0:
                rows = np.arange(len(system.live)) == failing.target
                need = 1
            if failing.free or np.count_nonzero(system.within_reach(devices)[1] & rows) >= need:
                doubtful.append((devices._replace(free=failing.free, among=rows), rows, need))
        return doubtful

    def _confirmed(self, placed: Ints, need: int, claims: list[tuple[FailingSet, int]]) -> tuple[Mask, int, int]:
        """Test again under the witness's primes. Returns what is served, the trials, and the tests resting on them."""
        system = self.system
        failures = self.question.failures
        doubtful = self._doubtful(claims)
        survivors = system.devices(placed, self._worst)
        chances = len(doubtful)
        if system.sensing:
            for devices in (survivors, system.devices(self.useful)):
                chances += int(self._rank_test(devices, 1).dimension < system.within_reach(devices)[0].sum())
            items = len(np.unique(placed)) + system.given_count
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
        system = self.system
        question = self.question
        need = int(outcome.score)
        most = int(-outcome.on_score.value)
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
        fields["member_reached"] = member_reached(question, system, served)
        if question.criterion.on_weights and not system.sensing and need == system.p:
            placements = (question.matching.placed_in(at, outcome.placed) for at in range(len(question.members)))
            energies = list(map(_energy, question.members, placements))
            if question.has_members:
                witness.member_energies = energies
            else:
                [witness.energy] = energies
            fields |= worst_energy(question, [fields_of(one) | {"least_energy": one.least} for one in energies])
        return Certificate(witness, system.sets(served), fields)
