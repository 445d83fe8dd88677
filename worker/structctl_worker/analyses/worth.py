"""What each device is worth, what less money buys, and why targets go unserved: variants of one question."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.analyses.criteria import DedicatedActuatorOptions, pose
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.question import Question
from structctl_schema.model.variants import MOST_RANK_TESTS, Variants, contribution_fields, curve_fields
from structctl_schema.questions.options import DEFAULT_BUDGET, Options
from structctl_schema.questions.verdict import OBSERVABLE
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.witnesses.placements.worth import ByMember, Evidence, Explained, Point, Possible
from structctl_worker.budget import Budget, Undecided, metering
from structctl_worker.graph.csr import where
from structctl_worker.linalg.exact.rank_test import rank_test
from structctl_worker.placement.criteria import Placer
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


def _marked(each: list[Possible], members: list[Variants]) -> Mask:
    return np.concatenate([np.isin(np.arange(member.p), own.rows) for own, member in zip(each, members, strict=True)])


class _Rater:
    def __init__(self, network: Network, posed: Structure, options: Options) -> None:
        self._network = network
        self.variants = Variants(posed, options)
        self._work = max(options.work(), DEFAULT_BUDGET)
        self._allowance = max(options.work(), _LEAST_ALLOWANCE)
        members = posed.members.structures if posed.members else ()
        self._members = [_Rater(Network(member), member, options) for member in members]

    def _first_steered(self, structure: Structure) -> Mask:
        structure = replace(structure, actuator_catalog=None)
        question = pose(structure, DedicatedActuatorOptions(steps=self.variants.steps))
        oracle = GraphActuators(question, Network(structure))
        return np.isin(np.arange(oracle.problem.p), oracle.first_independent(Budget(self._work)))

    def served(self, structure: Structure) -> _Served:
        variants = self.variants
        if structure.members is not None:
            each: list[Any] = list(map(_Rater.served, self._members, structure.members.structures))
            evidence_of_each = ByMember([one.evidence for one in each])
            return _Served(sum(one.reached for one in each), all(one.proved for one in each), evidence_of_each)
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
                if meter.spent + _WORK_A_VARIANT * len(found) * max(len(self._members), 1) > self._allowance:
                    break
                found.append(self.served(structure))
        return found

    def contributions(self, placed: Ints, witness: Explained[Any]) -> dict[str, Any]:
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
        if self._members:
            each = list(map(_Rater.possible, self._members, variants.by_member(served)))
            return Possible(np.flatnonzero(_marked(each, variants.members)).astype(np.int32), None, members=each)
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


def placed_in(verdict: Any) -> Ints:
    """Return the numbers of the candidates that a search has chosen."""
    return np.array(verdict.placement, np.int32).reshape(-1)


def _curve(placer: Placer, question: Question, network: Network, top: Any, witness: Explained[Any]) -> dict[str, Any]:
    """From the top down: the best for less than one point costs is the point before it."""
    verdicts = [top]
    witness.curve = []
    witness.with_placements = True
    allowance = max(question.options.budget, _LEAST_ALLOWANCE)
    with metering() as meter:
        while verdicts[-1].cost > 0:
            witness.cut_short = meter.spent + _WORK_A_POINT * len(verdicts) > allowance
            cost = math.ulp(0) if witness.cut_short else verdicts[-1].cost
            point = placer(question.below(cost, top.placed), network)
            verdicts.append(replace(point.verdict, certainty="bounded") if witness.cut_short else point.verdict)
            witness.curve.append(Point(placed_in(point.verdict), point.witness))
    return curve_fields(verdicts, question.criterion)


def _reasons(rater: _Rater, verdict: Any, witness: Explained[Any]) -> dict[str, list[int]]:
    variants = rater.variants
    served = variants.served(verdict.sets)
    possible = None
    with suppress(Undecided):
        if variants.limit(verdict.certainty):
            witness.possible = rater.possible(served)
            possible = np.isin(np.arange(variants.p), witness.possible.rows)
    return variants.reasons(served, verdict.certainty, possible)


def explained_placement(placer: Placer, question: Question, network: Network) -> Answer:
    """Place the devices. Add what is asked for of contributions and a curve, and why any target is not served."""
    answer = placer(question, network)
    verdict: Any = answer.verdict
    options = question.options
    is_short = question.criterion.counts_targets and verdict.reached < verdict.wanted
    if not (is_short or options.explains()):
        return answer
    rater = _Rater(network, question.structure, options)
    witness = Explained(answer.witness)
    if options.contributions:
        verdict = replace(verdict, **rater.contributions(placed_in(verdict), witness))
    if options.curve:
        verdict = replace(verdict, **_curve(placer, question, network, verdict, witness))
    if is_short:
        verdict.reasons = _reasons(rater, verdict, witness)
    return Answer(verdict, answer.method, witness)


def explained(solver: Solver) -> Solver:
    """Let an analysis of the given devices also say what is lost without each."""

    def solve(network: Network, options: Options) -> Answer:
        answer = solver(network, options)
        if not options.explains():
            return answer
        witness = Explained(answer.witness)
        rater = _Rater(network, options.posed(network.structure), options)
        verdict = replace(answer.verdict, **rater.contributions(np.empty(0, np.int32), witness))
        return Answer(verdict, answer.method, witness)

    return solve
