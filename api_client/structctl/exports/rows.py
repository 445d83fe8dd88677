"""The rows of ``results``, a page at a time, and as text."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import msgspec

from structctl.api.result import COLUMNS, labelled_sets
from structctl.results.stored import Page, damaged, labels_of
from structctl.text.tables import csv_lines
from structctl_schema.database.connection import Database

_Row = msgspec.defstruct("_Row", COLUMNS)
_TRUTH = {0: False, 1: True}


def result_rows(database: Database, batch: str, page: Page) -> Iterator[tuple[tuple[Any, ...], dict[str, Any]]]:
    """Under ``COLUMNS``, each with the sets of a dedicated placement. This leaves the verdicts' long lists alone."""
    entries = {entry.id: entry for entry in page}
    with database.reading() as tx:
        labels = labels_of(tx, page)
        rows = tx.by_ids(
            """select j.entry_id, j.analysis,
                      case when j.status = 'queued' and c.state = 'running' then 'running' else j.status end,
                      a.holds, a.placed, a.lower_bound, a.certainty, a.method, a.seconds, j.error,
                      a.cost, a.cost_bound, a.reached, a.wanted, a.placement, a.sets, a.verified, j.id
               from jobs j left join chunks c on c.id = j.chunk_id left join answers a on a.id = j.answer_id
               where j.entry_id in :ids""",
            list(entries),
        )
    for row in sorted(rows, key=itemgetter(0, -1)):
        entry, own, (placement, sets, verified), links = entries[row[0]], labels[row[0]], row[14:17], None
        try:
            if placement is not None:
                placement = msgspec.json.decode(placement)
                links = sum(map(len, placement))
                placement = (
                    placement if isinstance(own, range) else [[own[at] for at in device] for device in placement]
                )
            sets = labelled_sets(msgspec.json.decode(sets), own) if sets else {}
        except (ValueError, IndexError, TypeError):
            raise damaged(entry, row[1]) from None
        system = batch, entry.name, entry.states, entry.edges
        yield (
            (
                *system,
                *row[1:3],
                _TRUTH.get(row[3]),
                *row[4:10],
                placement,
                links,
                *row[10:14],
                entry.file,
                entry.id,
                _TRUTH.get(verified),
            ),
            sets,
        )


def as_text(rows: list[tuple[tuple[Any, ...], dict[str, Any]]], format: str) -> str:
    """Without a header."""
    if format == "csv":
        return csv_lines([row for row, _ in rows])
    objects = (dict(zip(COLUMNS, row, strict=True), **sets) if sets else _Row(*row) for row, sets in rows)
    return msgspec.json.Encoder().encode_lines(objects).decode()


def page_text(batch: str, format: str, database: Database, page: Page) -> str:
    return as_text(list(result_rows(database, batch, page)), format)
