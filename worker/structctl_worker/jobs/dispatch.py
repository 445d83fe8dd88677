"""Keeps a message in the broker for every chunk that is due."""

from typing import Any

from structctl_schema.database.connection import Database
from structctl_worker.jobs.broker import Broker
from structctl_worker.jobs.settings import TRANSACTION_SECONDS
from structctl_worker.jobs.turns import LAST_TURN

_GRACE_SECONDS = 2.0
_AT_ONCE = 2000
_IN_TURN = LAST_TURN.format(batch="chunks.batch_id") + ","


def dispatch(database: Database, broker: Broker, batch_ids: list[int] | None = None, large_room: int = 0) -> None:
    """Publish what was never published, and all of it again if the broker has lost its messages.

    Large chunks go out only while the caller has room for them, so that small ones never queue behind.
    """
    scope = "state = 'queued'" + ("" if batch_ids is None else " and batch_id in :batches")
    within = {} if batch_ids is None else {"batches": batch_ids}
    backlog = broker.backlog()
    with database.reading(TRANSACTION_SECONDS) as tx:
        now = tx.now()
        counts = tx.row(
            f"""select count(case when published < :old then 1 end) as overdue,
                       count(case when published is not null and large then 1 end) as offered,
                       count(case when published is null and due <= :now and not large then 1 end) as small,
                       count(case when published is null and due <= :now and large then 1 end) as large
                from chunks where {scope}""",
            **within,
            now=now,
            old=now - _GRACE_SECONDS,
        )
    lost = counts.overdue > 2 * backlog  # not just the few that workers have taken but not yet claimed
    room = large_room - counts.offered
    if not (lost or counts.small or (counts.large and room > 0)):
        return
    with database.writing(TRANSACTION_SECONDS) as tx:
        if lost:
            tx.run(
                f"""update chunks set published = null
                    where id in (select id from chunks where {scope} and published < :old {tx.skip_locked})""",
                **within,
                old=now - _GRACE_SECONDS,
            )
        chosen: list[Any] = []
        for large, most in ((False, _AT_ONCE), (True, max(room, 0))):
            chosen += tx.rows(
                f"""select id, (select priority from batch_records b where b.id = batch_id) as priority
                    from chunks where {scope} and published is null and due <= :now and large = :large
                    order by priority desc, {_IN_TURN * large} id limit :most {tx.skip_locked}""",
                **within,
                now=now,
                large=large,
                most=most,
            )
        tx.run("update chunks set published = :now where id in :ids", now=now, ids=[row.id for row in chosen])
    broker.publish(chosen)
