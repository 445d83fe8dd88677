"""A job's limits, from inside its process.

Kernels and libraries that are loaded or compiled on the way do not count.
"""

import resource
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
import psutil

from structctl_schema.errors import StructctlError
from structctl_worker.graph.compiler import around_compiling
from structctl_worker.jobs.slots import Activity, Slot

_BLAS_WARM_UP = 200
"""From about this size on, a product takes the buffer that OpenBLAS would end the process for lack of."""
_LOADED: dict[str, Any] = {}


class Confinement:
    """Allocations beyond the allowance fail, where the system can see to that."""

    def __init__(self, slot: Slot, chunk_id: int, time_limit: float, allowance: int) -> None:
        self._slot, self._usual = slot, resource.getrlimit(resource.RLIMIT_AS)
        self.activity = Activity(chunk_id, 0, 0.0, time_limit, allowance)
        """Without the job, which changes too often for a new record each time."""
        self._space, self._job, self._since = 0, 0, 0.0

    def __enter__(self) -> "Confinement":
        self._tighten(0, 0)
        self._token = around_compiling.set(self._paused)
        return self

    def __exit__(self, *_: object) -> None:
        around_compiling.reset(self._token)
        self._loosen()

    def _tighten(self, rss_before: int, vms_before: int) -> None:
        """What the process has grown by since those figures is not the job's."""
        used = psutil.Process().memory_info()
        self.activity = self.activity._replace(memory_before=self.activity.memory_before + used.rss - rss_before)
        self._space += used.vms - vms_before
        self._slot.show(self.activity)
        most = self._space + self.activity.memory_limit
        if sys.platform == "linux" and not 0 <= self._usual[0] < most:
            resource.setrlimit(resource.RLIMIT_AS, (most, self._usual[1]))

    def _loosen(self) -> None:
        self._slot.show(Activity(self.activity.chunk))
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_AS, self._usual)

    @contextmanager
    def _paused(self) -> Iterator[None]:
        self._loosen()
        token, spent, used = around_compiling.set(None), self.seconds(), psutil.Process().memory_info()
        try:
            yield
        finally:
            around_compiling.reset(token)
            self._tighten(used.rss, used.vms)
            self.start(self._job, spent)

    def load(self, libraries: Iterable[str]) -> None:
        """A library that is mapped, or that sets up its buffers, is no more the job's than a kernel is."""
        if missing := [name for name in libraries if name not in _LOADED]:
            with self._paused():
                for name in missing:
                    _LOADED[name] = import_module(name)
                if "scipy.linalg" in missing:
                    square = np.eye(_BLAS_WARM_UP)
                    _LOADED["scipy.linalg"].blas.dgemm(1, square @ square, square)

    def start(self, job_id: int, spent: float = 0) -> None:
        self._job, self._since = job_id, time.monotonic() - spent
        self._slot.show_job(job_id, self._since)

    def seconds(self) -> float:
        """Of the present job."""
        return time.monotonic() - self._since

    def seconds_within_limit(self) -> float:
        """A job can pass its limit too briefly for the supervisor to notice."""
        if (seconds := time.monotonic() - self._since) > self.activity.time_limit:
            raise StructctlError(self.activity.out_of_time())
        return seconds
