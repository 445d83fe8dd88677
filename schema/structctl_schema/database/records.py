"""Reading back what is stored: systems, labels and verdicts."""

from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import msgspec

from structctl_schema.analyses.fields import FIELDS, from_columns
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.questions.verdict import Verdict
from structctl_schema.system.labels import Label, storable

_PAGE_ENTRIES = 500
_PAGE_SIZE = 2_000_000  # states and edges
_DENSE = 2
"""On weights, a system also counts its dense matrices, so that a few hundred are checked on every core."""


class StoredStructure(NamedTuple):
    id: int
    digest: bytes
    edges: int | None
    body: bytes | None
    recipe: str | None
    base: bytes | None


DYNAMICS = "(select dynamics from structures q where q.id = j.structure_id)"
"""How A follows from the weights of the job ``j``, if it is on weights."""


class Entry(NamedTuple):
    """A system in a batch."""

    id: int
    name: str
    structure_id: int
    label_set_id: int | None
    tags: str | None
    file: str | None
    weights_id: int | None
    states: int
    edges: int | None

    @property
    def stored_id(self) -> int:
        """Of the row that gives the system, with its weights if they are stored."""
        return self.weights_id or self.structure_id


class StoredJob(NamedTuple):
    entry_id: int
    analysis: str
    options: str
    status: str
    error: str | None
    answer_id: int | None
    method: str | None
    seconds: float | None
    verified: bool | None
    witness: bytes | None
    dynamics: str | None
    columns: Sequence[Any]

    def verdict(self) -> Verdict:
        """Raises ``ValueError`` where the columns are damaged."""
        return from_columns(self.analysis, self.columns)


def stored_structures(tx: Transaction, ids: Iterable[int]) -> dict[int, StoredStructure]:
    rows = tx.by_ids(
        """select s.id, s.digest, s.edges, s.body, s.recipe,
                  (select base.body from structures base where base.id = s.base_id)
           from structures s where s.id in :ids""",
        list(set(ids)),
    )
    return {row[0]: StoredStructure(*row) for row in rows}


def stored_labels(tx: Transaction, label_set_ids: Iterable[int | None]) -> dict[int | None, list[Label]]:
    labels: dict[int | None, list[Label]] = {}
    sql = "select label_set_id, labels from label_pages where label_set_id in :ids order by label_set_id, page"
    for key, page in tx.by_ids(sql, [key for key in set(label_set_ids) if key is not None]):
        labels.setdefault(key, []).extend(msgspec.json.decode(page))
    return labels


def entries(tx: Transaction, condition: str, most: int, /, **values: Any) -> list[Entry]:
    """The first ones, in the order of submission."""
    rows = tx.rows(
        f"""select e.*, s.states, s.edges
            from (select id, name, structure_id, label_set_id, tags, file, weights_id from entries
                  where {condition} order by id limit {most}) e
            join structures s on s.id = e.structure_id order by e.id""",
        **values,
    )
    return [Entry(*row) for row in rows]


def in_pages(rows: Sequence[Entry]) -> Iterator[Sequence[Entry]]:
    """Small enough to load whole."""
    first = size = 0
    for at, row in enumerate(rows, 1):
        size += row.states + (row.edges or 0) + (_DENSE * row.states**2 if row.weights_id else 0)
        if size > _PAGE_SIZE or at - first == _PAGE_ENTRIES or at == len(rows):
            yield rows[first:at]
            first, size = at, 0


def entry_pages(database: Database, batch_id: int, name: str | None = None) -> Iterator[Sequence[Entry]]:
    """A batch's systems in the order of submission, or those of one name."""
    condition = "batch_id = :batch and id > :after"
    if name is not None:
        condition += " and name = :name"
        storable(name, "the name")
    after = 0
    while True:
        with database.reading() as tx:
            rows = entries(tx, condition, _PAGE_ENTRIES, batch=batch_id, after=after, name=name)
        if not rows:
            return
        yield from in_pages(rows)
        after = rows[-1].id


def stored_jobs(tx: Transaction, entry_ids: Sequence[int], witnesses: bool = False) -> list[StoredJob]:
    rows = tx.by_ids(
        f"""select j.entry_id, j.analysis, j.options,
                   case when j.status = 'queued' and c.state = 'running' then 'running' else j.status end,
                   j.error, a.id, a.method, a.seconds, a.verified, {"a.witness" if witnesses else "null"},
                   {DYNAMICS},
                   {", ".join(f"a.{field}" for field in FIELDS)}, j.id
            from jobs j left join chunks c on c.id = j.chunk_id left join answers a on a.id = j.answer_id
            where j.entry_id in :ids""",
        entry_ids,
    )
    rows.sort(key=itemgetter(0, -1))  # the database would copy every witness to sort them
    return [StoredJob._make((*row[:11], row[11:-1])) for row in rows]
