"""What a supervisor tells its pool. It goes through a pipe, so that no password is on a command line."""

import os

import msgspec

_VARIABLE = "STRUCTCTL_POOL"
TRANSACTION_SECONDS = 10
"""After this long, a worker takes its connection to PostgreSQL for dead."""
READY = "ready"
"""The file that a pool makes in its folder once it takes jobs."""


class PoolSettings(msgspec.Struct, frozen=True):
    database: str
    broker: str
    queue: str
    folder: str
    worker_id: int
    concurrency: int
    lease: float
    log_level: int
    shared: bool = False
    """Whether the pool serves every batch, and not only those of one command."""

    def bequeath(self) -> None:
        """For the pool's processes, which inherit no memory where they are spawned and not forked."""
        os.environ[_VARIABLE] = msgspec.json.encode(self).decode()

    @classmethod
    def inherited(cls) -> "PoolSettings":
        return msgspec.json.decode(os.environ[_VARIABLE], type=cls)
