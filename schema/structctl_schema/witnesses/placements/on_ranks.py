"""The witness of a dedicated placement that ranks decide: on weights, or against failures."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.exact import Devices, ExactSystem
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
from structctl_schema.witnesses.ranks.krylov import require_drawn


def _losses(sizes: list[int], failures: int, first: int = 0) -> Iterator[list[int]]:
    """Each largest choice of items whose devices can all fail."""
    for at in range(first, len(sizes)):
        if sizes[at] <= failures:
            yield from ([at, *rest] for rest in _losses(sizes, failures - sizes[at], at + 1))
    if all(size > failures for size in sizes[first:]):
        yield []


def _survivors(judge: Judge, chosen: Ints) -> Iterator[Devices]:
    """What is left after each failure that matters. A state keeps working while any of its devices does."""
    copies, given = Counter(chosen.tolist()), len(judge.system.given[0]) - 1
    states = np.array([*copies], np.int32)
    for lost in map(np.array, _losses([*copies.values(), *[1] * given], judge.failures)):
        lost = lost.astype(np.int32)
        yield judge.devices(np.delete(states, lost[lost < len(states)]), lost[lost >= len(states)] - len(states))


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
        for survivors in _survivors(judge, chosen) if failures else ():
            require(np.count_nonzero(judge.served(survivors)) >= reached, "the placement does not survive a failure")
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
