"""Where compiled kernels are kept."""

import hashlib
import os
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import platformdirs

COMPILING = "Compiling the kernels. This happens once, and takes up to a minute."


@cache
def cache_folder() -> Path:
    """A folder for this exact set of kernels.

    Numba checks only a kernel's own file, so it would keep a stale copy of a callee from another one.
    """
    state = hashlib.sha256(sys.version.encode())
    numba = find_spec("numba")
    for path in [*sorted(Path(__file__).parent.glob("*.py")), Path((numba and numba.origin) or __file__)]:
        state.update(f"{path}:{path.stat().st_mtime_ns}".encode())
    root = os.environ.get("STRUCTCTL_CACHE") or platformdirs.user_cache_dir("structctl")
    return Path(root) / state.hexdigest()[:16]


def is_compiled() -> bool:
    return os.path.exists(cache_folder() / "complete")
