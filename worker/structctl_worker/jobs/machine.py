"""What a worker records about where it runs."""

import json
import os
import platform
import socket
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from structctl_schema import __version__
from structctl_schema.database import tables
from structctl_schema.database.connection import Transaction

_DEPENDENCIES = ("celery", "llvmlite", "msgspec", "numba", "numpy", "sqlalchemy")


def describe_machine() -> str:
    """The kind of machine. Timings are compared only within one."""
    processor = ""
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return ", ".join(filter(None, (platform.system(), platform.machine(), processor, f"{os.cpu_count()} cores")))


def register_worker(tx: Transaction, concurrency: int, lease: float) -> int:
    versions = {"python": platform.python_version()} | {name: version(name) for name in _DEPENDENCIES}
    now = tx.now()
    return tx.add(
        tables.workers,
        host=socket.gethostname(),
        pid=os.getpid(),
        version=__version__,
        machine=describe_machine(),
        dependencies=json.dumps(versions),
        concurrency=concurrency,
        started=now,
        alive_until=now + lease,
    )
