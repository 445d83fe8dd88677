"""Storing submissions, a block at a time. A repeated block adds nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.analyses.registry import ANALYSES, Size, dense_seconds, require_answerable
from structctl_schema.analyses.request import Request, analyses_on_weights, decode_options
from structctl_schema.database import tables
from structctl_schema.database.connection import Transaction
from structctl_schema.database.entry_tags import add_tags, tag_rows
from structctl_schema.database.identities import Arrival, identity_of, location_of, recognize
from structctl_schema.database.work import grouped, new_chunk, reuse_answers
from structctl_schema.errors import InputError, UsageError
from structctl_schema.questions.options import DedicatedOptions
from structctl_schema.system.catalogs import candidate_labels
from structctl_schema.system.edges import require_usable
from structctl_schema.system.labels import Labels
from structctl_schema.system.recipes import Recipe, Rewired
from structctl_schema.system.structure import Structure, digest
from structctl_schema.system.system import System, Tags, structure_of
from structctl_schema.system.weights import UNIT, Weights

_SURELY_SMALL = 1000
_UNIT_PACKED = UNIT.packed()


def _require_answerable(structure: Structure, analyses: Sequence[str], request: Request) -> None:
    """What does not fit one system of many is that system's fault, and rejects only it."""
    for name in analyses:
        try:
            require_answerable(structure, name, decode_options(name, request.options[name]))
        except UsageError as error:
            raise InputError(str(error)) from None


class Item(NamedTuple):
    """A system or a recipe, ready to store."""

    name: str
    tags: Tags
    label_pages: list[str]
    content: bytes
    body: bytes | None
    recipe: str | None
    base: bytes | None
    states: int
    edges: float
    steered: int
    analyses: Sequence[str]
    file: str | None = None
    weights: bytes | None = None
    """Stored only if an analysis uses them."""
    options: dict[str, str] | None = None
    """These replace the batch's, for a system whose noise implies ``--on-weights``."""
    numbers: bytes | None = None
    """A digest of the weights, whether or not they are stored. It is None where all are 1."""
    older_weights: bytes | None = None
    """A digest of the weights without what version 0.3 left out, if that is anything."""
    dynamics: str | None = None
    """How A follows from the weights, as JSON, if an analysis uses them."""
    read_options: str | None = None
    """The options that its file was read with, as JSON."""

    @classmethod
    def of_system(
        cls, system: System, request: Request, file: str | None = None, read_options: str | None = None
    ) -> Item:
        structure = structure_of(system)
        body, (states, edges) = structure.encode(), (structure.states, structure.edges)
        outputs = len(structure.outputs[0]) - 1 if structure.outputs else 0
        request = request.with_noise if structure.weights.noise else request
        analyses, weights = request.analyses(structure.parts()), None
        if request.on_weights.intersection(analyses):
            require_usable(structure.weights)
            weights = structure.encode_weights(body)
        _require_answerable(structure, analyses, request)
        numbers = older = None
        if structure.weights is not UNIT and structure.weights.packed() != _UNIT_PACKED:
            numbers = digest(weights or structure.encode_weights(body))[:16]
            if weights and (structure.weights.dt or structure.weights.D):
                plain = replace(structure, weights=replace(structure.weights, dt=None, D=None))
                older = digest(plain.encode_weights(body))
        return cls(
            name=system.name,
            tags=system.tags,
            label_pages=_pages(candidate_labels(structure, system.states, "from_given" in request.given)),
            content=digest(body),
            body=body,
            recipe=None,
            base=None,
            states=states,
            edges=edges,
            steered=outputs or (states if structure.targets is None else len(structure.targets)),
            analyses=analyses,
            file=file,
            weights=weights,
            options=request.options if structure.weights.noise else None,
            numbers=numbers,
            older_weights=older,
            dynamics=_json(structure.weights.modelling()) if weights else None,
            read_options=read_options,
        ).checked()

    @classmethod
    def of_recipe(cls, recipe: Recipe, name: str, tags: Tags, request: Request, base: Item | None = None) -> Item:
        """A rewiring also runs what its ``base`` would."""
        text, model = recipe.encode(), recipe.point
        states, edges = model.size()
        request = request.with_noise if model.noise() else request
        wanted = {*request.analyses(model.parts()), *(base.analyses if base else ())}
        for analysis in wanted if model.noise() or "sensor_noise" in request.given else ():
            if isinstance(options := decode_options(analysis, request.options[analysis]), DedicatedOptions):
                options.refuse_with_noise()
        made = Weights(dynamics=model.dynamics or "weights", decay=model.decay or 0.0, discrete=bool(model.discrete))
        steered = model.outputs or model.targets or round((model.target_share or 0) * states)
        return cls(
            name=name,
            tags=tags,
            label_pages=base.label_pages if base else [],
            content=digest(text),
            body=None,
            recipe=text.decode(),
            base=bytes.fromhex(model.base) if isinstance(model, Rewired) else None,
            states=states,
            edges=edges * (4 if base else 1),
            steered=steered or (base.steered if base else states),
            analyses=request.named or [name for name in ANALYSES if name in wanted],
            options=request.options if model.noise() else None,
            dynamics=_json(made.modelling()) if request.on_weights & wanted else None,
        ).checked(edges)

    def checked(self, edges: float | None = None) -> Item:
        """Refuse what could not be stored and read back, answers included."""
        size = Size(self.states, self.edges if edges is None else edges, self.steered)
        stored = len(self.body or b"") + len(self.weights or b"")
        if stored + size.states + size.edges > _SURELY_SMALL:
            limits.require_within(stored, limits.STORED_BYTES, "bytes to store for the system")
            for name in self.analyses:
                limits.require_within(
                    int(ANALYSES[name].stored_bytes(size)), limits.STORED_BYTES, f"bytes to store for {name}"
                )
        return self

    def labels_digest(self) -> bytes:
        return digest("".join(self.label_pages).encode()) if self.label_pages else b""

    def fingerprint(self) -> bytes:
        """Equal for the same system and numbers from the same file, under the same name and labels.

        Without a file, only the tags may tell two systems apart, so they count too.
        """
        location = location_of(self.file)
        origin = [self.name, location] if location else [self.name, self.tags, self.file]
        described = msgspec.json.encode(origin, order="sorted")
        return digest(self.content + (self.numbers or b"") + self.labels_digest() + described)[:16]


