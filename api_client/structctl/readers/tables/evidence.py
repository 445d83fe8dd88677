"""Almost any text splits into cells. This asks whether those are nodes and edges."""

import re
from collections.abc import Callable, Sequence

from structctl.readers.numbers import is_number
from structctl.readers.tables.rows import Row
from structctl_schema.errors import InputError, brief

_ANYWAY = "if it is an edge list all the same, name its columns with --columns"
_STRUCTURE = re.compile(
    r"\[[A-Za-z][\w -]*\]|[{}\[\]]\W?|.*\s[{\[]|</?[A-Za-z][\w:]*( [^<>]*=[^<>]*)?/?>|function\s.*=.*|"
    r"(def|class)\s.*:|import [a-z_.]+( as \w+)?|#include.*"
)
_RULE = re.compile(
    r"(?:^|[\s(&|,])[!~¬]\s?[\w(]|\S\s(?:&&|\|\|?|AND|OR|NOT|(?:and|or) not)\s\S|[\w)'*\]] ?(?:[:*+]?=|"
    r"<-) ?[-\w(\[!'\"]|\w\(.*\);$"
)
_OPERATOR = re.compile(r"[-=<>&|!*:+?]{2,3}|[=&|:+*]|.*\w:|.*\s(?:->|-->|-\||--|=>|<=>|<->|&)\s.*")
_NO_NAMES: dict[str, Callable[[str], object]] = {
    "measurements": lambda cell: (
        is_number(cell) and not re.fullmatch(r"-?\d+(\.0*)?|\d\.\d+e\+\d+|(?i:true|false)", cell)
    ),
    "truth values": lambda cell: cell.lower() in ("true", "false", "yes", "no"),
    "dates or times": re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{4}.*|\d\d?:\d\d(:\d\d)?").fullmatch,
    "sentences": lambda cell: cell.count(" ") > 7,
    "rules or operators": _OPERATOR.fullmatch,
}


def require_no_code(rows: Sequence[Row], ends: Sequence[int] | None = None) -> None:
    """Columns beside the ``ends`` may hold anything."""
    for line, cells in rows:
        if _STRUCTURE.fullmatch(text := " ".join(filter(None, cells))):
            raise InputError(
                f"{brief(text)} is a section, a brace or code, so this is no edge list; {_ANYWAY}", line=line
            )
    texts = ((line, " ".join(cells if ends is None else cells[min(ends) : max(ends) + 1])) for line, cells in rows)
    rules = [(line, text) for line, text in texts if _RULE.search(text)]
    if len(rules) * 4 >= len(rows) and rules:
        line, text = rules[0]
        cause = (
            f"{brief(text)} is a rule or code, so this is no edge list. Boolean rules are read in BoolNet's form only"
        )
        raise InputError(cause, line=line)


def require_names(rows: Sequence[Row], tail: int, head: int) -> None:
    """Of guessed columns. Whatever often stands in both is a name, however it looks."""
    columns = [[row.cells[at] for row in rows if at < len(row.cells) and row.cells[at]] for at in (tail, head)]
    shared = set(columns[0]) & set(columns[1])
    for at, cells in zip((tail, head), columns, strict=True):
        for what, fits in _NO_NAMES.items():
            odd = [cell for cell in cells if fits(cell)]
            if len(odd) * 2 > len(cells) and sum(cell in shared for cell in odd) * 2 < len(odd):
                cause = f"column {at + 1} holds {what} such as {brief(odd[0])}, and not the names of nodes; {_ANYWAY}"
                raise InputError(cause, line=rows[0].line)


def share_names(rows: Sequence[Row], tail: int, head: int) -> bool:
    """As the two ends of an edge list do. Amounts are no names, nor are two columns that mostly repeat or agree."""
    pairs = [
        (row.cells[tail], row.cells[head])
        for row in rows
        if len(row.cells) > head and row.cells[tail] and row.cells[head]
    ]
    if not pairs or any(fits(cell) for fits in _NO_NAMES.values() for pair in pairs[:50] for cell in pair):
        return False
    tails, heads = map(set, zip(*pairs, strict=True))
    return not tails.isdisjoint(heads) and 2 * len({pair for pair in pairs if pair[0] != pair[1]}) > len(pairs)
