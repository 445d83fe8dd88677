"""Where an edge list begins, and which of its columns hold what."""

import re
from dataclasses import dataclass

from structctl.readers.numbers import is_number
from structctl.readers.rows import Row, filled, usual_width
from structctl.readers.source import Source
from structctl_schema.errors import InputError, brief, suggestion

_NOUN = r"(?:node|vertex|gene|protein|state|neuron|species|id|name|label|symbol)"
_TAIL = re.compile(
    rf"{_NOUN}?(?:source|src|from|origin|tail|start|regulator|tf|pre|presynaptic|parent|prey|sender|driver"
    rf"|quelle|von|origen|desde){_NOUN}*|(?:{_NOUN}|interactor)+(?:1|a|i)"
)
_HEAD = re.compile(
    rf"{_NOUN}?(?:target|tgt|dst|dest|destination|to|head|end|regulated|post|postsynaptic|child|predator|receiver"
    rf"|driven|sink|ziel|nach|destino|hasta|cible){_NOUN}*|(?:{_NOUN}|interactor)+(?:2|b|j)"
)
_WEIGHT = re.compile(r"(?:edge)?(?:weights?|w|value|strength|gain|coefficient|gewicht|poids|peso)")
_LETTERS = (("u", "v"), ("i", "j"))
_RELATIONS = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "activates", "inhibits", "interacts", "->", "-->", "→"}


@dataclass
class Layout:
    first: int
    """The index of the first row of data."""
    tail: int = 0
    head: int = 1
    weight: int | None = None
    kind: int | None = None
    """Gephi's column that says Directed or Undirected."""
    header: list[str] | None = None


def _plain(cell: str) -> str:
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", cell.lower())


def _matching(pattern: re.Pattern[str], cells: list[str]) -> int | None:
    found = [at for at, cell in enumerate(cells) if pattern.fullmatch(_plain(cell))]
    return min(found, key=lambda at: _plain(cells[at]) not in ("source", "target", "weight"), default=None)


def names_ends(cells: list[str]) -> bool:
    return None not in (_matching(_TAIL, cells), _matching(_HEAD, cells))


def _column(rows: list[Row], at: int) -> list[str]:
    return [row.cells[at] for row in rows if at < len(row.cells) and row.cells[at]]


def _is_header(row: Row, below: list[Row]) -> bool:
    """Its names are the usual ones and no node's, or it has words above a column of numbers."""
    cells = row.cells
    ends = [at for at in (_matching(_TAIL, cells), _matching(_HEAD, cells)) if at is not None]
    others = {cell for other in below if other.cells != cells for cell in other.cells}
    if len(ends) == 2 and not any(cells[at] in others for at in ends):
        return True
    if filled(cells) < max(2, usual_width(below)) or not others or any(map(is_number, cells)):
        return False
    if tuple(cells[:2]) in _LETTERS and all(len(cell) > 1 for cell in others):
        return True
    columns = (_column(below, at) for at in range(filled(cells)))
    words = not any(cell.lower().lstrip("+-") in ("nan", "inf", "na") for cell in cells[2:])
    return words and others.isdisjoint(filter(None, cells)) and any(c and all(map(is_number, c)) for c in columns)


