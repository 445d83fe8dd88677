"""The rows of ``results``, a page at a time, and as text."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import msgspec

from structctl.results.data import COLUMNS
from structctl.results.stored import Page, damaged, labels_of
from structctl.text.tables import csv_lines
from structctl_schema.database.connection import Database
from structctl_schema.figures import FIGURES, SCALARS

_Row = msgspec.defstruct("_Row", COLUMNS)
_SCALARS = [name for name in COLUMNS if name in SCALARS]
_LISTS = {name: own for name, figure in FIGURES.items() if (own := figure.labelled) and own.in_rows}
_OF_THE_JOB = ("analysis", "status", "method", "seconds", "error", "verified")
_NAMES = (*_OF_THE_JOB, *_SCALARS)
_IN_ORDER = itemgetter(*COLUMNS)
_TRUTH = {0: False, 1: True}
_SQL = f"""select j.analysis, case when j.status = 'queued' and c.state = 'running' then 'running' else j.status end,
                  a.method, a.seconds, j.error, a.verified, {", ".join(f"a.{name}" for name in (*_SCALARS, *_LISTS))},
                  j.entry_id, j.id
           from jobs j left join chunks c on c.id = j.chunk_id left join answers a on a.id = j.answer_id
           where j.entry_id in :ids"""


def result_rows(database: Database, batch: str, page: Page) -> Iterator[tuple[tuple[Any, ...], dict[str, Any]]]:
    """Under ``COLUMNS``, each with what else its ``jsonl`` row has. This leaves the verdicts' long lists alone."""
    with database.reading() as tx:
        labels, rows = labels_of(tx, page), tx.by_ids(_SQL, [entry.id for entry in page])
    entries = {entry.id: entry for entry in page}
    for entry_id, own in groupby(sorted(rows, key=itemgetter(-2, -1)), itemgetter(-2)):
        entry = entries[entry_id]
        system: dict[str, Any] = dict.fromkeys(COLUMNS) | {"batch": batch, "name": entry.name, "file": entry.file}
        system |= {"states": entry.states, "edges": entry.edges, "system_id": entry_id}
        for row in own:
            cells = system.copy()
            cells.update(zip(_NAMES, row, strict=False))
            cells["holds"], cells["verified"] = _TRUTH.get(cells["holds"]), _TRUTH.get(cells["verified"])
            try:
                for labelled, text in zip(_LISTS.values(), row[len(_NAMES) :], strict=False):
                    if text is not None:
                        cells |= labelled.values(msgspec.json.decode(text), labels[entry_id])
            except (ValueError, IndexError, TypeError, AttributeError):
                raise damaged(entry, row[0]) from None
            yield _IN_ORDER(cells), dict(list(cells.items())[len(COLUMNS) :]) if len(cells) > len(COLUMNS) else {}


def as_text(rows: list[tuple[tuple[Any, ...], dict[str, Any]]], format: str) -> str:
    """Without a header."""
    if format == "csv":
        return csv_lines([row for row, _ in rows])
    objects = (dict(zip(COLUMNS, row, strict=True), **sets) if sets else _Row(*row) for row, sets in rows)
    return msgspec.json.Encoder().encode_lines(objects).decode()


def page_text(batch: str, format: str, database: Database, page: Page) -> str:
    return as_text(list(result_rows(database, batch, page)), format)
