"""Where compiled kernels are kept."""

import hashlib
import os
import platform
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import platformdirs

COMPILING = "Compiling the kernels. This happens once, and takes under half a minute."
USUAL_KERNELS = 43
"""About so many files hold those that every pool loads. This only scales a progress bar."""
_MARKS = ("usual", "all")


def _processor() -> str:
    """Numba compiles for the very CPU, unless its variables say otherwise."""
    lines = [f"{name}={value}" for name, value in os.environ.items() if name.startswith(("NUMBA_CPU", "NUMBA_OPT"))]
    with suppress(OSError), Path("/proc/cpuinfo").open() as file:
        first = file.read(8192).partition("\n\n")[0].splitlines()
        lines += [line for line in first if line.startswith(("model", "flags", "Features", "CPU part"))]
    return "\n".join([platform.machine(), *sorted(lines)])


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _private_folder() -> Path | None:
    """Kernels are code, so nobody else may be able to write there."""
    folder = Path(tempfile.gettempdir(), f"structctl-kernels-{os.getuid()}")
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        if folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & 0o077:
            return folder
    return None


@cache
def cache_folder() -> Path | None:
    """A writable folder for this exact set of kernels on this CPU. Numba ignores a cache that it cannot write.

    It also checks only a kernel's own file, so it would keep a stale copy of a callee from another one.
    """
    state = hashlib.sha256((sys.version + _processor()).encode())
    numba = find_spec("numba")
    graph, linalg = Path(__file__).parent, Path(__file__).parents[1] / "linalg"
    compiled = ("generic/modular.py", "exact/kernels.py", "exact/small_prime.py")
    kernels = [*sorted(graph.glob("*.py")), *(linalg / name for name in compiled)]
    for path in [*kernels, Path((numba and numba.origin) or __file__)]:
        state.update(f"{path}:{path.stat().st_mtime_ns}".encode())
    name, root = state.hexdigest()[:16], os.environ.get("STRUCTCTL_CACHE") or platformdirs.user_cache_dir("structctl")
    if _is_writable(Path(root, name)):
        return Path(root, name)
    private = _private_folder()
    return private / name if private and _is_writable(private / name) else None


def compiled_so_far() -> int:
    folder = cache_folder()
    return len(list(folder.glob("*.nbc"))) if folder else 0


def is_compiled(everything: bool = False) -> bool:
    """The usual kernels, or all. A mark says how many files there were."""
    if folder := cache_folder():
        with suppress(OSError, ValueError):
            sizes = [path.stat().st_size for path in folder.glob("*.nbc")]
            return all(sizes) and len(sizes) >= int((folder / _MARKS[everything]).read_text())
    return False


def mark_compiled(everything: bool) -> None:
    if (folder := cache_folder()) and not is_compiled(everything):
        with suppress(OSError):
            for path in folder.glob("*.nbc"):
                if not path.stat().st_size:  # of a kernel that has not been needed since
                    path.unlink()
            for mark in _MARKS[: 1 + everything]:
                (folder / mark).write_text(str(compiled_so_far()))


def discard_cache() -> None:
    if folder := cache_folder():
        shutil.rmtree(folder, ignore_errors=True)
