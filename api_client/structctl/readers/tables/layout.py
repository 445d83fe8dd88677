"""Where an edge list begins, and which of its columns hold what."""

import re
from dataclasses import dataclass, field
from itertools import combinations, product

from structctl.readers.numbers import is_number, nonzero, value_of
from structctl.readers.opening.source import Source
from structctl.readers.tables import evidence, headers
from structctl.readers.tables.databases import MITAB, Database, database_of, is_bare_mitab
from structctl.readers.tables.headers import matching, plain
from structctl.readers.tables.preamble import column, find_header, has_row_names
from structctl.readers.tables.rows import Row, filled, usual_width
from structctl_schema.errors import InputError, brief, some, suggestion

_RELATIONS = {*"pp pd pr rc cr gl pm mp activates inhibits interacts -> --> → -| --|".split()}  # noqa: SIM905
FORWARD, BOTH, BACKWARD = 1, 0, -1
_WAYS = dict.fromkeys(("directed", "d", "forward", "unidirectional"), FORWARD)
_WAYS |= dict.fromkeys(("undirected", "u", "both", "bidirectional", "mutual"), BOTH)
_WAYS |= dict.fromkeys(("backward", "reverse"), BACKWARD)
_ARROWS = {
    left + shaft + right: BOTH if bool(left) == bool(right) else BACKWARD if left else FORWARD
    for left, shaft, right in product(("", "<", "|"), ("-", "--"), ("", ">", "|"))
} | {"→": FORWARD, "←": BACKWARD, "↔": BOTH}
_WAYS |= _ARROWS
_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "0.0"), False
)
_MOST_COLUMNS = 30
"""The ends stand among the first, and the pairs to try grow with the square."""
_MITAB_NEGATIVE, _MITAB_CAUSAL = 35, 45


@dataclass
class Layout:
    first: int
    """The index of the first row of data."""
    header: list[str] | None = None
    tail: int = 0
    head: int = 1
    weight: int | None = None
    kind: int | None = None
    """The column of the edge's type, such as pp."""
    direction: int | None = None
    ways: dict[str, int] = field(default_factory=dict)
    """What the cells of that column mean."""
    causal: bool = False
    """Whether that column holds causal statements: with one, a row is directed."""
    undirected: bool = False
    negative: int | None = None
    """The column that is true where an interaction was sought and not found."""
    dashes: bool = False
    """Whether a dash stands for a missing value."""
    remarked: list[int] = field(default_factory=list)
    """The unused columns that have had a note of their own."""

    def used(self) -> dict[str, int]:
        roles = {
            "from": self.tail,
            "to": self.head,
            "weight": self.weight,
            "type": self.kind,
            "direction": self.direction,
        }
        return {role: at for role, at in (roles | {"negative": self.negative}).items() if at is not None}


def find_layout(source: Source, rows: list[Row], remark: list[str] | None) -> Layout:
    """From the first rows of a table. ``remark`` is a comment above them that may be a header."""
    layout = Layout(*find_header(source, rows))
    data, chosen = rows[layout.first :], source.options.columns
    if not data:
        raise InputError("there is no edge below the header", line=rows[-1].line)
    names = layout.header or (
        remark if remark and usual_width(data) <= len(remark) <= max(len(row.cells) for row in data) else None
    )
    if names and has_row_names(names, data):
        names = layout.header = ["", *names]
        source.left_out("the first column has no header, and is left out as R's row names; else use --columns")
    known = database_of(names) if names else MITAB if is_bare_mitab(data[0].cells) else None
    if chosen:
        found = [_position(str(name), names or [], rows[0].line) for name in chosen]
        layout.tail, layout.head, layout.weight = found[0], found[1], next(iter(found[2:]), None)
    elif names and not known:
        _by_names(source, layout, names, data)
    elif not known:
        _by_content(source, layout, data)
    if known:
        _by_database(source, layout, known, names, data)
    if not (chosen or known or source.options.input_format == "edges"):
        evidence.require_no_code(
            rows[: layout.first] + data, None if not names and usual_width(data) < 3 else (layout.tail, layout.head)
        )
        if not (names and headers.names_ends(names)):
            evidence.require_names(data, layout.tail, layout.head)
    _find_direction(source, layout, names or [], data)
    if names and not (chosen or known or source.options.unweighted) and layout.weight is None:
        _guess_weight(source, layout, names, data)
    settled = chosen or known or layout.direction is not None or source.options.directed or source.options.undirected
    if names and not settled and headers.names_ends(names) and headers.MUTUAL.fullmatch(plain(names[layout.tail])):
        tail, head = brief(names[layout.tail]), brief(names[layout.head])
        source.note(f"each edge drives one way, from {tail} to {head}; else use --undirected")
    source.record.columns = ", ".join(
        f"{role}: {at + 1}" + (f" ({names[at]})" if names and at < len(names) else "")
        for role, at in layout.used().items()
    )
    if layout.weight is not None:
        title = "".join((names or [])[layout.weight : layout.weight + 1])
        source.record.weights = f"column {layout.weight + 1}" + f", {title}" * bool(title)
    if not chosen:
        _name_the_rest(source, layout, names, usual_width(data))
    return layout


