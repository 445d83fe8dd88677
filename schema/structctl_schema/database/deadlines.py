"""Ends transactions on PostgreSQL whose connection has gone silent without closing.

Behind a proxy or a firewall, neither side's TCP notices. So a transaction may declare a limit: its client hangs up
after that long, and any worker ends the session on the server, which may still hold locks.
"""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from structctl_schema.database.transaction import Transaction

NAME = "structctl, at most {} s"


def _hang_up(copy: socket.socket) -> None:
    with suppress(OSError):
        copy.shutdown(socket.SHUT_RDWR)


@contextmanager
def hanging_up_after(seconds: float, descriptor: int) -> Iterator[None]:
    with socket.socket(fileno=os.dup(descriptor)) as copy:
        timer = threading.Timer(seconds, _hang_up, [copy])
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()


def end_overdue_sessions(tx: Transaction) -> None:
    """Those of this role and database that are past the limit which they declared."""
    tx.run(
        """select pg_terminate_backend(pid) from pg_stat_activity
           where datname = current_database() and usename = current_user and clock_timestamp() - xact_start
                 > make_interval(secs => 1 + cast(substring(application_name from :name) as int))""",
        name="^" + NAME.format("([0-9]{1,9})") + "$",
    )
