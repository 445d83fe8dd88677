"""Is a table a matrix or an edge list? Each reading states its evidence, and a tie is refused."""

import re
from enum import IntEnum
from itertools import combinations

import numpy as np

from structctl.readers.numbers import is_number, nonzero
from structctl.readers.opening.source import Source
from structctl.readers.tables.matrix_table import labels_of, matrix_rows
from structctl.readers.tables.preamble import names_columns
from structctl.readers.tables.rows import Row, filled, is_entry
from structctl_schema.errors import InputError

_ID = re.compile(r"\d+(\.0+)?|\d\.\d+e\+\d+")
_SMALL = 3
"""Up to this size, an edge list can be symmetric by chance."""


class Evidence(IntEnum):
    NONE = 0
    FITS = 1
    LIKELY = 2
    SURE = 3


def _id(cell: str) -> int | None:
    return int(float(cell)) if len(cell) < 30 and _ID.fullmatch(cell) and float(cell) % 1 == 0 else None


class _Table:
    def __init__(self, source: Source, rows: list[Row]) -> None:
        self.source, self.rows = source, matrix_rows(rows)
        self.above, self.before = labels_of(self.rows)
        body = [row.cells[bool(self.before) :] for row in self.rows[bool(self.above) :]]
        self.width = len(self.above) if self.above else max(map(filled, body), default=0)
        if not self.above and all(len(cells) == len(body) for cells in body):
            self.width = len(body)  # its last column may be empty
        self.body = [(cells + [""] * self.width)[: self.width] for cells in body]
        self.numeric = sum(is_entry(cell) for cells in self.body for cell in cells) / max(len(body) * self.width, 1)

    def as_matrix(self) -> Evidence:
        n, body, options = len(self.body), self.body, self.source.options
        shared = set(self.above or ()) & {row.cells[0] for row in self.rows[1:]}
        if self.numeric > 0.5 and ((len(shared) > 1 and self.before) or len(shared) > max(2, self.width // 2)):
            return Evidence.SURE
        if self.numeric < 0.9 or not self.width or (n == 1 and self.rows[0].cells[0] and (self.above or self.before)):
            return Evidence.NONE
        if n != self.width:  # only so that the error is about its shape
            return Evidence(self.width > _SMALL and n > 2 and self.as_edges() is Evidence.NONE)
        if options.matrix or self.source.stem == "A":
            return Evidence.SURE
        pattern = [[bool(nonzero(cell)) for cell in cells] for cells in body]
        upper, lower = (np.any(side(pattern, k)) for side, k in ((np.triu, 1), (np.tril, -1)))
        if options.undirected and n > 2 and upper != lower:
            return Evidence.SURE
        hollow = not any(cells[at] for at, cells in enumerate(pattern))
        mirrored = pattern == [*map(list, zip(*pattern, strict=True))] and hollow and n > 2
        symmetric = body == [*map(list, zip(*body, strict=True))] and n > _SMALL
        return Evidence.LIKELY if symmetric or mirrored else Evidence.FITS

    def _as_ends(self, tail: int, head: int) -> Evidence:
        pairs = [(_id(cells[tail]), _id(cells[head])) for cells in self.body]
        nodes = {node for pair in pairs for node in pair}
        if None in nodes or (nodes <= {0, 1} and self.width > 2):
            return Evidence.NONE
        simple = len({pair for pair in pairs if pair[0] != pair[1]}) == len(pairs) and len(nodes) > 2
        counted = nodes in (set(range(len(nodes))), set(range(1, len(nodes) + 1)))
        others = [cell for cells in self.body for at, cell in enumerate(cells) if at not in (tail, head)]
        unlike = 2 * sum(is_number(cell) and _id(cell) is None and "." in cell for cell in others) > len(others)
        return (
            Evidence.LIKELY
            if simple and (unlike or (counted and (not self.above or self.width <= _SMALL)))
            else Evidence.FITS
        )

    def is_a_network(self) -> bool:
        """Say whether the rows are distinct edges without a zero, each of which touches one before it.

        A symmetric matrix does so too, which only from three states on tells against an edge list.
        """
        pairs, body = [tuple(cells[:2]) for cells in self.body], self.body
        distinct = len({frozenset(pair) for pair in pairs if pair[0] != pair[1]}) == len(pairs)
        linked = all(set(pair) & {end for seen in pairs[:at] for end in seen} for at, pair in enumerate(pairs) if at)
        linked &= (len(body) == 2 and not (self.above or self.before)) or body != [*map(list, zip(*body, strict=True))]
        padded = any(re.fullmatch(r"0\d+", end) for pair in pairs for end in pair)
        return distinct and (linked or padded) and all(nonzero(cell) for cells in body for cell in cells[2:])

    def as_edges(self) -> Evidence:
        """Two columns of whole numbers fit.

        They are likely ends if they count the nodes, or if the others are amounts.
        """
        if self.numeric < 0.9:
            return Evidence.FITS
        ids = [at for at in range(self.width) if all(_id(cells[at]) is not None for cells in self.body)]
        pairs = combinations(ids[:6], 2) if self.above else [(0, 1)] * (self.width > 1)
        return max((self._as_ends(*pair) for pair in pairs), default=Evidence.NONE)


def names_its_ends(rows: list[Row]) -> bool:
    """A matrix may have states called source and sink too, but then they also begin rows."""
    return names_columns(rows[0].cells) and not {row.cells[0] for row in rows} | {""} >= set(rows[0].cells[1:])


def is_matrix(source: Source, rows: list[Row]) -> bool:
    table = _Table(source, rows)
    matrix, edges = table.as_matrix(), table.as_edges()
    if matrix == edges == Evidence.FITS and table.is_a_network():
        edges = Evidence.LIKELY
    if matrix and matrix == edges:
        cause = "this is an edge list or a matrix: use --input-format edges, or --matrix state or adjacency"
        raise InputError(cause, line=rows[0].line)
    if matrix and matrix < edges:
        source.note(
            "this table is square, and is taken as an edge list; if it is a matrix, use --matrix state or adjacency"
        )
    return matrix > edges
