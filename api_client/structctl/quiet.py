"""Silencing a library's warnings in a way that is safe in threads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_filters_lock = threading.RLock()
"""Python has one list of filters. Two threads that restore it out of order would leave warnings off for good."""


@contextmanager
def ignoring_warnings(message: str = "") -> Iterator[None]:
    """Ignore the warnings whose start matches this pattern, or all. Other threads wait to enter such a block."""
    with _filters_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message)
        yield
