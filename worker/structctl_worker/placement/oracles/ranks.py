"""The best placement that ranks accept: first by what it reaches, then by cost, then by preferred states."""

import math
from contextlib import suppress
from itertools import chain

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.exact import Devices, ExactSystem
from structctl_schema.model.placement import Goal, Problem
from structctl_schema.questions.options import DedicatedActuatorOptions, DedicatedOptions
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.structure import Array, Ints, Mask, Structure
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict
from structctl_schema.witnesses.placements.failing_sets import FailingSet, FailingSets
from structctl_schema.witnesses.placements.on_ranks import CoveringWitness
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact.rank_test import rate
from structctl_worker.linalg.floating.energy_witness import figures_of, of_placement
from structctl_worker.placement.bounds.cutting_planes import Bound, Master, Oracle, classes
from structctl_worker.placement.oracles.failing_sets import RankOracle

# Shares of the budget that is left. Each goal leaves those after it enough to get started.
_SHARE_FOR_REACH, _SHARE_FOR_COST, _SHARE_FOR_PREFERENCE = 0.6, 0.7, 0.5
_ATTEMPTS = 3
"""A prime misleads a search less than once in a thousand, even at the largest size."""
_NONE = np.empty(0, np.int32)


class _Unlucky(Exception):
    """The witness's primes contradict the one that the search has used."""


def cheapest(oracle: Oracle, need: int, start: Array, options: DedicatedOptions) -> tuple[Master, Master]:
    """The searches for the least cost and for the most preferred states. The second one's ``best`` is the answer."""
    budget, by_cost = oracle.budget, Master(oracle, Goal("cost", need), start)
    with budget.stage(_SHARE_FOR_COST if options.alternatives or oracle.preferred.any() else 1):
        by_cost.run()
    with budget.stage(_SHARE_FOR_PREFERENCE):
        if not oracle.units[by_cost.best > 0].all() or not by_cost.closed:
            by_cost.offer(by_cost.pruned(by_cost.best))
    by_preference = Master(oracle, Goal("preferred", need, oracle.price(by_cost.best)), by_cost.best)
    with budget.stage(_SHARE_FOR_PREFERENCE if options.alternatives else 1):
        if by_cost.closed:
            by_preference.run()
    return by_cost, by_preference


def _proof(bound: Bound | None) -> FailingSets | None:
    return bound and FailingSets([row.proof for row in bound.rows], bound.multipliers, bound.on_need, bound.on_cap)


