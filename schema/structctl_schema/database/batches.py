"""A batch as a whole: opening, finding, cancelling, retrying and deleting it."""

import getpass
import os
import secrets
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from structctl_schema import limits
from structctl_schema.database import tables
from structctl_schema.database.connection import Transaction
from structctl_schema.database.work import new_chunk
from structctl_schema.errors import InputError, UsageError, brief, suggestion
from structctl_schema.system.labels import as_text, storable

_ENTRIES = "select id from entries where batch_id = :batch"


@dataclass(frozen=True)
class Settings:
    kind: str = "systems"
    options: str = "{}"
    priority: int = 5
    time_limit: float = 3600.0
    memory_limit: int | None = None
    """Bytes. Without it, a job may take its share of its worker's machine."""
    recompute: bool = False
    verify: bool = False
    """Whether workers check each answer before they store it."""
    owner: str | None = None
    """Whose a new batch is, if not the current user's."""

    def __post_init__(self) -> None:
        if self.priority not in range(10):
            raise UsageError(f"the priority must be 0 to 9, not {brief(self.priority)}")
        if not (0 < self.time_limit < 1e9 and 0 < (1 if self.memory_limit is None else self.memory_limit) < 2**60):
            raise UsageError("time and memory limits must be positive and finite")


def current_user() -> str | None:
    """Return the name under which this process submits, which is unknown for a user id without a login."""
    with suppress(KeyError, OSError):
        return as_text(os.environ.get("STRUCTCTL_USER") or getpass.getuser())
    return None


def other_owner(batch: Any) -> str | None:
    """Return whose batch this is, if it is somebody else's."""
    return batch.owner if batch.owner not in (None, current_user()) else None


def fresh_name(prefix: str = "batch") -> str:
    return f"{prefix}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"


def open_batch(tx: Transaction, name: str, settings: Settings) -> Any:
    """The batch of this name, made if need be, and marked as still being submitted."""
    if not 0 < len(storable(name, "the batch's name")) <= limits.NAME_LENGTH:
        raise UsageError(f"a batch's name must have 1 to {limits.NAME_LENGTH} characters")
    batch = tx.row(
        """insert into batch_records
               (name, kind, options, priority, time_limit, memory_limit, recompute, verify, jobs, submitted, created,
                changed, owner)
           values (:name, :kind, :options, :priority, :time_limit, :memory_limit, :recompute, :verify, 0, false, :now,
                   :now, :owner)
           on conflict (name) do update set submitted = false, priority = :priority, time_limit = :time_limit,
               memory_limit = :memory_limit, verify = coalesce(batch_records.verify, false) or :verify, changed = :now
           returning *""",
        name=name,
        now=tx.now(),
        **asdict(settings) | {"owner": settings.owner or current_user()},
    )
    for setting in ("kind", "options", "recompute"):
        if getattr(batch, setting) != getattr(settings, setting):
            was = bool(batch.recompute) if setting == "recompute" else getattr(batch, setting)
            raise UsageError(f"the batch {brief(name)} exists with {setting} {was}; repeat that, or use another name")
    return batch


def close_batch(tx: Transaction, batch_id: int) -> None:
    tx.run("update batch_records set submitted = true, changed = :now where id = :batch", batch=batch_id, now=tx.now())


def record_rejections(tx: Transaction, batch_id: int, errors: list[InputError], replacing: set[str]) -> None:
    """Store these, in place of what an earlier submit rejected in the files ``replacing``."""
    stale = "delete from rejected_inputs where batch_id = :batch and file in :files"
    tx.run(stale, batch=batch_id, files=list(map(as_text, replacing)))
    tx.add_rows(tables.rejections, [(batch_id, as_text(e.file or ""), e.line, as_text(e.cause)) for e in errors])


def find_batch(tx: Transaction, name: str | None) -> Any:
    """Return the named batch. Without a name it is one's own newest or, for want of one, the newest of all."""
    if name is None:
        sql = "select * from batch_records order by case when owner = :user then 0 else 1 end, id desc limit 1"
        batch = tx.row(sql, user=current_user() or "")
    else:
        batch = tx.row("select * from batch_records where name = :name", name=storable(name, "the batch's name"))
    if batch is None:
        hint = suggestion(name, tx.column("select name from batch_records"))
        raise UsageError("there is no batch yet" if name is None else f"there is no batch {brief(name)}{hint}")
    return batch


