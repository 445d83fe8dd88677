"""Delimited text or a sheet: decides between an edge list and a matrix, and what is a comment."""

import re
from collections.abc import Iterator
from itertools import islice

from structctl.readers import edge_list
from structctl.readers.draft import from_bare_matrix
from structctl.readers.edge_list import EdgeList
from structctl.readers.layout import Layout, find_layout, names_ends
from structctl.readers.matrix_table import is_matrix, matrix_of, without_titles
from structctl.readers.rows import SPACES, Row, filled, guess_delimiter, is_comment, split_rows, usual_width
from structctl.readers.source import Source
from structctl_schema.errors import InputError
from structctl_schema.system import System

SAMPLE_LINES = 2000
_EDGE_ENDINGS = (".edges", ".edgelist", ".el", ".konect", ".ncol")

Lines = list[tuple[int, str]]


def _numbered(lines: list[str]) -> Lines:
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def read_table(source: Source) -> Iterator[System]:
    text = source.text()
    top = text.split("\n", SAMPLE_LINES)
    lines = _numbered(top[:SAMPLE_LINES]) or _numbered(text.split("\n"))
    delimiter = source.options.delimiter
    if hint := re.fullmatch(r'"?sep=([^"])"?\W*', lines[0][1]):  # Excel's
        delimiter = delimiter or hint[1]
    skipped = lines[0][0] if hint else 0
    lines = lines[bool(hint) :]
    plain = [line for _, line in lines if not (source.options.comments and is_comment(line))]
    delimiter = delimiter or guess_delimiter((plain or [line for _, line in lines] or [""])[:200])
    remarks = [
        line.strip()
        for _, line in islice(
            lines, next((at for at, (_, line) in enumerate(lines) if not is_comment(line)), 0)
        )
    ]
    remark = next(
        (
            row.cells
            for row in split_rows([(0, r.lstrip("#%/ ").replace('"', "")) for r in remarks[-1:]], delimiter)
        ),
        None,
    )

    if len(top) > SAMPLE_LINES and len(plain) > SAMPLE_LINES // 2 and '"' not in "".join(plain):
        sample = list(split_rows(((n, line) for n, line in lines if not is_comment(line)), delimiter))
        regular = all(line.startswith(("# ", "% ", "#\t")) for line in remarks) and source.options.comments
        if regular and len(plain) + len(remarks) == len(lines) and 1 < usual_width(sample) < 50:
            layout = find_layout(source, sample, remark)
            body = text.split("\n", sample[layout.first].line - 1)[-1]
            if found := edge_list.from_text(body, delimiter, usual_width(sample), layout):
                yield _finished(source, found, layout, sample, remarks)
                return
    lines = _without_comments(source, _numbered(text.split("\n"))[bool(skipped) :], delimiter)
    yield from_rows(source, list(split_rows(lines, delimiter)), remarks, remark, delimiter == SPACES)


def _without_comments(source: Source, lines: Lines, delimiter: str) -> Lines:
    """A line such as ``#tag,user`` is an edge if its first cell is a node elsewhere, or if all lines are so."""
    marked = {number: line for number, line in lines if source.options.comments and is_comment(line)}
    doubtful = {number: line for number, line in marked.items() if re.match(r"\s*[#%]+[^\s#%]", line)}
    if doubtful:
        rows = list(split_rows((entry for entry in lines if entry[0] not in marked), delimiter))
        nodes, width = {cell for row in rows for cell in row.cells}, usual_width(rows)
        for number, line in doubtful.items():
            cells = next(split_rows([(number, line.replace('"', ""))], delimiter)).cells
            if names_ends(cells) or filled(cells) < 2:
                continue
            if cells[0] in nodes or all(names_ends(row.cells) for row in rows):
                del marked[number]
            elif filled(cells) == width and (
                delimiter != SPACES or cells[1] in nodes or number > rows[0].line
            ):
                cause = "this is a comment or an edge: put a space after the sign, or use --no-comments"
                raise InputError(cause, line=number)
    return [entry for entry in lines if entry[0] not in marked]


def from_rows(
    source: Source,
    rows: list[Row],
    remarks: list[str] | None = None,
    remark: list[str] | None = None,
    spaced: bool = False,
) -> System:
    if not rows:
        raise InputError("the file has no edges, only comments or empty rows", line=1)
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    if margin and not source.options.columns:
        rows = [Row(line, cells[margin:]) for line, cells in rows]
    sample, kind = rows[:SAMPLE_LINES], source.options.input_format
    heading = "\n".join(remarks or ())
    edges = (
        kind == "edges"
        or source.options.columns
        or source.ending in _EDGE_ENDINGS
        or (remark and names_ends(remark))
    )
    edges = (
        edges
        or re.match(r"%\s*(a?sym|bip)\b", heading)
        or any(names_ends(r.cells) and _few(r, rows) for r in sample[:12])
    )
    if kind == "matrix" or (
        not edges and len(rows) < 3 * max(usual_width(sample), 10) and is_matrix(source, without_titles(rows))
    ):
        return from_bare_matrix(source, *matrix_of(rows))
    layout = find_layout(source, sample, remark)
    found = edge_list.from_cells(
        source, rows[layout.first :], layout, usual_width(sample[layout.first :]), spaced
    )
    return _finished(source, found, layout, sample, remarks or [])


def _few(header: Row, rows: list[Row]) -> bool:
    """A matrix may have states called source and sink too, and then they also begin rows."""
    return not set(header.cells[1:]) <= {row.cells[0] for row in rows[:SAMPLE_LINES]} | {""}


def _finished(
    source: Source, found: EdgeList, layout: Layout, sample: list[Row], remarks: list[str]
) -> System:
    first = sample[layout.first]
    guessed = layout.header is None and source.options.header is None and not remarks
    if guessed and len(found.ends) > 2 and not first.cells[0].isdigit() and (found.ends < 2).sum() == 2:
        source.note(
            "taken as an edge, whose nodes appear nowhere else; if it is a header, use --header", first.line
        )
    return found.system(source, remarks)
