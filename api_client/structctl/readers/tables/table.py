"""Delimited text or a sheet: decides between an edge list and a matrix, and what is a comment."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from structctl.readers.draft import from_bare_matrix
from structctl.readers.matrices.models import heavy_pattern
from structctl.readers.numbers import is_number
from structctl.readers.opening.source import Source
from structctl.readers.tables import edge_list
from structctl.readers.tables.choice import is_matrix, names_its_ends
from structctl.readers.tables.databases import database_of
from structctl.readers.tables.dense import dense_matrix
from structctl.readers.tables.edge_list import EdgeList
from structctl.readers.tables.headers import ROW, matching, names_ends
from structctl.readers.tables.layout import Layout, find_layout
from structctl.readers.tables.matrix_table import matrix_of, with_corner_settled
from structctl.readers.tables.node_tables import listed_labels, needs_rewriting, rows_of, with_ends_apart
from structctl.readers.tables.preamble import Sizes, find_sizes, names_columns, without_remarks
from structctl.readers.tables.rows import (
    SPACES,
    Row,
    filled,
    guess_delimiter,
    is_comment,
    is_entry,
    split_rows,
    usual_width,
)
from structctl.readers.tables.totals import without_totals
from structctl.readers.tables.triplets import triplets_of
from structctl_schema.errors import InputError
from structctl_schema.system.system import System

SAMPLE_LINES = 2000
_TOO_LONG_TO_HOLD = 20_000_000
"""Characters. As rows, they would take forty times as many bytes."""
_EDGE_ENDINGS = (".edges", ".edgelist", ".el", ".konect", ".ncol")

Lines = list[tuple[int, str]]


class Heading(NamedTuple):
    """The comments at the top, the cells of one that names the columns, and what else declares the nodes."""

    text: str = ""
    names: list[str] | None = None
    sizes: Sizes | None = None
    nodes: list[Row] | None = None


def _numbered(lines: list[str], after: int = 0) -> Lines:
    return [(number, line) for number, line in enumerate(lines, 1) if number > after and line.strip()]


def _streamed(source: Source, text: str, first: int) -> Iterator[tuple[int, str]]:
    """The lines that are neither empty nor comments, one at a time."""
    for number, found in enumerate(re.finditer(r"(?m)^.*$", text), first):
        if (line := found[0]).strip() and not (source.options.comments and is_comment(line)):
            yield number, line


def _cells(comment: str, delimiter: str) -> list[str]:
    return next((row.cells for row in split_rows([(1, comment.replace('"', ""))], delimiter)), [])


def _names(source: Source, remarks: list[str], delimiter: str) -> list[str] | None:
    """The last comment, or one just above a ruler, may be a header."""
    worded = [remark for remark in remarks if re.search(r"[^\W_]", remark)]
    names = _cells(worded[-1].lstrip("#%/ "), delimiter) if worded else []
    asked_for = any(name in names for name in source.options.columns or () if not str(name).isdigit())
    return names if asked_for or names_columns(names) else None


def _header_below_titles(lines: Lines, plain: Lines, delimiter: str) -> int | None:
    """The line of a header behind ``#`` that comes after rows too short to be data, or after any if it is known."""
    for number, line in lines[:12]:
        above = [_cells(title, delimiter) for at, title in plain[:12] if at < number]
        if above and (number, line) not in plain[:12] and names_columns(cells := _cells(line.lstrip("#% "), delimiter)):
            titles = database_of(cells) or max(map(filled, above)) < 2
            return number if titles and not any(map(names_columns, above)) else None
        if not above and names_columns(_cells(line.lstrip("#% "), delimiter)):
            break
    return None


