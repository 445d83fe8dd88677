"""The weights that a file gives its edges: their values, which make an edge, and a count of those that do not."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from structctl.readers.numbers import nonzero, value_of
from structctl.readers.options import ReadOptions
from structctl.readers.record import Note
from structctl_schema.errors import InputError, brief, counted
from structctl_schema.system.edges import BARE
from structctl_schema.system.weights import Flaw

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def usable_value(text: str, marks: str = "") -> float | None:
    """Of a number that is known not to be 0. None where it could be two, or fits no double."""
    value = float(text) if "," not in marks and _PLAIN.fullmatch(text) else value_of(text, marks)
    value = 1.0 if text.lower() == "true" else value
    return value if value and math.isfinite(value) else None


def unusable(text: str, line: int | None) -> Flaw:
    return Flaw(f"{brief(text)} is not plainly one number that a double can hold: write it as in 1234.5", line)


class EdgeWeights:
    def __init__(self, options: ReadOptions) -> None:
        self._least, self._keep_zeros = options.min_weight, options.keep_zeros
        self.tally = Counter[str]()
        self.seen = False
        self.marks = ""
        """The decimal marks of the table that is being read."""
        self.guessed = False
        """Whether the column was only guessed to hold weights, so that none of its cells may cost an edge."""
        self.flaw: Flaw | None = None
        """The first of the system that is being read."""

    def judged(self, text: str) -> tuple[str | None, float | None]:
        """``kept``, ``zero`` or ``light``, or None for what is no number; and its value, if that can be used."""
        if "," not in self.marks and _PLAIN.fullmatch(text) and 0 < abs(plain := float(text)) < math.inf:
            self.seen = True
            return "light" if abs(plain) < (self._least or 0) else "kept", plain
        if self.guessed and not nonzero(text):
            return "kept", None
        if (present := nonzero(text)) is None:
            return None, None
        self.seen = True
        if not present:
            return "kept" if self._keep_zeros and not self._least else "zero", None
        value = value_of(text, self.marks)
        if self._least is not None and (value is None or abs(value) < self._least):
            return None if value is None else "light", None
        return "kept", usable_value(text, self.marks)

    def weigh(self, weight: object, line: int | None, hint: str = "") -> float | None:
        """The value of an edge, or None if it is none. One without a weight is ``BARE``."""
        text = "" if weight is None else str(weight).strip()
        fate, value = self.judged(text) if text else ("bare", BARE)
        if fate is None:
            doubt = (
                "is not a finite number"
                if nonzero(text) is None
                else "is not plainly one number, as --min-weight needs"
            )
            raise InputError(f"the weight {brief(text)} {doubt}{hint}", line=line, near=(text,))
        self.tally[fate] += 1
        if fate not in ("kept", "bare"):
            return None
        if value is None:
            self.doubt(text, line)
        return BARE if value is None else value

    def keeps_all(self, weights: list[object]) -> bool:
        """Count these as edges if each is a double that ``weigh`` would return as it is. Otherwise count nothing."""
        least = self._least or math.ulp(0)
        if plain := all(type(weight) is float and least <= abs(weight) < math.inf for weight in weights):
            self.tally["kept"] += len(weights)
            self.seen = True
        return plain

    def doubt(self, text: str, line: int | None) -> None:
        """Of a weight that makes an edge, but has no value."""
        zero = Flaw("an edge of weight 0 is kept, but would do nothing: leave it out, or add --unweighted", line)
        self.flaw = self.flaw or (unusable(text, line) if nonzero(text) is not False else zero)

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
        elif tally["bare"] and tally["kept"]:
            yield Note(f"a missing weight is taken as 1, for {tally['bare']:,} of {total}; else use --unweighted")
