"""SIF and adjacency lists: a node, for SIF a relation, and then the nodes that it drives.

SIF follows the Cytoscape manual, "Supported Network File Formats", and adjacency lists follow NetworkX.
"""

import re
from collections.abc import Iterator

from structctl.readers.draft import Draft, note_lookalikes, note_types
from structctl.readers.numbers import is_number
from structctl.readers.opening.source import Source
from structctl.readers.tables.evidence import require_no_code
from structctl.readers.tables.preamble import names_columns
from structctl.readers.tables.rows import Row
from structctl_schema.errors import InputError, brief
from structctl_schema.system.system import System


def _rows(source: Source, sif: bool) -> Iterator[Row]:
    """As in Cytoscape, one tab between two names makes tabs the only separator."""
    lines = source.text().split("\n")
    separator = "\t" if any("\t" in line.strip() for line in lines) else None
    known = {word.strip() for line in lines if not line.startswith("#") for word in line.split(separator)}
    for number, line in enumerate(lines, 1):
        words = [word.strip() for word in line.split(separator) if word.strip()]
        if words and line.startswith("#") and source.options.comments and words[0] not in known:
            if names_columns([words[0].lstrip("#"), *words[1:]]) and not source.options.input_format:
                raise InputError("this is the header of a table: use --input-format table", line=number)
            if sif and not line.startswith("# "):
                source.note("taken as a comment; if this is a node, use --no-comments", number)
        elif words:
            yield Row(number, words)


def _require_evidence(rows: list[Row], sif: bool) -> None:
    """Almost any text would parse, so the ending alone is not enough."""
    require_no_code(rows)
    tails, heads = {row.cells[0] for row in rows}, {cell for row in rows for cell in row.cells[1 + sif :]}
    seconds = {row.cells[1] for row in rows if len(row.cells) > 2}
    amounts = [head for head in heads - tails if is_number(head)]
    for doubt, cause in (
        (names_columns(rows[0].cells) and not tails >= set(rows[0].cells), "it starts with a header"),
        (
            sum(bool(re.search(r'[,;"]|^%', row.cells[0])) for row in rows) * 2 > len(rows),
            "its lines have other separators",
        ),
        (any(row.cells[0].startswith("%") for row in rows[:1]), "it starts with a comment of another format"),
        (amounts and not any(map(is_number, tails)), "it has numbers where nodes should be"),
        (sif and seconds & (tails | heads), "its second column holds nodes, not relations"),
        (
            not sif
            and len(rows) > 2
            and all(len(row.cells) == 3 for row in rows)
            and 2 * len(seconds) <= len(rows)
            and not seconds & tails,
            "its second column may hold relations",
        ),
    ):
        if doubt:
            kind = "sif" if sif else "adjlist"
            raise InputError(
                f"this does not look like {kind}, as {cause}; --input-format says what it is", line=rows[0].line
            )


def _read(source: Source, sif: bool) -> Iterator[System]:
    rows, draft = list(_rows(source, sif)), Draft(source)
    if rows and not source.options.input_format:
        _require_evidence(rows[:2000], sif)
    for number, (tail, *rest) in rows:
        if sif and len(rest) == 1:
            raise InputError(f"the relation {brief(rest[0])} has no target", line=number)
        draft.mention(tail, *rest[sif:])
        for head in rest[sif:]:
            draft.connect(tail, head, number, kind=rest[0] if sif else None)
    note_lookalikes(source, list(draft.nodes))
    note_types(source, always=bool(source.types))
    yield draft.system()


def read_sif(source: Source) -> Iterator[System]:
    return _read(source, sif=True)


def read_adjacency_list(source: Source) -> Iterator[System]:
    return _read(source, sif=False)