def _json(value: Any) -> str:
    return msgspec.json.encode(value).decode()


def _pages(labels: Labels) -> list[str]:
    size = tables.LABELS_PER_PAGE
    firsts = range(0 if isinstance(labels, range) else len(labels))[::size]
    return [msgspec.json.encode(labels[first : first + size]).decode() for first in firsts]


@dataclass
class Receipt:
    """What a submit found."""

    new: int = 0
    """Systems that the database had not seen."""
    known: int = 0
    """Systems that it had seen, in another batch or under another name."""
    repeated: int = 0
    """Systems that this batch already had."""
    jobs: int = 0
    reused: int = 0
    """Jobs that a stored result answered at once."""
    rejected: int = 0
    namesakes: int = 0
    """Systems whose name and file the batch already had, for another model."""
    retagged: int = 0
    """Systems that the batch already had, with another value for a tag."""


def _reserve_ids(tx: Transaction, count: int) -> Any:
    """Also makes submitters take turns, so that two never store the same content at once."""
    end = tx.value("update service set next_id = next_id + :count returning next_id", count=count)
    return iter(range(end - count, end))


def _ids_by_digest(tx: Transaction, table: str, digests: Sequence[bytes]) -> dict[bytes, int]:
    return dict(tx.by_ids(f"select digest, id from {table} where digest in :ids", list(set(digests) - {b""})))


def _store_structures(tx: Transaction, items: Sequence[Item], ids: Any) -> tuple[dict[bytes, int], set[bytes]]:
    """Return the id of each content, and the contents that were not stored before."""
    found = _ids_by_digest(tx, "structures", [key for item in items for key in (item.content, item.base) if key])
    rows = []
    for item in items:
        if item.content not in found:
            found[item.content] = next(ids)
            edges, base = int(item.edges) if item.body else None, item.base and found[item.base]
            dynamics = item.dynamics if item.recipe or item.base else None
            rows.append((found[item.content], item.content, item.states, edges, item.body, item.recipe, base, dynamics))
    tx.add_rows(tables.structures, rows)
    return found, {row[1] for row in rows}


def _weights_of(item: Item) -> Item:
    """They are stored like a system whose base is the pattern, so the jobs on them have a key of their own."""
    assert item.weights is not None
    return item._replace(content=digest(item.weights), body=item.weights, base=item.content)


def _count_new(tx: Transaction, items: Sequence[Item], stored: set[bytes]) -> int:
    """Count the systems whose pattern or numbers are new. ``stored`` are the patterns that were known before."""
    wanted = list({item.numbers for item in items if item.numbers})
    seen = stored | {row[0] for row in tx.by_ids("select distinct numbers from entries where numbers in :ids", wanted)}
    return len({item.numbers or item.content for item in items} - seen)


def _store_labels(tx: Transaction, items: Sequence[Item], ids: Any) -> list[int | None]:
    digests = [item.labels_digest() for item in items]
    found = _ids_by_digest(tx, "label_sets", digests)
    sets, pages = [], []
    for item, key in zip(items, digests, strict=True):
        if key and key not in found:
            found[key] = next(ids)
            sets.append((found[key], key))
            pages += [(found[key], number, page) for number, page in enumerate(item.label_pages)]
    tx.add_rows(tables.label_sets, sets)
    tx.add_rows(tables.label_pages, pages)
    return [found.get(key) for key in digests]


