"""Matrix Market: a banner, a size line, then the entries. See https://math.nist.gov/MatrixMarket/formats.html.

A repeated entry is one edge, even where its values cancel.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from structctl.readers.draft import from_bare_matrix
from structctl.readers.numbers import nonzero, value_of, whole
from structctl.readers.opening.source import Source
from structctl.readers.weights import usable_value
from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.system.matrices import Pattern
from structctl_schema.system.system import System
from structctl_schema.system.weights import Flaw

_BANNER = re.compile(
    r"^\s*%+\s*matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|unsigned-integer|complex|pattern)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)",
    re.IGNORECASE | re.MULTILINE,
)


def _size(parts: list[str], exactly: bool) -> str:
    """One number for a weight in two parts, unless a part is none."""
    if len(parts) == 2 and exactly and None not in (values := list(map(value_of, parts))):
        return repr(math.hypot(*filter(None, values)))
    return max(parts, key=lambda part: {None: 2, True: 1, False: 0}[nonzero(part)], default="")


def read_matrix_market(source: Source) -> Iterator[System]:
    text = source.text()
    banner = _BANNER.search(text[:65536])
    if not banner:
        raise InputError("the banner must read like %%MatrixMarket matrix coordinate real general", line=1)
    layout, field, symmetry = map(str.lower, banner.groups())
    lines = (
        (number, words)
        for number, line in enumerate(text.split("\n"), 1)
        if (words := line.split()) and words[0][0] not in "%#"
    )
    line, words = next(lines, (1, []))
    sparse = layout == "coordinate"
    if len(words) != 2 + sparse:
        raise InputError(f"the size line must give rows, columns{' and entries' * sparse}", line=line)
    n, width, *given = (whole(word, "a size", line) for word in words)
    limits.require_within(max(n, width), limits.STATES, "states", line)
    if n != width:
        raise InputError(f"the matrix is {n}×{width}, but must be square", line=line)
    below = {"general": None, "skew-symmetric": 1}.get(symmetry, 0)
    expected = given[0] if sparse else n * n if below is None else (n - below) * (n - below + 1) // 2
    limits.require_within(expected, limits.EDGES, "entries", line)
    places = ((row, column) for column in range(n) for row in range(0 if below is None else column + below, n))
    values, count, ends = {"pattern": 0, "complex": 2}.get(field, 1), 0, []
    numbers: list[float] = []
    for count, (line, words) in enumerate(lines, 1):
        if count > expected:
            raise InputError(f"there are more entries than the {expected} declared", line=line)
        if len(words) != 2 * sparse + values and not (field == "pattern" and len(words) == 3):
            raise InputError(f"an entry needs {2 * sparse + values} numbers, not {len(words)}", line=line)
        row, column = (whole(word, "an index", line) - 1 for word in words[:2]) if sparse else next(places)
        if not (0 <= row < n and 0 <= column < n):
            raise InputError(f"the entry ({row + 1}, {column + 1}) is outside 1 … {n}", line=line)
        weight = _size(words[2 * sparse :], source.options.min_weight is not None)
        if (sparse or nonzero(weight) is not False) and (value := source.weights.weigh(weight, line)):
            if field == "complex":
                value = usable_value(words[-2]) or value
                if nonzero(words[-1]):
                    source.weights.flaw = source.weights.flaw or Flaw(
                        "an entry is complex, and weights must be real", line
                    )
            mirrored = below is not None and row != column
            ends += [row, column] + [column, row] * mirrored
            numbers += [value] + [-value if below else value] * mirrored
    if count < expected:
        raise InputError(f"the file ends after {count} of its {expected} entries", line=line)
    found = np.array(ends, np.int32)
    yield from_bare_matrix(source, Pattern((n, n), found[0::2], found[1::2], np.array(numbers)))
