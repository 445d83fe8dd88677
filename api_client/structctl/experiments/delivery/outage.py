"""The one alarm that cannot wait in the database: that the database is away."""

import logging
import socket
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

from structctl.experiments import notices
from structctl.experiments.delivery.receiver import Attempt, Receiver
from structctl.experiments.notices import Message
from structctl_schema.database.connection import Database, Transaction

log = logging.getLogger(__name__)


class OutageAlarm:
    """Tells the receivers once the database has not answered for ``patience`` seconds, and again when it does.

    ``silence`` returns for how many seconds it has not answered.
    """

    def __init__(
        self, database: Database, receivers: Sequence[Receiver], silence: Callable[[], float], patience: float
    ) -> None:
        self._database = database
        self._receivers = receivers
        self._silence = silence
        self._patience = patience
        self._who = f"The scheduler on {socket.gethostname()}"
        self._alarm: Message | None = None
        self._attempts: dict[Receiver, Attempt] = {}

    def check(self) -> None:
        """Call this now and then. Each call tries the receivers that still lack the alarm."""
        silence = self._silence()
        if silence > self._patience:
            self._alarm = self._alarm or self._raise(silence)
            self._send(self._alarm)
        elif (alarm := self._alarm) and not silence:
            self._database.write(lambda tx: self._hand_over(tx, alarm))
            self._alarm = None
            self._attempts.clear()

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
