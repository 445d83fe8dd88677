"""The decorator that makes a function a kernel, and the files that keep kernels between runs."""

import fcntl
import hashlib
import os
import pickle
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize
from numba.core.compiler_lock import global_compiler_lock

from structctl_worker.graph.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

around_compiling = ContextVar[Callable[[], AbstractContextManager[None]] | None]("around_compiling", default=None)
"""What to enter while a kernel is loaded or compiled."""
_config_lock = threading.Lock()
"""Numba's cache folder is a global setting, which is changed for a moment as each kernel is declared."""


class _Files:
    """In place of Numba's index, which a damaged file breaks for good, and two writers can mix up.

    Each signature has a file of its own, with a checksum. One that does not match is compiled again.
    """

    def __init__(self, stem: Path) -> None:
        self._stem = stem

    def _path(self, key: object) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.nbc")

    def load(self, key: object) -> Any:
        with suppress(OSError):
            data = self._path(key).read_bytes()
            if data[4:] and data[:4] == zlib.crc32(data[4:]).to_bytes(4):
                return pickle.loads(data[4:])
        return None

    def save(self, key: object, compiled: Any) -> None:
        data, draft = serialize.dumps(compiled), Path(f"{self._stem}.{os.getpid()}.draft")
        with suppress(OSError):  # a full disk only costs time
            self._stem.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(zlib.crc32(data).to_bytes(4) + data)
            draft.replace(self._path(key))

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Of several processes, one compiles a kernel and the others then load it."""
        with ExitStack() as stack:
            with suppress(OSError):
                fcntl.flock(stack.enter_context(open(f"{self._stem}.lock", "w")), fcntl.LOCK_EX)
            yield


def _widened(kind: Any) -> Any:
    """Numba would compile a kernel again for each constant and each width of integer that it is called with."""
    types: Any = numba.types
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind


def inner(function: Function) -> Function:
    """A kernel that only other kernels call. It compiles sooner without a way in from Python."""
    return kernel(function, no_cpython_wrapper=True)


def borrowing(function: Function) -> Function:
    """An ``inner`` kernel that allocates nothing, so that it need count no references.

    The counts are atomic, and on a small graph they would take as long as the loops between them.
    """
    return kernel(function, _nrt=False, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A ``borrowing`` kernel that is small enough to copy into its callers."""
    return kernel(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def kernel(function: Function, **flags: bool) -> Function:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **flags)(function)
    folder, compile_for = cache_folder(), getattr(dispatcher, "compile", None)
    if folder is None or compile_for is None:  # nothing is writable, or NUMBA_DISABLE_JIT is set
        return cast(Function, dispatcher)
    with _config_lock:
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            dispatcher._cache = caching.FunctionCache(function)
        finally:
            numba.config.CACHE_DIR = usual
    files = dispatcher._cache._cache_file = _Files(
        folder / f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
    )

    def compile_once(signature: tuple[Any, ...]) -> Any:
        # Numba's lock comes first. A thread that waited for it with a file's lock would block that kernel's callers.
        with (around_compiling.get() or nullcontext)(), global_compiler_lock, files.turn():
            return compile_for(tuple(map(_widened, signature)))

    dispatcher.compile = compile_once
    return cast(Function, dispatcher)