def store_block(
    tx: Transaction, batch: Any, block: Sequence[tuple[Item, bytes]], options: dict[str, str], bases: Sequence[Item]
) -> Receipt:
    """Add items to a batch, each with a key that tells it from every other item of the submit.

    ``bases`` are the systems that recipes among them rewire.
    """
    tx.hold_off_deletes()
    ids = _reserve_ids(tx, len(bases) + sum(4 + len(item.analyses) for item, _ in block))
    items = [item for item, _ in block]
    contents = {item.content for item in items} if bases else set()
    originals = _store_structures(tx, [base for base in bases if base.content in contents], ids)[1] if bases else set()
    _store_structures(tx, bases, ids)
    structure_ids, added = _store_structures(tx, items, ids)
    added |= originals  # those that are analysed beside their rewirings
    weighted = {at: _weights_of(item) for at, item in enumerate(items) if item.weights}
    stored_weights = _store_structures(tx, [*weighted.values()], ids)[0] if weighted else {}
    weights_ids = [stored_weights[weighted[at].content] if at in weighted else None for at in range(len(items))]
    identities, label_sets = [identity_of(batch.id, key) for _, key in block], _store_labels(tx, items, ids)
    entry_ids = dict(tx.by_ids("select identity, id from entries where identity in :ids", identities))
    namesakes = 0
    if batch.jobs:  # the batch is being resumed or extended
        arrivals = [
            Arrival(identity, item, structure_ids[item.content], label_set, weights)
            for identity, item, label_set, weights in zip(identities, items, label_sets, weights_ids, strict=True)
        ]
        namesakes = recognize(tx, batch.id, arrivals, entry_ids)
    unmatched = [item for item, identity in zip(items, identities, strict=True) if identity not in entry_ids]
    new = _count_new(tx, unmatched, structure_ids.keys() - added)
    had = set(tx.by_ids("select entry_id, analysis from jobs where entry_id in :ids", [*entry_ids.values()]))
    receipt = Receipt(new=new, known=len(items) - new - len(entry_ids), repeated=len(entry_ids), namesakes=namesakes)
    repeated = ((entry_ids[key], item) for key, item in zip(identities, items, strict=True) if key in entry_ids)
    receipt.retagged = add_tags(tx, {entry: item.tags for entry, item in repeated if item.tags and item.file})

    entries, tags, jobs, seconds = [], [], [], []
    batch_id, timed = batch.id, 0.05 if batch.kind == "bench" else 0  # a row's attributes are slow to look up
    usual, gained = analyses_on_weights(options), {}
    for item, identity, label_set, weights in zip(items, identities, label_sets, weights_ids, strict=True):
        structure, entry = structure_ids[item.content], entry_ids.get(identity)
        if entry is None:
            entry, text = next(ids), msgspec.json.encode(item.tags).decode() if item.tags else None
            row = entry, batch_id, identity, item.name, structure, label_set, text, item.file, weights, item.numbers
            entries.append((*row, location_of(item.file), item.read_options))
            tags += tag_rows(entry, item.tags)
        elif weights:
            gained[entry] = weights
        size, asked = Size(item.states, item.edges, item.steered), item.options or options
        on_weights = analyses_on_weights(asked) if item.options else usual
        for analysis in item.analyses:
            if (entry, analysis) not in had:
                question = weights if weights and analysis in on_weights else structure
                jobs.append((next(ids), entry, question, analysis, asked[analysis], "queued"))
                seconds.append(timed + ANALYSES[analysis].seconds(size))
                if analysis in on_weights:
                    seconds[-1] += dense_seconds(size)
    chunks = [(new_chunk(tx, batch.id, size, large), size) for size, large in grouped(seconds)]
    chunk_of_job = chain.from_iterable(repeat(*chunk) for chunk in chunks)
    tx.add_rows(tables.entries, entries)
    tx.run_each("update entries set weights_id = :value where id = :key", gained)
    tx.add_rows(tables.entry_tags, tags)
    tx.add_rows(tables.jobs, [(*job, chunk, None, None) for job, chunk in zip(jobs, chunk_of_job, strict=True)])
    tx.run("update batch_records set jobs = jobs + :count where id = :id", count=len(jobs), id=batch.id)
    receipt.jobs = len(jobs)
    if chunks and len(added) < len(items) and not batch.recompute:
        chunk_ids = [chunk for chunk, _ in chunks]
        receipt.reused = reuse_answers(tx, chunk_ids, (job[2] for job in jobs), bool(batch.verify))
        tx.run(
            "update chunks set size = (select count(*) from jobs where chunk_id = chunks.id) where id in :ids",
            ids=chunk_ids,
        )
        tx.run("delete from chunks where id in :ids and size = 0", ids=chunk_ids)
    return receipt
