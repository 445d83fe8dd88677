"""Calls that can be stopped at any moment, even inside a library that heeds no signal."""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from structctl_schema.errors import StructctlError

T = TypeVar("T")
_IDLE_SECONDS = 10
"""The helper ends by itself once it has had no work for so long."""
_helper_lock = threading.Lock()
"""Threads take turns at the helper, so that none waits on its own time, and a timeout kills no other's call."""


def _warm_up() -> None:
    """Import the checkers, so that no time limit pays for that."""
    import flint  # noqa: F401
    import scipy.linalg  # noqa: F401

    import structctl_schema.analyses.answer  # noqa: F401


@cache
def _helper() -> Any:
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=_warm_up)


def within(seconds: float | None, function: Callable[..., T], *arguments: Any) -> T:
    """Call the function, in a helper process if there is a limit, and raise ``TimeoutError`` once that has passed."""
    if seconds is None:
        return function(*arguments)
    with _helper_lock:
        return _in_helper(seconds, function, *arguments)


def _in_helper(seconds: float, function: Callable[..., T], *arguments: Any) -> T:
    from loky import BrokenProcessPool

    running = None
    try:
        _helper().submit(int).result()
        running = _helper().submit(function, *arguments)
        found: T = running.result(seconds)
    except BrokenProcessPool:
        raise StructctlError("a helper process died, as happens when the machine runs out of memory") from None
    finally:
        if running is None or not running.done():
            _helper().shutdown(kill_workers=True)
            _helper.cache_clear()
    return found
