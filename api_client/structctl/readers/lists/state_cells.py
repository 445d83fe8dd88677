"""Which columns and cells of a list or a table of devices name a network's states."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from structctl.readers.tables.headers import plain
from structctl_schema.system.labels import Lookup

_SURELY_STATES = re.compile(r"(from|to)?(state|node|bus|junction|location)(s|es)?(ids?|no|nr|number|index)?\d*")
_WHICH_END = re.compile(r"(?i)^(from|to|primary|secondary)[ _.-]|[ _.-]([ab]|from|to)$")
_WHOLE_NUMBERS = re.compile(r"[\d+ ]*")
_PRINTED_LIST = re.compile(r"\[\s*('[^']+'[\s,]*+)++\]")
"""As pandas saves a cell that holds a list."""
_SEPARATORS = "|;,+"
"""Between the states in one cell. Only the first that occurs counts, so that ``Ca2+|EGFR`` has two states."""


class NetworkLabels:
    """A network's labels, under the spelling that text gets when it is read."""

    def __init__(self, known: Lookup) -> None:
        self._known = known

    def spelled(self, cell: str) -> str:
        """Return the cell with its accents apart, if that is how the network has it."""
        apart = unicodedata.normalize("NFD", cell)
        return apart if cell not in self._known and apart in self._known else cell

    def __contains__(self, cell: object) -> bool:
        return self.spelled(str(cell)) in self._known

    def listed_in(self, cell: str) -> list[str]:
        """Return the states of a cell such as ``EGFR|ERBB2``. It stays whole if it is a label, or if no part is."""
        if cell in self:
            return [cell]
        if _PRINTED_LIST.fullmatch(cell):
            return cell.split("'")[1::2]
        sign = next((sign for sign in _SEPARATORS if sign in cell), None)
        parts = list(filter(None, map(str.strip, cell.split(sign))))
        known = [part in self for part in parts]
        is_list = any(known) if sign else all(known)
        return parts if is_list and len(parts) > 1 else [cell]

    def hits(self, cells: Sequence[str]) -> int:
        """Count the cells that name a state."""
        return sum(any(state in self for state in self.listed_in(cell)) for cell in cells)


def likeness(name: str) -> str:
    """Return what names share that differ only in case, spacing or a final full stop, and so may be slips."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _stem(title: str) -> str:
    """Return what ``state1`` shares with ``state2``, ``gene_a`` with ``gene_b``, and ``from_bus`` with ``to_bus``."""
    return plain(_WHICH_END.sub("", title)).rstrip("0123456789")


def alike_columns(titles: Sequence[str], among: Sequence[int], best: int) -> list[int]:
    """Return the columns that hold further states of the device in column ``best``, with that one."""
    return [at for at in among if _stem(titles[at]) == _stem(titles[best])]


def state_column(titles: Sequence[str], columns: dict[int, list[str]], hits: Mapping[int, int]) -> int:
    """Return which of the ``columns`` has most ``hits``: cells that name a state.

    Any column of whole numbers may name numbered states by chance, so a header such as ``bus`` then goes first.
    """
    best = max(columns, key=lambda at: (hits[at], _stem(titles[at]) == "state"))
    sure = [at for at in columns if hits[at] and _SURELY_STATES.fullmatch(plain(titles[at]))]
    if sure and best not in sure and all(map(_WHOLE_NUMBERS.fullmatch, columns[best])):
        return max(sure, key=hits.__getitem__)
    return best