class _Search:
    def __init__(self, structure: Structure, options: DedicatedOptions, attempt: int) -> None:
        self.options, self.problem = options, Problem(structure, options.device)
        steps, generic = getattr(options, "steps", None), not options.uses_weights()
        self.system = system = ExactSystem(structure, options.device, self.problem.candidates, steps, generic)
        self.reserve = Budget(math.inf)  # a valid placement is owed whatever the budget
        self.everything = self.problem.candidates[system.number[self.problem.candidates] >= 0]
        self.possible = np.ones(len(system.live), bool)
        if system.sensing:
            self.possible = rate(system, self.devices(self.everything), system.trials_needed(), self.reserve).served
        self.oracle = RankOracle(self.problem, system, options.survive, self.possible, attempt, Budget(math.inf))
        self.most, self.worst = self.oracle.worst_failure()
        self.oracle.budget.limit(options.budget)
        self.beyond: Bound | None = None
        self.reach_closed = True

    def devices(self, states: Array, lost: Ints = _NONE) -> Devices:
        working = self.system.every_given
        working[lost] = False
        numbers = np.unique(self.system.number[states])
        return Devices(numbers[numbers >= 0], working)

    def within(self, cap: int, start: Array) -> tuple[Array, int]:
        """The placement that reaches the most for this cost: ask for one target more, until that is too dear."""
        oracle, best = self.oracle, (self.oracle.units == 0).astype(np.int64)
        need = rate(self.system, self.devices(oracle.placed(best)), 1, self.reserve).reached
        self.reach_closed = False
        with oracle.budget.stage(_SHARE_FOR_REACH):
            with oracle.budget.stage(_SHARE_FOR_PREFERENCE):
                for step in oracle.greedy(best.copy(), cap):
                    best, need = step
            with oracle.budget.stage(_SHARE_FOR_PREFERENCE):
                uncapped = Master(oracle, Goal("cost", self.most), start)
                with oracle.budget.stage(_SHARE_FOR_PREFERENCE):
                    uncapped.run()
                kept = oracle.dropped(uncapped.best, cap)
                for step in chain([(kept, oracle.reached(kept))], oracle.greedy(kept.copy(), cap)):
                    best, need = step if step[1] > need else (best, need)
            while need < self.most:
                master = Master(oracle, Goal("cost", need + 1, cap), start)
                if (found := next(master.improvements(), None)) is None:
                    break
                best, need = found, oracle.reached(found)
            self.reach_closed = need == self.most or master.closed
        return best, need

    def bound_reach(self, cap: int, need: int, start: Array) -> None:
        """Lower ``most`` to where the linear program shows that one target more costs too much."""
        low = need
        with self.oracle.budget.stage(_SHARE_FOR_PREFERENCE):
            while low < self.most:
                middle = low if low == need else (low + self.most) // 2
                master = Master(self.oracle, Goal("cost", middle + 1), start)
                master.relax()
                if master.least > cap:
                    self.most, self.beyond = middle, master.bound
                else:
                    low = middle + 1

    def confirmed(self, chosen: Ints, need: int, goals: list[tuple[Bound | None, int]]) -> tuple[Mask, int, int]:
        """Under the witness's own primes. Returns what is served, the trials, and how many ratings rest on them."""
        system, failures = self.system, self.options.survive
        claims = [(row.proof, least) for bound, least in goals if bound for row in bound.rows]
        if not self.beyond and self.most < np.count_nonzero(self.possible):
            claims.append((FailingSet(_NONE, self.worst), self.most + 1))
        doubtful = []
        for own, least in claims:
            devices = self.devices(np.setdiff1d(self.everything, own.outside), own.lost)
            rows, least = (self.possible, least) if own.target < 0 else (np.arange(len(system.live)) == own.target, 1)
            if own.free or np.count_nonzero(system.within_reach(devices)[1] & rows) >= least:
                doubtful.append((devices._replace(free=own.free, among=rows), rows, least))
        placed, chances = self.devices(chosen, self.worst), len(doubtful)
        if system.sensing:
            for devices in (placed, self.devices(self.everything)):
                chances += rate(system, devices, 1, self.reserve).dimension < system.within_reach(devices)[0].sum()
            items = len(np.unique(chosen)) + len(system.every_given)
            chances += min(sum(math.comb(items, lost) for lost in range(failures + 1)), 2**39) * bool(failures)
        trials = system.trials_needed(int(chances))
        served = rate(system, placed, trials, self.reserve).served
        if np.count_nonzero(served) != need or any(
            np.count_nonzero(rate(system, devices, trials, self.reserve).served & rows) >= least
            for devices, rows, least in doubtful
        ):
            raise _Unlucky
        return served, trials, int(chances)

    def answer(self, start: Ints | None) -> Answer:
        options, problem, oracle = self.options, self.problem, self.oracle
        cap, need = problem.cap(options.max_cost), self.most
        best = np.full(len(oracle.states), oracle.copies) * (need > 0)
        if start is not None:
            copied = np.isin(oracle.states, start) * oracle.copies
            with oracle.budget.unlimited():
                best = copied if oracle.passes(copied, need) else best
        if cap is not None and oracle.price(best) > cap:
            everything = best
            best, need = self.within(cap, everything)
            self.bound_reach(cap, need, everything)
        by_cost, by_preference = cheapest(oracle, need, best, options)
        best = by_preference.best
        if cap is not None and not self.reach_closed:
            need = rate(self.system, self.devices(oracle.placed(best)), 1, self.reserve).reached
        chosen, price = oracle.placed(best), oracle.price(best)
        goals = [(by_cost.bound, need), (by_preference.bound, need), (self.beyond, self.most + 1)]
        served, trials, chances = self.confirmed(chosen, need, goals)
        optimal = (self.reach_closed or need == self.most) and by_cost.closed
        certainty: Certainty = "searched" if optimal and by_preference.closed else "bounded"
        shown = need == self.most and by_cost.least >= price and by_preference.least >= by_preference.value(best)
        if shown and not options.alternatives:
            certainty = "probable" if chances else "proved"
        least = min(by_cost.least, price)
        witness = CoveringWitness(
            self.system.primes(trials), chances, certainty, problem.cost(least), self.most, self.worst
        )
        witness.cost, witness.preferred, witness.beyond = (_proof(bound) for bound, _ in goals)
        sets = self.system.sets(served)
        if options.alternatives:
            witness.classes = classes(oracle, need, best, optimal)
            sets = {name: getattr(witness.classes, name).tolist() for name in witness.classes.__struct_fields__} | sets
        verdict = DedicatedVerdict(
            holds=need == self.system.p,
            certainty=certainty,
            placed=len(chosen),
            lower_bound=least if problem.equal_costs() else None,
            placement=chosen[:, None].tolist(),
            error_bound=self.system.error_bound(trials, chances) if certainty == "probable" else None,
            cost=problem.cost(price),
            cost_bound=witness.cost_bound,
            reached=need,
            reached_bound=self.most,
            wanted=self.system.p,
            sets=sets,
        )
        if isinstance(options, DedicatedActuatorOptions) and options.uses_weights() and verdict.holds:
            witness.energy = of_placement(problem.structure, options, chosen, problem.candidates)
            verdict = replace(verdict, **figures_of(witness.energy), least_energy=witness.energy.least)
        return Answer(verdict, "failing sets", witness)


def place_by_ranks(structure: Structure, options: DedicatedOptions, start: Ints | None = None) -> Answer:
    """For a posed structure. Against failures, copies of the placement ``start`` are the first that is tried."""
    for attempt in range(_ATTEMPTS):
        with suppress(_Unlucky):
            return _Search(structure, options, attempt).answer(start)
    raise RuntimeError("the ranks differ from prime to prime")
