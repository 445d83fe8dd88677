"""Work on a batch's pages on every core, in order, and with few pages in memory at a time."""

import gc
import multiprocessing
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

from structctl_schema.database.connection import Database
from structctl_schema.errors import StructctlError
from structctl_worker.resources import keep_freed_memory, usable_cores

T = TypeVar("T")
P = TypeVar("P")

_WORTH_PROCESSES = 4
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@cache
def _database(address: str) -> Database:
    gc.set_threshold(100_000, 20, 20)
    keep_freed_memory()
    return Database(address)


def _in_helper(work: Callable[[Database, P], T], address: str, page: P) -> T:
    return work(_database(address), page)


def map_pages(database: Database, work: Callable[[Database, P], T], pages: Iterable[P]) -> Iterator[T]:
    """loky's processes neither fork the caller's threads nor import its script again."""
    pages, cores = iter(pages), usable_cores()
    first = list(islice(pages, _WORTH_PROCESSES))
    if (
        len(first) < _WORTH_PROCESSES or cores == 1 or multiprocessing.current_process().daemon
    ):  # which may have no children
        yield from (work(database, page) for page in chain(first, pages))
        return
    from loky import BrokenProcessPool, ProcessPoolExecutor

    pool, running = ProcessPoolExecutor(cores, env=_ONE_THREAD, timeout=30), deque[Any]()
    try:
        for page in chain(first, pages):
            running.append(pool.submit(_in_helper, work, database.address, page))
            if len(running) > 2 * cores:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BrokenProcessPool:
        raise StructctlError("a helper process died, as happens when the machine runs out of memory") from None
    finally:
        pool.shutdown(kill_workers=True)
