"""From named matrices to one system: x' = Ax + Bu, a descriptor system, a second-order one, or a power grid."""

import math
from typing import Any

import numpy as np

from structctl.readers.draft import STATE_MATRIX, from_bare_matrix
from structctl.readers.matrices import workspace
from structctl.readers.matrices.workspace import shape_of
from structctl.readers.opening.source import Source
from structctl.readers.power_case import case_system
from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.system.matrices import FEEDTHROUGH, Pattern, pattern
from structctl_schema.system.system import System, structure_of

_MOST_EXPLICIT = 5000
"""The solution is dense, and takes 200 MB at this many states."""
_SINGULAR = 1e14
"""Past this condition number, solving would leave under two correct digits."""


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


def _dense(matrix: Any, name: str, rows: int | None = None) -> np.ndarray:
    """Return the matrix as an array. A vector is turned to have this many ``rows``."""
    found = pattern(matrix, name)
    limits.require_within(max(found.shape), _MOST_EXPLICIT, "states for --explicit")
    if found.flaw:
        raise InputError(found.flaw.cause, line=found.flaw.line)
    array = np.zeros(found.shape)
    np.add.at(array, (found.rows, found.columns), 1 if found.values is None else found.values)
    array = array.T if array.shape == (1, rows) else array
    if rows not in (None, len(array)):
        raise InputError(f"{name} has {len(array)} rows, but needs {rows}", near=(name,))
    return array


def _solved(source: Source, name: str, matrices: dict[str, Any], roles: str) -> dict[str, Any]:
    """Return those of ``roles`` that are there, multiplied by the inverse of the named matrix."""
    left = _dense(matrices[name], name)
    scaled = left / abs(left).max(1, keepdims=True).clip(1e-300)
    if left.shape[0] != left.shape[1] or not np.linalg.cond(scaled) < _SINGULAR:
        raise InputError(f"{name} is singular, or nearly so, and --explicit cannot solve for x'", near=(name,))
    source.note(f"--explicit has solved with {name} in floating point: answers on weights are about the rounded result")
    return {role: np.linalg.solve(left, _dense(matrices[role], role, len(left))) for role in roles if role in matrices}


def _first_order(source: Source, matrices: dict[str, Any]) -> dict[str, Any]:
    """Turn M x'' + D x' + K x = B u into a system of the positions, followed by the velocities."""
    if not (source.options.explicit and "M" in matrices and "K" in matrices):
        raise InputError("there is no A; a model of second order needs both M and K, and --explicit")
    solved = _solved(source, "M", matrices | ({"D": matrices["E"]} if "E" in matrices else {}), "KDBG")
    zeros, n = 0 * solved["K"], len(solved["K"])
    found = {"A": np.block([[zeros, np.eye(n)], [-solved["K"], -solved.get("D", zeros)]])}
    found |= {role: np.vstack([0 * solved[role], solved[role]]) for role in "BG" if role in solved}
    found |= {role: matrices[role] for role in "QR" if role in matrices}
    for role in matrices.keys() & set("CF"):
        if shape_of(matrices[role]) == (n, n) and role == "C" and not matrices.keys() & set("DE"):
            raise InputError("C may be the damping or the sensors: name each matrix, as in --variable M=M,D=C,K=K")
        rows = _dense(matrices[role], role)
        found[role] = np.hstack([rows, 0 * rows]) if rows.shape[1] == n else rows
    return found


def masses_of(source: Source, matrices: dict[str, Any]) -> Any:
    """Return E's diagonal as the masses or, with ``--explicit``, solve with E.

    E x' = Ax + Bu has the pattern of A and B only where E is diagonal and nonsingular.
    """
    size, found = pattern(matrices["A"], "A").shape, pattern(matrices["E"], "E")
    if found.shape != size:
        source.left_out("the matrix E is left out: it does not have the shape of A")
        return None
    if len(found.rows) == size[0] == len(np.unique(found.rows)) and np.array_equal(found.rows, found.columns):
        source.left_out(
            "the matrix E is left out of the pattern: it is diagonal and nonsingular, and only divides weights"
        )
        source.weights.flaw = source.weights.flaw or found.flaw
        return None if found.values is None or found.flaw else found.values[found.rows.argsort()]
    if source.options.explicit:
        matrices |= _solved(source, "E", matrices, "ABG")
        return None
    cause = (
        "this is a descriptor system, E x' = Ax + Bu, whose E is singular or not diagonal: the analyses hold only "
        "for x' = Ax + Bu. If E is invertible, use --explicit, and if it means something else, rename it"
    )
    raise InputError(cause, near=("E",))


