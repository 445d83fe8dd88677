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

from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.plant import ENERGY_TOLERANCE, LIMIT_TOLERANCE, energy_refusal
from structctl_schema.model.question import Question
from structctl_schema.system.structure import Ints, Mask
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


class EnergyOracle(CutOracle):
    """Scores actuators 1 if their energy is within the limit, and 0 if not."""

    method = "weak directions"
    provable = False

    def __init__(self, question: Question) -> None:
        assert question.limit is not None
        super().__init__(question)
        options = question.options
        self._system = ExactSystem.for_placement(question)
        self._max_energy = question.limit
        self._limit = question.limit * (1 + LIMIT_TOLERANCE)
        try:
            self._energies = Energies(question.structure, options.energy_horizon(), options.budget)
            influences = self._energies.influences()
            self._estimates = self._energies.estimates
            self._plant = self._energies.scaled
            estimated = self._estimates.influence(self._plant.wanted)
            self._given = self._estimates.of_outputs(self._plant.B)
        except NoEnergy as missing:
            raise energy_refusal(missing.why, options.budget) from None
        except OverflowError:
            raise energy_refusal("overflow", options.budget) from None
        self._reliable = np.allclose(estimated, influences, 1e-4, _CLEARLY / 100 * influences.max(initial=0))
        """Whether estimates agree with enclosures on this plant, and so may rule placements out."""
        self._acting = np.isin(self.candidates, self.useful)
        self._passed: dict[bytes, bool] = {}
        self._each: Floats | None = None

    @cached_property
    def useful(self) -> Ints:
        return self._energies.plant.acting(self.table.candidates)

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
        C = self._plant.wanted
        gramians = self._estimates.gramians
        if len(C) <= _FEW_OUTPUTS and len(C) ** 2 * gramians.work / 8 < self.budget.left:
            each = np.zeros((len(self.candidates), len(C), len(C)))
            for one, other in combinations_with_replacement(range(len(C)), 2):
                self.budget.spend(dense=gramians.work)
                pair = np.outer(C[one], C[other])
                entries = self._plant.gains(gramians.estimate((pair + pair.T) / 2, adjoint=True))
                each[self._acting, one, other] = each[self._acting, other, one] = entries[self.useful]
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
        self.conclusive &= energy is not None or bound > self._limit
        return energy is not None and energy <= self._limit

    def score(self, placed: Ints) -> int:
        if (key := placed.tobytes()) not in self._passed:
            short = self._reliable and self._surplus(self._gramian(placed))[0].min(initial=0) < -_CLEARLY
            self._passed[key] = not short and self._within_limit(placed)
        return self._passed[key]

    def _shares(self, direction: Floats) -> Floats | None:
        """Bound from above each candidate's share of what a direction lacks, or return None if it lacks nothing."""
        for gains, given in islice(self._energies.gain_bounds(direction), _TRIES):
            lacking = direction @ direction / self._max_energy * (1 - 1e-10) - given.high.sum() * (1 + 1e-6)
            with np.errstate(all="ignore"):
                low, high = (np.minimum(ends[self.useful] / lacking, 1) for ends in gains)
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
        gains = np.zeros(len(self.candidates))
        lacking = 1 / self._limit
        if not self._reliable:
            shares = self._shares(direction)
        else:
            if self._each is None:
                gains[self._acting] = self._estimates.gains(direction @ self._plant.wanted)[self.useful]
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
        costs = np.maximum(self.table.units[self.candidates].astype(float), 1e-9)
        start = self.counts(placed)
        earlier = len(self.cuts)
        counts = start.copy()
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
        total = Fraction(0)
        reduced = self.table.units[self.candidates].astype(object)
        for cut, multiplier in zip(duals.cuts, map(Fraction, duals.multipliers), strict=True):
            if (shares := self._shares(np.array(cut.proof))) is not None:
                shares[self._acting] = np.minimum(shares[self._acting] + _CLEARLY, 1)  # room for the checker's radii
                total = total + multiplier
                reduced = reduced - np.array([*map(Fraction, shares)]) * multiplier
        return max(math.ceil(total + sum(value for value in reduced if value < 0)), 0)

    def certify(self, outcome: Outcome) -> Certificate:
        table = self.table
        duals = outcome.on_cost.proof or Duals([], [])
        served = self._served(outcome.placed)
        least = min(self._enclosed_bound(duals), int(outcome.on_cost.value))
        energy = self._energies.witness(None)
        fields: dict[str, Any] = {"holds": bool(outcome.score), "reached": int(served.sum()), "wanted": self._system.p}
        if fields["reached"] == fields["wanted"]:
            with suppress(NoEnergy):
                energy = self._energies.of_placement(outcome.placed, table.candidates)
            if energy.value is not None and energy.bound is not None:  # a tie must fall on the side that was proved
                side = min(energy.value, self._limit) if outcome.score else max(energy.value, self._limit * (1 + 1e-15))
                energy.value, energy.bound = side, min(energy.bound, side)
            elif energy.bound is not None and energy.bound <= self._max_energy:
                fields["holds"] = None
        certainty = "bounded" if not self.conclusive or fields["holds"] is None else outcome.certainty
        directions = [cut.proof for cut in duals.cuts]
        witness = EnergyLimitWitness(
            certainty, table.cost(least), energy, directions, duals.multipliers, outcome.classes
        )
        fields |= fields_of(energy) | {"least_energy": energy.least, "certainty": certainty}
        fields |= {"cost_bound": witness.cost_bound, "lower_bound": least if table.equal_costs() else None}
        return Certificate(witness, self._system.sets(served), fields)
