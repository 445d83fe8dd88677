"""Random draws built on PCG64's raw stream alone, which NumPy keeps the same in every version."""

import math

import numpy as np

from structctl_schema.system.structure import Array, digest


class Dice:
    def __init__(self, seed: bytes) -> None:
        self._bits = np.random.PCG64(int.from_bytes(digest(seed), "little"))

    def uniform(self, count: int) -> Array:
        """In [0, 1)."""
        values: Array = (self._bits.random_raw(count) >> 11) * 2.0**-53
        return values

    def below(self, limit: int | Array, count: int) -> Array:
        return (self.uniform(count) * limit).astype(np.int64)

    def shuffled(self, size: int) -> Array:
        return np.argsort(self._bits.random_raw(size), kind="stable")

    def sample(self, size: int, count: int) -> list[int]:
        """``count`` distinct numbers below ``size``, ascending (Floyd's method)."""
        chosen: set[int] = set()
        limits = np.arange(size - count, size) + 1
        for limit, pick in zip(limits.tolist(), self.below(limits, count).tolist(), strict=True):
            chosen.add(limit - 1 if pick in chosen else pick)
        return sorted(chosen)

    def successes(self, tries: int, chance: float) -> Array:
        """Which of so many tries succeed, in time linear in those that do: the gaps are geometric."""
        if chance <= 0 or chance >= 1:
            return np.arange(tries if chance else 0)
        runs, last = [np.arange(0)], -1
        while last < tries:
            gaps = np.log1p(-self.uniform(int((tries - last) * chance * 1.05) + 16)) / math.log1p(-chance)
            runs.append(last + np.cumsum(np.minimum(gaps, tries).astype(np.int64) + 1))
            last = int(runs[-1][-1])
        found = np.concatenate(runs)
        return found[: np.searchsorted(found, tries)]