def _power_case(source: Source, variables: dict[str, Any]) -> System | None:
    if not all(len(shape := shape_of(variables.get(name))) == 2 and shape[1] > 1 for name in ("bus", "branch")):
        return None
    source.record.format = "matpower"
    buses, branches = ([(None, [f"{x:.17g}" for x in row]) for row in variables[name]] for name in ("bus", "branch"))
    return case_system(source, buses, branches, math.prod(shape_of(variables.get("dcline"))) > 1)


def _with_device_names(system: System, variables: dict[str, Any]) -> tuple[System, list[str]]:
    """Name the inputs and outputs as the workspace does. Also returns the variables that hold the names."""
    structure = structure_of(system)
    used = []
    for keyword, rows in (("input_names", structure.inputs), ("output_names", structure.outputs)):
        if rows is not None and (found := workspace.device_names(variables, keyword, len(rows[0]) - 1)):
            names: dict[str, Any] = {keyword: found[1]}
            system = system.replace(**names)
            used.append(found[0])
    return system, used


def _as_noise(value: Any) -> Any:
    """MATLAB stores a number and a list as matrices too."""
    if isinstance(value, np.ndarray) and value.ndim <= 2 and value.size == max(value.shape, default=1):
        return value.ravel()[0] if value.size == 1 else list(value.ravel())
    return value


def _with_noise(system: System, matrices: dict[str, Any], roles: dict[str, str]) -> System:
    """Add G, Q and R. R is the noise of the outputs or, where there are none, of any sensor."""
    of_sensors = "sensor_noise" if structure_of(system).outputs is None else "output_noise"
    for role, keyword in (("G", "G"), ("Q", "process_noise"), ("R", of_sensors)):
        if role in matrices:
            given: dict[str, Any] = {keyword: matrices[role] if role == "G" else _as_noise(matrices[role])}
            try:
                system = system.replace(**given)
            except InputError as error:
                raise InputError(f"--variable {role}={roles[role]}: {error.cause}") from None
    return system


def from_variables(source: Source, variables: dict[str, Any], chosen: str | None = None) -> System:
    """Read A with any of B to F, a power grid, or one bare matrix. ``chosen`` is what ``--variable`` says."""
    if not chosen and "A" not in variables:
        if grid := _power_case(source, variables):
            return grid
        variables = workspace.unpacked(variables) if "ABCD" in variables else variables
    roles = workspace.roles_of(source, variables, chosen)
    whole = bool(roles.keys() & set("BCFMGQR") or workspace.named_roles(chosen))
    if "A" in roles and not roles.keys() >= set("BC"):
        roles.pop("D", None)
    matrices = {role: variables[name] for role, name in roles.items()}
    matrices = matrices if "A" in matrices else _first_order(source, matrices)
    masses = masses_of(source, matrices) if "E" in matrices else None
    matrix = heavy_pattern(source, matrices["A"], name := roles.get("A", "A"))
    listed, labels = workspace.state_names(variables, matrix.shape[0]) or ("", None)
    source.names_its_numbers, time = bool(labels), workspace.time_of(source, variables, name)
    if not whole:
        workspace.name_the_rest(source, variables, {*roles.values(), listed})
        return from_bare_matrix(source, matrix, labels, name.rpartition(".")[2]).replace(masses=masses, **time)
    if source.options.matrix == "adjacency":
        source.cannot_obey("--matrix adjacency", "beside B, C or F, A is a state matrix; --variable A reads it alone")
    if "D" in matrices and len(pattern(matrices["D"], "D").rows):
        source.note(FEEDTHROUGH)
    source.record.direction, time["D"] = STATE_MATRIX, matrices.get("D")
    system = System.from_matrices(
        matrix, *map(matrices.get, "BCF"), states=labels, name=source.stem, masses=masses, **time
    )
    system, naming = _with_device_names(system, variables)
    workspace.name_the_rest(source, variables, {*roles.values(), listed, *naming})
    return _with_noise(system, matrices, roles)
