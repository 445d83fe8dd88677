"""Every figure that some analysis declares, and the stored columns of a verdict."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any, NamedTuple, get_args, get_type_hints

import msgspec

from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.questions.verdict import Labelled, Verdict
from structctl_schema.system.labels import Labels


class Figure(NamedTuple):
    kind: type
    """bool, int, float or str. What is stored as JSON is a str too."""
    labelled: Labelled | None


def _declared(hint: Any) -> Figure:
    parts = get_args(hint) or (hint,)
    labelled = next((part for part in parts if isinstance(part, Labelled)), None)
    return Figure(next((part for part in parts if part in (bool, int, float)), str), labelled)


def _of_record(record: type[Verdict]) -> dict[str, Figure]:
    hints = get_type_hints(record, include_extras=True)
    return {name: _declared(hints[name]) for name in record.__struct_fields__}


_RECORDS = {analysis.verdict: _of_record(analysis.verdict) for analysis in ANALYSES.values()}
FIGURES = {name: figure for own in _RECORDS.values() for name, figure in own.items()}
SCALARS = tuple(name for name, figure in FIGURES.items() if not figure.labelled)
ATTRIBUTES: dict[str, type] = {
    attribute: kind
    for name, figure in FIGURES.items()
    for attribute, kind in (figure.labelled.attributes if figure.labelled else {name: figure.kind}).items()
}
"""Those that figures give a ``Result``, with their types."""

_PLACES = {
    record: [(name, list(FIGURES).index(name), figure) for name, figure in own.items()]
    for record, own in _RECORDS.items()
}


def to_columns(verdicts: Sequence[Verdict]) -> dict[str, list[Any]]:
    """For each figure, its stored value in each of these."""
    present = {name for record in set(map(type, verdicts)) for name in _RECORDS[record]}
    columns = dict.fromkeys(FIGURES, [None] * len(verdicts))
    for name in present:
        column: list[Any] = list(map(getattr, verdicts, repeat(name), repeat(None)))
        if FIGURES[name].labelled:
            column = [None if value is None else msgspec.json.encode(value).decode() for value in column]
        columns[name] = column
    return columns


def from_column(figure: Figure, value: Any) -> Any:
    """SQLite has no truth values."""
    if figure.labelled:
        return msgspec.json.decode(value)
    return {0: False, 1: True}.get(value, value) if figure.kind is bool else value


def from_columns(analysis: str, columns: Sequence[Any]) -> Verdict:
    """Raises ``ValueError`` where they are damaged."""
    record = ANALYSES[analysis].verdict
    values = {name: from_column(figure, columns[at]) for name, at, figure in _PLACES[record] if columns[at] is not None}
    if len(values) + columns.count(None) != len(columns):
        raise msgspec.ValidationError(f"a figure is stored that {analysis} does not have")
    return msgspec.convert({"holds": None} | values, record)


def attributes_of(verdict: Verdict, labels: Labels) -> dict[str, Any]:
    """What a ``Result`` gets from this verdict."""
    found: dict[str, Any] = {}
    for name, _, figure in _PLACES[type(verdict)]:
        if (value := getattr(verdict, name)) is not None:
            found |= figure.labelled.values(value, labels) if figure.labelled else {name: value}
    return found