def _name_the_rest(source: Source, layout: Layout, names: list[str] | None, width: int) -> None:
    """Every column is either used or named in a note. One without a name in a header only numbers the rows."""
    titles = dict(enumerate(map(brief, names))) if names else {at: at + 1 for at in range(width)}
    settled = {*layout.used().values(), *layout.remarked}
    if rest := [title for at, title in titles.items() if at not in settled and (not names or names[at])]:
        source.left_out(f"further columns are left out: {some(rest)}; to choose others, use --columns")


def _guess_weight(source: Source, layout: Layout, names: list[str], data: list[Row]) -> None:
    """Take the only further column of nonzero amounts as the weight, whatever it is called."""
    free = [at for at, name in enumerate(names) if name and at not in layout.used().values()]
    amounts = [
        at
        for at in free
        if not (headers.NO_AMOUNT.fullmatch(plain(names[at])) or headers.ROW_ID.fullmatch(plain(names[at])))
        and (cells := column(data, at))
        and all(value_of(cell, ".") is not None for cell in cells)
    ]
    if len(amounts) == 1 and all(map(nonzero, column(data, amounts[0]))):
        layout.weight, source.weights.guessed = amounts[0], True
        source.note(f"the column {brief(names[amounts[0]])} is taken as the weight; else use --columns")


def _position(name: str, header: list[str], line: int) -> int:
    if name in header:
        return header.index(name)
    if name.isascii() and name.isdigit() and 0 < int(name[:9]) < 10**6:
        return int(name) - 1
    if len(alike := [at for at, cell in enumerate(header) if plain(cell) == plain(name) != ""]) == 1:
        return alike[0]
    raise InputError(f"there is no column {brief(name)}{suggestion(name, header)}", line=line)


def _by_database(source: Source, layout: Layout, known: Database, names: list[str] | None, data: list[Row]) -> None:
    options, source.record.format = source.options, known.title
    if names and not options.columns:
        layout.tail, layout.head = known.column(known.tail, names) or 0, known.column(known.head, names) or 0
        layout.weight = (
            known.column(known.weight, names) if options.min_weight is not None or known.title == "STRING" else None
        )
        if known.remark:
            source.note(known.remark)
    layout.dashes = known.title in ("BioGRID", "PSI-MITAB")
    if known is MITAB:
        layout.negative = known.column("negative", names) if names else _MITAB_NEGATIVE
        causal = known.column("causalstatement", names) if names else _MITAB_CAUSAL
        if causal and set(column(data, causal)) - {"-"} and not options.directed:
            layout.direction, layout.causal = causal, True
            source.note("a row with a causal statement drives from A to B, and others both ways; else use --directed")
    layout.undirected = known.undirected and not options.directed and not layout.causal
    if layout.undirected and not options.undirected:
        source.note(f"interactions from {known.title} drive both ways; to read each row one way, use --directed")


def _by_names(source: Source, layout: Layout, names: list[str], data: list[Row]) -> None:
    tail, head = matching(headers.TAIL, names), matching(headers.HEAD, names)
    layout.weight = matching(headers.WEIGHT, names)
    if {"aisacting", "isdirectional"} <= set(map(plain, names)):
        cause = (
            "these are STRING's actions, whose rows point either way: keep those where a_is_acting holds, "
            "and use --columns"
        )
        raise InputError(cause, line=data[0].line - 1)
    if tail is None or head is None:
        used = [at for at, name in enumerate(names) if name and name != "Unnamed: 0" and at != layout.weight]
        numbered = headers.is_numbering([names[at] for at in used[:2]])
        if (
            len(used) > 1
            and headers.NODE_ID.fullmatch(plain(names[used[0]]))
            and matching(headers.NODE_LABEL, names) == used[1]
        ):
            cause = "this is a table of nodes: put it in one zip archive with its edges, as nodes.csv and edges.csv"
            raise InputError(cause, line=data[0].line - 1)
        if numbered and len(used) > 2 and names[used[2]] != "Freq":  # such names say nothing
            _by_content(source, layout, data, used[0])
            return
        if ends := _ends_beside_an_id(names, used, data):
            layout.tail, layout.head = ends
            source.note(
                f"edges go from {brief(names[ends[0]])} to {brief(names[ends[1]])}, which share names; "
                "else use --columns"
            )
            return
        if len(used) < 2 or (len(used) > 2 and not all(map(is_number, column(data, used[2])))):
            raise InputError(f"which of {brief(names)} are the two ends? Say so with --columns", line=data[0].line - 1)
        tail, head = used[:2]
        if numbered and len(used) > 2:
            layout.weight = used[2]  # R's table() lists every pair, with its count
        elif len(used) > 2:
            source.note(f"edges go from {brief(names[tail])} to {brief(names[head])}; else use --columns")
    layout.tail, layout.head = tail, head
    for at, name in enumerate(names):
        zeros = layout.weight is None and name and at > max(tail, head) and {"0", "0.0", "0,0"} & set(column(data, at))
        if zeros and not headers.DIRECTION.fullmatch(plain(name)):
            layout.remarked.append(at)
            source.note(f"a 0 under {brief(name)} is still an edge; if that is the weight, use --columns")


