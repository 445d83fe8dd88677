"""The cheapest actuators whose energy stays within a limit, by cuts from the directions that are too weak."""

import math
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from structctl_schema.errors import UsageError
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.placement import Problem
from structctl_schema.model.plant import ENERGY_TOLERANCE, EQUATION_TOLERANCE, most_states
from structctl_schema.questions.options import DedicatedActuatorOptions
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.enclosures.energy import Energy
from structctl_schema.witnesses.placements.energy_limit import EnergyLimitWitness
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact.rank_test import rank_test
from structctl_worker.linalg.floating.energy import Energies, NoEnergy
from structctl_worker.linalg.floating.energy_witness import fields_of
from structctl_worker.placement.bounds.master import CutOracle, CuttingPlane, Duals
from structctl_worker.placement.oracle import Ceiling, Certificate, Outcome

_FEW_OUTPUTS = 24
"""Up to so many, 300 adjoint Gramians give every candidate's own Gramian, and a test is then a small sum."""
_CUTS_A_TEST = 3
"""Cuts from further weak directions cost a Gramian each, and mostly repeat the first ones."""
_NOISE = 1e-13
"""The rounding error of a coefficient, relative to the largest in its cut."""
_CALL_COST = 50_000
"""Python's part of one test, in multiplications."""