def _close_chunks(tx: Transaction, batch_id: int) -> None:
    tx.run(
        "update chunks set state = 'closed', finished = :now where batch_id = :batch and state <> 'closed'",
        batch=batch_id,
        now=tx.now(),
    )


def cancel(tx: Transaction, batch_id: int) -> int:
    """Closing a chunk takes its lease away, so its worker stops and stores nothing."""
    _close_chunks(tx, batch_id)
    return tx.run(
        f"update jobs set status = 'cancelled' where status = 'queued' and entry_id in ({_ENTRIES})", batch=batch_id
    ).rowcount


def retry(tx: Transaction, batch_id: int, time_limit: float | None, memory_limit: int | None) -> int:
    """Queue the failed and cancelled jobs again, in the groups that they last had."""
    Settings(time_limit=1 if time_limit is None else time_limit, memory_limit=memory_limit)
    tx.run(
        """update batch_records set time_limit = coalesce(:seconds, time_limit),
           memory_limit = coalesce(:memory, memory_limit), changed = :now where id = :batch""",
        batch=batch_id,
        now=tx.now(),
        seconds=time_limit,
        memory=memory_limit,
    )
    unfinished = tables.STOPPED
    groups = tx.rows(
        f"""select c.id, c.large, count(*) as size from chunks c join jobs on chunk_id = c.id
            where c.batch_id = :batch and {unfinished} group by c.id, c.large order by c.id""",
        batch=batch_id,
    )
    for old in groups:
        tx.run(
            f"""insert into setbacks select id, chunk_id, coalesce(error, status) from jobs
                where chunk_id = :old and {unfinished} on conflict do nothing""",
            old=old.id,
        )
        tx.run(
            f"update jobs set status = 'queued', error = null, chunk_id = :new where chunk_id = :old and {unfinished}",
            old=old.id,
            new=new_chunk(tx, batch_id, old.size, bool(old.large)),
        )
    return sum(old.size for old in groups)


def _unused_answers(key: str) -> str:
    """Select the answers that no job uses, about the structures in this column of the entries of ``:batches``.

    A difference of two sets takes one pass, however many batches share a structure.
    """
    structures = f"select {key} from entries where batch_id in :batches"
    return f"""select id from answers where structure_id in ({structures})
               except select j.answer_id from entries e join jobs j on j.entry_id = e.id
                      where e.{key} in ({structures})"""


def delete(tx: Transaction, *batch_ids: int) -> int:
    """Delete batches and whatever no other batch uses. Returns how many stored systems that freed.

    It ends with a pass over all stored systems, so give it many batches at once.
    """
    tx.hold_off_deletes(alone=True)
    entries = "select id from entries where batch_id in :batches"
    for statement in (
        "update chunks set state = 'closed' where batch_id in :batches and state <> 'closed'",  # ends their leases
        f"delete from setbacks where job_id in (select id from jobs where entry_id in ({entries}))",
        f"delete from jobs where entry_id in ({entries})",
        f"delete from entry_tags where entry_id in ({entries})",
        f"delete from answers where id in ({_unused_answers('structure_id')})",
        f"delete from answers where id in ({_unused_answers('weights_id')})",
        "delete from entries where batch_id in :batches",
        "delete from chunks where batch_id in :batches",
        "delete from rejected_inputs where batch_id in :batches",
        "delete from reading_records where batch_id in :batches",
        """delete from bench_records
           where passed is null and batch in (select name from batch_records where id in :batches)""",
        "delete from batch_records where id in :batches",
    ):
        tx.run(statement, batches=list(batch_ids))
    for table, key in (("label_pages", "label_set_id"), ("label_sets", "id")):
        tx.run(f"delete from {table} where not exists (select 1 from entries e where e.label_set_id = {table}.{key})")
    unused = """delete from structures where not exists (select 1 from entries where structure_id = structures.id)
                and not exists (select 1 from entries where weights_id = structures.id)
                and not exists (select 1 from structures s where s.base_id = structures.id)"""
    tx.run(f"{unused} and base_id is not null and body is not null")  # weights are no systems of their own
    return tx.run(unused).rowcount + tx.run(unused).rowcount  # rewirings first, then their bases
