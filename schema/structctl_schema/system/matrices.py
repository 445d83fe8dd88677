"""From the matrices A, B, C and F to a structure. Only which entries are nonzero matters."""

from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.system.edges import Valued, from_edges, real_numbers, valued_rows, with_flaw
from structctl_schema.system.structure import Array, Structure
from structctl_schema.system.weights import Flaw, Floats, Functionals

FEEDTHROUGH = "D is not zero, and only observers use it: the other analyses assume y = Cx"


class Pattern(NamedTuple):
    """Where a matrix is nonzero, and with which values. Without them, all are 1."""

    shape: tuple[int, int]
    rows: Array
    columns: Array
    values: Floats | None = None
    flaw: Flaw | None = None

    def transposed(self) -> "Pattern":
        return Pattern(self.shape[::-1], self.columns, self.rows, self.values, self.flaw)

    def by_rows(self) -> Valued:
        return valued_rows(self.shape[0], self.rows, self.columns, self.values)


def pattern(matrix: Any, name: str) -> Pattern:
    """The pattern of nested lists, an array or a SciPy sparse matrix. A vector is one row."""
    if isinstance(matrix, Pattern):
        return matrix
    sparse = hasattr(matrix, "tocoo")
    if sparse:
        limits.require_within(max(matrix.shape), limits.STATES, f"rows or columns in {name}")
        matrix = (matrix.reshape(1, -1) if matrix.ndim == 1 else matrix).tocoo()
    try:
        values = np.asarray(matrix.data if sparse else matrix)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length", near=(name,)) from None
    if values.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold only numbers", near=(name,))
    if not sparse:
        matrix = values = values.reshape(0, 0) if values.shape == (0,) else np.atleast_2d(values)
    if matrix.ndim != 2:
        raise InputError(f"{name} has {matrix.ndim} dimensions, and a matrix has 2", near=(name,))
    found = np.nonzero(values)
    rows, columns = (matrix.row[found], matrix.col[found]) if sparse else found
    limits.require_within(len(rows), limits.EDGES, f"nonzero entries in {name}")
    broken = np.flatnonzero(~np.isfinite(values[found]))
    if len(broken):
        place = f"row {rows[broken[0]] + 1}, column {columns[broken[0]] + 1}"
        raise InputError(f"{name} holds NaN or infinity at {place}", near=(name,))
    return Pattern((int(matrix.shape[0]), int(matrix.shape[1])), rows, columns, *real_numbers(values[found], name))


def _by_device(matrix: Any, name: str, states: int) -> Pattern:
    """B transposed, or C or F: a row for each device and a column for each state."""
    given = pattern(matrix, name)
    found = given.transposed() if name == "B" else given
    if found.shape[::-1] == (1, states):  # a vector reads one way only, however it was stored
        found = found.transposed()
    if found.shape[1] != states and found.shape != (0, 0):
        side = "rows" if name == "B" else "columns"
        size = "×".join(map(str, given.shape))
        raise InputError(f"{name} is {size}, but needs {states} {side} to match A", near=(name,))
    return found


def from_matrices(A: Any, B: Any = None, C: Any = None, F: Any = None) -> Structure:
    """A[i][j] ≠ 0 is the edge j → i. The targets are F's nonzero columns."""
    state = pattern(A, "A")
    n = state.shape[0]
    if n != state.shape[1] or n == 0:
        raise InputError(f"A is {n}×{state.shape[1]}, but must be square and not empty", near=("A",))
    limits.require_within(n, limits.STATES, "states")
    structure = from_edges(state.transposed().by_rows(), state.flaw)
    for matrix, name, part in ((B, "B", "inputs"), (C, "C", "outputs"), (F, "F", "targets")):
        if matrix is not None:
            found = _by_device(matrix, name, n)
            structure = with_rows(structure, part, found.by_rows(), found.flaw)
    return structure


def with_rows(structure: Structure, part: str, given: Valued, flaw: Flaw | None = None) -> Structure:
    """Return the structure with these rows as its inputs, its outputs, or the rows of F."""
    value: Any = given.rows
    weight: Any = given.values
    if part == "targets":
        value = np.unique(given.rows[1]).astype(np.int32)
        plain = weight is None and np.array_equal(value, given.rows[1]) and np.all(np.diff(given.rows[0]) == 1)
        weight = None if plain else Functionals(given.rows, weight)
    weights = with_flaw(structure.weights, part, flaw)
    if weight is not getattr(weights, part):
        weights = replace(weights, **{part: weight})
    return replace(structure, weights=weights, **{part: value})
