"""Reading back what is stored: systems, labels and verdicts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import msgspec

from structctl_schema.database.connection import Database, Transaction
from structctl_schema.labels import Label
from structctl_schema.verdict import Verdict

_FIELDS = Verdict.__struct_fields__
_AS_JSON = [_FIELDS.index(field) for field in ("placement", "observable", "targets")]
_PAGE_ENTRIES = 500
_PAGE_SIZE = 2_000_000  # states and edges


def verdict_columns(verdict: Verdict) -> list[Any]:
    values = list(msgspec.structs.astuple(verdict))
    for at in _AS_JSON:
        if values[at] is not None:
            values[at] = msgspec.json.encode(values[at]).decode()
    return values


def verdict_of(row: Any) -> Verdict:
    """From a row that ends in the verdict's columns. Raises ``ValueError`` where they are damaged."""
    values = list(row[-len(_FIELDS) :])
    for at in _AS_JSON:
        if values[at] is not None:
            values[at] = msgspec.json.decode(values[at])
    values[0] = {0: False, 1: True}.get(values[0], values[0])
    return msgspec.convert(dict(zip(_FIELDS, values, strict=True)), Verdict)


def stored_structures(tx: Transaction, ids: Iterable[int]) -> Mapping[int, Any]:
    rows = tx.rows(
        """select s.id, s.digest, s.edges, s.body, s.recipe,
                  (select base.body from structures base where base.id = s.base_id) as base
           from structures s where s.id in :ids""",
        ids=list(set(ids)),
    )
    return {row.id: row for row in rows}


def stored_labels(tx: Transaction, label_set_ids: Iterable[int | None]) -> dict[int, list[Label]]:
    labels: dict[int, list[Label]] = {}
    sql = "select label_set_id, labels from label_pages where label_set_id in :ids order by label_set_id, page"
    for key, page in tx.rows(sql, ids=list(set(label_set_ids) - {None})):
        labels.setdefault(key, []).extend(msgspec.json.decode(page))
    return labels


def entry_pages(database: Database, batch_id: int, name: str | None = None) -> Iterator[Sequence[Any]]:
    """A batch's systems in the order of submission, in pages small enough to load whole."""
    after = 0
    while True:
        with database.reading() as tx:
            rows = tx.rows(
                f"""select e.*, s.states, s.edges
                    from (select id, name, structure_id, label_set_id, tags from entries
                          where batch_id = :batch and id > :after {"" if name is None else "and name = :name"}
                          order by id limit {_PAGE_ENTRIES}) e
                    join structures s on s.id = e.structure_id order by e.id""",
                batch=batch_id,
                after=after,
                name=name,
            )
        if not rows:
            return
        first = size = 0
        for at, row in enumerate(rows, 1):
            size += row.states + (row.edges or 0)
            if size > _PAGE_SIZE or at == len(rows):
                yield rows[first:at]
                first, size = at, 0
        after = rows[-1].id


def job_rows(tx: Transaction, entry_ids: list[int], witnesses: bool = False) -> Sequence[Any]:
    return tx.rows(
        f"""select j.entry_id, j.analysis,
                   case when j.status = 'queued' and c.state = 'running' then 'running' else j.status end as status,
                   j.error, a.id as answer_id, a.method, a.seconds, {"a.witness," if witnesses else ""}
                   {", ".join(f"a.{field}" for field in _FIELDS)}
            from jobs j left join chunks c on c.id = j.chunk_id left join answers a on a.id = j.answer_id
            where j.entry_id in :ids order by j.entry_id, j.id""",
        ids=entry_ids,
    )
