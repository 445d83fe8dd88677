"""Sending the stored messages: to each receiver in order, and by one scheduler at a time."""

import logging
import uuid
from collections.abc import Sequence, Set
from functools import partial
from typing import Any

from structctl.experiments import notices
from structctl.experiments.delivery.receiver import Attempt, Receiver
from structctl.experiments.notices import Notice
from structctl_schema.database.connection import Database, Transaction

log = logging.getLogger(__name__)

_CLAIM_SECONDS = 120
"""No other scheduler sends to a receiver for this long. Apprise gives up on one within seconds."""
_LONGEST_PAUSE = 300
"""The pause between attempts doubles up to this many seconds, so a mended receiver hears within minutes."""
_READY = "(claimed_until <= :now or claimed_by = :me) and (due <= :now or newest_tried < :newest)"
"""A new message ends a pause, since the receiver's living targets should not wait for a dead one."""


def _lacking(receiver: Receiver, waiting: Sequence[Notice]) -> list[Notice]:
    """Return the messages that a receiver has yet to get."""
    meant = (notice for notice in waiting if notice.message.kind in receiver.kinds and not notice.stale)
    return [notice for notice in meant if receiver.key not in notice.recipients]


class Courier:
    """Serves this scheduler's receivers. A message that it has none for is left to others, until it is stale."""

    def __init__(self, database: Database, receivers: Sequence[Receiver]) -> None:
        self._database = database
        self._receivers = receivers
        self._name = uuid.uuid4().hex
        database.write(self._register)

    def _register(self, tx: Transaction) -> None:
        """Give each receiver a record, and the deliveries that revision 0004 stored by its place in the list."""
        sql = """insert into receiver_records (id, failures, due, newest_tried, claimed_until)
                 values (:id, 0, 0, 0, 0) on conflict do nothing"""
        for key in sorted(receiver.key for receiver in self._receivers):
            tx.run(sql, id=key)
        for notice in notices.waiting(tx):
            served = [receiver for receiver in self._receivers if notice.message.kind in receiver.kinds]
            had = [receiver for receiver in served if receiver.former_key in notice.recipients]
            notices.record(tx, notice.id, [receiver.key for receiver in had])
            sql = "delete from deliveries where notice_id = :id and recipient in :former"
            tx.run(sql, id=notice.id, former=[receiver.former_key for receiver in had])

    def _claim(self, receiver: Receiver, newest: int) -> Any:
        """Return the receiver's record, unless it pauses or another scheduler is sending to it."""
        values = {"id": receiver.key, "me": self._name, "newest": newest}
        with self._database.reading() as tx:  # spares SQLite a writer on every round
            if not tx.rows(f"select 1 from receiver_records where id = :id and {_READY}", now=tx.now(), **values):
                return None
        sql = f"""update receiver_records set claimed_by = :me, claimed_until = :now + {_CLAIM_SECONDS}
                  where id = :id and {_READY} returning failures"""
        return self._database.write(lambda tx: tx.row(sql, now=tx.now(), **values))

    def _record(self, tx: Transaction, receiver: Receiver, notice: Notice, attempt: Attempt) -> bool:
        """Store who has a message now, and renew the claim. Returns whether that still held."""
        notices.record(tx, notice.id, attempt.recipients(receiver.key))
        sql = "update receiver_records set claimed_until = :until where id = :id and claimed_by = :me"
        return bool(tx.run(sql, id=receiver.key, me=self._name, until=tx.now() + _CLAIM_SECONDS).rowcount)

    def _send_in_order(self, receiver: Receiver, queue: Sequence[Notice]) -> list[Notice]:
        """Send each message to the targets that have all earlier ones. Returns the messages that some still lack."""
        up_to_date: Set[str] | None = None  # None stands for all targets
        failed = []
        for at, notice in enumerate(queue):
            reached = receiver.targets_among(notice.recipients)
            if up_to_date is not None and up_to_date <= reached:
                failed.append(notice)
                continue
            attempt = receiver.send(notice.message, reached, up_to_date)
            if attempt.failure:
                fields = {"message": notice.message.title, "receiver": receiver.name, "cause": attempt.failure}
                log.warning("message not delivered; trying again", extra={"fields": fields})
                failed.append(notice)
                up_to_date = attempt.reached if up_to_date is None else attempt.reached & up_to_date
            if not self._database.write(partial(self._record, receiver=receiver, notice=notice, attempt=attempt)):
                return [*failed, *queue[at + 1 :]]
        return failed

    def _release(self, tx: Transaction, receiver: Receiver, failed: Sequence[Notice], failures_before: int) -> None:
        ids = [notice.id for notice in failed]
        tx.run("update notices set attempts = attempts + 1 where id in :ids", ids=ids)
        tx.run(
            """update receiver_records set claimed_until = 0, failures = :failures, due = :due, newest_tried = :newest
               where id = :id and claimed_by = :me""",
            id=receiver.key,
            me=self._name,
            failures=failures_before + 1 if failed else 0,
            due=tx.now() + min(2**failures_before, _LONGEST_PAUSE) if failed else 0,
            newest=max(ids, default=0),
        )

    def _serve(self, receiver: Receiver, newest: int) -> None:
        claim = self._claim(receiver, newest)
        if claim is None:
            return
        with self._database.reading() as tx:  # anew, since another scheduler may have sent some
            queue = _lacking(receiver, notices.waiting(tx))
        failed = self._send_in_order(receiver, queue)
        self._database.write(lambda tx: self._release(tx, receiver, failed, claim.failures))

    def _forget_if_settled(self, notice: Notice) -> None:
        wanted = {receiver.key for receiver in self._receivers if notice.message.kind in receiver.kinds}
        sent = bool(wanted) and wanted <= notice.recipients
        if not (sent or notice.stale):
            return
        was_there = self._database.write(partial(notices.forget, notice_id=notice.id))
        if was_there and sent:
            log.info("message sent", extra={"fields": {"message": notice.message.title}})
        elif was_there and wanted:
            log.error("message given up", extra={"fields": {"message": notice.message.title}})

    def deliver_due(self) -> None:
        """Send what is due, and delete the messages that all receivers have or that are stale."""
        with self._database.reading() as tx:
            waiting = notices.waiting(tx)
        for notice in waiting:
            self._forget_if_settled(notice)
        for receiver in self._receivers:
            if queue := _lacking(receiver, waiting):
                self._serve(receiver, queue[-1].id)
