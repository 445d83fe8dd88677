"""A question about ranks on a system's weights, which reads the same for sensors and for actuators.

Devices span an invariant subspace: of A for actuators, and of Aᵀ for sensors. A sensor's *wanted* row is served if it
lies in that subspace, and an actuator's if it is independent of the earlier ones there. docs/math-weights.md has the
proofs.
"""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.decimals import bits, scaled_integers
from structctl_schema.model.devices import Linear, ancestors, given_devices, named_sets, rows_inside, wanted_rows
from structctl_schema.model.question import Question
from structctl_schema.questions.verdict import ERROR_LIMIT, LEAST_ERROR
from structctl_schema.system.structure import Array, Ints, Mask, Rows, Structure, digest, row_numbers, rows_where
from structctl_schema.system.weights import UNIT

PRIME_BITS = 50
"""A double then estimates the quotient of a product to within one, so that products need no wider integers."""
_SMALL_PRIME_BITS = 20
"""A double then holds a sum of 10,000 products exactly."""
_PRIMES_IN_RANGE = 1.6e13  # fewer than there are between 2^49 and 2^50
_MOST_TRIALS = 64
FEWER = "name fewer targets or candidates, or ask a structural question"


class Trial(NamedTuple):
    """The system modulo one prime. The values follow the items of ``arcs``, ``given`` and ``wanted``."""

    prime: int
    seed: int
    arcs: Array
    given: Array
    wanted: Array

    def noise(self, stream: int, *shape: int) -> Array:
        raw = np.random.PCG64([self.seed, stream]).random_raw(math.prod(shape))
        return np.asarray(raw % np.uint64(self.prime), np.int64).reshape(shape)


class Devices(NamedTuple):
    states: Array
    """Each has a device of its own. They go by their numbers among the kept states."""
    given: Mask
    """Which rows of ``given`` work."""
    free: int = 0
    """So many more may touch any states. Random ones are the best: for sensors, mixes of the rows ``among``."""
    among: Mask | None = None
    suspects: Array | None = None
    """Of a system with members, only these get the devices. The others count as if they had every one."""


class RankTest(NamedTuple):
    dimension: int
    served: Mask
    """Which of the live rows are served."""
    hidden: Mask
    """The kept states whose unit vectors are outside the subspace."""

    @property
    def reached(self) -> int:
        return int(np.count_nonzero(self.served))


def _restricted(matrix: Linear, number: Array) -> Linear:
    keep = number[matrix.rows[1]] >= 0
    starts = np.concatenate([[0], np.cumsum(keep)])[matrix.rows[0]].astype(np.int32)
    return Linear((starts, number[matrix.rows[1][keep]].astype(np.int32)), matrix.values[keep])


