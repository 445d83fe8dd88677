"""The variables of a MATLAB v7.3 file, which is HDF5 with every array transposed."""

import io
from typing import Any

import h5py
import numpy as np
from scipy.sparse import csc_array

from structctl.readers.matrices.workspace import MatlabObject
from structctl_schema import limits
from structctl_schema.errors import InputError

_NUMERIC = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


def _members(group: Any) -> dict[str, Any]:
    """Links could lead to other files. MATLAB keeps its own records under names that start with #."""
    names = [name for name in group if not name.startswith("#")]
    if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in names):
        raise InputError("holds links, which are never followed")
    return {name: group[name] for name in names}


def _kind(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _array(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise InputError("keeps its numbers in other files, which are never read")
    limits.require_within(dataset.nbytes, limits.UNPACKED_BYTES, f"bytes unpacked in {dataset.name[1:]}")
    values = dataset[()].T
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _value(node: Any, within_cell: bool = False) -> Any:
    """Return a matrix, a cell array of them or of text, or else an object that stays closed."""
    whole = isinstance(node, h5py.Dataset) and not node.attrs.get("MATLAB_empty")
    if _kind(node) == "char" and whole:
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(_array(node))])
    of_struct_array = whole and not _kind(node) and h5py.check_dtype(ref=node.dtype) is h5py.Reference
    if (_kind(node) == "cell" or of_struct_array) and whole and not within_cell:
        cells = np.empty(node.size, object)
        for at, reference in enumerate(_array(node).ravel(order="F")):
            cells[at] = _value(node.file[reference], within_cell=True)
        return cells
    if _kind(node) not in _NUMERIC:
        return _kind(node) if _kind(node) in ("char", "cell", "struct") else MatlabObject(_kind(node))
    if "MATLAB_sparse" in node.attrs:
        parts = {name: _array(part).ravel() for name, part in _members(node).items()}
        shape = int(node.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1
        limits.require_within(max(shape), limits.STATES, "states")
        return csc_array((parts.get("data", []), parts.get("ir", []), parts["jc"]), shape)  # all zeros: only jc
    if node.attrs.get("MATLAB_empty"):  # it holds its shape instead
        sides = _array(node).ravel().tolist()
        return np.zeros(sides) if 0 in sides else "damaged"
    return _array(node)


def variables(data: bytes) -> dict[str, Any]:
    """Return the variables by name, with a dictionary for each struct."""
    found: dict[str, Any] = {}
    with h5py.File(io.BytesIO(data)) as file:
        for name, node in _members(file).items():
            if _kind(node) == "struct" and isinstance(node, h5py.Group):
                found[name] = {field: _value(part) for field, part in _members(node).items()}
            else:
                found[name] = _value(node)
    return found
