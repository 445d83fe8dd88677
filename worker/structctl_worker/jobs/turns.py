"""Batches of equal priority take turns, although the broker hands out their messages in the order of submission."""

from structctl_schema.database.connection import Transaction

LAST_TURN = "coalesce((select max(started) from chunks t where t.batch_id = {batch}), 0)"
"""When a batch last had a chunk started."""
_WAITING = "c.batch_id = b.id and c.state = 'queued' and c.published is not null and not c.large"


def chunk_in_turn(tx: Transaction, chunk_id: int) -> int:
    """Return the chunk to run for this message: its own, unless another batch has waited longer for a turn."""
    rival = tx.value(
        f"""select (select min(c.id) from chunks c where {_WAITING})
            from chunks named join batch_records mine on mine.id = named.batch_id
            join batch_records b on b.priority = mine.priority and b.id <> mine.id
            where named.id = :id and named.state = 'queued' and not named.large
            and exists (select 1 from chunks c where {_WAITING})
            and {LAST_TURN.format(batch="b.id")} < {LAST_TURN.format(batch="mine.id")}
            order by {LAST_TURN.format(batch="b.id")}, b.id limit 1""",
        id=chunk_id,
    )
    return int(rival or chunk_id)


def give_up_turn(tx: Transaction, chunk_id: int) -> None:
    """Have a chunk published again, since its message has served another."""
    tx.run("update chunks set published = null where id = :id and state = 'queued'", id=chunk_id)