class EnergyOracle(CutOracle):
    """Scores actuators 1 if their energy is within the limit, and 0 if not."""

    method = "weak directions"
    provable = False

    def __init__(self, structure: Structure, options: DedicatedActuatorOptions) -> None:
        assert options.max_energy is not None
        super().__init__(Problem(structure, "actuator"), options)
        self._energies, self._max_energy = _energies(structure, options), options.max_energy
        self._plant, self._limit = self._energies.plant, options.max_energy * (1 + EQUATION_TOLERANCE)
        self._system = ExactSystem(structure, "actuator", self.problem.candidates)
        self._acting, self._at = np.isin(self.candidates, self.useful), self._plant.states.searchsorted(self.useful)
        self._given, self._passed = self._energies.of_outputs(self._plant.B), dict[bytes, bool]()
        self._each: Floats | None = None
        self._steerable = np.count_nonzero(self._served(self.candidates)) == self._system.p

    @cached_property
    def useful(self) -> Ints:
        return np.intersect1d(self.problem.candidates, self._plant.states).astype(np.int32)

    def _served(self, placed: Ints) -> Mask:
        system = self._system
        return rank_test(system, system.devices(placed), system.trials_needed(), Budget(math.inf)).served

    def survey(self) -> Ceiling:
        with self.budget.replaced():
            score = int(self._steerable and self.score(self.candidates))
        if score:
            with self.budget.stage(1):
                self._prepare()
        return Ceiling(self.candidates, score, score, score, final=not score)

    def certify(self, outcome: Outcome) -> Certificate:
        duals: Duals = outcome.on_cost.proof or Duals([], [])
        directions = [cut.proof for cut in duals.cuts]
        witness = EnergyLimitWitness(outcome.certainty, outcome.cost_bound, Energy(), directions, duals.multipliers)
        witness.classes, served = outcome.classes, self._served(outcome.placed)
        fields: dict[str, Any] = {"holds": bool(outcome.score), "reached": int(served.sum()), "wanted": self._system.p}
        if self._steerable:
            inputs = map(self._plant.inputs_on, (outcome.placed, self.problem.candidates))
            chosen, everything = map(self._energies.estimate, inputs)
            witness.energy = Energy(None, *chosen, everything.value)
            if chosen.value is None and chosen.bound <= self._max_energy:
                fields["holds"], witness.certainty = None, "bounded"
        fields |= fields_of(witness.energy) | {"least_energy": witness.energy.least, "certainty": witness.certainty}
        return Certificate(witness, self._system.sets(served), fields)

    def _prepare(self) -> None:
        """Compute each candidate's Gramian of the outputs, where these are few."""
        C, work = self._plant.wanted, self._energies.gramians.work
        if len(C) <= _FEW_OUTPUTS and len(C) ** 2 * work / 8 < self.budget.left:
            each = np.zeros((len(self.candidates), len(C), len(C)))
            for one, other in combinations_with_replacement(range(len(C)), 2):
                self.budget.spend(dense=work)
                pair = np.outer(C[one], C[other])
                entries = np.diag(self._energies.gramians((pair + pair.T) / 2, adjoint=True)) * self._plant.gain**2
                each[self._acting, one, other] = each[self._acting, other, one] = entries[self._at]
            self._each = each

    def _gramian(self, placed: Ints) -> Floats:
        self.budget.spend(_CALL_COST, dense=self._energies.gramians.work * (self._each is None))
        if self._each is None:
            return self._energies.of_outputs(self._plant.inputs_on(placed))
        return np.asarray(self._given + self._each[self.counts(placed) > 0].sum(0))

    def score(self, placed: Ints) -> int:
        """Run a quick test and, if that passes, the one that accounts for rounding."""
        if (key := placed.tobytes()) not in self._passed:
            weakest = np.linalg.eigvalsh(self._gramian(placed)).min(initial=math.inf)
            if passed := weakest * self._limit >= 1 - ENERGY_TOLERANCE:
                self.budget.spend(_CALL_COST, dense=2 * self._energies.gramians.work)
                energy = self._energies.estimate(self._plant.inputs_on(placed)).value
                passed = energy is not None and energy <= self._limit
            self._passed[key] = bool(passed)
        return self._passed[key]

    def _add_cut(self, direction: Floats) -> Floats:
        """Add the cut of one direction. Its coefficients are raised by the tolerance, beyond a checker's."""
        gains = np.zeros(len(self.candidates))
        if self._each is None:
            self.budget.spend(_CALL_COST, dense=self._energies.gramians.work)
            gains[self._acting] = self._energies.influence((direction @ self._plant.wanted)[None])[self._at]
        else:
            gains = np.maximum(self._each @ direction @ direction, 0)
        gains += _NOISE * self._acting * (gains.max(initial=0) if self._each is None else np.trace(self._each, 0, 1, 2))
        if (lacking := 1 / self._limit - direction @ self._given @ direction * (1 + ENERGY_TOLERANCE)) > 0:
            values = np.minimum(gains * (1 + ENERGY_TOLERANCE) / lacking, 1)
            self.cuts[len(self.cuts)] = CuttingPlane(np.flatnonzero(values), values[values > 0], 1, direction.tolist())
        return gains

    def _shortfall(self, gramians: Floats) -> Floats:
        """Sum up by how many factors of e the eigenvalues that are too small fall short."""
        self.budget.spend(_CALL_COST, dense=80 * gramians.size * gramians.shape[-1])
        values = np.linalg.eigvalsh(gramians)
        return np.asarray(-np.log(np.clip(values * self._limit, _NOISE, 1)).sum(-1))

    def separate(self, placed: Ints, need: int) -> Ints:
        costs, start = np.maximum(self.problem.units[self.candidates].astype(float), 1e-9), self.counts(placed)
        earlier, counts = len(self.cuts), start.copy()
        while not self.score(placed := self.candidates.repeat(counts)):
            values, vectors = np.linalg.eigh(gramian := self._gramian(placed))
            weak = vectors.T[: min(max(int(np.count_nonzero(values * self._limit < 1)), 1), _CUTS_A_TEST)]
            gains = sum(np.minimum(self._add_cut(direction) * self._limit, 1) for direction in weak)
            if self._each is not None:
                gains = self._shortfall(gramian) - self._shortfall(gramian + self._each) + _NOISE * gains
            counts[np.argmax(np.where(self._acting & (counts == 0), gains / costs, -np.inf))] = 1
        fresh = (self.cuts[at] for at in range(earlier, len(self.cuts)))
        if not any(cut.slack(start) < -ENERGY_TOLERANCE for cut in fresh):  # it failed by a hair
            unused = np.flatnonzero(start == 0)
            self.cuts[len(self.cuts)] = CuttingPlane(unused, np.ones(len(unused)), 1, None)
        return placed


def _energies(structure: Structure, options: DedicatedActuatorOptions) -> Energies:
    try:
        energies = Energies(structure, options.horizon, options.budget)
        energies.estimate(energies.plant.inputs_on(energies.plant.states))
    except NoEnergy as missing:
        causes = {
            "unstable": "A is not stable, so an infinite horizon has no energy: give --horizon, or --decay",
            "overflow": "the states grow beyond double precision: give a shorter --horizon",
            "too large": f"over {most_states(options.budget):,} states act on the outputs: raise --budget",
        }
        raise UsageError(f"--max-energy cannot be used, since {causes[missing.why]}") from None
    return energies
