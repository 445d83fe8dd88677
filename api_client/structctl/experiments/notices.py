"""Messages about scheduled runs. They wait in SQL until they are sent, and their URLs stay in the environment."""

import logging
import os
import urllib.request
from contextlib import suppress
from typing import Any, Literal

import msgspec

from structctl_schema.database import tables
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.errors import UsageError

log = logging.getLogger(__name__)

_CLAIM_SECONDS = 120
"""No other scheduler sends a message for this long. Apprise gives up on a receiver within seconds."""
_LONGEST_PAUSE = 300
"""The pause between attempts doubles up to this many seconds."""
_STALE_SECONDS = {"failure": 7 * 86400, "success": 7 * 86400, "heartbeat": 3600}
"""A message outlasts a week's outage. A late heartbeat would hide the silence that its monitor is there to notice."""
_FETCH_SECONDS = 10
"""As long as Apprise waits."""


def post(tx: Transaction, kind: Literal["failure", "success", "heartbeat"], title: str, body: str = "") -> None:
    """Store a message, in the transaction that records what it reports, so that it exists exactly once."""
    now = tx.now()
    tx.add(tables.notices, kind=kind, title=title, body=body, created=now, due=now, attempts=0, delivered="[]")


def _receiver(url: str, number: int) -> Any:
    import apprise

    if not (receiver := apprise.Apprise()).add(url):
        raise UsageError(f"URL {number} of STRUCTCTL_NOTIFY is not one that Apprise knows")
    return receiver


class Courier:
    """Sends the stored messages to the receivers of ``STRUCTCTL_NOTIFY``, and heartbeats to ``STRUCTCTL_HEARTBEAT``."""

    def __init__(self, database: Database) -> None:
        for name in ("apprise", "urllib3"):  # their logs quote URLs
            logging.getLogger(name).addHandler(logging.NullHandler())
            logging.getLogger(name).propagate = False
        urls, self._heartbeat = os.environ.get("STRUCTCTL_NOTIFY", "").split(), os.environ.get("STRUCTCTL_HEARTBEAT")
        self._database, self._receivers = database, [_receiver(url, number) for number, url in enumerate(urls, 1)]
        if self._heartbeat and not self._heartbeat.startswith(("http://", "https://")):
            raise UsageError("STRUCTCTL_HEARTBEAT must be an http:// or https:// URL")

    def _send(self, notice: Any, at: int) -> bool:
        with suppress(Exception):  # which could quote the URL
            if notice.kind == "heartbeat":
                with urllib.request.urlopen(self._heartbeat or "", timeout=_FETCH_SECONDS):
                    return True
            message = {"title": notice.title, "body": notice.body, "notify_type": notice.kind, "body_format": "text"}
            return bool(self._receivers[at].notify(**message))
        return False

    def _deliver(self, notice: Any, receivers: int) -> None:
        def change(changes: str, attempts: int = notice.attempts + 1, **values: Any) -> bool:
            sql = f"update notices set {changes} where id = :id and attempts = :attempts"
            values |= {"id": notice.id, "attempts": attempts}
            return bool(self._database.write(lambda tx: tx.run(sql, now=tx.now(), **values).rowcount))

        if not change("attempts = attempts + 1, due = :now + :seconds", notice.attempts, seconds=_CLAIM_SECONDS):
            return  # another scheduler was first
        delivered, fields = set(msgspec.json.decode(notice.delivered)), {"message": notice.title}
        for at in range(receivers):
            if at not in delivered and self._send(notice, at):
                delivered.add(at)
                done = msgspec.json.encode(sorted(delivered)).decode()
                change("delivered = :done, due = :now + :seconds", done=done, seconds=_CLAIM_SECONDS)
        if missed := [at + 1 for at in range(receivers) if at not in delivered]:
            change("due = :now + :seconds", seconds=min(2**notice.attempts, _LONGEST_PAUSE))
            log.warning("message not delivered; trying again", extra={"fields": fields | {"receivers": missed}})
        else:
            self._database.write(lambda tx: tx.run("delete from notices where id = :id", id=notice.id))
            log.info("message sent", extra={"fields": fields})

    def deliver_due(self) -> None:
        """Send what is due. What this scheduler has no URL for is left to others, until it is stale."""
        with self._database.reading() as tx:
            due = tx.rows("select * from notices where due <= :now order by id", now=(now := tx.now()))
        for notice in due:
            if now - notice.created > _STALE_SECONDS[notice.kind]:
                self._database.write(lambda tx: tx.run("delete from notices where id = :id", id=notice.id))  # noqa: B023
            elif receivers := bool(self._heartbeat) if notice.kind == "heartbeat" else len(self._receivers):
                self._deliver(notice, receivers)
