"""Messages about scheduled runs, which wait in SQL until they are sent, and who has each of them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple

from structctl_schema.database import tables
from structctl_schema.database.connection import Transaction

Kind = Literal["failure", "success", "heartbeat"]

_STALE_SECONDS = {"failure": 7 * 86400, "success": 7 * 86400, "heartbeat": 3600}
"""A message outlasts a week's outage. A late heartbeat would hide the silence that its monitor is there to notice."""


class Message(NamedTuple):
    kind: Kind
    title: str
    body: str = ""


class Notice(NamedTuple):
    """A stored message."""

    id: int
    message: Message
    stale: bool
    recipients: frozenset[str]
    """The keys of the receivers, and of the single targets, that have it."""


def post(tx: Transaction, message: Message) -> int:
    """Store a message, in the transaction that records what it reports, so that it exists once. Returns its id."""
    return tx.add(tables.notices, **message._asdict(), created=tx.now(), attempts=0)


def waiting(tx: Transaction) -> list[Notice]:
    """Return the stored messages, oldest first."""
    recipients = defaultdict(set)
    for notice_id, recipient in tx.rows("select notice_id, recipient from deliveries"):
        recipients[notice_id].add(recipient)
    now = tx.now()
    return [
        Notice(
            id=row.id,
            message=Message(row.kind, row.title, row.body),
            stale=now - row.created > _STALE_SECONDS[row.kind],
            recipients=frozenset(recipients[row.id]),
        )
        for row in tx.rows("select * from notices order by id")
    ]


def record(tx: Transaction, notice_id: int, recipients: Iterable[str]) -> None:
    """Note that these receivers or targets have a message, unless it is gone."""
    sql = "insert into deliveries select id, :recipient from notices where id = :id on conflict do nothing"
    for recipient in recipients:
        tx.run(sql, id=notice_id, recipient=recipient)


def forget(tx: Transaction, notice_id: int) -> bool:
    """Delete a message with its deliveries, and say whether it was still there."""
    return bool(tx.run("delete from notices where id = :id", id=notice_id).rowcount)


def undelivered(tx: Transaction) -> int:
    """Count the waiting messages that some receiver has failed to take. A monitor misses a heartbeat by itself."""
    return int(tx.value("select count(*) from notices where attempts > 0 and kind <> 'heartbeat'"))
