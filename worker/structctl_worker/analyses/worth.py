"""What each device is worth, what less money buys, and why targets go unserved: variants of one question."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.errors import StructctlError
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.variants import MOST_RANK_TESTS, Variants, curve_fields
from structctl_schema.questions.options import DEFAULT_BUDGET, DedicatedActuatorOptions, DedicatedOptions
from structctl_schema.questions.verdict import OBSERVABLE
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.witnesses.placements.worth import Evidence, Explained, Point, Possible
from structctl_worker.budget import Budget, Undecided
from structctl_worker.graph.csr import where
from structctl_worker.linalg.exact.rank_test import rank_test
from structctl_worker.placement.oracles.graph_actuators import GraphActuators
from structctl_worker.structural.network import Network
from structctl_worker.structural.observation import observe
from structctl_worker.structural.steering import steer

Solver = Callable[[Network, Any], Answer]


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

    def contributions(self, placed: Ints, witness: Explained) -> dict[str, Any]:
        try:
            whole, *rest = map(self.served, self.variants.each_failure(placed))
        except Undecided:
            raise StructctlError("the budget does not cover the contributions: raise --budget") from None
        witness.failures, states = [variant.evidence for variant in (whole, *rest)], self.variants.sole_states(placed)
        return {
            "contributions": [
                (whole.reached - variant.reached, state) for variant, state in zip(rest, states, strict=True)
            ],
            "contributions_certainty": "proved" if all(variant.proved for variant in (whole, *rest)) else "probable",
        }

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
    while verdicts[-1].cost > 0:
        point: Any = solver(network, options.below(verdicts[-1].cost, top.placed))
        verdicts.append(point.verdict)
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
