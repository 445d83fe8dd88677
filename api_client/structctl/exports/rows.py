"""The rows of ``results``, a page at a time, and as text."""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import msgspec

from structctl.exports.tags import tag_values
from structctl.results.data import COLUMNS
from structctl.results.stored import Page, damaged, labels_of
from structctl.text.tables import csv_cells, joined
from structctl_schema.analyses.fields import FIELDS, SCALARS, with_plain_devices
from structctl_schema.database.connection import Database
from structctl_schema.database.records import DYNAMICS

_Row = msgspec.defstruct("_Row", COLUMNS)
_SCALARS = [name for name in COLUMNS if name in SCALARS]
_LISTS = {name: labelled for name, figure in FIELDS.items() if (labelled := figure.labelled) and labelled.in_rows}
_OF_THE_SYSTEM = ("name", "file", "states", "edges")
_OF_THE_JOB = ("analysis", "status", "method", "seconds", "error", "verified", "options", "dynamics")
_NAMES = (*_OF_THE_JOB, *_SCALARS)
_TRUTHS = ["verified", *(name for name in _SCALARS if FIELDS[name].kind is bool)]
_OPTIONS = COLUMNS.index("options")
_TRUTH = {0: False, 1: True}
_SQL = f"""select j.analysis, case when j.status = 'queued' and c.state = 'running' then 'running' else j.status end,
                  a.method, a.seconds, j.error, a.verified, j.options, {DYNAMICS},
                  {", ".join(f"a.{name}" for name in (*_SCALARS, *_LISTS))},
                  j.entry_id, j.id
           from jobs j left join chunks c on c.id = j.chunk_id left join answers a on a.id = j.answer_id
           where j.entry_id in :ids"""


@lru_cache(maxsize=256)
def _joined(options: str, dynamics: str | None) -> str:
    """Return both JSON objects as one."""
    return msgspec.json.encode(msgspec.json.decode(options) | msgspec.json.decode(dynamics or "{}")).decode()


class Rows(NamedTuple):
    columns: list[Sequence[Any]]
    """Under ``COLUMNS``."""
    listed: list[dict[str, Any]]
    """For each row, what else it has in ``jsonl``."""
    tags: Sequence[Sequence[Any]] = ()
    """The further columns of a table."""

    def cells(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns, *self.tags, strict=True)

    def text(self, format: str) -> str:
        """Without a header."""
        if format == "csv":
            return joined(map(csv_cells, [*self.columns, *self.tags]))
        columns = list(self.columns)
        if columns:
            columns[_OPTIONS] = list(map(msgspec.Raw, columns[_OPTIONS]))
        rows = zip(zip(*columns, strict=True), self.listed, strict=True)
        objects = (dict(zip(COLUMNS, row, strict=True), **sets) if sets else _Row(*row) for row, sets in rows)
        return msgspec.json.Encoder().encode_lines(objects).decode()


def result_rows(database: Database, batch: str, page: Page, tags: Collection[str] = ()) -> Rows:
    """This leaves the verdicts' long lists alone."""
    with database.reading() as tx:
        labels, rows = labels_of(tx, page), tx.by_ids(_SQL, [entry.id for entry in page])
    if not rows:
        return Rows([], [])
    *stored, entry_ids, _ = zip(*sorted(rows, key=itemgetter(-2, -1)), strict=True)
    entries = list(map({entry.id: entry for entry in page}.__getitem__, entry_ids))
    columns: dict[str, Sequence[Any]] = dict(zip(_NAMES, stored, strict=False))
    columns |= {name: list(map(attrgetter(name), entries)) for name in _OF_THE_SYSTEM}
    columns |= {name: list(map(_TRUTH.get, columns[name])) for name in _TRUTHS}
    columns["options"] = list(map(_joined, columns["options"], columns["dynamics"]))
    columns |= {"batch": [batch] * len(rows), "system_id": entry_ids}
    listed: list[dict[str, Any]] = [{} for _ in rows]
    for labelled, texts in zip(_LISTS.values(), stored[len(_NAMES) :], strict=True):
        for at in [at for at, text in enumerate(texts) if text is not None]:
            try:
                listed[at] |= labelled.values(msgspec.json.decode(texts[at]), labels[entry_ids[at]])
            except (ValueError, IndexError, TypeError, AttributeError):
                raise damaged(entries[at], columns["analysis"][at]) from None
    for at, cost in enumerate(columns["cost"]):
        if cost is not None:
            listed[at] = with_plain_devices(listed[at])
    return Rows(
        [columns.get(name) or [row_lists.pop(name, None) for row_lists in listed] for name in COLUMNS],
        listed,
        tag_values(tags, (entry.tags for entry in entries)),
    )


def page_text(batch: str, format: str, tags: Collection[str], database: Database, page: Page) -> str:
    return result_rows(database, batch, page, tags).text(format)
