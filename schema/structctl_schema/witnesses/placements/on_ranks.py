"""The witness of a dedicated placement that ranks decide: on weights, or against failures."""

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.placement import Goal, Problem
from structctl_schema.questions.options import DedicatedOptions
from structctl_schema.questions.verdict import ERROR_LIMIT, Certainty
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints, Structure
from structctl_schema.witnesses.base import Placement, Shown, Witness, require
from structctl_schema.witnesses.enclosures.energy import Energy
from structctl_schema.witnesses.placements.dedicated import (
    Best,
    Classes,
    DedicatedVerdict,
    chosen_states,
    placement_verdict,
    price_within_cap,
)
from structctl_schema.witnesses.placements.failing_sets import FailingSets, Judge
from structctl_schema.witnesses.placements.failures import Failures
from structctl_schema.witnesses.ranks.krylov import require_drawn


def as_lower_bound(verdict: DedicatedVerdict) -> DedicatedVerdict:
    """Keep of a placement that ignores the given devices what still holds beside them: it serves at least as much."""
    unknown = dict.fromkeys(
        ("error_bound", "energy", "energy_bound", "least_energy", "energy_certainty", "energy_missing")
    )
    least = None if verdict.lower_bound is None else 0
    return replace(
        verdict, certainty="bounded", cost_bound=0.0, lower_bound=least, reached_bound=verdict.wanted, **unknown
    )


class FailingSetWitness(Witness, tag="covering"):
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

    def _require_reached_bound(self, judge: Judge, cap: int | None) -> None:
        system, everything = judge.system, np.flatnonzero(judge.candidates)
        if system.sensing:
            unharmed = judge.devices(everything, self.worst[:0])
            judge.possible = judge.served(unharmed)
        if self.beyond:
            least = self.beyond.least(judge, Goal("cost", self.reached_bound + 1))
            require(cap is not None and least > cap, "it is not shown that no set within the cost reaches more")
        elif self.reached_bound < np.count_nonzero(judge.possible):
            short = judge.falls_short(judge.devices(everything, self.worst), self.reached_bound + 1, judge.possible)
            require(short, "it is not shown that no set reaches more")

    def proves(self, structure: Structure, placement: Placement, options: DedicatedOptions) -> DedicatedVerdict:
        if not self.without_given:
            return self._verdict(structure, placement, options)
        require(options.survive and not options.from_scratch, "the witness is for another question")
        alone = replace(options, from_scratch=True)
        return as_lower_bound(self._verdict(alone.posed(structure), placement, alone))

    def _verdict(self, structure: Structure, placement: Placement, options: DedicatedOptions) -> DedicatedVerdict:
        limited = getattr(options, "max_energy", None) or options.by_error(structure)
        require(options.by_ranks() and not limited, "the witness is for another question")
        problem, failures = Problem(structure, options.device), options.survive
        system = ExactSystem(
            structure, options.device, problem.candidates, options.most_steps(structure), not options.uses_weights()
        )
        require_drawn(system, self.primes)
        judge, chosen = (
            Judge(system, problem, len(self.primes), failures),
            chosen_states(problem, placement, failures + 1),
        )
        price, cap = price_within_cap(problem, options, chosen)
        require(len(self.worst) <= failures, "too many devices fail")
        served = judge.served(judge.devices(chosen, self.worst))
        reached = int(np.count_nonzero(served))
        if failures:
            Failures(judge, chosen, reached).require_survival()
        self._require_reached_bound(judge, cap)
        require(reached <= self.reached_bound <= len(system.live), "the bound on what is reached is impossible")
        least = max(self.cost.least(judge, Goal("cost", reached)), 0) if self.cost else 0
        favoured = -self.preferred.least(judge, Goal("preferred", reached, price)) if self.preferred else None
        error = system.error_bound(len(self.primes), self.chances)
        require(judge.chances <= self.chances < 2**40 and error < ERROR_LIMIT, "too few trials")
        best = Best(self.reached_bound, least, favoured, error if self.chances else None)
        verdict = placement_verdict(self, best, problem, options, chosen, reached, system.p)
        verdict.sets = (verdict.sets or {}) | system.sets(served)
        steering = options.uses_weights() and not system.sensing and verdict.holds
        require(bool(self.energy) == steering, "the energy is missing, or there is none")
        if self.energy:
            prover = self.energy.prover(structure, getattr(options, "horizon", None), options.budget)
            verdict = replace(verdict, **self.energy.placement_fields(prover, chosen, problem.candidates, True))
        return verdict

    def show(self, labels: Labels) -> Shown:
        parts = {"cost": self.cost, "reached": self.beyond, "preferred": self.preferred}
        bounds = {name: part.show(labels) for name, part in parts.items() if part}
        return {"primes": self.primes, "worst_failure": self.worst.tolist(), "bounds": bounds} | (
            self.energy.show() if self.energy else {}
        )
