"""Ranks of seeded realizations over prime fields, recomputed in plain NumPy.

K_N = im A^N + Σ_{k<N} A^k im B contains the controllable subspace for every N, and equals it from the
depth that a cactus's potentials give. docs/math-structural.md defines the random values and the error bound.
"""

import hashlib
import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from structctl_schema.questions.verdict import LEAST_ERROR
from structctl_schema.system.structure import Array, Ints, Mask, Structure, digest
from structctl_schema.witnesses.base import Edges, Part, Shown, require
from structctl_schema.witnesses.ranks.prime_field import Sparse, product, rank

_PRIMES_IN_RANGE = 50_697_537  # between 2^30 and 2^31


def _drawn_trial(content: bytes, trial: int) -> tuple[int, int]:
    """The prime and the seed follow from the system, so that nobody can choose a lucky pair."""
    divisors = np.arange(3, 46342, 2)
    for attempt in count():
        bits = hashlib.sha256(content + f"{trial}:{attempt}".encode()).digest()
        prime = int.from_bytes(bits[:4], "little") % 2**30 + 2**30 | 1
        if np.all(prime % divisors):
            break
    return prime, int.from_bytes(bits[4:12], "little")


def _mixed(x: Array) -> Array:
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9
    x = (x ^ x >> 27) * 0x94D049BB133111EB
    return np.asarray(x ^ x >> 31)


class _Realization:
    """Random [A B] and C on the states in ``keep``, renumbered in order."""

    def __init__(self, drivers: Edges, outputs: Edges, keep: Mask, prime: int, seed: int) -> None:
        self.prime, self.seed = prime, seed
        self.n, self.m, self.p = int(keep.sum()), drivers.size - drivers.states, outputs.size - outputs.states
        kept = np.concatenate([keep, np.ones(self.m, bool)])
        number = np.cumsum(kept) - 1
        drivers = drivers.where(kept[drivers.tails] & kept[drivers.heads])
        outputs = outputs.where(keep[outputs.tails])
        self.AB = self._entries(number[drivers.tails], number[drivers.heads], stream=0)
        self.C = self._entries(outputs.heads - outputs.states, number[outputs.tails], stream=1)

    def noise(self, stream: int, rows: int, columns: range) -> Array:
        base = _mixed(np.array([self.seed ^ stream], np.uint64))
        place = np.arange(rows, dtype=np.uint64)[:, None] << 32 | np.array(columns, np.uint64)
        return (_mixed(base + place * 0x9E3779B97F4A7C15) % self.prime).astype(np.int64)

    def _entries(self, rows: Array, columns: Array, stream: int) -> tuple[Array, Array, Array]:
        order = np.lexsort((columns, rows))
        return self.noise(stream, len(rows), range(1))[:, 0], rows[order], columns[order]

    def _blocks(self, count: int, entries: int) -> Iterator[range]:
        width = max(4, entries // (self.n + self.m + 1))
        return (range(first, min(first + width, count)) for first in range(0, count, width))

    def outputs(self, depth: int, vectors: int, at_rest: bool) -> Iterator[Array]:
        """At least so many, from step ``depth`` on, of runs from random states under random inputs.

        A run that starts ``at_rest`` gives one vector only: later ones would show more steps.
        """
        step = Sparse(*self.AB, (self.n, self.n + self.m), self.prime)
        observe, length = Sparse(*self.C, (self.p, self.n), self.prime), 1 if at_rest else min(vectors, depth + 1)
        for runs in self._blocks(math.ceil(vectors / length), 2**17):
            x = self.noise(2, self.n, runs) * (not at_rest)
            for time in range(depth + length):
                if time >= depth:
                    yield (observe @ x).T.astype(np.int32)
                x = step @ np.vstack([x, self.noise(4 + time, self.m, runs)])

    def require_stuck(self, y: Array, depth: int, inputs: int) -> None:
        """y C A^k B = 0 for k < depth, where B has no zero, and y C A^depth = 0."""
        (a, heads, tails), (c, outputs, states) = self.AB, self.C
        back = Sparse(a, tails, heads, (self.n, self.n), self.prime)
        seen = [Sparse(c, states, outputs, (self.n, self.p), self.prime) @ y[:, None]]
        for powers in self._blocks(depth, 2**23):
            for _ in powers:
                seen.append(back @ seen[-1])
            rows, seen = np.hstack(seen[:-1]), seen[-1:]
            for some in self._blocks(inputs, 2**21):
                require(not product(self.noise(3, self.n, some).T, rows, self.prime).any(), "an input moves them")
        require(not seen[0].any(), "the stuck outputs see further back than the depth")


class Ranks(Part):
    depth: int
    trials: list[tuple[int, int]]
    """The prime and the seed of each realization."""

    @classmethod
    def first(cls, structure: Structure, depth: int, trials: int = 1) -> "Ranks":
        """Draw the first trials, for a test that a checker runs on its own."""
        return cls(depth, [_drawn_trial(digest(structure.encode()), trial) for trial in range(trials)])

    def _realizations(self, structure: Structure, drivers: Edges, outputs: Edges, keep: Mask) -> Iterator[_Realization]:
        require(0 <= self.depth <= structure.states and 0 < len(self.trials) <= 64, "impossible depth or trials")
        content = digest(structure.encode())
        for trial, (prime, seed) in enumerate(self.trials):
            require((prime, seed) == _drawn_trial(content, trial), "the prime or the seed is not the drawn one")
            yield _Realization(drivers, outputs, keep, prime, seed)

    def largest(
        self, structure: Structure, drivers: Edges, outputs: Edges, keep: Mask, most: int, at_rest: bool = False
    ) -> int:
        """The largest rank of C·K_depth in any trial, where that is known not to exceed ``most``.

        ``at_rest`` leaves im A^depth out of K_depth.
        """
        require(most > 0, "there is no rank to show")
        realizations = self._realizations(structure, drivers, outputs, keep)
        return max(rank(np.vstack([*real.outputs(self.depth, most, at_rest)]), real.prime) for real in realizations)

    def require_short(
        self, structure: Structure, upstream: Edges, outputs: Edges, keep: Mask, inputs: int, stuck: Ints
    ) -> None:
        """In each trial, so many inputs on all states cannot move that trial's combination of outputs."""
        p = outputs.size - outputs.states
        require(len(stuck) == len(self.trials) * p, "each trial needs one weight for each output")
        for trial, real in enumerate(self._realizations(structure, upstream, outputs, keep)):
            y = stuck[trial * p : (trial + 1) * p].astype(np.int64) % real.prime
            require(y.any(), "the stuck combination of outputs is zero")
            real.require_stuck(y, self.depth, inputs)

    def error_bound(self, most: int, vertices: int) -> float:
        """The chance that every trial falls short of a generic rank of up to ``most``."""
        degree = most * (self.depth + min(most, self.depth + 1) + 1)
        bits = most * math.log2(most) + degree * math.log2(vertices + 2)
        return max(min(1.0, degree / 2**30 + bits / 30 / _PRIMES_IN_RANGE) ** len(self.trials), LEAST_ERROR)

    def show(self) -> Shown:
        return {"depth": self.depth, "trials": [{"prime": prime, "seed": seed} for prime, seed in self.trials]}
