"""Which weights make an edge, and a count of those that do not."""

from collections import Counter
from collections.abc import Iterator

from structctl.readers.numbers import nonzero, value_of
from structctl.readers.options import ReadOptions
from structctl.readers.record import Note
from structctl_schema.errors import InputError, brief, counted


class Weights:
    def __init__(self, options: ReadOptions) -> None:
        self._least, self._keep_zeros = options.min_weight, options.keep_zeros
        self.tally = Counter[str]()
        self.seen = False

    def fate(self, text: str) -> str | None:
        """``kept``, ``zero`` or ``light``; None for what is no number."""
        if (present := nonzero(text)) is None:
            return None
        self.seen = True
        if self._least is not None and present:
            return None if (value := value_of(text)) is None else "light" if abs(value) < self._least else "kept"
        return "kept" if present or (self._keep_zeros and not self._least) else "zero"

    def keeps(self, weight: object, line: int | None, hint: str = "") -> bool:
        """An edge without a weight is there, and one of weight zero is not."""
        text = "" if weight is None else str(weight).strip()
        fate = self.fate(text) if text else "bare"
        if fate is None:
            doubt = (
                "is not a finite number"
                if nonzero(text) is None
                else "is not plainly one number, as --min-weight needs"
            )
            raise InputError(f"the weight {brief(text)} {doubt}{hint}", line=line, near=(text,))
        self.tally[fate] += 1
        return fate in ("kept", "bare")

    def notes(self) -> Iterator[Note]:
        """On what has been counted since the last call."""
        tally, self.tally = self.tally, Counter()
        total = counted(tally.total(), "edge")
        if tally["zero"]:
            yield Note(
                f"left out for a weight of 0: {tally['zero']:,} of {total}; to keep them, use --keep-zeros", None, True
            )
        if tally["light"]:
            yield Note(f"left out as lighter than --min-weight: {tally['light']:,} of {total}", None, True)
        if tally["bare"] and self._least is not None and self.seen:
            yield Note(f"kept whatever --min-weight says, for lack of a weight: {tally['bare']:,} of {total}")
