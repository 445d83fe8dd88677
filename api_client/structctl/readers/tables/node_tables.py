"""A table of nodes beside a table of edges, and tables whose rows do not name their ends as states."""

import re

from structctl.readers.opening.source import Source
from structctl.readers.tables.databases import REGULON_DB, database_of
from structctl.readers.tables.headers import NODE_ID, NODE_LABEL, matching, plain
from structctl.readers.tables.label_table import LABEL_COLUMNS, LabelTable
from structctl.readers.tables.preamble import column
from structctl.readers.tables.rows import Row
from structctl.readers.tables.side_cells import Cells, cells_of
from structctl.readers.tables.side_layout import laid_out
from structctl_schema.errors import InputError, brief


def rows_of(table: Source) -> list[Row]:
    """Return a node table's rows, with any header first. A name may start with ``#``, so no line is a comment."""
    try:
        return cells_of(table.text(), wide=True, comments=False).rows
    except InputError as error:
        raise InputError(str(InputError(error.cause, file=table.name, line=error.line))) from None


def declared_nodes(rows: list[Row], named: set[str]) -> dict[str, str | None]:
    """Each node's label, by what the edges call it. Those are the names in ``named``."""
    if not rows:
        return {}
    top = [cell.lstrip("#% ") for cell in rows[0].cells]
    label, key = matching(NODE_LABEL, top), matching(NODE_ID, top)
    headed = named.isdisjoint(rows[0].cells) and (
        label,
        key,
        rows[0].cells[0][:1] == "#" or plain(top[0]) in ("node", "vertex"),
    ) != (None, None, False)
    body = [Row(line, cells + [""] * len(top)) for line, cells in rows[headed:]]
    key = max([key or 0, *range(len(top))], key=lambda at: len(named.intersection(row.cells[at] for row in body)))
    nodes: dict[str, str | None] = {}
    for line, cells in body:
        if cells[key] in nodes or not cells[key]:
            raise InputError(f"line {line} of the node table repeats a node or names none: {brief(cells[key])}")
        nodes[cells[key]] = cells[label] if headed and label is not None else None
    return nodes


def listed_labels(source: Source, rows: list[Row], count: int) -> list[str]:
    """Return the names of so many states in their order, from a bare list or from a table with or without a header."""
    try:
        labels, notes = LabelTable(laid_out("the table of nodes", Cells(rows, []), LABEL_COLUMNS)).of_positions(count)
    except InputError as error:
        raise InputError(str(error)) from None
    for note in notes:
        source.add(note)
    return labels


def needs_rewriting(header: list[str]) -> bool:
    names = set(map(plain, header))
    return database_of(header) is REGULON_DB or bool(
        names & {"sharedname", "name"} and not names >= {"source", "target"}
    )


def with_ends_apart(source: Source, rows: list[Row]) -> list[Row]:
    """Cytoscape names an edge ``source (interaction) target``, and RegulonDB a regulator after its protein."""
    if len(rows) < 2 or source.options.columns:
        return rows
    if database_of(rows[0].cells) is REGULON_DB:
        return _regulators_as_genes(source, rows)
    return _split_ends(source, rows) or rows


def _regulators_as_genes(source: Source, rows: list[Row]) -> list[Row]:
    """A row for each gene of a regulator.

    Without that column, the protein AraC is the gene araC, if that is regulated.
    """
    name_column, gene, head = (
        REGULON_DB.column(name, rows[0].cells) for name in ("regulatorname", "regulatorgenename", "regulatedname")
    )
    regulated, found = set(column(rows[1:], head or 0)), rows[:1]
    for line, cells in rows[1:]:
        at = name_column or 0
        name, genes = "".join(cells[at : at + 1]), "" if gene is None else "".join(cells[gene : gene + 1])
        usual = (
            name if name in regulated or name[:1].lower() + name[1:] not in regulated else name[:1].lower() + name[1:]
        )
        found += [
            Row(line, [*cells[:at], tail, *cells[at + 1 :]]) for tail in re.findall(r"[^\s,;]+", genes) or [usual]
        ]
    source.note("a regulator goes by the name of its gene, where it has one; else use --columns")
    return found


def _split_ends(source: Source, rows: list[Row]) -> list[Row] | None:
    names = [plain(cell) for cell in rows[0].cells]
    at = next((names.index(name) for name in ("sharedname", "name") if name in names), None)
    kind = next((names.index(name) for name in ("sharedinteraction", "interaction") if name in names), None)
    if at is None or {"source", "target"} <= set(names):
        return None
    if kind is None and not re.fullmatch(r".+ \(.+\) .+", "".join(rows[1].cells[at : at + 1])):
        return None
    found = [Row(rows[0].line, ["source", "target", *rows[0].cells])]
    for line, cells in rows[1:]:
        name, interaction = "".join(cells[at : at + 1]), "" if kind is None else "".join(cells[kind : kind + 1])
        ends = (
            name.split(f" ({interaction}) ")
            if interaction and f" ({interaction}) " in name
            else re.split(r" \([^()]*\) ", name)
        )
        if len(ends) != 2:
            raise InputError(f"{brief(name)} does not read as one `source (interaction) target`", line=line)
        found.append(Row(line, [*ends, *cells]))
    source.record.format = "Cytoscape edge table"
    return found
