"""The cores and the memory that this process may use. In a container, its cgroups decide, not the host."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """This process's groups and all above them, in both versions. A container sees its own group as the root."""
    with suppress(OSError, ValueError):
        for _, names, group in (line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()):
            if not names or controller in names.split(","):
                below = Path(group.lstrip("/"))
                yield from (_ROOT / (controller if names else "") / path for path in (below, *below.parents))


def _limits(controller: str, *files: str) -> Iterator[list[int]]:
    """The numbers in these files, for each group where they set a limit."""
    for folder in _folders(controller):
        with suppress(OSError, ValueError):  # ValueError: it says max
            numbers = [int(word) for file in files for word in (folder / file).read_text().split()]
            if numbers and min(numbers) > 0:
                yield numbers


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [*_limits("cpu", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([cores, *(math.ceil(quota[0] / quota[-1]) for quota in quotas)])


def usable_memory() -> int:
    import psutil

    limits = [*_limits("memory", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    return min([int(psutil.virtual_memory().total), *(limit[0] for limit in limits)])


def keep_freed_memory() -> None:
    """Stop glibc from handing memory back after every small matrix, which costs a sixth of the time on weights.

    It keeps up to twice as much free memory as the largest block that it has ever freed (``man mallopt``).
    """
    bytes(8 * 2**20)