def read_table(source: Source) -> Iterator[System]:
    text, delimiter, skipped = source.text(), source.options.delimiter, 0
    if hint := re.match(r'\s*"?sep=([^"\n])"?[;,\t]*\n', text):  # Excel's
        delimiter, skipped = delimiter or hint[1], hint[0].count("\n")
    options = source.options
    open_to_guess = options.input_format != "edges" and options.header is None and not options.columns
    if open_to_guess and not source.node_table and (dense := dense_matrix(text, delimiter)):
        source.record.format = "matrix"
        yield from_bare_matrix(source, heavy_pattern(source, dense[0], "the matrix"), dense[1])
        return
    top = text.split("\n", SAMPLE_LINES)
    lines = _numbered(top[:SAMPLE_LINES], skipped)
    plain = [entry for entry in lines if not (source.options.comments and is_comment(entry[1]))]
    delimiter = delimiter or guess_delimiter([line for _, line in (plain or lines)[:200]])
    if header := _header_below_titles(lines, plain, delimiter):
        top[header - 1] = top[header - 1].lstrip("#% ")
        text, lines = "\n".join(top), _numbered(top[:SAMPLE_LINES], skipped)
        plain = [entry for entry in lines if not is_comment(entry[1])]
    remarks = list(takewhile(is_comment, (line.strip() for _, line in lines))) if source.options.comments else []
    if (
        sizes := find_sizes(source, plain, text)
        if source.options.input_format != "matrix" and not source.options.matrix
        else None
    ):
        lines, plain, skipped = [entry for entry in lines if entry != plain[0]], plain[1:], sizes.line
    nodes = rows_of(source.node_table) if source.node_table else None
    heading = Heading("\n".join(remarks), _names(source, remarks, delimiter), sizes, nodes)
    source.record.format = "edges"

    long = len(top) > SAMPLE_LINES and len(plain) > SAMPLE_LINES // 2 and len(plain) + len(remarks) == len(lines)
    if (
        long
        and (heading.names or not re.search(r"(?m)^[#%]+[^\s#%]", heading.text))
        and not any('"' in line for _, line in plain)
    ):
        sample = list(split_rows(plain, delimiter))
        if (
            1 < usual_width(sample) < 50
            and matching(ROW, sample[0].cells) is None
            and any(row.cells[0] for row in sample)
            and not any(needs_rewriting(row.cells) for row in sample[:12])
        ):
            layout = find_layout(source, sample := without_remarks(source, sample, whole=False), heading.names)
            body = text.split("\n", sample[layout.first].line - 1)[-1]
            found = edge_list.from_text(source, body, sample[layout.first].line, delimiter, usual_width(sample), layout)
            if not found and len(body) > _TOO_LONG_TO_HOLD and not re.search(r"(?m)^[ \t]*[#%]+[^\s#%]", body):
                ahead, rest = (split_rows(_streamed(source, body, sample[layout.first].line), delimiter) for _ in "12")
                edge_list.settle_spelling(source, ahead, layout)
                found = edge_list.from_cells(source, rest, layout, usual_width(sample), delimiter == SPACES)
            if found:
                yield _finished(source, found, layout, sample, heading)
                return
    lines = _without_comments(source, _numbered(text.split("\n"), skipped), delimiter)
    rows = list(split_rows(lines, delimiter))
    if _has_quoted_row_names(lines, rows):
        rows[0] = Row(rows[0].line, ["", *rows[0].cells])
    yield from_rows(source, rows, heading, delimiter == SPACES)


def _has_quoted_row_names(lines: Lines, rows: list[Row]) -> bool:
    """R's ``write.table`` quotes the header, and each row's name, which has no header above it."""
    if len(rows) < 2 or not all(line.startswith('"') for _, line in lines[:SAMPLE_LINES]):
        return False
    names, body = rows[0].cells, rows[1:SAMPLE_LINES]
    numbers = {row.cells[0] for row in body if row.cells[0].isdigit() and len(row.cells) == len(names) + 1}
    return len(numbers) == len(body) and not any(map(is_number, names))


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
            if (
                names_columns(cells)
                or filled(cells) < 2
                or (number == lines[0][0] and set(cells) & set(source.options.columns or ()))
            ):
                continue
            if cells[0] in nodes or only_these:
                del marked[number]
            elif filled(cells) == width and (delimiter != SPACES or cells[1] in nodes or number > rows[0].line):
                cause = "this is a comment or an edge: put a space after the sign, or use --no-comments"
                raise InputError(cause, line=number)
    return [entry for entry in lines if entry[0] not in marked]


