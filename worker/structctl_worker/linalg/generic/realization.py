"""Seeded realizations over prime fields. docs/math-structural.md defines their values."""

import hashlib
import math
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from structctl_schema.questions.verdict import ERROR_LIMIT
from structctl_schema.system.structure import Ints, Mask, Rows, Structure, digest
from structctl_worker.budget import Budget, Undecided
from structctl_worker.graph.csr import inverse, select, where
from structctl_worker.linalg.generic.modular import is_prime, multiply, multiply_back, noise
from structctl_worker.linalg.generic.span import BLOCK, Field, Span

Trial = tuple[int, int]

_STEP_COST = 3  # beside that of its vectors, a sparse product costs as much as this many more


def drawn_trials(structure: Structure) -> Iterator[Trial]:
    """Primes between 2^30 and 2^31 with their seeds, from the structure's content hash.

    A fixed prime could divide every coefficient of a minor. A drawn one rarely does.
    """
    content = digest(structure.encode())
    for trial in count():
        for attempt in count():
            bits = hashlib.sha256(b"%b%d:%d" % (content, trial, attempt)).digest()
            if is_prime(odd := int.from_bytes(bits[:4], "little") & 2**30 - 1 | 2**30 | 1):
                yield odd, int.from_bytes(bits[4:12], "little")
                break


def trials_needed(rank: int, depth: int, vertices: int) -> tuple[int, float]:
    """How many trials that miss this rank make a no ``probable``, and the chance that they all mislead."""
    degree = rank * (depth + min(rank, depth + 1) + 1)
    prime_factors = (rank * math.log2(rank) + degree * math.log2(vertices + 2)) / 30
    once = degree / 2**30 + prime_factors / 50_697_537
    for trials in range(1, 65):
        if once**trials < ERROR_LIMIT:
            return trials, once**trials
    raise Undecided


class Realization:
    """Random values for [A B] and C on the states in ``keep``, which are renumbered in order."""

    def __init__(self, drivers: Rows, inputs: int, outputs: Rows, keep: Mask, trial: Trial, budget: Budget) -> None:
        self.field, self._seed = Field(trial[0], budget), np.uint64(trial[1])
        self.states = where(keep)
        self.n, self.m, self._spare_streams = len(self.states), inputs, count(-1, -1)
        number = np.concatenate([inverse(self.states, len(keep)), self.n + np.arange(inputs, dtype=np.int32)])
        self._drivers = select(drivers, self.states, number)
        starts, items = select(outputs, np.arange(len(outputs[0]) - 1, dtype=np.int32), number)
        self._outputs = np.unique(starts), items  # without the outputs that are always zero
        self.p, self.output_numbers = len(self._outputs[0]) - 1, np.flatnonzero(np.diff(starts))
        self._driver_values = self._noise(0, len(self._drivers[1]))
        self._output_values = self._noise(1, len(self._outputs[1]))
        self._product_cost = len(self._drivers[1]) + len(self._outputs[1]) + self.n + inputs
        self.width = max(1, min(BLOCK, 2**24 // (self.n + 1)))
        """How many state vectors to advance together."""

    def _noise(self, stream: int, rows: int, columns: range = range(1)) -> Ints:
        return noise(self._seed, stream, rows, columns.start, columns.stop, self.field.prime)

    def full_inputs(self, inputs: range) -> Ints:
        """Return these columns of a B without zeros."""
        return self._noise(3, self.n, inputs)

    def orthogonal_to(self, span: Span) -> Ints:
        """A random column. No checker needs to draw it again."""
        return span.orthogonal(self._noise(next(self._spare_streams), span.missing))

    def cost(self, steps: int, vectors: int = 1) -> int:
        """Count the multiplications in advancing so many vectors together."""
        return steps * (vectors + _STEP_COST) * self._product_cost

    def _advance(self, columns: Ints) -> Ints:
        return multiply(self._drivers, self._driver_values, columns, self.field.prime)

    def _observe(self, columns: Ints) -> Ints:
        return multiply(self._outputs, self._output_values, columns, self.field.prime)

    def _trajectories(self, runs: range, depth: int, length: int, at_rest: bool) -> Iterator[Ints]:
        """The outputs of runs from random states under random inputs, from step ``depth`` on."""
        self.field.budget.spend(self.cost(depth + length, len(runs)))
        x = np.zeros((self.n, len(runs)), np.int32) if at_rest else self._noise(2, self.n, runs)
        for step in range(depth + length):
            if step >= depth:
                yield self._observe(x).T
            x = self._advance(np.concatenate([x, self._noise(4 + step, self.m, runs)]) if self.m else x)

    def reachable(self, depth: int, most: int, at_rest: bool = False) -> Span:
        """C·(im A^depth + Σ A^k im B), which is known to have at most this dimension.

        ``at_rest`` leaves im A^depth out.
        """
        self.field.budget.expect(most**2 * (self.p - 2 * most / 3), most * (self.p - most // 2))
        span, length = Span(self.field, self.p), 1 if at_rest else min(most, depth + 1)
        runs = range(-(-most // max(length, 1)))
        for first in runs[:: self.width]:
            steps = self._trajectories(some := runs[first : first + self.width], depth, length, at_rest)
            while span.rank < most and (outputs := list(islice(steps, BLOCK // len(some)))):
                span.add(np.concatenate(outputs))
        return span

    def responses(self, columns: Ints, depth: int) -> Ints:
        """C A^k times each column, indexed by column, k < depth and output."""
        self.field.budget.expect(entries=columns.shape[1] * depth * self.p)
        self.field.budget.spend(self.cost(depth, columns.shape[1]))
        found = np.empty((columns.shape[1], depth, self.p), np.int32)
        for power in range(depth):
            columns = self._advance(columns) if power else columns
            found[:, power] = self._observe(columns).T
        return found

    def _seen_by(self, combination: Ints) -> Ints:
        return multiply_back(self._outputs, self._output_values, combination, self.n, self.field.prime)

    def _step_back(self, row: Ints) -> Ints:
        self.field.budget.spend(self.cost(1))
        return multiply_back(self._drivers, self._driver_values, row, self.n, self.field.prime)

    def memory(self, combination: Ints, most: int) -> int:
        """The least k with y C A^k = 0 for this combination y of the outputs. It must not exceed ``most``."""
        row = self._seen_by(combination)
        for power in range(most + 1):
            if not row.any():
                return power
            row = self._step_back(row)
        raise Undecided

    def influence(self, combination: Ints, coefficients: Ints) -> Ints:
        """y C f(A), by Horner's rule. The coefficients of f start with the constant one."""
        seen, row = self._seen_by(combination), np.zeros(self.n, np.int32)
        for coefficient in coefficients[::-1]:
            row = self._step_back(row)
            self.field.minus(row[None], np.array([[coefficient]]), seen[None])
        return row