def _is_title(row: Row, below: list[Row]) -> bool:
    cells = [cell for cell in row.cells if cell]
    if len(cells) == 1:
        return " " in cells[0] or all(filled(other.cells) > 1 for other in below[3:])
    widths = {filled(other.cells) for other in below[len(below) // 2 :]}
    numeric = all(is_number(cell) for other in below[len(below) // 2 :] for cell in other.cells[:2])
    unlike = len(cells) > max(widths) and not is_number(cells[-1])
    nodes = {cell for other in below for cell in other.cells}
    return (unlike or (numeric and not any(map(is_number, cells[:2])))) and nodes.isdisjoint(cells[:2])


def find_layout(source: Source, rows: list[Row], remark: list[str] | None) -> Layout:
    """From the first rows of a table. ``remark`` is the comment just above them, which may be a header."""
    wanted, layout = source.options.header, Layout(0)
    if wanted is not False:
        top = range(min(len(rows), 12))
        named = (at for at in top if names_ends(rows[at].cells) and _is_header(rows[at], rows[at + 1 :]))
        at = next(named, None)
        if at is None or (at > 3 and all(filled(row.cells) == filled(rows[at].cells) for row in rows[:at])):
            at = 0
            while (
                at + 1 < len(rows) and not _is_header(rows[at], rows[at + 1 :]) and _is_title(rows[at], rows[at + 1 :])
            ):
                source.note("taken as a title; if it is data, use --no-header", rows[at].line)
                at += 1
        asked_for = any(column in rows[at].cells for column in source.options.columns or () if not column.isdigit())
        wanted = wanted or asked_for or _is_header(rows[at], rows[at + 1 :])
        layout = Layout(at + 1, header=rows[at].cells) if wanted else Layout(at)
        if wanted and not (source.options.header or source.options.columns or names_ends(rows[at].cells)):
            source.note("taken as a header; if it is an edge, use --no-header", rows[at].line)
    data = rows[layout.first :]
    if not data:
        raise InputError("there is no edge below the header", line=rows[-1].line)
    names = layout.header or (remark if remark and names_ends(remark) and len(remark) == usual_width(data) else None)
    if source.options.columns:
        chosen = [_position(column, names or [], rows[0].line) for column in source.options.columns]
        layout.tail, layout.head, layout.weight = chosen[0], chosen[1], next(iter(chosen[2:]), None)
    elif names:
        _by_names(source, layout, names, data)
    else:
        _by_content(layout, data)
    return layout


def _position(column: str, header: list[str], line: int) -> int:
    if column in header:
        return header.index(column)
    if column.isascii() and column.isdigit() and int(column) > 0:
        return int(column) - 1
    raise InputError(f"there is no column {brief(column)}{suggestion(column, header)}", line=line)


def _by_names(source: Source, layout: Layout, names: list[str], data: list[Row]) -> None:
    shift = int(all(len(row.cells) == len(names) + 1 and row.cells[-1] for row in data))  # R's row names
    if shift and [row.cells[0] for row in data] == [str(at) for at in range(1, len(data) + 1)]:
        names = layout.header = ["", *names]
    tail, head = _matching(_TAIL, names), _matching(_HEAD, names)
    layout.weight = _matching(_WEIGHT, names)
    if tail is None or head is None:
        used = [at for at, name in enumerate(names) if name and at != layout.weight]
        if len(used) < 2 or (len(used) > 2 and not all(map(is_number, _column(data, used[2])))):
            raise InputError(f"which of {brief(names)} are the two ends? Say so with --columns", line=data[0].line - 1)
        tail, head = used[:2]
        if len(used) > 2:
            source.note(f"edges go from {brief(names[tail])} to {brief(names[head])}; else use --columns")
    layout.tail, layout.head = tail, head
    for at, name in enumerate(names):
        values = {cell.lower() for cell in _column(data, at)}
        if _plain(name) == "type" and values and values <= {"directed", "undirected"}:
            layout.kind = at
        elif layout.weight is None and name and at > max(tail, head) and values & {"0", "0.0", "0,0"}:
            source.note(f"a 0 under {brief(name)} is still an edge; if that is the weight, use --columns")


def _by_content(layout: Layout, data: list[Row]) -> None:
    if max(filled(row.cells) for row in data) < 3:
        return
    if len(data) == 1 and filled(data[0].cells) > 3 and not any(map(is_number, data[0].cells)):
        raise InputError("this looks like a header with nothing below it; else use --columns", line=data[0].line)
    first, second, third = (_column(data, at) for at in range(3))
    if not second and all(map(is_number, third)) and not any(map(is_number, first)):
        raise InputError("the second column is empty; if the third holds nodes, use --columns 1,3", line=data[0].line)
    if set(second) <= _RELATIONS and set(second).isdisjoint(first):
        layout.head = 2
    elif any(map(is_number, third)) or {cell.lower() for cell in third} & {"nan", "inf"}:
        layout.weight = 2
    elif not set(third).isdisjoint(first + second) or (
        len(set(third)) > len(set(second)) and set(second).isdisjoint(first)
    ):
        cause = "the third column seems to hold nodes: use --columns 1,3 or 1,2, or --input-format sif or adjlist"
        raise InputError(cause, line=next(row.line for row in data if filled(row.cells) > 2))
