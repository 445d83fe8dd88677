"""The oracle for the cheapest actuators whose energy stays within a limit, with cuts from directions that are too weak.

Estimates in doubles guide the search. What a placement passes with, and each cut of the witness, is enclosed.
"""

import math
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import combinations_with_replacement, islice
from typing import Any

import numpy as np

from structctl_schema.errors import UsageError
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.placement import Problem
from structctl_schema.model.plant import ENERGY_TOLERANCE, LIMIT_TOLERANCE, most_states
from structctl_schema.questions.options import DedicatedActuatorOptions
from structctl_schema.system.structure import Ints, Mask, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.placements.energy_limit import EnergyLimitWitness
from structctl_worker.budget import Budget
from structctl_worker.linalg.enclosures.energy import Energies, NoEnergy, fields_of
from structctl_worker.linalg.exact.rank_test import rank_test
from structctl_worker.placement.bounds.master import CutOracle, CuttingPlane, Duals
from structctl_worker.placement.oracle import Ceiling, Certificate, Outcome

_FEW_OUTPUTS = 24
"""Up to so many, 300 adjoint Gramians give every candidate's own Gramian, and a test is then a small sum."""
_CUTS_A_TEST = 3
"""Cuts from further weak directions cost a Gramian each, and mostly repeat the first ones."""
_NOISE = 1e-13
"""The rounding error of an estimated Gramian, relative to its diagonal."""
_CLEARLY = 1e-7
"""An estimate rules out a placement that falls short by this share of the diagonal, far more than its error."""
_CALL_COST = 50_000
"""Python's part of one test, in multiplications."""
_GRAMIANS_AN_ENCLOSURE = 4
"""An enclosure in doubles takes about as long as so many estimates."""
_TRIES = 3
"""A cut is enclosed in at most so many arithmetics. One that stays loose only weakens the bound."""


def _refusal(missing: NoEnergy, budget: float) -> UsageError:
    causes = {
        "unstable": "A is not stable, so an infinite horizon has no energy: give --horizon, or --decay",
        "overflow": "the states grow beyond double precision: give a shorter --horizon",
        "too large": f"over {most_states(budget):,} states act on the outputs: raise --budget",
    }
    return UsageError(f"--max-energy cannot be used, since {causes[missing.why]}")


