"""Named matrices, and NumPy's .npy and .npz. Nothing is ever unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from structctl.readers.draft import STATE_MATRIX, from_bare_matrix
from structctl.readers.opening.source import Source
from structctl.readers.power_case import case_system
from structctl_schema import limits
from structctl_schema.errors import InputError, brief, some, suggestion
from structctl_schema.system.matrices import FEEDTHROUGH, Pattern, pattern
from structctl_schema.system.system import System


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


def heavy_pattern(source: Source, matrix: Any, name: str) -> Pattern:
    """Without the entries that ``--min-weight`` drops."""
    found, least = pattern(matrix, name), source.options.min_weight
    if least is None or isinstance(matrix, Pattern):
        return found
    values = matrix.tocoo().data if hasattr(matrix, "tocoo") else np.asarray(matrix).ravel()
    heavy = np.abs(values[values != 0].astype(complex)) >= least
    source.weights.seen = True
    source.weights.tally.update(kept=int(heavy.sum()), light=int((~heavy).sum()))
    return Pattern(
        found.shape,
        found.rows[heavy],
        found.columns[heavy],
        None if found.values is None else found.values[heavy],
        found.flaw,
    )


def masses_of(source: Source, A: Any, E: Any) -> Any:
    """E's diagonal. E x' = Ax + Bu has the pattern of A and B only where E is diagonal and nonsingular."""
    size, found = pattern(A, "A").shape, pattern(E, "E")
    if found.shape != size:
        source.left_out("the matrix E is left out: it does not have the shape of A")
        return None
    if len(found.rows) == size[0] == len(np.unique(found.rows)) and np.array_equal(found.rows, found.columns):
        source.left_out(
            "the matrix E is left out of the pattern: it is diagonal and nonsingular, and only divides weights"
        )
        source.weights.flaw = source.weights.flaw or found.flaw
        return None if found.values is None or found.flaw else found.values[found.rows.argsort()]
    cause = (
        "this is a descriptor system, E x' = Ax + Bu, whose E is singular or not diagonal: the analyses hold only "
        "for x' = Ax + Bu with independent entries. If E means something else, rename it"
    )
    raise InputError(cause, near=("E",))


def time_of(variables: Mapping[str, Any]) -> dict[str, Any]:
    """MATLAB calls the sampling time Ts, and python-control dt. It is 0 if time is continuous, and −1 if unknown."""
    for name in ("Ts", "dt"):
        value = variables.get(name)
        if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "biuf" and (step := value.item()):
            return {"discrete": True, "dt": step if step is not True and 0 < step < math.inf else None}
    return {}


def _shape(value: Any) -> tuple[int, ...]:
    """Of a numeric matrix. Anything else has none."""
    numeric = isinstance(value, Pattern) or getattr(getattr(value, "dtype", None), "kind", "O") in "biufc"
    return tuple(value.shape) if numeric else ()


def _chosen(source: Source, variables: dict[str, Any]) -> str:
    chosen = source.options.variable or ("A" if "A" in variables else None)
    if chosen is None:
        square = [name for name, value in variables.items() if len(s := _shape(value)) == 2 and s[0] == s[1] > 1]
        candidates = list(variables) if len(variables) == 1 else square
        if len(candidates) == 2 and (pair := sorted(candidates))[0].replace("A", "E").replace("a", "e") == pair[1]:
            candidates = pair[:1]
        if len(candidates) != 1:
            found = ", ".join(variables) or "nothing"
            raise InputError(f"there is no A and no single square matrix among {found}; choose with --variable")
        chosen = candidates[0]
    if chosen not in variables:
        raise InputError(f"there is no variable {brief(chosen)}{suggestion(chosen, variables)}")
    return chosen


def _unpacked(variables: dict[str, Any]) -> dict[str, Any]:
    """Modelica's tools save a linearization as [A B; C D], with the number of states in ``nx``."""
    packed, count = variables["ABCD"], variables.get("nx")
    known = isinstance(count, np.ndarray) and count.size == 1 and _shape(count) and len(_shape(packed)) == 2
    if not known or (n := count.item()) not in range(1, min(packed.shape) + 1):  # type: ignore[union-attr]
        raise InputError("ABCD needs its number of states in nx; to read it whole as one matrix, use --variable ABCD")
    packed, n = packed.tocsr() if hasattr(packed, "tocsr") else packed, int(n)
    parts = {"A": packed[:n, :n], "B": packed[:n, n:], "C": packed[n:, :n], "D": packed[n:, n:]}
    rest = {name: value for name, value in variables.items() if name != "ABCD"}
    return rest | {name: part for name, part in parts.items() if min(part.shape)}


def from_variables(source: Source, variables: dict[str, Any]) -> System:
    """A with any of B, C and F, a power grid, or one bare matrix. Every other matrix is named in a note."""
    if not source.options.variable and "A" not in variables:
        if all(len(shape := _shape(variables.get(name))) == 2 and shape[1] > 1 for name in ("bus", "branch")):
            source.record.format = "matpower"
            buses, branches = (
                [(None, [f"{x:.17g}" for x in row]) for row in variables[name]] for name in ("bus", "branch")
            )
            return case_system(source, buses, branches, math.prod(_shape(variables.get("dcline"))) > 1)
        if "ABCD" in variables:
            variables = _unpacked(variables)
    chosen, masses = _chosen(source, variables), None
    used, descriptor = {chosen}, {"A": "E", "a": "e"}.get(chosen[0], "") + chosen[1:]
    if chosen[0] in "Aa" and len(_shape(variables.get(descriptor))) == 2:
        masses = masses_of(source, variables[chosen], variables[descriptor])
        used.add(descriptor)
    whole = chosen == "A" and not source.options.variable and bool(variables.keys() & set("BCF"))
    used |= set("BCDF") if whole else set()
    feedthrough = variables.get("D") if whole and {"B", "C"} <= variables.keys() else None
    used -= {"D"} if feedthrough is None else set()
    if feedthrough is not None and len(pattern(feedthrough, "D").rows):
        source.note(FEEDTHROUGH)
    if others := [name for name, value in variables.items() if name not in used and math.prod(_shape(value)) > 1]:
        source.left_out(
            f"other matrices are left out: {some(others)}; B, C and F count only under just these names, beside A"
        )
    matrix, time = heavy_pattern(source, variables[chosen], chosen), time_of(variables)
    if not whole:
        return from_bare_matrix(source, matrix, named=chosen).replace(masses=masses, **time)
    if source.options.matrix == "adjacency":
        source.cannot_obey("--matrix adjacency", "beside B, C or F, A is a state matrix; --variable A reads it alone")
    source.record.direction = STATE_MATRIX
    return System.from_matrices(
        matrix, *map(variables.get, "BCF"), name=source.stem, masses=masses, D=feedthrough, **time
    )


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
    yield from_bare_matrix(source, heavy_pattern(source, matrix, "the matrix"))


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
