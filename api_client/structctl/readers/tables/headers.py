"""What the names in a header mean."""

import re
from collections.abc import Sequence

_NOUN = r"(?:node|vertex|gene|protein|state|neuron|species|bus|junction|station|id|name|label|symbol|number|no)"
TAIL = re.compile(
    rf"{_NOUN}?(?:source|src|from|origin|tail|start|regulator|tf|pre|presynaptic|parent|prey|sender|driver"
    rf"|quelle|von|origen|desde){_NOUN}*|(?:{_NOUN}|interactor)+(?:0|1|a|i)|f(?:bus|node)"
)
HEAD = re.compile(
    rf"{_NOUN}?(?:target|tgt|dst|dest|destination|to|head|end|regulated|post|postsynaptic|child|predator|receiver"
    rf"|driven|sink|ziel|nach|destino|hasta|cible){_NOUN}*|(?:{_NOUN}|interactor)+(?:2|b|j)|t(?:bus|node)"
)
WEIGHT = re.compile(r"(?:edge)?(?:weights?|w|value|strength|gain|coefficient|gewicht|poids|peso)")
NO_AMOUNT = re.compile(
    r".*(?:id|year|date|stamp|code|type|kind|layer|group|class|version|pvalue|length|distance)s?|time|unnamed\d*|x|v1"
)
"""Columns of numbers that are no weights."""
ROW, COLUMN = re.compile(r"rows?(?:index|idx)?|[ir]"), re.compile(r"col(?:umn)?s?(?:index|idx)?|[jc]")
"""The columns of a matrix that is listed entry by entry."""
MUTUAL = re.compile(rf"(?:{_NOUN}|interactor)+[01a]|f(?:rom)?bus\w*")
"""A first end that is only numbered, as in lists of interactions without a direction."""
DIRECTION = re.compile(r"(?:is|edge)?(?:(?:un|bi)?directed|(?:bi)?direction(?:al|ality)?|dir|type)")
KIND = re.compile(r"(?:edge|shared)?(?:interaction|relation|type|kind)(?:type)?")
ROW_ID = re.compile(r"(?:edge|link|line|branch|row|u|su)?(?:id|index|idx|no|nr|number|key|tag)")
NODE_ID, NODE_LABEL = (
    re.compile(rf"{_NOUN}?(?:id|index|idx|key)"),
    re.compile(rf"(?:shared|{_NOUN})?(?:label|name|symbol)"),
)


def plain(cell: str) -> str:
    """Without case, signs, a unit in brackets, or a number such as the 1) of ``1)regulator``."""
    return re.sub(r"^\W*\d+[).:]|\(.*\)|\[.*\]|[\W_]", "", cell.lower())


def matching(pattern: re.Pattern[str], cells: Sequence[str]) -> int | None:
    names = list(map(plain, cells))
    if stem := next(
        (name[:-1] for name in names if name[-1:] == "0" and f"{name[:-1]}1" in names and TAIL.fullmatch(name)), ""
    ):
        names = [{f"{stem}1": f"{stem}2", f"{stem}2": ""}.get(name, name) for name in names]  # they count from 0
    found = [at for at, name in enumerate(names) if pattern.fullmatch(name)]
    return min(found, key=lambda at: plain(cells[at]) not in ("source", "target", "weight"), default=None)


def names_ends(cells: Sequence[str]) -> bool:
    return None not in (matching(TAIL, cells), matching(HEAD, cells))


def is_numbering(cells: Sequence[str]) -> bool:
    """The names that R, pandas, MATLAB and Excel make up: V1 V2, X1 X2, 0 1, Var1 Var2, Column1 Column2."""
    stem = re.fullmatch(r"(?i)(v|x\.?|var|col(?:umn)?[ _]?|\.\.\.|_c|unnamed: |)([01])", cells[0]) if cells else None
    if not stem or len(cells) < 2:
        return False
    return list(cells) == [f"{stem[1]}{at + int(stem[2])}" for at in range(len(cells))]
