"""Long names, shortened so that they can still be told apart."""

from collections.abc import Sequence
from os.path import commonprefix

from structctl.text.tables import printable


def _without_middle(name: str, longest: int) -> str:
    if len(name) <= longest:
        return name
    head = longest // 2
    tail = longest - head - 1
    return f"{name[:head]}…{name[-tail:]}"


def _around_the_difference(name: str, others: set[str], longest: int) -> str:
    """Keep the start of a name, and the place where it parts from the name that is most like it."""
    if len(name) <= longest:
        return name
    shared = max(len(commonprefix([name, other])) for other in others - {name})  # noqa: RUF071 (these are not paths)
    head = longest // 3
    room = longest - head - 2
    start = max(min(shared - room // 2, len(name) - room), 0)
    if start <= head:
        return name[: longest - 1] + "…"
    ending = "…" if start + room < len(name) else ""
    return f"{name[:head]}…{name[start : start + room]}{ending}"


def shortened(names: Sequence[str], longest: int) -> list[str]:
    """Cut names to ``longest`` characters. Names that differ stay different, if need be by staying whole.

    >>> shortened(["temperature of tank 1", "temperature of tank 2", "level"], 12)
    ['temper…ank 1', 'temper…ank 2', 'level']
    """
    whole = list(map(printable, names))
    distinct = set(whole)
    short = [_without_middle(name, longest) for name in whole]
    if len(set(short)) < len(distinct):
        short = [_around_the_difference(name, distinct, longest) for name in whole]
    return short if len(set(short)) == len(distinct) else whole