class EnergyOracle(CutOracle):
    """Scores actuators 1 if their energy is within the limit, and 0 if not."""

    method = "weak directions"
    provable = False

    def __init__(self, structure: Structure, options: DedicatedActuatorOptions) -> None:
        assert options.max_energy is not None
        super().__init__(Problem(structure, "actuator"), options)
        self._system = ExactSystem(structure, "actuator", self.problem.candidates, options.most_steps(structure))
        self._max_energy, self._limit = options.max_energy, options.max_energy * (1 + LIMIT_TOLERANCE)
        try:
            self._energies = Energies(structure, options.horizon, options.budget)
            influences = self._energies.influences()
            self._estimates, self._plant = self._energies.estimates, self._energies.scaled
            estimated, self._given = (
                self._estimates.influence(self._plant.wanted),
                self._estimates.of_outputs(self._plant.B),
            )
        except (NoEnergy, OverflowError) as missing:
            raise _refusal(missing if isinstance(missing, NoEnergy) else NoEnergy("overflow"), options.budget) from None
        self._reliable = np.allclose(estimated, influences, 1e-4, _CLEARLY / 100 * influences.max(initial=0))
        """Whether estimates agree with enclosures on this plant, and so may rule placements out."""
        self._acting, self._at = np.isin(self.candidates, self.useful), self._plant.states.searchsorted(self.useful)
        self._passed, self._undecided = dict[bytes, bool](), False
        self._each: Floats | None = None

    @cached_property
    def useful(self) -> Ints:
        return np.intersect1d(self.problem.candidates, self._plant.states).astype(np.int32)

    def _served(self, placed: Ints) -> Mask:
        system = self._system
        return rank_test(system, system.devices(placed), system.trials_needed(), Budget(math.inf)).served

    def _steers(self, placed: Ints) -> bool:
        return bool(np.count_nonzero(self._served(placed)) == self._system.p)

    def survey(self) -> Ceiling:
        with self.budget.replaced():
            score = int(self._within_limit(self.candidates))
        if score and self._reliable:
            with self.budget.stage(1):
                self._prepare()
        return Ceiling(self.candidates, score, score, score, final=not score)

    def _prepare(self) -> None:
        """Estimate each candidate's Gramian of the outputs, where these are few."""
        C, gramians = self._plant.wanted, self._estimates.gramians
        if len(C) <= _FEW_OUTPUTS and len(C) ** 2 * gramians.work / 8 < self.budget.left:
            each = np.zeros((len(self.candidates), len(C), len(C)))
            for one, other in combinations_with_replacement(range(len(C)), 2):
                self.budget.spend(dense=gramians.work)
                pair = np.outer(C[one], C[other])
                entries = np.diag(gramians((pair + pair.T) / 2, adjoint=True)) * self._plant.gain**2
                each[self._acting, one, other] = each[self._acting, other, one] = entries[self._at]
            self._each = each

    def _gramian(self, placed: Ints) -> Floats:
        self.budget.spend(_CALL_COST, dense=self._estimates.gramians.work * (self._each is None))
        if self._each is None:
            return self._estimates.of_outputs(self._plant.inputs_on(placed))
        return np.asarray(self._given + self._each[self.counts(placed) > 0].sum(0))

    def _surplus(self, gramian: Floats) -> tuple[Floats, Floats]:
        """Return the eigenvalues of what the Gramian has beyond the limit, scaled to its diagonal, and directions."""
        scale = 1 / np.sqrt(abs(np.diag(gramian)) + 1 / self._limit)
        values, vectors = np.linalg.eigh((gramian - np.eye(len(scale)) / self._limit) * scale * scale[:, None])
        directions = vectors.T * scale / scale.max(initial=0)
        return values, directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def _within_limit(self, placed: Ints) -> bool:
        """Decide by enclosures. Past the budget an estimate decides, and an energy that is lost in rounding fails."""
        self.budget.spend(_CALL_COST, dense=_GRAMIANS_AN_ENCLOSURE * self._estimates.gramians.work)
        for tried, found in enumerate(self._energies.energy_bounds(placed)):
            if found.high <= self._limit or found.low > self._limit:
                return bool(found.high <= self._limit)
            if not tried and not self._steers(placed):
                return False
        energy, bound = self._energies.energy(placed)
        self._undecided |= energy is None and bound <= self._limit
        return energy is not None and energy <= self._limit

    def score(self, placed: Ints) -> int:
        if (key := placed.tobytes()) not in self._passed:
            short = self._reliable and self._surplus(self._gramian(placed))[0].min(initial=0) < -_CLEARLY
            self._passed[key] = not short and self._within_limit(placed)
        return self._passed[key]

    def _shares(self, direction: Floats) -> Floats | None:
        """Bound from above each candidate's share of what a direction lacks, or return None if it lacks nothing."""
        for gains, given in islice(self._energies.influence_bounds(direction), _TRIES):
            lacking = direction @ direction / self._max_energy * (1 - 1e-10) - given.high.sum() * (1 + 1e-6)
            with np.errstate(all="ignore"):
                low, high = (np.minimum(ends[self._at] / lacking, 1) for ends in gains)
            if lacking > 0 and np.all(high - low <= 1e-5 * high + _CLEARLY):
                break
        if not lacking > 0:
            return None
        shares = np.zeros(len(self.candidates))
        shares[self._acting] = np.minimum(high * (1 + ENERGY_TOLERANCE / 10), 1)
        return shares

    def _add_cut(self, direction: Floats) -> Floats:
        """Add the cut of one direction, and return what each candidate supplies in it."""
        self.budget.spend(_CALL_COST, dense=self._estimates.gramians.work * (self._each is None))
        gains, lacking = np.zeros(len(self.candidates)), 1 / self._limit
        if not self._reliable:
            shares = self._shares(direction)
        else:
            if self._each is None:
                gains[self._acting] = self._estimates.influence((direction @ self._plant.wanted)[None])[self._at]
                noise = _NOISE * gains.max(initial=0)
            else:
                gains = np.maximum(self._each @ direction @ direction, 0)
                noise = _NOISE * (np.sqrt(abs(np.diagonal(self._each, 0, 1, 2))) @ abs(direction)) ** 2
            given = (
                direction @ self._given @ direction
                + _NOISE * (np.sqrt(abs(np.diag(self._given))) @ abs(direction)) ** 2
            )
            lacking -= float(given) * (1 + ENERGY_TOLERANCE)
            shares = (
                np.minimum((gains + noise * self._acting) * (1 + ENERGY_TOLERANCE) / lacking, 1)
                if lacking > 0
                else None
            )
        if shares is None:
            return np.minimum(gains * self._limit, 1)
        self.cuts[len(self.cuts)] = CuttingPlane(np.flatnonzero(shares), shares[shares > 0], 1, direction.tolist())
        return shares * lacking * self._limit

    def _shortfall(self, gramians: Floats) -> Floats:
        """Sum up by how many factors of e the eigenvalues that are too small fall short."""
        self.budget.spend(_CALL_COST, dense=80 * gramians.size * gramians.shape[-1])
        values = np.linalg.eigvalsh(gramians)
        return np.asarray(-np.log(np.clip(values * self._limit, _NOISE, 1)).sum(-1))

    def separate(self, placed: Ints, need: int) -> Ints:
        costs, start = np.maximum(self.problem.units[self.candidates].astype(float), 1e-9), self.counts(placed)
        earlier, counts = len(self.cuts), start.copy()
        while not counts[self._acting].all() and not self.score(placed := self.candidates.repeat(counts)):
            values, directions = self._surplus(gramian := self._gramian(placed))
            gains = sum(map(self._add_cut, directions[: np.clip(np.count_nonzero(values < 0), 1, _CUTS_A_TEST)]))
            if self._each is not None:
                gains = self._shortfall(gramian) - self._shortfall(gramian + self._each) + _NOISE * gains
            counts[np.argmax(np.where(self._acting & (counts == 0), gains / costs, -np.inf))] = 1
        fresh = (self.cuts[at] for at in range(earlier, len(self.cuts)))
        if not any(cut.slack(start) < -ENERGY_TOLERANCE for cut in fresh):  # it failed by a hair
            unused = np.flatnonzero(self._acting & (start == 0))
            self.cuts[len(self.cuts)] = CuttingPlane(unused, np.ones(len(unused)), 1, None)
        return self.candidates.repeat(counts)

    def _enclosed_bound(self, duals: Duals) -> int:
        """Sum up the bound on the cost again, with each cut's coefficients enclosed."""
        total, reduced = Fraction(0), self.problem.units[self.candidates].astype(object)
        for cut, multiplier in zip(duals.cuts, map(Fraction, duals.multipliers), strict=True):
            if (shares := self._shares(np.array(cut.proof))) is not None:
                shares[self._acting] = np.minimum(shares[self._acting] + _CLEARLY, 1)  # room for the checker's radii
                total, reduced = total + multiplier, reduced - np.array([*map(Fraction, shares)]) * multiplier
        return max(math.ceil(total + sum(value for value in reduced if value < 0)), 0)

    def certify(self, outcome: Outcome) -> Certificate:
        problem, duals, served = self.problem, outcome.on_cost.proof or Duals([], []), self._served(outcome.placed)
        least, energy = min(self._enclosed_bound(duals), int(outcome.on_cost.value)), self._energies.witness(None)
        fields: dict[str, Any] = {"holds": bool(outcome.score), "reached": int(served.sum()), "wanted": self._system.p}
        if fields["reached"] == fields["wanted"]:
            with suppress(NoEnergy):
                energy = self._energies.of_placement(outcome.placed, problem.candidates)
            if energy.value is not None and energy.bound is not None:  # a tie must fall on the side that was proved
                side = min(energy.value, self._limit) if outcome.score else max(energy.value, self._limit * (1 + 1e-15))
                energy.value, energy.bound = side, min(energy.bound, side)
            elif energy.bound is not None and energy.bound <= self._max_energy:
                fields["holds"] = None
        certainty = "bounded" if self._undecided or fields["holds"] is None else outcome.certainty
        directions = [cut.proof for cut in duals.cuts]
        witness = EnergyLimitWitness(
            certainty, problem.cost(least), energy, directions, duals.multipliers, outcome.classes
        )
        fields |= fields_of(energy) | {"least_energy": energy.least, "certainty": certainty}
        fields |= {"cost_bound": witness.cost_bound, "lower_bound": least if problem.equal_costs() else None}
        return Certificate(witness, self._system.sets(served), fields)
