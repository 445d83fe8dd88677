"""What each device is worth, what less money buys, and why targets go unserved: variants of one question."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.variants import MOST_RANK_TESTS, Variants, contribution_fields, curve_fields
from structctl_schema.questions.options import DEFAULT_BUDGET, DedicatedActuatorOptions, DedicatedOptions
from structctl_schema.questions.verdict import OBSERVABLE
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.witnesses.placements.worth import Evidence, Explained, Point, Possible
from structctl_worker.budget import Budget, Undecided, metering
from structctl_worker.graph.csr import where
from structctl_worker.linalg.exact.rank_test import rank_test
from structctl_worker.placement.oracles.graph_actuators import GraphActuators
from structctl_worker.structural.network import Network
from structctl_worker.structural.observation import observe
from structctl_worker.structural.steering import steer

Solver = Callable[[Network, Any], Answer]
_LEAST_ALLOWANCE = 2e9
"""Whatever the budget, a curve or the contributions may take this much work, which is a second or two."""
_WORK_A_VARIANT, _WORK_A_POINT = 5e6, 5e7
"""Python's part of one test and of one placement, in multiplications."""


class _Served(NamedTuple):
    reached: int
    proved: bool
    evidence: Evidence = None
    rows: Mask | None = None
    """Which they are, where that comes with the count. Of outputs to steer, the first that are independent."""


class _Rater:
    def __init__(self, network: Network, options: Any) -> None:
        self._network, self.variants = network, Variants(options.posed(network.structure), options)
        self._work = max(getattr(options, "budget", 0), DEFAULT_BUDGET)
        self._allowance = max(getattr(options, "budget", DEFAULT_BUDGET), _LEAST_ALLOWANCE)

    def _first_steered(self, structure: Structure) -> Mask:
        oracle = GraphActuators(Network(structure), DedicatedActuatorOptions(steps=self.variants.steps))
        return np.isin(np.arange(oracle.problem.p), oracle.first_independent(Budget(self._work)))

    def served(self, structure: Structure) -> _Served:
        variants = self.variants
        if variants.options.uses_weights():
            system = ExactSystem(structure, variants.device, np.empty(0, np.int32), variants.steps)
            devices = system.devices()
            found = rank_test(system, devices, system.trials_needed(MOST_RANK_TESTS), Budget(np.inf))
            return _Served(found.reached, False, None, np.isin(np.arange(system.p), system.live[found.served]))
        if variants.sensing:
            seen, _, witness = observe(self._network, structure.given_outputs(), structure.functional_states())
            rows = np.isin(structure.functional_states(), seen.targets.get(OBSERVABLE, []))
            return _Served(int(rows.sum()), True, witness, rows)
        if variants.steps is not None:
            return _Served(int((rows := self._first_steered(structure)).sum()), False, None, rows)
        steered, _, evidence = steer(self._network, structure, Budget(self._work))
        if steered.reachable_outputs is None:
            raise Undecided
        return _Served(steered.reachable_outputs, steered.dimension_certainty == "proved", evidence)

    def _within_budget(self, structures: Iterator[Structure]) -> list[_Served]:
        """Return what each structure serves, until the budget runs out."""
        found: list[_Served] = []
        with metering() as meter, suppress(Undecided):
            for structure in structures:
                if meter.spent + _WORK_A_VARIANT * len(found) > self._allowance:
                    break
                found.append(self.served(structure))
        return found

    def contributions(self, placed: Ints, witness: Explained) -> dict[str, Any]:
        variants, served = self.variants, self._within_budget(self.variants.each_failure(placed))
        witness.failures = [variant.evidence for variant in served]
        fields = contribution_fields(served, variants.sole_states(placed))
        if alone := self._within_budget(variants.each_alone()):
            witness.alone, candidates = [variant.evidence for variant in alone], variants.listed_candidates().tolist()
            fields["alone"] = list(zip((variant.reached for variant in alone), candidates, strict=False))
        return fields

    def possible(self, served: Mask) -> Possible:
        """Find what all candidates serve. For actuators, that is the served outputs and as many as can join them."""
        variants = self.variants
        most = self.served(variants.on_all_candidates())
        if variants.sensing:
            assert most.rows is not None
            return Possible(where(most.rows), most.evidence)
        rows = served.copy()
        if most.reached > served.sum():
            ordered = variants.on_all_candidates(served, ~served)
            first = self._first_steered(ordered) if most.rows is None else self.served(ordered).rows
            assert first is not None
            rows[~served] = first[served.sum() :]
        return Possible(where(rows), most.evidence, self.served(variants.on_all_candidates(rows)).evidence)


def _states(verdict: Any) -> Ints:
    return np.array(getattr(verdict, "placement", None) or [], np.int32).reshape(-1)


def _curve(solver: Solver, network: Network, options: DedicatedOptions, top: Any, witness: Explained) -> Any:
    """From the top down: the best for less than one point costs is the point before it."""
    verdicts, witness.curve, witness.with_placements = [top], [], True
    with metering() as meter:
        while verdicts[-1].cost > 0:
            witness.cut_short = meter.spent + _WORK_A_POINT * len(verdicts) > max(options.budget, _LEAST_ALLOWANCE)
            cost = math.ulp(0) if witness.cut_short else verdicts[-1].cost
            point: Any = solver(network, options.below(cost, top.placed))
            verdicts.append(replace(point.verdict, certainty="bounded") if witness.cut_short else point.verdict)
            witness.curve.append(Point(_states(point.verdict), point.witness))
    return curve_fields(verdicts, options.by_error(options.posed(network.structure)))


def explained(solver: Solver) -> Solver:
    def solve(network: Network, options: Any) -> Answer:
        answer: Any = solver(network, options)
        verdict, placing = answer.verdict, isinstance(options, DedicatedOptions)
        short = placing and verdict.reached < verdict.wanted and not options.by_error(options.posed(network.structure))
        if not (short or options.contributions or (placing and options.curve)):
            return answer  # type: ignore[no-any-return]
        rater, witness = _Rater(network, options), Explained(answer.witness)
        if options.contributions:
            verdict = replace(verdict, **rater.contributions(_states(verdict), witness))
        if placing and options.curve:
            verdict = replace(verdict, **_curve(solver, network, options, verdict, witness))
        if short:
            variants, possible = rater.variants, None
            served = variants.served(verdict.sets)
            with suppress(Undecided):
                if variants.limit(verdict.certainty):
                    witness.possible = rater.possible(served)
                    possible = np.isin(np.arange(variants.p), witness.possible.rows)
            verdict.reasons = variants.reasons(served, verdict.certainty, possible)
        return Answer(verdict, answer.method, witness)

    return solve
