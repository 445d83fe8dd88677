"""The variables of a MATLAB v7.3 file, which is HDF5 with every array transposed."""

import io
from typing import Any

import h5py
import numpy as np
from scipy.sparse import csc_array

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


def _value(node: Any) -> Any:
    """Text, cells and objects are no matrices, and stand as their kind's name."""
    if _kind(node) not in _NUMERIC:
        return _kind(node)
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
    """A struct's fields count as variables, unless a variable has the same name."""
    found: dict[str, Any] = {}
    with h5py.File(io.BytesIO(data)) as file:
        for name, node in _members(file).items():
            if _kind(node) == "struct" and isinstance(node, h5py.Group):
                found = {field: _value(part) for field, part in _members(node).items()} | found
            else:
                found[name] = _value(node)
    return found
