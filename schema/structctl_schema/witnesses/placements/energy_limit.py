"""The witness of the cheapest actuators within a limit on the energy."""

import math
from fractions import Fraction
from itertools import islice

import numpy as np

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.plant import ENERGY_TOLERANCE, LARGEST, LIMIT_TOLERANCE
from structctl_schema.model.question import Question
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints
from structctl_schema.witnesses.base import Refuted, Shown, require
from structctl_schema.witnesses.enclosures.energy import Energy, Prover
from structctl_schema.witnesses.enclosures.gramians import Steering
from structctl_schema.witnesses.placements.dedicated import Classes, DedicatedVerdict, PlacementWitness, plain_verdict
from structctl_schema.witnesses.placements.failing_sets import Judge

_ROUNDED_UP = 1 + 1e-12
"""This factor covers the rounding of a sum of up to a few thousand doubles."""
_TRIES = 6
"""A cost bound that so many arithmetics do not show is taken as false. The solver needs no more for its own."""


class EnergyLimitWitness(PlacementWitness, tag="energy-limit"):
    """For a unit vector y of outputs, each placement within the limit E has Σ x_v · yᵀC W_v Cᵀy ≥ 1 / E."""

    certainty: Certainty
    cost_bound: float
    energy: Energy
    directions: list[list[float]]
    multipliers: list[float]
    classes: Classes | None = None

    def _least(self, steering: Steering, table: CandidateTable, limit: float) -> int:
        """Sum the cuts in exact fractions. Each is divided by its right-hand side, and clipped at 1."""
        total = Fraction(0)
        pull = np.zeros(table.size, object)
        for direction, multiplier in zip(map(np.array, self.directions), map(Fraction, self.multipliers), strict=True):
            gains, given = steering.gains(direction)
            lacking = (direction @ direction / limit - given.high.sum() * _ROUNDED_UP) / _ROUNDED_UP
            if lacking > 0:
                shares = np.minimum(gains.high / lacking * _ROUNDED_UP, 1).tolist()
                pull += np.array([multiplier * Fraction(share) for share in shares], object)
                total += multiplier
        reduced = (table.units.astype(object) - pull)[table.candidates]
        return max(math.ceil(total + sum(value for value in reduced if value < 0)), 0)

    def _require_cost_bound(self, prover: Prover, table: CandidateTable, limit: float, price: int) -> None:
        require(len(self.directions) == len(self.multipliers), "each direction needs one multiplier")
        for direction, multiplier in zip(map(np.array, self.directions), self.multipliers, strict=True):
            valid = len(direction) == len(prover.plant.wanted) and 0.5 < direction @ direction < 2
            require(valid and 0 <= multiplier < LARGEST, "a direction or its multiplier is malformed")
        with np.errstate(all="ignore"):
            bounds = (self._least(steering, table, limit) for steering in islice(prover.steerings(), _TRIES))
            shown = any(0 <= self.cost_bound <= table.cost(min(least, price)) for least in bounds)
        require(shown, "the cost bound is not shown")

    def _holds(self, prover: Prover, chosen: Ints, candidates: Ints, limit: float, steerable: bool) -> bool | None:
        """Check a yes for the placement, and a no for all candidates together."""
        value = self.energy.value
        bound = self.energy.bound
        if value is not None and value <= limit * (1 + LIMIT_TOLERANCE):
            slack = LIMIT_TOLERANCE * 2 if self.energy.certainty == "proved" else ENERGY_TOLERANCE
            prover.require_at_most(chosen, limit * (1 + slack), "the energy exceeds the limit")
            return True
        require(np.isin(prover.plant.acting(candidates), chosen).all(), "a no must try every candidate")
        if value is None and bound is not None and bound <= limit:
            return None
        if steerable:
            prover.require_at_least(chosen, limit, "all candidates together meet the limit")
        return False

    def places(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        options = question.options
        limit = question.limit
        table = question.table
        prover = self.energy.prover(question.structure, options.energy_horizon(), options.budget)
        if prover is None or limit is None:
            raise Refuted("there is no energy to limit")
        system = ExactSystem.for_placement(question)
        judge = Judge(system, table, system.trials_needed(), 0)
        served = judge.served(judge.devices(chosen, chosen[:0]))
        steerable = np.count_nonzero(served) == system.p
        fields = self.energy.placement_fields(prover, chosen, table.candidates, steerable)
        holds = self._holds(prover, chosen, table.candidates, limit, steerable)
        self._require_cost_bound(prover, table, limit, table.price(chosen))
        require(
            self.certainty == "bounded" or (self.certainty == "searched" and holds is not None),
            "a search within an energy limit proves no optimum",
        )
        require(
            (self.classes is not None) == bool(options.alternatives and holds),
            "the alternatives are missing, or not asked for",
        )
        return plain_verdict(
            question,
            chosen,
            self.cost_bound,
            holds=holds,
            certainty=self.certainty,
            reached=int(np.count_nonzero(served)),
            wanted=system.p,
            sets=(self.classes.sets(table, chosen) if self.classes else {}) | system.sets(served),
            **fields,
        )

    def show(self, _labels: Labels) -> Shown:
        return self.energy.show() | {"bounds": {"directions": self.directions, "multipliers": self.multipliers}}
