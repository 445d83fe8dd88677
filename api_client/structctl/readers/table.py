"""Delimited text or a sheet: decides between an edge list and a matrix, and what is a comment."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from structctl.readers import edge_list
from structctl.readers.draft import from_bare_matrix
from structctl.readers.edge_list import EdgeList
from structctl.readers.layout import Layout, find_layout, names_ends
from structctl.readers.matrix_table import is_matrix, matrix_of, matrix_rows
from structctl.readers.rows import SPACES, Row, filled, guess_delimiter, is_comment, split_rows, usual_width
from structctl.readers.source import Source
from structctl.readers.totals import without_totals
from structctl_schema.errors import InputError
from structctl_schema.system import System

SAMPLE_LINES = 2000
_EDGE_ENDINGS = (".edges", ".edgelist", ".el", ".konect", ".ncol")

Lines = list[tuple[int, str]]


class Heading(NamedTuple):
    """The comments at the top, and the cells of the last one if they name the columns."""

    text: str = ""
    names: list[str] | None = None


def _numbered(lines: list[str], after: int = 0) -> Lines:
    return [(number, line) for number, line in enumerate(lines, 1) if number > after and line.strip()]


def _cells(comment: str, delimiter: str) -> list[str]:
    return next((row.cells for row in split_rows([(1, comment.replace('"', ""))], delimiter)), [])


def read_table(source: Source) -> Iterator[System]:
    text, delimiter, skipped = source.text(), source.options.delimiter, 0
    if hint := re.match(r'\s*"?sep=([^"\n])"?[;,\t]*\n', text):  # Excel's
        delimiter, skipped = delimiter or hint[1], hint[0].count("\n")
    top = text.split("\n", SAMPLE_LINES)
    lines = _numbered(top[:SAMPLE_LINES], skipped)
    plain = [entry for entry in lines if not (source.options.comments and is_comment(entry[1]))]
    delimiter = delimiter or guess_delimiter([line for _, line in (plain or lines)[:200]])
    remarks = list(takewhile(is_comment, (line.strip() for _, line in lines))) if source.options.comments else []
    names = _cells(remarks[-1].lstrip("#%/ "), delimiter) if remarks else []
    heading = Heading("\n".join(remarks), names if names_ends(names) else None)

    long = len(top) > SAMPLE_LINES and len(plain) > SAMPLE_LINES // 2 and len(plain) + len(remarks) == len(lines)
    if long and not re.search(r"(?m)^[#%]+[^\s#%]", heading.text) and not any('"' in line for _, line in plain):
        sample = list(split_rows(plain, delimiter))
        if 1 < usual_width(sample) < 50 and any(row.cells[0] for row in sample):
            layout = find_layout(source, sample, heading.names)
            body = text.split("\n", sample[layout.first].line - 1)[-1]
            if found := edge_list.from_text(body, delimiter, usual_width(sample), layout):
                yield _finished(source, found, layout, sample, heading)
                return
    lines = _without_comments(source, _numbered(text.split("\n"), skipped), delimiter)
    yield from_rows(source, list(split_rows(lines, delimiter)), heading, delimiter == SPACES)


def _without_comments(source: Source, lines: Lines, delimiter: str) -> Lines:
    """A line such as ``#tag,user`` is an edge if its first cell is a node elsewhere, or if all lines are so."""
    marked = {number: line for number, line in lines if source.options.comments and is_comment(line)}
    doubtful = {number: line for number, line in marked.items() if re.match(r"\s*[#%]+[^\s#%]", line)}
    if doubtful:
        rows = list(split_rows((entry for entry in lines if entry[0] not in marked), delimiter))
        nodes, width = {cell for row in rows for cell in row.cells}, usual_width(rows)
        only_these = all(names_ends(row.cells) for row in rows)
        for number, line in doubtful.items():
            cells = _cells(line, delimiter)
            if names_ends(cells) or filled(cells) < 2:
                continue
            if cells[0] in nodes or only_these:
                del marked[number]
            elif filled(cells) == width and (delimiter != SPACES or cells[1] in nodes or number > rows[0].line):
                cause = "this is a comment or an edge: put a space after the sign, or use --no-comments"
                raise InputError(cause, line=number)
    return [entry for entry in lines if entry[0] not in marked]


def _must_be_edges(source: Source, rows: list[Row], heading: Heading) -> bool:
    """A matrix may have states called source and sink too, but then they also begin rows."""
    if source.options.input_format == "edges" or source.options.columns or source.ending in _EDGE_ENDINGS:
        return True
    if heading.names or re.match(r"%\s*(a?sym|bip)\b", heading.text) or len(rows) > 3 * max(usual_width(rows), 10):
        return True
    firsts = {row.cells[0] for row in rows} | {""}
    return any(names_ends(row.cells) and not firsts >= set(row.cells[1:]) for row in rows[:12])


def from_rows(source: Source, rows: list[Row], heading: Heading = Heading(), spaced: bool = False) -> System:  # noqa: B008
    if not rows:
        raise InputError("the file has no edges, only comments or empty rows", line=1)
    rows = without_totals(source, rows)
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    sample = rows[:SAMPLE_LINES]
    trimmed = [Row(line, cells[margin:]) for line, cells in rows] if margin else rows
    if source.options.input_format == "matrix":
        return from_bare_matrix(source, *matrix_of(rows))
    if not _must_be_edges(source, trimmed[:SAMPLE_LINES], heading):
        for candidate in (trimmed, rows)[: 1 + bool(margin)]:  # an empty first column may be one of zeros
            if is_matrix(source, matrix_rows(candidate)):
                return from_bare_matrix(source, *matrix_of(candidate))
    if not source.options.columns:
        rows, sample = trimmed, trimmed[:SAMPLE_LINES]
    layout = find_layout(source, sample, heading.names)
    found = edge_list.from_cells(source, rows[layout.first :], layout, usual_width(sample[layout.first :]), spaced)
    return _finished(source, found, layout, sample, heading)


def _finished(source: Source, found: EdgeList, layout: Layout, sample: list[Row], heading: Heading) -> System:
    first = sample[layout.first]
    guessed = layout.header is None and source.options.header is None and not heading.names
    if guessed and len(found.ends) > 1 and not first.cells[0].isdigit() and (found.ends < 2).sum() == 2:
        source.note("taken as an edge, whose nodes appear nowhere else; if it is a header, use --header", first.line)
    return found.system(source, heading.text)
