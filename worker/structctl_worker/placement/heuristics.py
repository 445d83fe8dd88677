"""Ways to find good placements by tests alone, which every criterion shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.system.structure import Array, Ints
from structctl_schema.system.weights import Floats

_ALMOST_FREE = 1e-9
"""The cost that a gain is divided by where a device is free. Any other cost is at least one unit."""
_WORTH_A_SWAP = 1e-4
"""A swap that lowers the error by a smaller share is not worth another round of all devices."""
_GROWTH = 4
"""A batch of measurements, or a block of devices to drop, grows or shrinks by this factor."""


class Marginals(ABC):
    """The gain that each of some candidates would bring to a placement. A gain of −∞ rules a candidate out."""

    batch = 1
    """How many gains to measure together at first. More than 1 pays only where they share work."""

    def __init__(self, candidates: Ints, placed: Ints) -> None:
        self.candidates = candidates
        self.placed = placed

    def ceilings(self, stale: Floats) -> Floats:
        """Bound each gain from above, given its last measurement. Gains mostly fall, so that bounds it already."""
        return stale

    @abstractmethod
    def gains(self, positions: Array) -> Floats:
        """Measure the gains of the candidates at these positions."""

    def compare_with(self, candidate: int) -> None:  # noqa: B027
        """Take note that only a better choice than this candidate is of interest, which may spare measurements."""

    def extended(self, position: int) -> Ints:
        """Return the placement with the candidate at this position added."""
        return np.sort(np.append(self.placed, self.candidates[position]))

    def choose(self, position: int) -> None:
        """Add the candidate at this position to the placement."""
        self.placed = self.extended(position)


def lazy_greedy(marginals: Marginals, table: CandidateTable, cap: int | None = None) -> Iterator[Ints]:
    """Choose the best gain for its cost again and again, within a cap on the cost, and yield each placement.

    Only gains that might be the best are measured again (Minoux, "Accelerated greedy algorithms for maximizing
    submodular set functions", 1978). Of equal candidates, the first one wins.
    """
    units = table.units[marginals.candidates]
    costs = np.maximum(units.astype(float), _ALMOST_FREE)
    gains = np.full(len(units), np.inf)
    while len(gains):
        if cap is not None:
            gains[units > cap - table.price(marginals.placed)] = -np.inf
        bounds = marginals.ceilings(gains).copy()
        batch = marginals.batch
        fresh = bounds == -np.inf
        while not fresh[best := int(np.argmax(ratios := bounds / costs))]:
            ranked = np.array([best]) if batch == 1 else np.argsort(-ratios, kind="stable")
            positions = ranked[~fresh[ranked]][:batch]
            bounds[positions] = gains[positions] = marginals.gains(positions)
            fresh[positions] = True
            batch = batch * _GROWTH if batch > 1 else 1
        if bounds[best] == -np.inf:
            return
        marginals.choose(best)
        gains[best] = -np.inf
        yield marginals.placed


class _Losses(Marginals):
    """The mirror image of adding: to choose a device is to give it up, and its gain is negative."""

    def __init__(self, score: Callable[[Ints], float], table: CandidateTable, placed: Ints) -> None:
        paid = placed[table.units[placed] > 0]
        super().__init__(paid[np.argsort(-table.units[paid], kind="stable")], placed)
        self._score = score

    def ceilings(self, stale: Floats) -> Floats:
        return np.minimum(stale, 0)

    def extended(self, position: int) -> Ints:
        return self.placed.compress(self.placed != self.candidates[position])

    def gains(self, positions: Array) -> Floats:
        before = self._score(self.placed)
        return np.array([self._score(self.extended(position)) - before for position in positions], float)


def dropped(score: Callable[[Ints], float], table: CandidateTable, placed: Ints, cap: int) -> Ints:
    """Give up the device that loses least for its cost, until the rest can be afforded."""
    smaller = lazy_greedy(_Losses(score, table, placed), table)
    while table.price(placed) > cap:
        placed = next(smaller, placed[table.units[placed] == 0])
    return placed


def swapped(
    error: Callable[[Ints], float],
    marginals: Callable[[Ints], Marginals],
    table: CandidateTable,
    placed: Ints,
    cap: int,
) -> Iterator[Ints]:
    """Give up each device in turn and spend the money again greedily, for as long as that lowers the error."""
    untried = np.unique(placed).tolist()
    while untried:
        leaving = untried.pop(0)
        rest = np.delete(placed, placed.searchsorted(leaving))
        gains = marginals(rest)
        gains.compare_with(leaving)
        *_, other = rest, *lazy_greedy(gains, table, cap)
        if error(other) < error(placed) * (1 - _WORTH_A_SWAP):
            kept = np.intersect1d(other, placed).tolist()
            placed = other
            untried = [state for state in kept if state > leaving] + [state for state in kept if state < leaving]
            yield placed


class Pruning:
    """Drops the devices that a placement does not need. If the budget interrupts ``run``, it can go on later."""

    def __init__(self, ranked: Ints) -> None:
        self._ranked = ranked
        self._needed = 0
        self._first_size = len(ranked)

    @property
    def placed(self) -> Ints:
        return np.sort(self._ranked)

    @property
    def promising(self) -> bool:
        """Whether it has dropped some devices, and has not yet tried all."""
        return self._needed < len(self._ranked) < self._first_size

    def run(self, passes: Callable[[Ints], bool], enough: Callable[[], bool] = lambda: False) -> Ints:
        """Try the devices in their given order: many at once while that works, and one by one where it does not."""
        size = 1
        while self._needed < len(self._ranked) and not enough():
            fewer = np.concatenate([self._ranked[: self._needed], self._ranked[self._needed + size :]])
            if passes(np.sort(fewer)):
                self._ranked = fewer
                size = 2 * size
            else:
                self._needed = self._needed + (size == 1)
                size = max(1, size // _GROWTH)
        return self.placed


def cheaper_sets(table: CandidateTable, candidates: Ints, below: int, most: int) -> list[Ints] | None:
    """List the placements that cost less than ``below``, and that no further candidate fits into.

    Returns None if that takes more than ``most`` steps.
    """
    order = candidates[np.argsort(table.units[candidates], kind="stable")]
    units = table.units[order].tolist()
    free = units.count(0)
    found: list[Ints] = []
    partial = [(tuple(range(free)), free, below - 1)]
    for _ in range(most):
        if not partial:
            return found
        chosen, first, left = partial.pop()
        if 2 ** (len(chosen) - free) > most:  # its subsets alone are too many
            break
        if first < len(units) and units[first] <= left:
            partial += [(chosen, first + 1, left), ((*chosen, first), first + 1, left - units[first])]
        elif next((units[at] for at in range(free, len(units)) if at not in chosen), left + 1) > left:
            found.append(np.sort(order[list(chosen)]))
    return None
