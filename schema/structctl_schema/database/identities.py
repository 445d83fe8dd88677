"""Telling which systems of a repeated submit a batch already has."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from os.path import normpath
from pathlib import PurePath
from typing import Any, NamedTuple

import msgspec

from structctl_schema.database.connection import Transaction
from structctl_schema.system.labels import as_text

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
    numbers: bytes | None
    location: str | None

    def tag_values(self) -> dict[str, Any]:
        return msgspec.json.decode(self.tags or "{}", type=dict[str, Any])


@lru_cache(maxsize=1)  # the systems of a submit come folder by folder
def _real_folder(folder: str) -> str:
    return as_text(os.path.realpath(folder))


def location_of(file: str | None) -> str | None:
    """Return one spelling for all paths to a file, or None for a system that comes from no file.

    A link to a file stays a file of its own, since data stores link all files of equal content to one copy.
    """
    if file in (None, "stdin"):
        return None
    folder, name = os.path.split(os.path.join(os.getcwd(), file or ""))
    return os.path.join(_real_folder(folder), name)


def identity_of(batch_id: int, key: bytes) -> bytes:
    return batch_id.to_bytes(6, "big") + hashlib.sha256(key).digest()[:13]


def _is_copy(tx: Transaction, entry: _Stored, arrival: Arrival) -> bool:
    """Say whether an entry of this name and file is the arrival, stored by an earlier release or before a move."""
    item = arrival.item
    if (entry.structure_id, entry.label_set_id) != (arrival.structure_id, arrival.label_set_id):
        return False
    location, tags = location_of(item.file), entry.tag_values()
    if entry.location:  # at the arrival's own location it is a twin, or it would have the arrival's identity
        agreeing = all(tags.get(tag, value) == value for tag, value in item.tags.items())
        return entry.location != location and entry.numbers == item.numbers and agreeing
    if len(entry.identity) != _OLDER_LENGTH:
        return location is not None and entry.numbers == item.numbers
    if not (location and entry.file) and tags != item.tags:
        return False
    if entry.weights_id is None or entry.weights_id == arrival.weights_id:
        return True
    # The numbers that were stored cannot serve a further job on weights, if they lack a sampling time or a D.
    stored = bytes(tx.value("select digest from structures where id = :id", id=entry.weights_id))
    if arrival.weights_id is None:
        return item.numbers in (None, stored[:16])
    asked = tx.column("select analysis from jobs where entry_id = :id", id=entry.id)
    return stored == item.older_weights and set(item.analyses) <= set(asked)


def _paths_to(file: str | None) -> list[str | None]:
    """Return the paths under which an entry may have this file. Version 0.1 stored none.

    Up to version 0.4 a path was stored only as given, so it may start in any folder above the file.
    """
    location = location_of(file)
    parts = PurePath(location).parts if location else ()
    tails = [os.path.join(*parts[start:]) for start in range(1, len(parts))]
    return [file and normpath(file), location, *tails, None]


def _is_from(entry: _Stored, file: str | None) -> bool:
    """Say whether an entry that ``_paths_to`` has led to is from this file, and not from another that ends alike."""
    if entry.file is None or (file and normpath(file) == normpath(entry.file)):
        return True
    known = entry.location or location_of(entry.file)
    return known == location_of(file) or not os.path.lexists(known or "")


def recognize(tx: Transaction, batch_id: int, arrivals: Sequence[Arrival], entry_ids: dict[bytes, int]) -> int:
    """Give the entries that hold these arrivals under another identity today's, and add them to ``entry_ids``.

    Return how many other arrivals have the name and the file of an entry that holds another model.
    """
    unknown = [arrival for arrival in arrivals if arrival.identity not in entry_ids]
    sql = f"select {', '.join(_Stored._fields)} from entries where batch_id + 0 = :batch and name in :names"
    sql += f" and (file is not null or length(identity) = {_OLDER_LENGTH})"
    by_origin = defaultdict[tuple[str, str | None], list[_Stored]](list)
    names = list({arrival.item.name for arrival in unknown})
    for entry in map(_Stored._make, tx.rows(sql, batch=batch_id, names=names) if names else ()):
        for path in {entry.file and normpath(entry.file), entry.location or location_of(entry.file) or entry.file}:
            by_origin[entry.name, path].append(entry)
    stored_names = {name for name, _ in by_origin}
    taken = set(entry_ids.values())
    namesakes = 0
    for arrival in (arrival for arrival in unknown if arrival.item.name in stored_names):
        item = arrival.item
        near = {entry.id: entry for path in _paths_to(item.file) for entry in by_origin.get((item.name, path), ())}
        others = [near[key] for key in sorted(near.keys() - taken) if _is_from(near[key], item.file)]
        copies = [entry for entry in others if _is_copy(tx, entry, arrival)]
        if copies:
            copy = next((entry for entry in copies if entry.tag_values() == item.tags), copies[0])
            update = "update entries set identity = :identity, location = :location, numbers = :numbers where id = :id"
            tx.run(update, identity=arrival.identity, location=location_of(item.file), numbers=item.numbers, id=copy.id)
            entry_ids[arrival.identity] = copy.id
            taken.add(copy.id)
        elif any(entry.file for entry in others):
            namesakes += 1
    return namesakes
