"""The quick way through a large, dense matrix of plain numbers, with or without its labels."""

import re

import numpy as np

from structctl.quiet import ignoring_warnings
from structctl.readers.numbers import is_number
from structctl.readers.tables.rows import SPACES, guess_delimiter, is_entry
from structctl_schema.system.weights import Floats

_FEWEST_STATES = 50
"""A smaller matrix is quick either way, and might be an edge list with many columns."""
_UNDERFLOW = re.compile(r"-[3-9]\d\d")
"""Such an exponent may turn an edge into 0, which the careful reader notices."""


def dense_matrix(text: str, delimiter: str | None) -> tuple[Floats, list[str] | None] | None:
    """Return the matrix and its labels, or None where any cell needs a closer look."""
    first = text[: text.find("\n")]
    if len(first) < 2 * _FEWEST_STATES or text.count("\n") > len(first):
        return None
    lines, labels = text.strip("\n").split("\n"), None
    delimiter = delimiter or guess_delimiter([line[:200] for line in lines[:3]])
    separator = None if delimiter == SPACES else delimiter
    if not is_number((top := [cell.strip().strip('"') for cell in lines[0].split(separator)])[-1]):
        lines, labels = lines[1:], top[1 - len(lines) :]
        if len(top) > len(lines) + 1 or any(map(is_entry, labels)):
            return None
        if len(top) > len(lines):
            cells = [line.split(separator, 1) for line in lines]
            if [row[0].strip().strip('"') for row in cells] != labels:
                return None
            lines = [row[-1] for row in cells]
    if len(lines) < _FEWEST_STATES or len(top) < len(lines) or _UNDERFLOW.search(text):
        return None
    try:
        with ignoring_warnings():
            matrix = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return (matrix, labels) if matrix.shape == (len(lines),) * 2 and np.isfinite(matrix).all() else None
