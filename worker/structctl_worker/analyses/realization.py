"""Seeded realizations over prime fields, and the work that they may take."""

import hashlib
import math
from itertools import count

import numpy as np

from structctl_schema.structure import Ints, Mask, Rows, Structure, digest
from structctl_schema.verdict import ERROR_LIMIT
from structctl_worker.graph.csr import inverse, select, where
from structctl_worker.graph.modular import eliminate, is_prime, multiply, noise

_BLOCK = 64  # vectors that go through a product together
_MOST_ENTRIES = 2**27


class OverBudget(Exception):
    """The next step would take more work than is left."""


class Budget:
    """Counts multiplications, so that whether a result is ``bounded`` never depends on the machine."""

    def __init__(self, multiplications: float) -> None:
        self._left = multiplications

    def spend(self, multiplications: float) -> None:
        if multiplications > self._left:
            raise OverBudget
        self._left -= multiplications

    def spend_on_elimination(self, rows: int, columns: int) -> None:
        if rows * columns > _MOST_ENTRIES:
            raise OverBudget
        self.spend(rows * columns * min(rows, columns))


def draw_trial(structure: Structure, trial: int) -> tuple[int, int]:
    """A prime between 2^30 and 2^31 and a seed, from the structure's content hash.

    A fixed prime could divide every coefficient of a minor. A drawn one rarely does.
    """
    content = digest(structure.encode())
    hashes = (hashlib.sha256(b"%b%d:%d" % (content, trial, attempt)).digest() for attempt in count())
    pairs = ((int.from_bytes(bits[:4], "little") & 2**30 - 1 | 2**30 | 1, bits[4:12]) for bits in hashes)
    return next((odd, int.from_bytes(seed, "little")) for odd, seed in pairs if is_prime(odd))


def trials_needed(vectors: int, depth: int, vertices: int) -> tuple[int, float]:
    """How many short ranks make a no ``probable``, and the chance that they all mislead."""
    degree = vectors * (depth + 2)
    prime_factors = (vectors * math.log2(vectors) + degree * math.log2(vertices + 2)) / 30
    once = degree / 2**30 + prime_factors / 50_697_537
    for trials in range(1, 65):
        if once**trials < ERROR_LIMIT:
            return trials, once**trials
    raise OverBudget


class Realization:
    """Random values for [A B] and C on the states in ``keep``, which are renumbered in order."""

    def __init__(self, drivers: Rows, inputs: int, outputs: Rows, keep: Mask, trial: tuple[int, int]) -> None:
        self.prime, self._seed = trial[0], np.uint64(trial[1])
        self.states = where(keep)
        self.n, self.m, self.p = len(self.states), inputs, len(outputs[0]) - 1
        number = np.concatenate([inverse(self.states, len(keep)), self.n + np.arange(inputs, dtype=np.int32)])
        self._drivers = select(drivers, self.states, number)
        self._outputs = select(outputs, np.arange(self.p, dtype=np.int32), number)
        self._driver_values = self.noise(0, len(self._drivers[1]), 0, 1)
        self._output_values = self.noise(1, len(self._outputs[1]), 0, 1)
        self.product_cost = len(self._drivers[1]) + len(self._outputs[1]) + self.n + inputs

    def noise(self, stream: int, rows: int, first: int, last: int) -> Ints:
        return noise(self._seed, stream, rows, first, last, self.prime)

    def advance(self, vectors: Ints) -> Ints:
        return multiply(self._drivers, self._driver_values, vectors, self.prime)

    def observe(self, vectors: Ints) -> Ints:
        return multiply(self._outputs, self._output_values, vectors, self.prime)

    def blocks(self, vectors: int) -> list[tuple[int, int]]:
        width = max(1, min(_BLOCK, 2**24 // (self.n + 1)))
        return [(first, min(first + width, vectors)) for first in range(0, vectors, width)]

    def samples(self, depth: int, vectors: int) -> Ints:
        """C times random vectors of im A^depth + Σ_{k<depth} A^k im B, by Horner's rule."""
        found = np.empty((self.p, vectors), np.int32)
        for first, last in self.blocks(vectors):
            x = self.noise(2, self.n, first, last)
            for step in range(depth):
                x = self.advance(np.concatenate([x, self.noise(4 + step, self.m, first, last)]) if self.m else x)
            found[:, first:last] = self.observe(x)
        return found

    def responses(self, vectors: Ints, depth: int) -> Ints:
        """C A^k times each vector, indexed by output, vector and k < depth."""
        found = np.empty((self.p, vectors.shape[1], depth), np.int32)
        for power in range(depth):
            vectors = self.advance(vectors) if power else vectors
            found[:, :, power] = self.observe(vectors)
        return found

    def rank(self, matrix: Ints) -> int:
        """Overwrites the matrix."""
        return len(eliminate(matrix, matrix.shape[1], self.prime, False))
