"""The work that a search may take."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_DENSE_FOR_ONE = 8  # multiplications in a dense product that take as long as one in a sparse product

patience = ContextVar("patience", default=math.inf)
"""The work after which a job gives way to those that share its chunk. It never changes an answer."""


class Undecided(Exception):
    """The budget has run out or, by a rare coincidence of random values, a search has led nowhere."""


class Slow(Exception):
    """The job needs more work than its chunk-mates should wait for, and must start again on its own."""


class Budget:
    """Counts multiplications, so that whether a result is ``bounded`` never depends on the machine."""

    def __init__(self, multiplications: float) -> None:
        self.limit(multiplications)
        self.patience = patience.get()

    def limit(self, multiplications: float) -> None:
        self.left, self._room = multiplications, max(2**27, multiplications / 1000)

    @contextmanager
    def unlimited(self) -> Iterator[None]:
        """For work that is owed whatever the budget."""
        left, self.left = self.left, math.inf
        try:
            yield
        finally:
            self.left = left

    def spend(self, sparse: float = 0, dense: float = 0) -> None:
        work = sparse + dense / _DENSE_FOR_ONE
        self.left, self.patience = self.left - work, self.patience - work
        if self.patience < 0:
            raise Slow
        if self.left < 0:
            raise Undecided

    def expect(self, dense: float = 0, entries: int = 0) -> None:
        """Give up before starting on more work than is left, or on too large a matrix."""
        if dense / _DENSE_FOR_ONE > self.left or entries > self._room:
            raise Undecided

    @contextmanager
    def stage(self, share: float) -> Iterator[None]:
        """A block that ends quietly once it has used this share of what is left."""
        kept = max(self.left, 0) * (1 - share)
        self.left -= kept
        try:
            with suppress(Undecided):
                yield
        finally:
            self.left = max(self.left, 0) + kept