class ExactSystem:
    """Only the states that can matter are *kept*, and only the wanted rows that they can serve are *live*.

    With ``candidates``, it is for a placement. ``generic`` draws all weights at random in each trial.
    """

    def __init__(
        self,
        structure: Structure,
        device: str,
        candidates: Ints | None = None,
        steps: int | None = None,
        generic: bool = False,
    ) -> None:
        if generic:
            structure = replace(structure, weights=UNIT)
        self.structure, self.sensing, self.generic = structure, device == "sensor", generic
        given = given_devices(structure, device)
        wanted = wanted_rows(structure, device)
        self.p = wanted.height
        self.given_count = given.height
        """The rows of ``given`` beyond so many are the channels of the named candidates."""
        self._table = table = CandidateTable(structure, device)
        self._named = np.empty(0, np.int32) if candidates is None else table.named(candidates)
        if len(self._named):
            given = given.above(table.channels(self._named))
        on_states = None if candidates is None else candidates[candidates < structure.states]
        kept, self.whole = self._kept(given.rows, wanted.rows, on_states)
        """Whether the kept states hold all that the devices span."""
        self.states = np.flatnonzero(kept).astype(np.int32)
        self.n, self.number = len(self.states), np.where(kept, np.cumsum(kept) - 1, -1)
        self.steps = None if steps is None or steps >= self.n - 1 else steps
        live = rows_inside(wanted.rows, kept, self.sensing)
        self.live = np.flatnonzero(live)
        most = limits.SPARSE_STATES if candidates is None and steps is None else limits.EXACT_STATES
        if self.n > most or len(self.live) > 2 * most:
            raise InputError(
                f"{self.n:,} states and {len(self.live):,} targets can matter here, and exact ranks are limited to "
                f"{most:,} states and twice as many targets: {FEWER}"
            )
        given, wanted = _restricted(given, self.number), _restricted(wanted.where(live), self.number)
        self.given, self.wanted = given.rows, wanted.rows
        self.arcs, values = self._arcs(kept)
        """For each state, those that a device's signal moves on to."""
        self._numbers = values, scaled_integers(given.values), scaled_integers(wanted.values)
        masses = structure.weights.masses
        self._masses = None if masses is None else scaled_integers(masses[kept])
        self._trials: dict[int, Trial] = {}
        self.by_sequence = False
        """Whether its ranks come from a scalar sequence, whose random choices add to the error bound."""
        self.steered: Mask | None = None
        """The outputs that the last such trial has found independent, which a further one need not find again."""

    @classmethod
    def for_placement(cls, question: Question) -> "ExactSystem":
        generic = not question.criterion.on_weights
        return cls(question.structure, question.device, question.table.candidates, question.steps, generic)

    def _kept(self, given: Rows, wanted: Rows, candidates: Ints | None) -> tuple[Mask, bool]:
        structure, values = self.structure, self.structure.weights.edges
        real = slice(None) if values is None else values != 0
        ends = row_numbers(structure.successors)[real], structure.successors[1][real]
        tails, heads = ends[::-1] if self.sensing else ends
        seeds = given[1] if candidates is None else np.concatenate([given[1], candidates])
        kept = ancestors(structure.states, heads, tails, seeds)
        if candidates is None and (self.sensing or np.count_nonzero(kept) <= limits.EXACT_STATES):
            return kept, True
        if not self.sensing:
            needed = kept & ancestors(structure.states, tails, heads, wanted[1])
            large = np.count_nonzero(needed) > limits.EXACT_STATES  # then the rest adds little to the time
            whole = candidates is None and large and np.count_nonzero(kept) <= limits.SPARSE_STATES
            return (kept, True) if whole else (needed, False)
        # A sensor can help from anywhere, by unmasking a target, but not from a part that nothing ties to one.
        inside, firsts = kept[tails], given[1][given[0][:-1].repeat(np.diff(given[0]))]
        one, other = np.concatenate([tails[inside], firsts]), np.concatenate([heads[inside], given[1]])
        return kept & ancestors(
            structure.states, np.concatenate([one, other]), np.concatenate([other, one]), wanted[1]
        ), False

    def _arcs(self, kept: Mask) -> tuple[Rows, Array]:
        """Those of W or its Laplacian. A shift or a scale changes no rank, so the decay and the norm are left out."""
        structure, weights = self.structure, self.structure.weights
        tails: Array = row_numbers(structure.successors)
        heads: Array = structure.successors[1]
        into = kept[heads] & (tails != heads if weights.dynamics == "laplacian" else kept[tails])
        values = scaled_integers(np.ones(np.count_nonzero(into)) if weights.edges is None else weights.edges[into])
        tails, heads = self.number[tails[into]], self.number[heads[into]]
        if weights.dynamics == "laplacian":
            diagonal, loops = np.zeros(self.n, object), np.arange(self.n)
            np.subtract.at(diagonal, heads, values)
            tails, heads, values = (
                np.concatenate(pair) for pair in ((tails, loops), (heads, loops), (values, diagonal))
            )
        real = (tails >= 0) & (values != 0)
        tails, heads = (heads[real], tails[real]) if self.sensing else (tails[real], heads[real])
        order = np.lexsort((heads, tails))
        starts = tails[order].searchsorted(np.arange(self.n + 1))
        return (starts.astype(np.int32), heads[order].astype(np.int32)), values[real][order]

    @property
    def every_given(self) -> Mask:
        """Mark the rows of ``given`` that are the given devices."""
        return np.arange(len(self.given[0]) - 1) < self.given_count

    @cached_property
    def row_items(self) -> Array:
        """The *item* of each row of ``given``. Items count the kept states, the given devices, and the named ones."""
        of_channels = self.given_count + self._table.owners(self._named)
        return np.asarray(self.n + np.concatenate([np.arange(self.given_count), of_channels]))

    @cached_property
    def item_of(self) -> Array:
        """The item of each candidate by its number, or −1 where it cannot matter."""
        items = np.full(self._table.size, -1)
        items[: len(self.number)] = self.number
        own = self.n + self.given_count + np.arange(len(self._named))
        items[self._named] = np.where(np.isin(own, self.row_items[np.diff(self.given[0]) > 0]), own, -1)
        return items

    @property
    def has_single_channels(self) -> bool:
        return self._table.has_single_channels

    def given_rows(self, trial: Trial, working: Mask) -> Array:
        """Return some rows of ``given`` as a dense matrix."""
        return Linear(self.given, trial.given).where(working).dense(self.n)

    @property
    def most_within_steps(self) -> int:
        """The most outputs that the given devices can serve: one for each of them and each step."""
        return self.given_count * (self.n if self.steps is None else self.steps + 1)

    def devices(self, placed: Array | None = None, lost: Array | None = None) -> Devices:
        """Return the given devices but for the ``lost`` ones, and these candidates."""
        working = self.every_given
        if lost is not None:
            working[: self.given_count][lost] = False
        if placed is None:
            return Devices(self.states[:0], working)
        items = np.unique(self.item_of[placed])
        if len(self._named):
            working |= np.isin(self.row_items, items)
        return Devices(items[(items >= 0) & (items < self.n)], working)

    @cached_property
    def _content(self) -> bytes:
        return digest(self.structure.encode_weights(self.structure.encode()))

    def _is_usable(self, number: int) -> bool:
        """Say whether it is a prime by which no mass is divisible."""
        import flint

        return bool(flint.fmpz(number).is_prime()) and (
            self._masses is None or bool(np.all(self._masses % number != 0))
        )

    def _drawn(self, number: int) -> tuple[int, int]:
        """The prime and the seed follow from the system, so that nobody can choose a lucky pair."""
        for attempt in count():
            drawn = hashlib.sha256(b"%b%d:%d" % (self._content, number, attempt)).digest()
            odd = int.from_bytes(drawn[:8], "little") % 2 ** (PRIME_BITS - 1) + 2 ** (PRIME_BITS - 1) | 1
            if self._is_usable(odd):
                break
        return odd, int.from_bytes(drawn[8:16], "little")

    def _modulo(self, prime: int, seed: int) -> Trial:
        arcs, given, wanted = self._numbers
        if self._masses is not None:
            inverses = np.array([pow(mass, -1, prime) for mass in self._masses.tolist()], object)
            arcs = arcs * inverses[row_numbers(self.arcs) if self.sensing else self.arcs[1]]
            given = given if self.sensing else given * inverses[self.given[1]]
        trial = Trial(prime, seed, *((values % prime).astype(np.int64) for values in (arcs, given, wanted)))
        if self.generic:
            return Trial(prime, seed, *(trial.noise(at, len(values)) for at, values in enumerate(trial[2:], 1)))
        return trial

    def trial(self, number: int) -> Trial:
        """Witnesses count from 0. A search takes negative numbers, so that what it finds does not depend on theirs."""
        if number not in self._trials:
            self._trials[number] = self._modulo(*self._drawn(number))
        return self._trials[number]

    def small_trial(self, seed: int) -> Trial:
        """Return the system modulo a small prime, which can prove a rank high but hardly shows that one is low."""
        start = 2**_SMALL_PRIME_BITS - 1 - seed % 2 ** (_SMALL_PRIME_BITS - 2)
        return self._modulo(next(filter(self._is_usable, range(start, 1, -1))), seed)

    def primes(self, trials: int) -> list[int]:
        return [self.trial(number).prime for number in range(trials)]

    @cached_property
    def _bits(self) -> list[int]:
        return list(map(bits, self._numbers))

    def error_bound(self, trials: int, tests: int = 1) -> float:
        """The chance that any of so many rank tests is wrong, where each is combined from so many trials."""
        arcs, given, wanted = self._bits
        masses = 0 if self._masses is None else sum(mass.bit_length() for mass in set(self._masses.tolist()))
        size = self.n + 1
        norm = (size + len(self.live)).bit_length() + masses
        minor = size * (given + 2 * wanted + 3 * norm) + size**2 / 2 * (arcs + norm)
        degree = size**2 + 3 * size if self.generic or self.by_sequence else size
        once = minor / (PRIME_BITS - 1) / _PRIMES_IN_RANGE + degree / 2 ** (PRIME_BITS - 1)
        return tests * (size + len(self.live)) * max(min(1.0, 2 * once) ** trials, LEAST_ERROR)

    def trials_needed(self, tests: int = 1) -> int:
        for trials in range(1, _MOST_TRIALS):
            if self.error_bound(trials, tests) < ERROR_LIMIT:
                return trials
        raise InputError("the weights have too many digits for exact ranks of this size")

    def combined(self, tests: Sequence[RankTest]) -> RankTest:
        """An unlucky prime only ever lowers a rank."""
        most = max(test.dimension for test in tests)
        best = [test for test in tests if test.dimension == most]
        hidden = np.any([test.hidden for test in best], axis=0)
        if self.sensing:
            return RankTest(most, np.all([test.served for test in best], axis=0), hidden)
        return RankTest(most, max(tests, key=lambda test: test.reached).served, hidden)

    def within_reach(self, devices: Devices) -> tuple[Mask, Mask]:
        """By the edges alone: the states that these devices reach, and the live rows that they might serve."""
        seeds = np.concatenate([devices.states, rows_where(self.given, devices.given)[1]])
        reached = ancestors(self.n, self.arcs[1], row_numbers(self.arcs), seeds, self.steps)
        return reached, rows_inside(self.wanted, reached, self.sensing)

    def sets(self, served: Mask) -> dict[str, list[Any]]:
        mask = np.zeros(self.p, bool)
        mask[self.live[served]] = True
        return named_sets(self.structure, "sensor" if self.sensing else "actuator", mask)
