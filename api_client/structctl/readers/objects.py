"""The Python objects that can stand for a system."""

from typing import Any

from structctl_schema.errors import InputError, brief
from structctl_schema.system.system import System


def is_one_system(value: Any) -> bool:
    """Graphs and matrices are iterable too, but are not a sequence of systems."""
    matrix = getattr(value, "ndim", None) == 2
    return matrix or isinstance(value, System) or hasattr(value, "is_directed") or hasattr(value, "D")


def as_system(value: Any) -> System:
    """A bare matrix is the state matrix A."""
    if isinstance(value, System):
        return value
    if hasattr(value, "is_directed"):
        return System.from_networkx(value)
    if hasattr(value, "columns"):
        raise InputError("a DataFrame does not say how it reads: use System(edges=…) or System.from_matrices")
    if getattr(value, "ndim", None) == 2:
        return System.from_matrices(value)
    if all(hasattr(value, matrix) for matrix in "ABCD"):
        return System.from_statespace(value)
    hint = "; use structctl.read for files" if isinstance(value, str) or hasattr(value, "__fspath__") else ""
    raise InputError(f"{brief(value)} is no System, graph, matrix or StateSpace{hint}")
