"""Ranks of seeded realizations over prime fields, recomputed in plain NumPy.

K_N = im A^N + Σ_{k<N} A^k im B contains the controllable subspace for every N, and equals it from the
depth that a cactus's potentials give. docs/mathematics.md defines the random values and the error bound.
"""

import hashlib
import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from structctl_schema.structure import Array, Mask, Structure, digest
from structctl_schema.witnesses.base import Edges, Part, Shown, require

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


def _rank(matrix: Array, prime: int) -> int:
    rank = 0
    while matrix.size:
        row, matrix = matrix[0], matrix[1:]
        if row.any():
            at = np.flatnonzero(row)[0]
            unit = row * pow(int(row[at]), -1, prime) % prime
            touched = np.flatnonzero(matrix[:, at])
            matrix[touched] = (matrix[touched] - matrix[touched, at, None] * unit) % prime
            rank += 1
    return rank


class _Sparse:
    """A matrix modulo a prime, split into digits so short that no row's sum overflows 64 bits."""

    def __init__(self, values: Array, rows: Array, columns: Array, shape: tuple[int, int], prime: int) -> None:
        from scipy.sparse import csr_array

        self.prime, self.bits = prime, min(16, 31 - int(np.bincount(rows).max(initial=0)).bit_length())
        digits = (values >> shift & 2**self.bits - 1 for shift in range(0, 31, self.bits))
        self.digits = [csr_array((digit, (rows, columns)), shape) for digit in digits]

    def __matmul__(self, vectors: Array) -> Array:
        product: Array = np.zeros((1, 1), np.int64)
        for digit in reversed(self.digits):
            product = digit @ vectors + (product << self.bits)
            product -= product // self.prime * self.prime  # several times faster than %
        return product


class _Realization:
    """Random [A B] and C on the states in ``keep``, renumbered in order."""

    def __init__(self, drivers: Edges, outputs: Edges, keep: Mask, prime: int, seed: int) -> None:
        self.prime, self.seed = prime, seed
        self.n, self.m, self.p = int(keep.sum()), drivers.size - drivers.states, outputs.size - outputs.states
        kept = np.concatenate([keep, np.ones(self.m, bool)])
        number = np.cumsum(kept) - 1
        drivers = drivers.where(kept[drivers.tails] & kept[drivers.heads])
        outputs = outputs.where(keep[outputs.tails])
        self.AB = self._matrix(number[drivers.tails], number[drivers.heads], (self.n, self.n + self.m), stream=0)
        self.C = self._matrix(outputs.heads - outputs.states, number[outputs.tails], (self.p, self.n), stream=1)

    def noise(self, stream: int, rows: int, columns: range) -> Array:
        base = _mixed(np.array([self.seed ^ stream], np.uint64))
        place = np.arange(rows, dtype=np.uint64)[:, None] << 32 | np.array(columns, np.uint64)
        return (_mixed(base + place * 0x9E3779B97F4A7C15) % self.prime).astype(np.int64)

    def _matrix(self, rows: Array, columns: Array, shape: tuple[int, int], stream: int) -> _Sparse:
        order = np.lexsort((columns, rows))
        return _Sparse(self.noise(stream, len(rows), range(1))[:, 0], rows[order], columns[order], shape, self.prime)

    def blocks(self, vectors: int) -> Iterator[range]:
        width = max(4, 2**17 // (self.n + self.m + 1))
        return (range(first, min(first + width, vectors)) for first in range(0, vectors, width))

    def samples(self, depth: int, vectors: int) -> Iterator[Array]:
        """C times random vectors of K_depth, by Horner's rule."""
        for block in self.blocks(vectors):
            x = self.noise(2, self.n, block)
            for step in range(depth):
                x = self.AB @ np.vstack([x, self.noise(4 + step, self.m, block)])
            yield self.C @ x

    def full_inputs(self, depth: int, inputs: int) -> Iterator[Array]:
        """C A^k B for k < depth, where B has no zero."""
        for block in self.blocks(inputs):
            x = self.noise(3, self.n, block)
            for _ in range(depth):
                yield self.C @ x
                x = self.AB @ x


class Ranks(Part):
    depth: int
    trials: list[tuple[int, int]]
    """The prime and the seed of each realization."""

    def largest(
        self, structure: Structure, drivers: Edges, outputs: Edges, keep: Mask, vectors: int, full_inputs: int = 0
    ) -> int:
        """The largest rank of C·K_depth in any trial, up to ``vectors``."""
        require(0 <= self.depth <= structure.states and 0 < len(self.trials) <= 64, "impossible depth or trials")
        content, best = digest(structure.encode()), 0
        for trial, (prime, seed) in enumerate(self.trials):
            require((prime, seed) == _drawn_trial(content, trial), "the prime or the seed is not the drawn one")
            real = _Realization(drivers, outputs, keep, prime, seed)
            columns = [*real.samples(self.depth, vectors), *real.full_inputs(self.depth, full_inputs)]
            best = max(best, _rank(np.hstack(columns), prime) if columns else 0)
        return best

    def error_bound(self, vectors: int, vertices: int) -> float:
        """The chance that every trial falls short of the generic rank."""
        degree = vectors * (self.depth + 2)
        bits = vectors * math.log2(vectors) + degree * math.log2(vertices + 2)
        return min(1.0, degree / 2**30 + bits / 30 / _PRIMES_IN_RANGE) ** len(self.trials)

    def show(self) -> Shown:
        return {"depth": self.depth, "trials": [{"prime": prime, "seed": seed} for prime, seed in self.trials]}
