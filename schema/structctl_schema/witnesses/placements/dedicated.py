"""The witnesses of a dedicated placement: what it serves, that no set serves more, and that none is cheaper."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.placement import Goal, Problem
from structctl_schema.model.question import Question
from structctl_schema.questions.options import Options
from structctl_schema.questions.verdict import (
    OBSERVABLE,
    Alone,
    Certainty,
    ContributionErrors,
    Contributions,
    Curve,
    CurveErrors,
    CurvePlacements,
    ErrorCertainty,
    MemberEnergies,
    MemberErrors,
    MemberReached,
    PlacedDevices,
    PlacementVerdict,
    Reasons,
    StateSets,
    TargetErrors,
    WorstFailure,
)
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Ints, Mask, rows_where
from structctl_schema.witnesses.base import Part, Shown, Witness, members, require
from structctl_schema.witnesses.enclosures.energy import EnergyCertainty, Missing
from structctl_schema.witnesses.graphs.observability import ObservabilityWitness
from structctl_schema.witnesses.placements.bounds import Multipliers, Packing
from structctl_schema.witnesses.ranks.steering import ControllabilityWitness, Steering, SteeringGraph


class DedicatedVerdict(PlacementVerdict, kw_only=True):
    cost: float
    cost_bound: float
    """No placement that reaches as much costs less."""
    reached: int
    wanted: int
    sets: StateSets
    """What is ``served`` and ``unserved``, and the classes of ``--alternatives``."""
    reached_bound: int | None = None
    """No placement that the options allow reaches more."""
    energy: float | None = None
    """Of actuators on weights that steer all outputs, as are the next three. ``SteeringVerdict`` explains them."""
    energy_bound: float | None = None
    energy_missing: Missing | None = None
    least_energy: float | None = None
    """The energy with an actuator on every candidate."""
    contributions: Contributions = None
    contributions_certainty: Certainty | None = None
    curve: Curve = None
    reasons: Reasons = None
    energy_certainty: EnergyCertainty | None = None
    curve_placements: CurvePlacements = None
    rms_error: float | None = None
    """With noise, the error of all targets together. It is None where infinite, as are the other errors."""
    target_errors: TargetErrors = None
    open_loop_error: float | None = None
    """The error with no sensor at all."""
    least_error: float | None = None
    """The error with a sensor on every candidate too."""
    rms_error_bound: float | None = None
    """No placement of at most this cost, or within the cap, has a smaller error."""
    curve_errors: CurveErrors = None
    contribution_errors: ContributionErrors = None
    alone: Alone = None
    error_certainty: ErrorCertainty | None = None
    """Whether every stated error is enclosed, or some are estimates."""
    unknown_errors: str | None = None
    """Names the errors that are None since they are not known, and not since they are infinite."""
    devices: PlacedDevices = None
    member_reached: MemberReached = None
    member_errors: MemberErrors = None
    member_energies: MemberEnergies = None
    intact_error: float | None = None
    """Against failures, the error while all devices work."""
    worst_failure: WorstFailure = None


class _Ceiling(NamedTuple):
    """What devices on all candidates reach, and the chance that this is too low."""

    most: int
    error_bound: float | None = None


class PlacementWitness(Witness):
    """Proves the answer to a ``Question``."""

    def places(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        """Return the verdict that this shows for the chosen candidates, or raise ``Refuted``."""
        raise NotImplementedError


def chosen_candidates(question: Question, numbers: Sequence[int]) -> Ints:
    """Check that a placement uses only candidates, none too often, and costs no more than it may."""
    table = question.table
    require(all(0 <= number < table.size for number in numbers), "a device is on no candidate")
    chosen = np.array(numbers, np.int32)
    require(table.allowed[chosen].all(), "a device sits on a state that is no candidate")
    require(np.bincount(chosen, minlength=1).max() <= question.failures + 1, "a candidate has too many devices")
    require(question.cap is None or table.price(chosen) <= question.cap, "the placement costs more than allowed")
    return chosen


def plain_verdict(question: Question, chosen: Ints, cost_bound: float, **fields: Any) -> DedicatedVerdict:
    """Return a verdict with what every placement states of its devices and their cost, and these further fields."""
    table = question.table
    return DedicatedVerdict(
        placed=len(chosen),
        lower_bound=round(cost_bound / table.unit) if table.equal_costs() else None,
        placement=chosen[:, None].tolist(),
        cost=table.cost(table.price(chosen)),
        cost_bound=cost_bound,
        **fields,
    )


class Classes(Part):
    """The search's word on the alternatives. All that can be checked is that the placement agrees with it."""

    always: Ints
    sometimes: Ints
    undecided: Ints

    def sets(self, table: CandidateTable, chosen: Ints) -> dict[str, list[int]]:
        named_ones = members(np.concatenate([self.always, self.sometimes, self.undecided]), table.size)
        agrees = named_ones[chosen].all() and np.isin(self.always, chosen).all()
        require(agrees and table.allowed[named_ones].all(), "the alternatives contradict the placement")
        return {name: getattr(self, name).tolist() for name in self.__struct_fields__}


