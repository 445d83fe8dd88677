"""The cheapest actuators whose energy stays within a limit, by rows from the directions in which a set is too weak."""

import math
from itertools import combinations_with_replacement

import numpy as np
from msgspec.structs import asdict

from structctl_schema.analyses.answer import Answer
from structctl_schema.errors import UsageError
from structctl_schema.model.exact import Devices, ExactSystem
from structctl_schema.model.placement import Problem
from structctl_schema.model.plant import ENERGY_TOLERANCE, EQUATION_TOLERANCE, most_states
from structctl_schema.questions.options import DedicatedActuatorOptions
from structctl_schema.system.structure import Array, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.enclosures.energy import Energy
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict
from structctl_schema.witnesses.placements.energy_limit import EnergyLimitWitness
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact.rank_test import rate
from structctl_worker.linalg.floating.energy import Energies, NoEnergy
from structctl_worker.linalg.floating.energy_witness import figures_of
from structctl_worker.placement.bounds.cutting_planes import Oracle, Row, classes
from structctl_worker.placement.oracles.ranks import cheapest

_FEW_OUTPUTS = 24
"""Up to so many, 300 adjoint Gramians give every candidate's own Gramian, and a test is then a small sum."""
_ROWS_A_SET = 3
_NOISE = 1e-13
"""Of a coefficient, relative to the largest in its row."""
_CALL_COST = 50_000


class EnergyOracle(Oracle):
    def __init__(self, problem: Problem, energies: Energies, limit: float, budget: Budget) -> None:
        plant = energies.plant
        useful = np.isin(np.arange(problem.n), plant.states)
        super().__init__(problem, problem.worth_placing(useful), 1, budget)
        self._energies, self._plant, self._limit = energies, plant, limit * (1 + EQUATION_TOLERANCE)
        self._useful, self._at = useful[self.states], plant.states.searchsorted(self.states[useful[self.states]])
        self._given, self._passed = energies.of_outputs(plant.B), dict[bytes, bool]()
        self._own: Floats | None = None

    def prepare(self) -> None:
        """Each candidate's Gramian of the outputs, where these are few."""
        C, work = self._plant.wanted, self._energies.gramians.work
        if len(C) <= _FEW_OUTPUTS and len(C) ** 2 * work / 8 < self.budget.left:
            own = np.zeros((len(self.states), len(C), len(C)))
            for one, other in combinations_with_replacement(range(len(C)), 2):
                self.budget.spend(dense=work)
                pair = np.outer(C[one], C[other])
                entries = np.diag(self._energies.gramians((pair + pair.T) / 2, adjoint=True)) * self._plant.gain**2
                own[self._useful, one, other] = own[self._useful, other, one] = entries[self._at]
            self._own = own

    def _gramian(self, counts: Array) -> Floats:
        self.budget.spend(_CALL_COST, dense=self._energies.gramians.work * (self._own is None))
        if self._own is None:
            return self._energies.of_outputs(self._plant.inputs_on(self.placed(counts)))
        return np.asarray(self._given + self._own[counts > 0].sum(0))

    def passes(self, counts: Array, need: int) -> bool:
        """A quick test, and if that passes, the one that accounts for rounding."""
        if (key := counts.tobytes()) not in self._passed:
            passed = (
                np.linalg.eigvalsh(self._gramian(counts)).min(initial=math.inf) * self._limit >= 1 - ENERGY_TOLERANCE
            )
            if passed:
                self.budget.spend(_CALL_COST, dense=2 * self._energies.gramians.work)
                energy = self._energies.estimate(self._plant.inputs_on(self.placed(counts))).value
                passed = energy is not None and energy <= self._limit
            self._passed[key] = bool(passed)
        return self._passed[key]

    def _add_row(self, direction: Floats) -> Floats:
        """Its coefficients are raised by the tolerance, so that a checker's own are no larger."""
        gains = np.zeros(len(self.states))
        if self._own is None:
            self.budget.spend(_CALL_COST, dense=self._energies.gramians.work)
            gains[self._useful] = self._energies.influence((direction @ self._plant.wanted)[None])[self._at]
        else:
            gains = np.maximum(self._own @ direction @ direction, 0)
        gains += _NOISE * self._useful * (gains.max(initial=0) if self._own is None else np.trace(self._own, 0, 1, 2))
        if (lacking := 1 / self._limit - direction @ self._given @ direction * (1 + ENERGY_TOLERANCE)) > 0:
            values = np.minimum(gains * (1 + ENERGY_TOLERANCE) / lacking, 1)
            self.rows[len(self.rows)] = Row(np.flatnonzero(values), values[values > 0], 1, direction.tolist())
        return gains

    def _shortfall(self, gramians: Floats) -> Floats:
        """By how many factors of e the eigenvalues that are too small fall short, in all."""
        self.budget.spend(_CALL_COST, dense=80 * gramians.size * gramians.shape[-1])
        values = np.linalg.eigvalsh(gramians)
        return np.asarray(-np.log(np.clip(values * self._limit, _NOISE, 1)).sum(-1))

    def completed(self, counts: Array, need: int) -> Array:
        counts, costs, unused = counts.copy(), np.maximum(self.units.astype(float), 1e-9), np.flatnonzero(counts == 0)
        earlier, start = len(self.rows), counts.copy()
        while not self.passes(counts, need):
            values, vectors = np.linalg.eigh(gramian := self._gramian(counts))
            weak = vectors.T[: min(max(int(np.count_nonzero(values * self._limit < 1)), 1), _ROWS_A_SET)]
            gains = sum(np.minimum(self._add_row(direction) * self._limit, 1) for direction in weak)
            if self._own is not None:
                gains = self._shortfall(gramian) - self._shortfall(gramian + self._own) + _NOISE * gains
            counts[np.argmax(np.where(self._useful & (counts == 0), gains / costs, -np.inf))] = 1
        fresh = (self.rows[at] for at in range(earlier, len(self.rows)))
        if not any(row.values @ start[row.columns] < 1 - ENERGY_TOLERANCE for row in fresh):  # it failed by a hair
            self.rows[len(self.rows)] = Row(unused, np.ones(len(unused)), 1, None)
        return counts


