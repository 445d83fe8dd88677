"""What the names in a header mean."""

import re
from collections.abc import Sequence

_NOUN = r"(?:node|vertex|gene|protein|state|neuron|species|id|name|label|symbol)"
TAIL = re.compile(
    rf"{_NOUN}?(?:source|src|from|origin|tail|start|regulator|tf|pre|presynaptic|parent|prey|sender|driver"
    rf"|quelle|von|origen|desde){_NOUN}*|(?:{_NOUN}|interactor)+(?:1|a|i)"
)
HEAD = re.compile(
    rf"{_NOUN}?(?:target|tgt|dst|dest|destination|to|head|end|regulated|post|postsynaptic|child|predator|receiver"
    rf"|driven|sink|ziel|nach|destino|hasta|cible){_NOUN}*|(?:{_NOUN}|interactor)+(?:2|b|j)"
)
WEIGHT = re.compile(r"(?:edge)?(?:weights?|w|value|strength|gain|coefficient|gewicht|poids|peso)")
MUTUAL = re.compile(rf"(?:{_NOUN}|interactor)+[1a]")
"""A first end that is only numbered, as in lists of interactions without a direction."""
DIRECTION = re.compile(r"(?:is|edge)?(?:(?:un|bi)?directed|(?:bi)?direction(?:al|ality)?|dir|type)")
KIND = re.compile(r"(?:edge|shared)?(?:interaction|relation|type|kind)(?:type)?")
NODE_ID, NODE_LABEL = (
    re.compile(rf"{_NOUN}?(?:id|index|idx|key)"),
    re.compile(rf"(?:shared|{_NOUN})?(?:label|name|symbol)"),
)


def plain(cell: str) -> str:
    """Without case, signs, a unit in brackets, or a number such as the 1) of ``1)regulator``."""
    return re.sub(r"^\W*\d+[).:]|\(.*\)|\[.*\]|[\W_]", "", cell.lower())


def matching(pattern: re.Pattern[str], cells: Sequence[str]) -> int | None:
    found = [at for at, cell in enumerate(cells) if pattern.fullmatch(plain(cell))]
    return min(found, key=lambda at: plain(cells[at]) not in ("source", "target", "weight"), default=None)


def names_ends(cells: Sequence[str]) -> bool:
    return None not in (matching(TAIL, cells), matching(HEAD, cells))


def is_numbering(cells: Sequence[str]) -> bool:
    """The names that R, pandas, MATLAB and Excel make up: V1 V2, X1 X2, 0 1, Var1 Var2, Column1 Column2."""
    stem = re.fullmatch(r"(?i)(v|x\.?|var|col(?:umn)?[ _]?|\.\.\.|_c|unnamed: |)([01])", cells[0]) if cells else None
    if not stem or len(cells) < 2:
        return False
    return list(cells) == [f"{stem[1]}{at + int(stem[2])}" for at in range(len(cells))]