class Claim(Protocol):
    """How good a witness says that its placement is."""

    certainty: Certainty
    cost_bound: float
    classes: Classes | None

    @property
    def reached_bound(self) -> int | None: ...


class Best(NamedTuple):
    """What a witness's bounds have shown of any set, and the chance that they are wrong."""

    reached: int
    price: int
    preferred: int | None
    error_bound: float | None


def placement_verdict(
    claim: Claim, best: Best, question: Question, chosen: Ints, reached: int, wanted: int
) -> DedicatedVerdict:
    """Check that the bounds bear out the claim."""
    table = question.table
    require(0 <= claim.cost_bound <= table.cost(best.price), "the cost bound is not shown")
    has_classes = claim.classes is not None
    require(has_classes == question.options.alternatives, "the alternatives are missing, or not asked for")
    price = table.price(chosen)
    verdict = plain_verdict(
        question,
        chosen,
        claim.cost_bound,
        holds=reached == wanted,
        certainty=claim.certainty,
        reached=reached,
        reached_bound=claim.reached_bound,
        wanted=wanted,
        sets=claim.classes.sets(table, chosen) if claim.classes else {},
    )
    if claim.certainty in ("proved", "probable"):
        favoured = min(table.most_preferred(price), table.size if best.preferred is None else best.preferred)
        require(reached == best.reached, "it is not shown that no set reaches more")
        require(best.price >= price and claim.cost_bound == verdict.cost, "it is not shown that no set is cheaper")
        require(table.preferred[np.unique(chosen)].sum() >= favoured, "it is not shown that no set is more preferred")
        require(not claim.classes, "alternatives are never proved")
        verdict.certainty = "proved" if best.error_bound is None else "probable"
        verdict.error_bound = best.error_bound
    return verdict


class Optimality(Part):
    """How good the placement is claimed to be, and the bounds that must bear that out."""

    certainty: Certainty
    cost_bound: float
    packing: Packing | None = None
    reached: Multipliers | None = None
    cost: Multipliers | None = None
    preferred: Multipliers | None = None
    classes: Classes | None = None
    reached_bound: int | None = None
    """No placement reaches more. Witnesses of revision 0002 lack this."""

    def verdict(
        self, question: Question, problem: Problem, chosen: Ints, reached: int, ceiling: _Ceiling
    ) -> DedicatedVerdict:
        price = problem.price(chosen)
        cap = question.cap
        if self.reached and (most := -self.reached.least(problem, Goal("reached", 0, cap))) <= ceiling.most:
            ceiling = _Ceiling(most)
        require(self.reached_bound is None or self.reached_bound >= ceiling.most, "the bound on reach is not shown")
        least = max(
            self.packing.least(problem, reached) if self.packing else 0,
            self.cost.least(problem, Goal("cost", reached)) if self.cost else 0,
        )
        favoured = -self.preferred.least(problem, Goal("preferred", reached, price)) if self.preferred else None
        best = Best(ceiling.most, least, favoured, ceiling.error_bound)
        return placement_verdict(self, best, question, chosen, reached, problem.wanted)

    def show(self, labels: Labels) -> Shown:
        parts = {"packing": self.packing, "reached": self.reached, "cost": self.cost, "preferred": self.preferred}
        return {name: part.show(labels) for name, part in parts.items() if part}


