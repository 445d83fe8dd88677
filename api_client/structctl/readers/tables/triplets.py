"""A matrix that is listed entry by entry, under a header such as ``row,col,value``."""

import numpy as np

from structctl.readers.numbers import decimal_marks
from structctl.readers.opening.source import Source
from structctl.readers.tables.headers import COLUMN, ROW, matching, plain
from structctl.readers.tables.rows import Row, filled
from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.system.matrices import Pattern


def triplets_of(source: Source, rows: list[Row]) -> Pattern | None:
    """Return the matrix, or None unless this is one. Under ``i,j`` it is an edge list, unless ``--matrix`` is given."""
    top, body, options = rows[0].cells[: filled(rows[0].cells)], rows[1:], source.options
    row, column = matching(ROW, top), matching(COLUMN, top)
    if row is None or column is None or len(top) > 3 or options.columns or options.input_format == "edges":
        return None
    if not (options.matrix or (len(plain(top[row])) > 1 and not options.undirected)):
        return None
    places = [(cells + [""] * 3)[at] for _, cells in body for at in (row, column)]
    if not body or not all(place.isascii() and place.isdigit() and len(place) < 10 for place in places):
        return None
    ends, first = np.array(places, int).reshape(-1, 2), int("0" not in places)
    limits.require_within(n := int(ends.max()) + 1 - first, limits.STATES, "states")
    texts = [(cells + [""] * 3)[3 - row - column] if len(top) == 3 else "1" for _, cells in body]
    for line, cells in body:
        if filled(cells) > len(top):
            raise InputError(f"the row has {filled(cells)} cells where the header has {len(top)}", line=line)
    source.weights.marks, source.record.format = decimal_marks(texts), "matrix"
    values = np.array([source.weights.weigh(text, row.line) or 0 for text, row in zip(texts, body, strict=True)], float)
    source.note(f"rows and columns are taken to count from {first}, and the states are numbered from 0")
    kept = ends[values != 0] - first
    return Pattern((n, n), kept[:, 0], kept[:, 1], np.nan_to_num(values[values != 0], nan=1.0))
