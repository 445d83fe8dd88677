"""A few shared bytes through which each pool process tells its supervisor what it is running."""

import mmap
import os
import struct
from pathlib import Path
from typing import NamedTuple

_LAYOUT = struct.Struct("qqddqq")
_JOB, _JOB_BYTES = struct.Struct("qd"), slice(8, 24)


class Activity(NamedTuple):
    chunk: int = 0
    job: int = 0
    """0 while the process claims or stores."""
    since: float = 0.0
    """By ``time.monotonic``, which all processes of a machine share."""
    time_limit: float = 0.0
    memory_limit: int = 0
    memory_before: int = 0

    def out_of_time(self) -> str:
        return f"exceeded the time limit of {self.time_limit:g} s"

    def out_of_memory(self) -> str:
        return f"exceeded the memory limit of {self.memory_limit / 2**20:,.0f} MB"


class Slot:
    """The writing end."""

    def __init__(self, folder: Path) -> None:
        with (folder / f"{os.getpid()}.slot").open("w+b") as file:
            file.write(bytes(_LAYOUT.size))
            file.flush()
            self._memory = mmap.mmap(file.fileno(), _LAYOUT.size)

    def show(self, activity: Activity) -> None:
        self._memory[:] = _LAYOUT.pack(*activity)

    def show_job(self, job: int, since: float) -> None:
        """The rest stays as it is."""
        self._memory[_JOB_BYTES] = _JOB.pack(job, since)


def slot_files(folder: Path) -> dict[int, Path]:
    return {int(path.stem): path for path in folder.glob("*.slot")}


def read_slot(path: Path) -> Activity:
    try:
        return Activity(*_LAYOUT.unpack(path.read_bytes()))
    except (OSError, struct.error):  # not yet written, or just removed
        return Activity()