def _energies(structure: Structure, options: DedicatedActuatorOptions) -> Energies:
    try:
        energies = Energies(structure, options.horizon, options.budget)
        energies.estimate(energies.plant.inputs_on(energies.plant.states))
    except NoEnergy as missing:
        causes = {
            "unstable": "A is not stable, so an endless horizon has no energy: give --horizon, or --decay",
            "overflow": "the states grow beyond double precision: give a shorter --horizon",
            "too large": f"over {most_states(options.budget):,} states act on the outputs: raise --budget",
        }
        raise UsageError(f"--max-energy cannot be used, since {causes[missing.why]}") from None
    return energies


def place_within_energy(structure: Structure, options: DedicatedActuatorOptions) -> Answer:
    assert options.max_energy is not None
    problem, energies, budget = Problem(structure, "actuator"), _energies(structure, options), Budget(options.budget)
    system, oracle = (
        ExactSystem(structure, "actuator", problem.candidates),
        EnergyOracle(problem, energies, options.max_energy, budget),
    )

    def served_by(states: Array) -> Array:
        numbers = system.number[states]
        return rate(
            system, Devices(numbers[numbers >= 0], system.every_given), system.trials_needed(), Budget(math.inf)
        ).served

    best, witness = np.ones(len(oracle.states), np.int64), EnergyLimitWitness("searched", 0.0, Energy(), [], [])
    steerable, least = np.count_nonzero(served_by(oracle.states)) == system.p, 0
    with budget.unlimited():
        holds: bool | None = steerable and oracle.passes(best, system.p)
    if holds:
        with budget.stage(1):
            oracle.prepare()
        by_cost, by_preference = cheapest(oracle, system.p, best, options)
        best, least = by_preference.best, min(by_cost.least, oracle.price(by_cost.best))
        witness.certainty = "searched" if by_cost.closed and by_preference.closed else "bounded"
        if bound := by_cost.bound:
            witness.directions, witness.multipliers = [row.proof for row in bound.rows], bound.multipliers
        if options.alternatives:
            witness.classes = classes(oracle, system.p, best, by_cost.closed)
    chosen = oracle.placed(best)
    if steerable:
        own, everything = (
            energies.estimate(energies.plant.inputs_on(states)) for states in (chosen, problem.candidates)
        )
        witness.energy = Energy(None, *own, everything.value)
        if own.value is None and own.bound <= options.max_energy:
            holds, witness.certainty = None, "bounded"
    served, witness.cost_bound = served_by(chosen), problem.cost(least)
    sets = {name: own.tolist() for name, own in asdict(witness.classes).items()} if witness.classes else {}
    verdict = DedicatedVerdict(
        holds=None if holds is None else bool(holds),
        certainty=witness.certainty,
        placed=len(chosen),
        lower_bound=least if problem.equal_costs() else None,
        placement=chosen[:, None].tolist(),
        cost=problem.cost(oracle.price(best)),
        cost_bound=witness.cost_bound,
        reached=int(np.count_nonzero(served)),
        wanted=system.p,
        sets=sets | system.sets(served),
        least_energy=witness.energy.least,
        **figures_of(witness.energy),
    )
    return Answer(verdict, "weak directions", witness)
