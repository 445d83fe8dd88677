"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from structctl.quiet import ignoring_warnings
from structctl.readers.matrices.stacks import systems_of
from structctl.readers.opening.source import Source
from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.system.system import System


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Libraries raise errors of every type on a damaged file."""
    try:
        with ignoring_warnings():
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot be read as {kind}: {str(error)[:200] or type(error).__name__}") from None


def _array(file: IO[bytes]) -> Any:
    version = np.lib.format.read_magic(file)
    reader = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, kind = reader(file)
    limits.require_within(math.prod(shape) * kind.itemsize, limits.UNPACKED_BYTES, "bytes unpacked")
    if kind.hasobject:
        raise InputError("holds pickled objects, which are never loaded; save sparse matrices with save_npz")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def array_of(data: bytes) -> Any:
    """Return the array in a .npy file."""
    with library_errors("a NumPy array"):
        return _array(io.BytesIO(data))


def read_npy(source: Source) -> Iterator[System | InputError]:
    yield from systems_of(source, {"the matrix": array_of(source.data())})


def read_npz(source: Source) -> Iterator[System | InputError]:
    from scipy.sparse import load_npz

    with library_errors("NumPy arrays"), zipfile.ZipFile(source.file) as archive:
        variables = {name.removesuffix(".npy"): _array(archive.open(name)) for name in archive.namelist()}
        if {"format", "shape", "data"} <= variables.keys():
            limits.require_within(int(variables["shape"].max()), limits.STATES, "states")
            matrix = load_npz(io.BytesIO(source.data()))
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            variables = {"the matrix": matrix}
    yield from systems_of(source, variables)
