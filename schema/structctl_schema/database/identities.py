"""Telling which systems of a repeated submit a batch already has."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from os.path import normpath
from typing import Any, NamedTuple

import msgspec

from structctl_schema.database.connection import Transaction

_OLDER_LENGTH = 20
"""Up to version 0.3, an identity had this many bytes, and covered neither the file nor the numbers."""


class Arrival(NamedTuple):
    """An item that is being stored, with the ids of its parts."""

    identity: bytes
    item: Any
    structure_id: int
    label_set_id: int | None
    weights_id: int | None


class _Stored(NamedTuple):
    id: int
    identity: bytes
    name: str
    structure_id: int
    label_set_id: int | None
    tags: str | None
    file: str | None
    weights_id: int | None


def identity_of(batch_id: int, key: bytes) -> bytes:
    return batch_id.to_bytes(6, "big") + hashlib.sha256(key).digest()[:13]


def _is_older_copy(tx: Transaction, entry: _Stored, arrival: Arrival) -> bool:
    item = arrival.item
    if (entry.structure_id, entry.label_set_id) != (arrival.structure_id, arrival.label_set_id):
        return False
    if len(entry.identity) != _OLDER_LENGTH or msgspec.json.decode(entry.tags or "{}") != item.tags:
        return False
    if entry.weights_id is None or entry.weights_id == arrival.weights_id:
        return True
    # The numbers that were stored cannot serve a further job on weights, if they lack a sampling time or a D.
    stored = bytes(tx.value("select digest from structures where id = :id", id=entry.weights_id))
    if arrival.weights_id is None:
        return item.numbers in (None, stored[:16])
    asked = tx.column("select analysis from jobs where entry_id = :id", id=entry.id)
    return stored == item.older_weights and set(item.analyses) <= set(asked)


def recognize(tx: Transaction, batch_id: int, arrivals: Sequence[Arrival], entry_ids: dict[bytes, int]) -> int:
    """Give the entries that an earlier release made of these arrivals today's identity, and add them to ``entry_ids``.

    Return how many other arrivals have the name and the file of an entry that holds another model.
    """
    unknown = [arrival for arrival in arrivals if arrival.identity not in entry_ids]
    sql = f"select {', '.join(_Stored._fields)} from entries where batch_id + 0 = :batch and name in :names"
    sql += f" and (file is not null or length(identity) = {_OLDER_LENGTH})"
    by_origin, taken, namesakes = defaultdict[Any, list[_Stored]](list), set(entry_ids.values()), 0
    names = list({arrival.item.name for arrival in unknown})
    for row in tx.rows(sql, batch=batch_id, names=names) if names else ():
        by_origin[row.name, row.file and normpath(row.file)].append(_Stored(*row))
    for arrival in unknown:
        files = {arrival.item.file and normpath(arrival.item.file), None}  # version 0.1 stored no file
        others = [entry for file in files for entry in by_origin[arrival.item.name, file] if entry.id not in taken]
        if older := next((entry for entry in others if _is_older_copy(tx, entry, arrival)), None):
            tx.run("update entries set identity = :identity where id = :id", identity=arrival.identity, id=older.id)
            entry_ids[arrival.identity] = older.id
            taken.add(older.id)
        else:
            namesakes += any(entry.file for entry in others)
    return namesakes