def _must_be_edges(source: Source, rows: list[Row], heading: Heading) -> bool:
    """By an option, or by what the file says of itself."""
    if source.options.input_format == "edges" or source.options.columns or heading.sizes or heading.nodes:
        return True
    if source.ending in _EDGE_ENDINGS and usual_width(rows) < 5 and rows[0].cells[0] and not source.options.matrix:
        return True
    if heading.names or re.match(r"%\s*(a?sym|bip)\b", heading.text) or len(rows) > 3 * max(usual_width(rows), 10):
        return True
    return names_its_ends(rows)


def _beside_its_labels(source: Source, rows: list[Row], nodes: list[Row]) -> System | None:
    """A table beside a table of nodes is a matrix if it is square, and wider than an edge list."""
    n = usual_width(rows)
    if n < 5 or len(rows) - n not in (0, 1) or source.options.columns or _must_be_edges(source, rows, Heading()):
        return None
    if not all(is_entry(cell) for row in rows[1:] for cell in row.cells[1:]) or not n - 1 <= len(nodes) <= n + 1:
        return None
    matrix, labels = matrix_of(source, rows)
    if labels:
        source.left_out("the table of nodes is left out, since the matrix has labels of its own")
    return from_bare_matrix(source, matrix, labels or listed_labels(source, nodes, matrix.shape[0]))


def from_rows(source: Source, rows: list[Row], heading: Heading = Heading(), spaced: bool = False) -> System:  # noqa: B008
    if not rows:
        raise InputError("the file has no edges, only comments or empty rows", line=1)
    rows = with_ends_apart(source, without_totals(source, without_remarks(source, rows)))
    rows = (
        rows if source.options.input_format == "edges" or source.options.columns else with_corner_settled(source, rows)
    )
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    sample = rows[:SAMPLE_LINES]
    trimmed = [Row(line, cells[margin:]) for line, cells in rows] if margin else rows
    if source.options.input_format == "matrix":
        return from_bare_matrix(source, *matrix_of(source, rows))
    if (triplets := triplets_of(source, trimmed)) is not None:
        return from_bare_matrix(source, triplets)
    if heading.nodes and (labelled := _beside_its_labels(source, trimmed, heading.nodes)):
        return labelled
    if not _must_be_edges(source, trimmed[:SAMPLE_LINES], heading):
        for candidate in (trimmed, rows)[: 1 + bool(margin)]:  # an empty first column may be one of zeros
            if is_matrix(source, candidate):
                return from_bare_matrix(source, *matrix_of(source, candidate))
        numbers = [is_number(cell) for row in sample[1:] for cell in row.cells[1:] if cell]
        if source.options.matrix and usual_width(sample) > 3 and sum(numbers) > 0.9 * len(numbers):
            return from_bare_matrix(source, *matrix_of(source, trimmed))  # which says what is wrong with it
    if not source.options.columns:
        rows, sample = trimmed, trimmed[:SAMPLE_LINES]
    layout = find_layout(source, sample, heading.names)
    edge_list.settle_spelling(source, rows[layout.first :], layout)
    found = edge_list.from_cells(source, rows[layout.first :], layout, usual_width(sample[layout.first :]), spaced)
    return _finished(source, found, layout, sample, heading)


def _finished(source: Source, found: EdgeList, layout: Layout, sample: list[Row], heading: Heading) -> System:
    first = sample[layout.first]
    guessed = layout.header is None and source.options.header is None and not heading.names
    if guessed and len(found.ends) > 1 and not first.cells[0].isdigit() and (found.ends < 2).sum() == 2:
        source.note("taken as an edge, whose nodes appear nowhere else; if it is a header, use --header", first.line)
    return found.system(source, heading.text, layout.undirected, heading.sizes, heading.nodes)
