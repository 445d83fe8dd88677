"""An answer, with what each device is worth, what less money buys, and why targets go unserved."""

import math
from functools import partial
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.question import Question
from structctl_schema.model.variants import MOST_RANK_TESTS, Variants, contribution_fields, curve_fields
from structctl_schema.questions.options import Options
from structctl_schema.questions.verdict import OBSERVABLE, Verdict
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.witnesses.base import Part, Placement, Refuted, Shown, Witness, members, named, require
from structctl_schema.witnesses.graphs.observability import ObservabilityWitness
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict, PlacementWitness, chosen_candidates
from structctl_schema.witnesses.ranks.krylov import rank_test
from structctl_schema.witnesses.ranks.steering import ControllabilityWitness, SteeringGraph


class ByMember(Witness, tag="by-member"):
    evidence: list[ObservabilityWitness | ControllabilityWitness | None]


Evidence: TypeAlias = ObservabilityWitness | ControllabilityWitness | ByMember | None
"""For what a variant's devices serve. On weights and within steps there is none: the checker takes the ranks itself."""
Inner = TypeVar("Inner", bound=Witness)
"""The kinds of witness that another may wrap. They are known only once every analysis and criterion is."""


def placed_by(witness: Witness, question: Question, chosen: Ints) -> DedicatedVerdict:
    if not isinstance(witness, PlacementWitness):
        raise Refuted("the witness is not one of a placement")
    return witness.places(question, chosen)


class _Served(NamedTuple):
    reached: int
    proved: bool
    seen: Mask | None = None
    """Which targets are seen, for sensors."""


def _served(variants: Variants, structure: Structure, evidence: Evidence) -> _Served:
    if structure.members is not None:
        own = evidence.evidence if isinstance(evidence, ByMember) else []
        require(len(own) == len(variants.members), "each member needs its evidence")
        found_in_each = list(map(_served, variants.members, structure.members.structures, own))
        return _Served(sum(one.reached for one in found_in_each), all(one.proved for one in found_in_each))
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


class Point(Part, Generic[Inner]):
    """The best placement for less than the next point of a curve costs."""

    placed: Ints
    witness: Inner


class Possible(Part):
    """What devices on all candidates serve together. It includes what the placement serves."""

    rows: Ints
    of_all: Evidence
    of_these: Evidence = None
    """Shows, for actuators, that just these rows can be steered together."""
    members: "list[Possible] | None" = None
    """With members, these stand in place of the rest."""

    def mask(self, variants: Variants, served: Mask) -> Mask:
        if variants.members:
            require(len(self.members or ()) == len(variants.members), "each member needs its evidence")
            each = zip(self.members or (), variants.members, variants.by_member(served), strict=True)
            return np.concatenate([possible.mask(member, own) for possible, member, own in each])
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


class Explained(PlacementWitness, Generic[Inner], tag="explained"):
    answer: Inner
    failures: list[Evidence] | None = None
    """Shows what is served with all devices, and then without each."""
    curve: list[Point[Inner]] | None = None
    """The points of the curve, from just below the answer's cost down to 0."""
    possible: Possible | None = None
    with_placements: bool = False
    """Whether the curve states its placements, which those before revision 0004 do not."""
    alone: list[Evidence] | None = None
    """Shows what is served with each listed candidate alone, as far as the budget went."""
    cut_short: bool = False
    """Whether the budget ran out on the curve, whose last point is then the one at a cost of 0."""

    def _contributions(self, variants: Variants, placed: Ints) -> dict[str, Any]:
        states = variants.sole_states(placed)
        failures = self.failures or []
        require(len(failures) <= len(states) + 1, "there are more contributions than devices")
        served = list(map(partial(_served, variants), variants.each_failure(placed), failures))
        fields = contribution_fields(served, states)
        if self.alone is not None:
            candidates = variants.listed_candidates().tolist()
            require(0 < len(self.alone) <= len(candidates), "there are not so many candidates")
            counts = [found.reached for found in map(partial(_served, variants), variants.each_alone(), self.alone)]
            fields["alone"] = list(zip(counts, candidates, strict=False))
        return fields

    def _curve(self, question: Question, top: DedicatedVerdict) -> dict[str, Any]:
        verdicts = [top]
        for point in self.curve or ():
            require(verdicts[-1].cost > 0, "the curve goes on below a cost of 0")
            jumps = self.cut_short and len(verdicts) == len(self.curve or ())
            below = question.below(math.ulp(0) if jumps else verdicts[-1].cost, top.placed or 0)
            require(type(point.witness) is type(self.answer), "a point of the curve is for another question")
            verdicts.append(placed_by(point.witness, below, chosen_candidates(below, point.placed.tolist())))
        require(verdicts[-1].cost == 0, "the curve does not start at a cost of 0")
        if self.cut_short:
            verdicts[-1] = replace(verdicts[-1], certainty="bounded")
        fields = curve_fields(verdicts, question.criterion)
        return fields if self.with_placements else {"curve": fields["curve"]}

    def _require_parts(self, contributions: bool, curve: bool) -> None:
        parts = self.failures is not None, self.curve is not None
        require(parts == (contributions, curve), "a part is missing, or not asked for")

    def layers(self) -> list[Witness]:
        return [self, *self.answer.layers()]

    def proves(self, structure: Structure, placement: Placement, options: Options) -> Verdict:
        """Add the contributions of the given devices to an answer about them."""
        verdict = self.answer.proves(structure, placement, options)
        self._require_parts(bool(options.explains()), False)
        if not options.explains():
            return verdict
        return replace(verdict, **self._contributions(Variants(structure, options), np.empty(0, np.int32)))

    def places(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        verdict = placed_by(self.answer, question, chosen)
        options = question.options
        variants = Variants(question.structure, options)
        self._require_parts(options.contributions, options.curve)
        if options.contributions:
            verdict = replace(verdict, **self._contributions(variants, chosen))
        if options.curve:
            verdict = replace(verdict, **self._curve(question, verdict))
        if question.criterion.counts_targets and verdict.reached < verdict.wanted:
            served = variants.served(verdict.sets or {})
            possible = self.possible.mask(variants, served) if self.possible else None
            verdict.reasons = variants.reasons(served, verdict.certainty, possible)
        return verdict

    def show(self, labels: Labels) -> Shown:
        shown = self.answer.show(labels)
        if self.curve is not None:
            shown["cheaper_placements"] = [named(labels, point.placed) for point in self.curve]
        return shown
