"""The witness of the cheapest actuators within a limit on the energy.

It rests on floating point, and proves nothing.
"""

import math

import numpy as np

from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.placement import Problem
from structctl_schema.model.plant import EQUATION_TOLERANCE, Plant
from structctl_schema.questions.options import DedicatedActuatorOptions
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Structure
from structctl_schema.witnesses.base import Placement, Refuted, Shown, Witness, require
from structctl_schema.witnesses.enclosures.energy import Energy, gramian_factor
from structctl_schema.witnesses.placements.dedicated import Classes, DedicatedVerdict, chosen_states
from structctl_schema.witnesses.placements.failing_sets import Judge


class EnergyLimitWitness(Witness, tag="energy-limit"):
    """For a unit vector y of outputs, each placement within the limit E has Σ x_v · yᵀC W_v Cᵀy ≥ 1 / E."""

    certainty: Certainty
    cost_bound: float
    energy: Energy
    directions: list[list[float]]
    multipliers: list[float]
    classes: Classes | None = None

    def _least(self, plant: Plant, problem: Problem, horizon: float | None, limit: float) -> int:
        """Each row is divided by its right side, and no device can do more than meet it."""
        require(len(self.directions) == len(self.multipliers), "each direction needs one multiplier")
        total, pull = 0.0, np.zeros(problem.n)
        for direction, multiplier in zip(map(np.array, self.directions), self.multipliers, strict=True):
            valid = len(direction) == len(plant.wanted) and 0.5 < direction @ direction < 2
            require(valid and 0 <= multiplier < 1e300, "a direction or its multiplier is malformed")
            factor = gramian_factor(plant, (direction @ plant.wanted)[:, None], horizon, adjoint=True)
            lacking = direction @ direction / limit - np.sum((plant.B.T @ factor) ** 2)
            require(lacking > 0, "the given actuators suffice in a direction")
            pull[plant.states] += multiplier * np.minimum(np.sum(factor**2, 1) * plant.gain**2 / lacking, 1)
            total += multiplier
        reduced = (problem.units.astype(float) - pull)[problem.candidates]
        return max(math.ceil(total * (1 + EQUATION_TOLERANCE) + reduced[reduced < 0].sum()), 0)

    def proves(self, structure: Structure, placement: Placement, options: DedicatedActuatorOptions) -> DedicatedVerdict:
        plant, limit = self.energy.checked_plant(structure, options.horizon, options.budget), options.max_energy
        if plant is None or limit is None:
            raise Refuted("there is no energy to limit")
        problem = Problem(structure, "actuator")
        system, chosen = ExactSystem(structure, "actuator", problem.candidates), chosen_states(problem, placement)
        judge = Judge(system, problem, system.trials_needed(), 0)
        served, energy = judge.served(judge.devices(chosen, chosen[:0])), self.energy
        steerable = np.count_nonzero(served) == system.p
        figures = energy.placement_fields(structure, options, chosen, problem.candidates, steerable)
        holds: bool | None = energy.value is not None and energy.value <= limit * (1 + EQUATION_TOLERANCE)
        if not holds:
            everything = np.isin(np.intersect1d(problem.candidates, plant.states), chosen).all()
            require(everything, "a no must try every candidate")
            holds = None if energy.value is None and (energy.bound or math.inf) <= limit else False
        least = self._least(plant, problem, options.horizon, limit)
        require(0 <= self.cost_bound <= problem.cost(min(least, problem.price(chosen))), "the cost bound is not shown")
        require(
            self.certainty == "bounded" or (self.certainty == "searched" and holds is not None),
            "floating point proves nothing",
        )
        require(
            (self.classes is not None) == bool(options.alternatives and holds),
            "the alternatives are missing, or not asked for",
        )
        return DedicatedVerdict(
            holds=holds,
            certainty=self.certainty,
            placed=len(chosen),
            lower_bound=round(self.cost_bound / problem.unit) if problem.equal_costs() else None,
            placement=chosen[:, None].tolist(),
            cost=problem.cost(problem.price(chosen)),
            cost_bound=self.cost_bound,
            reached=int(np.count_nonzero(served)),
            wanted=system.p,
            sets=(self.classes.sets(problem, chosen) if self.classes else {}) | system.sets(served),
            **figures,
        )

    def show(self, _labels: Labels) -> Shown:
        return self.energy.show() | {"bounds": {"directions": self.directions, "multipliers": self.multipliers}}