def _graph_problem(question: Question, device: str) -> Problem:
    require(question.suits_graph_programs and question.device == device, "the witness is for another question")
    return question.graph_problem()


def _with_served(verdict: DedicatedVerdict, items: Array, served: Mask, ending: str = "") -> DedicatedVerdict:
    assert verdict.sets is not None
    verdict.sets |= {f"served{ending}": items[served].tolist(), f"unserved{ending}": items[~served].tolist()}
    return verdict


class DedicatedSensorWitness(PlacementWitness, tag="dedicated-sensors"):
    placed: ObservabilityWitness
    """Shows what the given sensors and the placed ones see."""
    ceiling: ObservabilityWitness | None
    """Shows what the given sensors and one on every candidate see."""
    optimality: Optimality

    def places(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        problem = _graph_problem(question, "sensor")
        structure = problem.structure
        targets = structure.functional_states()

        def seen(witness: ObservabilityWitness, states: Ints) -> Mask:
            shown = witness.proves(replace(structure, outputs=problem.with_own(states)), None, Options())
            return np.isin(targets, shown.targets.get(OBSERVABLE, []))

        served = seen(self.placed, chosen)
        if self.ceiling:
            problem.narrow(targets[seen(self.ceiling, problem.candidates)])
        verdict = self.optimality.verdict(question, problem, chosen, int(served.sum()), _Ceiling(problem.p))
        return _with_served(verdict, targets, served)

    def show(self, labels: Labels) -> Shown:
        ceiling = {"all_candidates": self.ceiling.show(labels)} if self.ceiling else {}
        return {**self.placed.show(labels), **ceiling, "bounds": self.optimality.show(labels)}


class DedicatedActuatorWitness(PlacementWitness, tag="dedicated-actuators"):
    served: Ints
    """The numbers of outputs that can be steered together."""
    steering: Steering
    """Shows that the given actuators and the placed ones steer those outputs."""
    ceiling: ControllabilityWitness | None
    """Shows how many of all outputs the given actuators and one on every candidate steer."""
    optimality: Optimality
    delays: int = 0
    """So many vertices follow those of the candidates. Each delays a given input, where steps count."""

    def places(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        problem = _graph_problem(question, "actuator")
        require(self.delays == problem.n - question.table.size, "the witness is for another graph")
        structure = problem.structure
        served = members(self.served, problem.p)
        graph = SteeringGraph(
            replace(structure, inputs=problem.with_own(chosen), outputs=rows_where(problem.outputs, served))
        )
        if problem.steps is None:
            shown = self.steering.shown(graph, graph.p)
        else:
            shown = self.steering.shown_within(graph, problem.steps)
        require(shown == graph.p, "the placement is not shown to steer the served outputs")
        ceiling = _Ceiling(problem.p)
        if self.ceiling:
            full = self.ceiling.proves(replace(structure, inputs=problem.with_own(problem.candidates)), None, Options())
            ceiling = ceiling if full.reachable_outputs is None else _Ceiling(full.reachable_outputs, full.error_bound)
        verdict = self.optimality.verdict(question, problem, chosen, graph.p, ceiling)
        if verdict.certainty == "searched" and graph.p < ceiling.most:
            whole = SteeringGraph(replace(structure, inputs=problem.with_own(chosen)))
            require(not whole.steers_more_than(graph.p, problem.steps), "the placement steers more than is claimed")
        if structure.outputs is None:
            return _with_served(verdict, structure.functional_states(), served)
        return _with_served(verdict, np.arange(problem.p), served, "_outputs")

    def show(self, labels: Labels) -> Shown:
        if self.delays:
            labels = [*labels, *(f"delay of input {at}" for at in range(self.delays))]
        ceiling = {"all_candidates": self.ceiling.show(labels)} if self.ceiling else {}
        served = {"served_outputs": self.served.tolist()}
        return {**served, **self.steering.show(labels), **ceiling, "bounds": self.optimality.show(labels)}
