"""Tangents to the inverse of a squared error, which is concave in the candidates' shares, and where to take one."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from structctl_schema.model.balls import Interval
from structctl_schema.model.question import Question
from structctl_schema.system.structure import Array, Ints
from structctl_schema.system.weights import Floats

_SAFETY = 1 + 1e-4
"""Each enclosure is widened by this factor and by its own width, so that a checker's enclosures bear a tangent out."""
_RELAXATIONS = 25
"""The most steps towards the best fractional placement. Later ones hardly raise the bound."""
_STALLED = 1e-3
"""The steps also end once one raises the bound by less than this share."""
_DAMPING = 0.9
"""Each share is multiplied by this power of its slope for its cost. At 1 the shares can oscillate."""
_SHARPNESS = 8
"""In each step, a member's weight is multiplied by this power of its squared error, as a share of the worst one's."""
_LEAST_WEIGHT, _MOST_CONTACTS = 1e-3, 12
"""A member with less weight, or beyond so many, adds too little to be worth its solutions."""
_BISECTIONS = 50
"""So many halvings find the factor that fits the shares to the cap, to a double's precision."""


def _widened(bounds: Interval) -> Interval:
    width = bounds.high - bounds.low
    return Interval(np.maximum(bounds.low - width, bounds.low / 2) / _SAFETY, (bounds.high + width) * _SAFETY)


def _knapsacks(values: Floats, costs: Floats, left: float) -> Floats:
    """For each row of values, bound what so much money buys, where a fraction of an item may be taken."""
    order = np.argsort(-values / np.maximum(costs, 1e-100), axis=1)
    paid = costs[order]
    taken = np.clip((left - np.cumsum(paid, axis=1)) / np.maximum(paid, 1e-100) + 1, 0, 1)
    return np.asarray((np.take_along_axis(values, order, axis=1) * np.where(paid > 0, taken, 1)).sum(1))


class Contact(NamedTuple):
    """One member's tangent: its weight in a mix, and bounds on its squared error and on each device's part of that."""

    member: int
    weight: float
    variance: Interval
    parts: Interval
    """A device's part is its slope times its share. The given devices come first."""


class Plane(NamedTuple):
    """Says that in the worst member, 1 / error² ≤ ``offset`` + the sum of the slopes of the devices that work."""

    offset: float
    slopes: Floats
    """They go by the number of the candidate."""
    given_slopes: Floats
    failures: int
    shares: Floats
    """The point at which it touches, by the number of the candidate."""
    contacts: list[Contact]

    @classmethod
    def mixed(cls, question: Question, shares: Floats, contacts: list[Contact]) -> Plane:
        """Mix the tangents of some members, whose weights add up to 1."""
        matching = question.matching
        offset = 0.0
        slopes = np.zeros(question.table.size)
        given_slopes = np.zeros(matching.rows.shape[1])
        for contact in contacts:
            variance = _widened(contact.variance)
            parts = _widened(contact.parts)
            scale = contact.weight / variance.low / variance.low
            numbers = matching.of_the_whole(contact.member, question.members[contact.member].table.candidates)
            given = len(parts.high) - len(numbers)
            offset += scale * max(variance.high - parts.low.sum(), 0)
            given_slopes[matching.rows_of_the_whole(contact.member, range(given))] += scale * parts.high[:given]
            slopes[numbers] += scale * parts.high[given:] / shares[numbers]
        return cls(offset, slopes, given_slopes, question.failures, shares, contacts)

    def most(self, placed: Ints, others: Ints, units: Array, left: float) -> float:
        """Bound 1 / error² with these devices, and any of the others that cost at most what is left.

        Losing the K steepest devices leaves the largest, over all levels θ, of Σ min(slope, θ) − K·θ.
        """
        others = others[units[others] <= left]
        fixed = np.concatenate([self.given_slopes, self.slopes[placed]])
        costs = units[others].astype(float)
        if not self.failures:
            return float(self.offset + fixed.sum() + _knapsacks(self.slopes[others][None], costs, left)[0])
        levels = np.unique(np.concatenate([[0], fixed, self.slopes[others]]))[:, None]
        totals = np.minimum(fixed, levels).sum(1) + _knapsacks(np.minimum(self.slopes[others], levels), costs, left)
        return float(self.offset + np.max(totals - self.failures * levels[:, 0]))


