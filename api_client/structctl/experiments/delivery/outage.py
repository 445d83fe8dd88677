"""The one alarm that cannot wait in the database: that the database is away."""

import logging
import socket
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from structctl.experiments import notices
from structctl.experiments.delivery.receiver import Attempt, Receiver
from structctl.experiments.notices import Message
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.errors import UnavailableError

log = logging.getLogger(__name__)

Opened = TypeVar("Opened")

_CHECKS_IN_PATIENCE = 10
"""An outage is then told at most a tenth late, and a dead receiver is not tried much more often."""
_LONGEST_PAUSE = 10
"""Seconds between tries at the start, so that a scheduler soon follows a database that was only late."""


class OutageAlarm:
    """Tells the receivers once the database has not answered for ``patience`` seconds, and again when it does."""

    def __init__(self, receivers: Sequence[Receiver], patience: float) -> None:
        self._receivers = receivers
        self._patience = patience
        self.interval = patience / _CHECKS_IN_PATIENCE
        """The seconds to leave between calls of ``check``."""
        self._who = f"The scheduler on {socket.gethostname()}"
        self._alarm: Message | None = None
        self._attempts: dict[Receiver, Attempt] = {}

    def once_reachable(self, connect: Callable[[], Opened]) -> Opened:
        """Call ``connect`` until the database answers, and raise the alarm meanwhile.

        A scheduler that exited would be restarted for ever, and tell nobody. With nobody to tell, it does exit.
        """
        start = time.monotonic()
        cause = None
        while True:
            try:
                return connect()
            except UnavailableError as error:
                if not (self._receivers and error.may_pass):
                    raise
                if cause != str(error):
                    cause = str(error)
                    log.warning("%s; trying again", cause)
            self._warn_of(time.monotonic() - start)
            time.sleep(min(self.interval, _LONGEST_PAUSE))

    def check(self, database: Database, silence: float) -> None:
        """Call this now and then, with the seconds for which the database has not answered."""
        if silence:
            self._warn_of(silence)
        elif alarm := self._alarm:
            database.write(lambda tx: self._hand_over(tx, alarm))
            self._alarm = None
            self._attempts.clear()

    def _warn_of(self, silence: float) -> None:
        """Once the patience has run out, try the receivers that still lack the alarm."""
        if silence > self._patience:
            self._alarm = self._alarm or self._raise(silence)
            self._send(self._alarm)

    def _raise(self, silence: float) -> Message:
        since = datetime.now(UTC) - timedelta(seconds=silence)
        body = f"No run is fired or judged. {self._who} has had no answer since {since:%Y-%m-%d %H:%M} UTC."
        log.error("the database is away", extra={"fields": {"seconds": round(silence)}})
        return Message("failure", "structctl: a scheduler cannot reach its database", body)

    def _send(self, alarm: Message) -> None:
        for receiver in self._receivers:
            last = self._attempts.get(receiver, Attempt("not tried"))
            if last.failure is None:
                continue
            attempt = self._attempts[receiver] = receiver.send(alarm, last.reached)
            if attempt.failure not in (None, last.failure):
                fields = {"message": alarm.title, "receiver": receiver.name, "cause": attempt.failure}
                log.warning("message not delivered; trying again", extra={"fields": fields})

    def _hand_over(self, tx: Transaction, alarm: Message) -> None:
        """Store the alarm for those who still lack it, and after it the all-clear, so that they come in order."""
        notice_id = notices.post(tx, alarm)
        for receiver, attempt in self._attempts.items():
            notices.record(tx, notice_id, attempt.recipients(receiver.key))
        title = "structctl: a scheduler reaches its database again"
        notices.post(tx, Message("success", title, f"{self._who} goes on with its schedules."))
