"""The work that prime-field ranks may take."""

_DENSE_FOR_ONE = 8  # multiplications in a dense product that take as long as one in a sparse product


class Undecided(Exception):
    """The budget has run out or, by a rare coincidence of random values, a search has led nowhere."""


class Budget:
    """Counts multiplications, so that whether a result is ``bounded`` never depends on the machine."""

    def __init__(self, multiplications: float) -> None:
        self._left, self._room = multiplications, max(2**27, multiplications / 1000)

    def spend(self, sparse: float = 0, dense: float = 0) -> None:
        self._left -= sparse + dense / _DENSE_FOR_ONE
        if self._left < 0:
            raise Undecided

    def expect(self, dense: float = 0, entries: int = 0) -> None:
        """Give up before starting on more work than is left, or on too large a matrix."""
        if dense / _DENSE_FOR_ONE > self._left or entries > self._room:
            raise Undecided