def least_cost(plane: Plane, candidates: Ints, units: Array, need: float, most: int) -> int:
    """Bisect for the least cost, up to ``most``, at which the tangent allows the score ``need``."""
    low = 0
    while low < most:
        middle = (low + most) // 2
        if plane.most(candidates[:0], candidates, units, middle) * -need >= 1:
            most = middle
        else:
            low = middle + 1
    return low


class Relaxation:
    """Seeks the best fractional placement within a cap, by the multiplicative algorithm of optimal design.

    It works with estimates, since any point gives a valid tangent. Weight moves to the members with the largest
    errors. No share is below ``least``.
    """

    def __init__(self, question: Question, cap: int, least: float) -> None:
        self._question = question
        self._table = question.table
        self._candidates = question.table.candidates
        self._cap = cap
        self._least = least
        self.best: Plane | None = None
        """The estimated mix of tangents that has seemed the tightest so far."""

    def _within_cap(self, wishes: Floats) -> Floats:
        """Scale these shares so that, each clipped at the most copies, they cost just the cap."""
        units = self._table.units[self._candidates]
        copies = self._question.copies
        costs = units.astype(float)
        wishes = np.where(units <= self._cap, np.maximum(wishes / wishes.max(), 1e-30), 0)
        low, high = -80.0, 110.0  # the binary logarithms of factors that leave every share tiny, and make every one 1
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if costs @ np.minimum(wishes * 2**middle, copies) <= self._cap:
                low = middle
            else:
                high = middle
        shares = np.ones(self._table.size)
        shares[self._candidates] = np.where(costs > 0, np.clip(wishes * 2**low, self._least, copies), copies)
        return shares

    def improve(self, estimated: Callable[[int, Floats], tuple[float, Floats] | None]) -> None:
        """``estimated`` gives a member's squared error at some shares, and each of its devices' part of that."""
        candidates = self._candidates
        units = self._table.units
        if not len(candidates):
            return
        shares = self._within_cap(np.ones(len(candidates)))
        weights = dict.fromkeys(range(len(self._question.members)), 1.0)
        offered = candidates.repeat(self._question.copies)
        tightest = math.inf
        for _ in range(_RELAXATIONS):
            found = {member: figures for member in weights if (figures := estimated(member, shares))}
            if not found:
                return
            weights = _reweighted(weights, {member: variance for member, (variance, _) in found.items()})
            contacts = [
                Contact(member, weight, *(Interval(figure, figure) for figure in found[member]))
                for member, weight in weights.items()
            ]
            plane = Plane.mixed(self._question, shares, contacts)
            most = plane.most(candidates[:0], offered, units, self._cap)
            if most < tightest:
                self.best = plane
            if abs(most - tightest) < _STALLED * most or not plane.slopes.any():
                return
            tightest = min(most, tightest)
            worth = plane.slopes[candidates] / np.maximum(units[candidates].astype(float), 1)
            shares = self._within_cap(shares[candidates] * (worth / worth.max()) ** _DAMPING)


def _reweighted(weights: dict[int, float], variances: dict[int, float]) -> dict[int, float]:
    worst = max(variances.values())
    moved = {member: weights[member] * (variance / worst) ** _SHARPNESS for member, variance in variances.items()}
    heaviest = sorted(moved, key=moved.__getitem__, reverse=True)[:_MOST_CONTACTS]
    kept = [member for member in heaviest if moved[member] >= _LEAST_WEIGHT * moved[heaviest[0]]]
    return {member: moved[member] / sum(moved[other] for other in kept) for member in kept}
