"""The witness of a dedicated placement that ranks decide: on weights, or against failures."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.member_ranks import member_reached, rank_system
from structctl_schema.model.placement import Goal
from structctl_schema.model.question import Question
from structctl_schema.model.stated_energies import worst_energy
from structctl_schema.questions.verdict import ERROR_LIMIT, Certainty
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints
from structctl_schema.witnesses.base import Shown, require
from structctl_schema.witnesses.enclosures.energy import Energy
from structctl_schema.witnesses.placements.dedicated import (
    Best,
    Classes,
    DedicatedVerdict,
    PlacementWitness,
    placement_verdict,
)
from structctl_schema.witnesses.placements.failing_sets import FailingSets, Judge
from structctl_schema.witnesses.placements.failures import Failures
from structctl_schema.witnesses.ranks.krylov import require_drawn


def as_lower_bound(verdict: DedicatedVerdict) -> DedicatedVerdict:
    """Keep of a placement that ignores the given devices what still holds beside them: it serves at least as much."""
    unknown = dict.fromkeys(
        (
            "error_bound",
            "energy",
            "energy_bound",
            "least_energy",
            "energy_certainty",
            "energy_missing",
            "member_energies",
        )
    )
    least = None if verdict.lower_bound is None else 0
    return replace(
        verdict, certainty="bounded", cost_bound=0.0, lower_bound=least, reached_bound=verdict.wanted, **unknown
    )


class FailingSetWitness(PlacementWitness, tag="covering"):
    primes: list[int]
    chances: int
    """At most so many rank tests rest on those primes."""
    certainty: Certainty
    cost_bound: float
    reached_bound: int
    worst: Ints
    """Given devices whose failure leaves no more than is claimed, whatever is placed."""
    cost: FailingSets | None = None
    beyond: FailingSets | None = None
    """Shows that one target more than ``reached_bound`` costs more than is allowed."""
    preferred: FailingSets | None = None
    classes: Classes | None = None
    energy: Energy | None = None
    without_given: bool = False
    """Whether the budget did not cover the given devices' failures, so that the placement counts on none of them."""
    member_energies: list[Energy] | None = None
    """These stand in place of ``energy`` where there are members."""

    def _require_reached_bound(self, judge: Judge, cap: int | None) -> None:
        system = judge.system
        everything = np.flatnonzero(judge.candidates)
        if system.sensing:
            unharmed = judge.devices(everything, self.worst[:0])
            judge.possible = judge.served(unharmed)
        if self.beyond:
            least = self.beyond.least(judge, Goal("cost", self.reached_bound + 1))
            require(cap is not None and least > cap, "it is not shown that no set within the cost reaches more")
        elif self.reached_bound < np.count_nonzero(judge.possible):
            short = judge.falls_short(judge.devices(everything, self.worst), self.reached_bound + 1, judge.possible)
            require(short, "it is not shown that no set reaches more")

    def places(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        if not self.without_given:
            return self._verdict(question, chosen)
        require(question.failures and not question.options.from_scratch, "the witness is for another question")
        return as_lower_bound(self._verdict(question.changed(from_scratch=True), chosen))

    def _verdict(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        require(not question.suits_graph_programs, "the witness is for another question")
        table = question.table
        failures = question.failures
        system = rank_system(question)
        require_drawn(system, self.primes)
        judge = Judge(system, table, len(self.primes), failures)
        price = table.price(chosen)
        require(len(self.worst) <= failures, "too many devices fail")
        served = judge.served(judge.devices(chosen, self.worst))
        reached = int(np.count_nonzero(served))
        if failures:
            Failures(judge, chosen, reached).require_survival()
        self._require_reached_bound(judge, question.cap)
        require(reached <= self.reached_bound <= len(system.live), "the bound on what is reached is impossible")
        least = max(self.cost.least(judge, Goal("cost", reached)), 0) if self.cost else 0
        favoured = -self.preferred.least(judge, Goal("preferred", reached, price)) if self.preferred else None
        error = system.error_bound(len(self.primes), self.chances)
        require(judge.chances <= self.chances < 2**40 and error < ERROR_LIMIT, "too few trials")
        best = Best(self.reached_bound, least, favoured, error if self.chances else None)
        verdict = placement_verdict(self, best, question, chosen, reached, system.p)
        verdict.sets = (verdict.sets or {}) | system.sets(served)
        verdict.member_reached = member_reached(question, system, served)
        steering = question.criterion.on_weights and not system.sensing and bool(verdict.holds)
        return replace(verdict, **self._energy_fields(question, chosen, steering))

    def _energy_fields(self, question: Question, chosen: Ints, steering: bool) -> dict[str, Any]:
        energies = [*filter(None, [self.energy]), *(self.member_energies or ())]
        require(len(energies) == (len(question.members) if steering else 0), "the energy is missing, or there is none")
        if not steering:
            return {}
        options = question.options
        by_member = []
        for at, (energy, member) in enumerate(zip(energies, question.members, strict=True)):
            prover = energy.prover(member.structure, options.energy_horizon(), options.budget)
            placed = question.matching.placed_in(at, chosen)
            by_member.append(energy.placement_fields(prover, placed, member.table.candidates, True))
        return worst_energy(question, by_member)

    def show(self, labels: Labels) -> Shown:
        parts = {"cost": self.cost, "reached": self.beyond, "preferred": self.preferred}
        bounds = {name: part.show(labels) for name, part in parts.items() if part}
        return {"primes": self.primes, "worst_failure": self.worst.tolist(), "bounds": bounds} | (
            self.energy.show() if self.energy else {}
        )
