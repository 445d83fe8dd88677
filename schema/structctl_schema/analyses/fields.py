"""Every field that some analysis declares, and the stored columns of a verdict."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any, NamedTuple, get_args, get_type_hints

import msgspec

from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.questions.verdict import Labelled, Verdict
from structctl_schema.system.labels import Labels
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict


class Field(NamedTuple):
    kind: type
    """bool, int, float or str. What is stored as JSON is a str too."""
    labelled: Labelled | None


def _declared(hint: Any) -> Field:
    parts = get_args(hint) or (hint,)
    labelled = next((part for part in parts if isinstance(part, Labelled)), None)
    return Field(next((part for part in parts if part in (bool, int, float)), str), labelled)


def _of_record(record: type[Verdict]) -> dict[str, Field]:
    hints = get_type_hints(record, include_extras=True)
    return {name: _declared(hints[name]) for name in record.__struct_fields__}


_RECORDS = {analysis.verdict: _of_record(analysis.verdict) for analysis in ANALYSES.values()}
FIELDS = {name: field for declared in _RECORDS.values() for name, field in declared.items()}
SCALARS = tuple(name for name, field in FIELDS.items() if not field.labelled)
ATTRIBUTES: dict[str, type] = {
    attribute: kind
    for name, field in FIELDS.items()
    for attribute, kind in (field.labelled.attributes if field.labelled else {name: field.kind}).items()
}
"""The attributes that the fields give a ``Result``, with their types."""

_PLACES = {
    record: [(name, list(FIELDS).index(name), field) for name, field in declared.items()]
    for record, declared in _RECORDS.items()
}


def to_columns(verdicts: Sequence[Verdict]) -> dict[str, list[Any]]:
    """Return, for each field, its stored value in each of these verdicts."""
    present = {name for record in set(map(type, verdicts)) for name in _RECORDS[record]}
    columns = dict.fromkeys(FIELDS, [None] * len(verdicts))
    for name in present:
        column: list[Any] = list(map(getattr, verdicts, repeat(name), repeat(None)))
        if FIELDS[name].labelled:
            column = [None if value is None else msgspec.json.encode(value).decode() for value in column]
        columns[name] = column
    return columns


def from_column(field: Field, value: Any) -> Any:
    """Convert a stored value back to its field's type. SQLite keeps truth values as numbers."""
    if field.labelled:
        return msgspec.json.decode(value)
    return {0: False, 1: True}.get(value, value) if field.kind is bool else value


def from_columns(analysis: str, columns: Sequence[Any]) -> Verdict:
    """Rebuild a verdict from its stored columns, or raise ``ValueError`` where they are damaged."""
    record = ANALYSES[analysis].verdict
    values = {name: from_column(field, columns[at]) for name, at, field in _PLACES[record] if columns[at] is not None}
    if len(values) + columns.count(None) != len(columns):
        raise msgspec.ValidationError(f"a field is stored that {analysis} does not have")
    return msgspec.convert({"holds": None} | values, record)


def with_plain_devices(attributes: dict[str, Any]) -> dict[str, Any]:
    """In a dedicated placement without named devices, each goes by the label of its state."""
    return (
        attributes
        if "devices" in attributes
        else attributes | {"devices": [state for [state] in attributes["placement"]]}
    )


def attributes_of(verdict: Verdict, labels: Labels) -> dict[str, Any]:
    """What a ``Result`` gets from this verdict."""
    found: dict[str, Any] = {}
    for name, _, field in _PLACES[type(verdict)]:
        if (value := getattr(verdict, name)) is not None:
            found |= field.labelled.values(value, labels) if field.labelled else {name: value}
    return with_plain_devices(found) if isinstance(verdict, DedicatedVerdict) else found
