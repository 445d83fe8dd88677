"""The work that a search may take."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_DENSE_FOR_ONE = 8  # multiplications in a dense product that take as long as one in a sparse product


class Patience:
    """The work that the searches of a chunk may take together before they give way. It never changes an answer."""

    def __init__(self, work: float) -> None:
        self.left = work


_shared = ContextVar[Patience | None]("patience", default=None)


@contextmanager
def sharing_patience(work: float) -> Iterator[Patience]:
    """Share this much patience among all budgets that are made in the block."""
    token = _shared.set(shared := Patience(work))
    try:
        yield shared
    finally:
        _shared.reset(token)


class Meter:
    """Adds up the work of several searches, each of which has a budget of its own."""

    spent = 0.0


_meter = ContextVar[Meter | None]("meter", default=None)


@contextmanager
def metering() -> Iterator[Meter]:
    """Count the work of all budgets that are made in the block."""
    token = _meter.set(meter := Meter())
    try:
        yield meter
    finally:
        _meter.reset(token)


class Undecided(Exception):
    """The budget has run out or, by a rare coincidence of random values, a search has led nowhere."""


class Slow(Exception):
    """The chunk has taken more work than others should wait for, and this job must start again in another."""


class Budget:
    """Counts multiplications, so that whether a result is ``bounded`` never depends on the machine."""

    def __init__(self, multiplications: float) -> None:
        self.limit(multiplications)
        self._patience, self._meter = _shared.get() or Patience(math.inf), _meter.get() or Meter()

    @property
    def patience(self) -> float:
        return self._patience.left

    def limit(self, multiplications: float) -> None:
        self.left, self._room = multiplications, max(2**27, multiplications / 1000)

    @contextmanager
    def replaced(self, multiplications: float = math.inf) -> Iterator[None]:
        """Run a block on an allowance of its own, for work that is owed whatever is left of this budget."""
        before = self.left, self._room
        self.limit(multiplications)
        try:
            yield
        finally:
            self.left, self._room = before

    def spend(self, sparse: float = 0, dense: float = 0) -> None:
        work = sparse + dense / _DENSE_FOR_ONE
        self.left, self._patience.left = self.left - work, self._patience.left - work
        self._meter.spent += work
        if self._patience.left < 0:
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