def _ends_beside_an_id(names: list[str], used: list[int], data: list[Row]) -> tuple[int, int] | None:
    """Where the first two columns share no name, or one only numbers the rows, the two that do share names."""
    if len(used) < 3:
        return None
    ids = [at for at in used if headers.ROW_ID.fullmatch(plain(names[at])) and len(set(column(data, at))) == len(data)]
    pairs = [
        pair
        for pair in combinations([at for at in used[:_MOST_COLUMNS] if at not in ids], 2)
        if evidence.share_names(data, *pair)
    ]
    if len(pairs) == 1:
        return None if pairs[0] == (used[0], used[1]) else pairs[0]
    if (pairs and (used[0], used[1]) not in pairs) or {*used[:2]} & {*ids}:
        raise InputError(f"which of {brief(names)} are the two ends? Say so with --columns", line=data[0].line - 1)
    return None


def _by_content(source: Source, layout: Layout, data: list[Row], start: int = 0) -> None:
    layout.tail, layout.head, one, two, three = start, start + 1, start + 1, start + 2, start + 3
    if max(filled(row.cells) for row in data) < three:
        return
    if len(data) == 1 and filled(data[0].cells) > 3 and not any(map(is_number, data[0].cells)):
        raise InputError("this looks like a header with nothing below it; else use --columns", line=data[0].line)
    first, second, third = (column(data, start + at) for at in range(3))
    if not second and all(map(is_number, third)) and not any(map(is_number, first)):
        raise InputError(
            f"the second column is empty; if the third holds nodes, use --columns {one},{three}", line=data[0].line
        )
    counting = (
        len(first) > 2
        and all(cell.isdigit() and len(cell) < 10 for cell in first)
        and list(map(int, first)) == sorted(set(map(int, first)))
    )
    if set(second) <= _RELATIONS and set(second).isdisjoint(first):
        layout.head, layout.kind = start + 2, start + 1
    elif counting and not any(map(is_number, second + third)) and not set(second).isdisjoint(third):
        raise InputError(f"the first column seems to number the rows: use --columns {two},{three}", line=data[0].line)
    elif len(set(first)) == len(data) > 2 and set(first).isdisjoint(second) and evidence.share_names(data, one, two):
        cause = f"the first column seems to name the rows: use --columns {two},{three}, or else {one},{two}"
        raise InputError(cause, line=data[0].line)
    elif any(map(is_number, third)) or {cell.lower() for cell in third} & {"nan", "inf"}:
        layout.weight = start + 2
        source.note(f"the third column has no name, and is taken as the weight; else use --columns {one},{two}")
    elif not set(third).isdisjoint(first + second) or (
        len(set(third)) > len(set(second)) and set(second).isdisjoint(first)
    ):
        evidence.require_no_code(data)
        cause = (
            f"the third column seems to hold nodes: use --columns {one},{three} or {one},{two}, or "
            "--input-format sif or adjlist"
        )
        raise InputError(cause, line=next(row.line for row in data if filled(row.cells) >= three))


def _ways(name: str, values: set[str]) -> dict[str, int] | None:
    """What a column's cells say of each edge's direction, if they do. One without a name must be plain about it."""
    arrows = values & _ARROWS.keys() - {"-", "--"}
    if arrows and (values <= _ARROWS.keys() or headers.DIRECTION.fullmatch(name)):
        return _WAYS
    if not name:
        return _WAYS if values & {"u", "undirected"} and values <= {"u", "d", "directed", "undirected"} else None
    if not headers.DIRECTION.fullmatch(name):
        return None
    if values <= _WAYS.keys() - {"-", "--"}:  # on their own, those are signs
        return _WAYS
    if re.search("directed|directional$", name):
        opposite = bool(re.search("undirected|bidirect", name))
        return {word: FORWARD if truth != opposite else BOTH for word, truth in _TRUTHS.items()}
    return _WAYS if values & {"undirected", "both", "bidirectional", "<->"} else None


def _find_direction(source: Source, layout: Layout, names: list[str], data: list[Row]) -> None:
    for at in range(max(len(names), usual_width(data))):
        name, values = plain("".join(names[at : at + 1])), {cell.lower() for cell in column(data, at)}
        if at in layout.used().values() or not values:
            continue
        if layout.direction is None and (ways := _ways("" if headers.is_numbering(names) else name, values)):
            if not source.options.directed:
                layout.direction, layout.ways = at, ways
                source.note(
                    f"column {at + 1} says which way each edge drives; to read each row one way, use --directed"
                )
        elif layout.kind is None and (headers.KIND.fullmatch(name) or any(map(source.options.goes_by, values))):
            layout.kind = at
