"""Named matrices, and NumPy's .npy and .npz. Nothing is ever unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from structctl.readers.draft import from_bare_matrix
from structctl.readers.source import Source
from structctl_schema import limits
from structctl_schema.errors import InputError, brief, suggestion
from structctl_schema.matrices import FEEDTHROUGH, pattern
from structctl_schema.system import System


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Libraries raise errors of every type on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot be read as {kind}: {str(error)[:200] or type(error).__name__}") from None


def from_variables(source: Source, variables: dict[str, Any]) -> System:
    """A with any of B, C and F, or one bare matrix."""
    chosen = source.options.variable
    if chosen is None and "A" in variables:
        if "D" in variables and len(pattern(variables["D"], "D").rows):
            source.note(FEEDTHROUGH)
        if len(variables.keys() & set("ABCF")) > 1 or source.options.matrix != "adjacency":
            return System.from_matrices(**{key: variables.get(key) for key in "ABCF"}, name=source.stem)
        chosen = "A"
    if chosen is None:
        shapes: dict[str, Any] = {name: getattr(value, "shape", ()) for name, value in variables.items()}
        square = [name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1] > 1]
        candidates = list(variables) if len(variables) == 1 else square
        if len(candidates) != 1:
            found = ", ".join(variables) or "nothing"
            raise InputError(f"there is no A and no single square matrix among {found}; choose with --variable")
        chosen = candidates[0]
    if chosen not in variables:
        raise InputError(f"there is no variable {brief(chosen)}{suggestion(chosen, variables)}")
    if others := sorted((variables.keys() & set("BCFbcf")) - {chosen}):
        source.note(f"{', '.join(others)} left out: B, C and F count only in capitals, and beside A")
    return from_bare_matrix(source, pattern(variables[chosen], chosen), named=chosen)


def _array(file: IO[bytes]) -> Any:
    version = np.lib.format.read_magic(file)
    reader = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, kind = reader(file)
    limits.require_within(math.prod(shape) * kind.itemsize, limits.UNPACKED_BYTES, "bytes unpacked")
    if kind.hasobject:
        raise InputError("holds pickled objects, which are never loaded; save sparse matrices with save_npz")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def read_npy(source: Source) -> Iterator[System]:
    with library_errors("a NumPy array"):
        matrix = _array(io.BytesIO(source.data()))
    yield from_bare_matrix(source, pattern(matrix, "the matrix"))


def read_npz(source: Source) -> Iterator[System]:
    from scipy.sparse import load_npz

    with library_errors("NumPy arrays"), zipfile.ZipFile(source.file) as archive:
        variables = {name.removesuffix(".npy"): _array(archive.open(name)) for name in archive.namelist()}
        if {"format", "shape", "data"} <= variables.keys():
            limits.require_within(int(variables["shape"].max()), limits.STATES, "states")
            matrix = load_npz(io.BytesIO(source.data()))
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            variables = {"the matrix": matrix}
    yield from_variables(source, variables)
