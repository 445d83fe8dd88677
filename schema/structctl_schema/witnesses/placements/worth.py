"""An answer, with what each device is worth, what less money buys, and why targets go unserved."""

import math
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.variants import MOST_RANK_TESTS, Variants, contribution_fields, curve_fields
from structctl_schema.questions.options import DedicatedOptions, Options
from structctl_schema.questions.verdict import OBSERVABLE, Verdict
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.witnesses.base import Part, Placement, Refuted, Shown, Witness, members, named, require
from structctl_schema.witnesses.graphs.observability import ObservabilityWitness
from structctl_schema.witnesses.placements.dedicated import (
    DedicatedActuatorWitness,
    DedicatedSensorWitness,
    DedicatedVerdict,
)
from structctl_schema.witnesses.placements.energy_limit import EnergyLimitWitness
from structctl_schema.witnesses.placements.least_error import LeastErrorWitness
from structctl_schema.witnesses.placements.on_ranks import FailingSetWitness
from structctl_schema.witnesses.ranks.krylov import rank_test
from structctl_schema.witnesses.ranks.steering import ControllabilityWitness, SteeringGraph
from structctl_schema.witnesses.ranks.subspaces import ControllableSubspace, ObservableSubspace

Evidence: TypeAlias = ObservabilityWitness | ControllabilityWitness | None
"""For what a variant's devices serve. On weights and within steps there is none: the checker takes the ranks itself."""
Placed: TypeAlias = DedicatedSensorWitness | DedicatedActuatorWitness | FailingSetWitness | LeastErrorWitness


class _Served(NamedTuple):
    reached: int
    proved: bool
    seen: Mask | None = None
    """Which targets are seen, for sensors."""


def _served(variants: Variants, structure: Structure, evidence: Evidence) -> _Served:
    if variants.options.uses_weights():
        system = ExactSystem(structure, variants.device, np.empty(0, np.int32), variants.steps)
        found = rank_test(system, system.devices(), system.trials_needed(MOST_RANK_TESTS))
        return _Served(found.reached, False, np.isin(np.arange(system.p), system.live[found.served]))
    if variants.steps is not None:
        return _Served(SteeringGraph(structure).steered_within(variants.steps), False)
    if variants.sensing and isinstance(evidence, ObservabilityWitness):
        seen = evidence.proves(structure, None, Options()).targets.get(OBSERVABLE, [])
        return _Served(len(seen), True, np.isin(structure.functional_states(), seen))
    if not variants.sensing and isinstance(evidence, ControllabilityWitness):
        shown = evidence.proves(structure, None, Options())
        if shown.reachable_outputs is not None:
            return _Served(shown.reachable_outputs, shown.dimension_certainty == "proved")
    raise Refuted("it is not shown what some of the devices serve")


class Point(Part):
    """The best placement for less than the next point of a curve costs."""

    states: Ints
    witness: Placed


class Possible(Part):
    """What devices on all candidates serve together. It includes what the placement serves."""

    rows: Ints
    of_all: Evidence
    of_these: Evidence = None
    """Shows, for actuators, that just these rows can be steered together."""

    def mask(self, variants: Variants, served: Mask) -> Mask:
        rows = members(self.rows, variants.p)
        most = _served(variants, variants.on_all_candidates(), self.of_all)
        if variants.sensing:
            right = np.array_equal(most.seen, rows)  # type: ignore[arg-type]
        else:
            right = (
                most.reached == len(self.rows) == _served(variants, variants.on_all_candidates(rows), self.of_these)[0]
            )
        require(right and rows[served].all(), "it is not shown what all candidates serve")
        return rows


class Explained(Witness, tag="explained"):
    answer: (
        Placed
        | EnergyLimitWitness
        | ObservabilityWitness
        | ControllabilityWitness
        | ObservableSubspace
        | ControllableSubspace
    )
    failures: list[Evidence] | None = None
    """Shows what is served with all devices, and then without each."""
    curve: list[Point] | None = None
    """The points of the curve, from just below the answer's cost down to 0."""
    possible: Possible | None = None
    with_placements: bool = False
    """Whether the curve states its placements, which those before revision 0004 do not."""
    alone: list[Evidence] | None = None
    """Shows what is served with each listed candidate alone, as far as the budget went."""
    cut_short: bool = False
    """Whether the budget ran out on the curve, whose last point is then the one at a cost of 0."""

    def _contributions(self, variants: Variants, placement: Placement) -> dict[str, Any]:
        placed = np.array(placement or [], np.int32).reshape(-1)
        states, failures = variants.sole_states(placed), self.failures or []
        require(len(failures) <= len(states) + 1, "there are more contributions than devices")
        served = list(map(partial(_served, variants), variants.each_failure(placed), failures))
        fields = contribution_fields(served, states)
        if self.alone is not None:
            candidates = variants.listed_candidates().tolist()
            require(0 < len(self.alone) <= len(candidates), "there are not so many candidates")
            counts = [found.reached for found in map(partial(_served, variants), variants.each_alone(), self.alone)]
            fields["alone"] = list(zip(counts, candidates, strict=False))
        return fields

    def _curve(self, structure: Structure, options: Any, top: DedicatedVerdict) -> dict[str, Any]:
        verdicts = [top]
        for point in self.curve or ():
            require(verdicts[-1].cost > 0, "the curve goes on below a cost of 0")
            jumps = self.cut_short and len(verdicts) == len(self.curve or ())
            below = options.below(math.ulp(0) if jumps else verdicts[-1].cost, top.placed or 0)
            require(type(point.witness) is type(self.answer), "a point of the curve is for another question")
            verdicts.append(point.witness.proves(structure, point.states[:, None].tolist(), below))
        require(verdicts[-1].cost == 0, "the curve does not start at a cost of 0")
        if self.cut_short:
            verdicts[-1] = replace(verdicts[-1], certainty="bounded")
        fields = curve_fields(verdicts, options.by_error(structure))
        return fields if self.with_placements else {"curve": fields["curve"]}

    def proves(self, structure: Structure, placement: Placement, options: Any) -> Verdict:
        verdict: Any = self.answer.proves(structure, placement, options)
        variants, placing = Variants(structure, options), isinstance(options, DedicatedOptions)
        asked = options.contributions, placing and options.curve
        require((self.failures is not None, self.curve is not None) == asked, "a part is missing, or not asked for")
        if options.contributions:
            verdict = replace(verdict, **self._contributions(variants, placement))
        if self.curve is not None:
            verdict = replace(verdict, **self._curve(structure, options, verdict))
        if placing and verdict.reached < verdict.wanted and not options.by_error(structure):
            served = variants.served(verdict.sets)
            possible = self.possible.mask(variants, served) if self.possible else None
            verdict.reasons = variants.reasons(served, verdict.certainty, possible)
        return verdict  # type: ignore[no-any-return]

    def show(self, labels: Labels) -> Shown:
        shown = self.answer.show(labels)
        if self.curve is not None:
            shown["cheaper_placements"] = [named(labels, point.states) for point in self.curve]
        return shown
