"""The noise and the feedthrough of a system, from the user's keywords and back."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias, TypedDict

import numpy as np
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError, brief, counted
from structctl_schema.system.labels import Labels, Lookup
from structctl_schema.system.matrices import pattern
from structctl_schema.system.structure import NO_NAMES, Structure
from structctl_schema.system.weights import Floats, Noise

LEAST_NOISE, MOST_NOISE = 1e-100, 1e100
"""Products and quotients of noises in this range stay within a double."""
_ROUNDING = 1e-12
"""A covariance that is computed in doubles is symmetric and semidefinite to about this share of its diagonal."""
ByState: TypeAlias = float | Iterable[float] | Mapping[Any, float] | None


class NoiseKeywords(TypedDict, total=False):
    """The noises of x' = Ax + B(u + d) + Gw and y = Cx + Du + v, with that G and D."""

    process_noise: ByState | Iterable[Iterable[float]]
    input_noise: float | Iterable[float] | None
    sensor_noise: ByState
    output_noise: float | Iterable[float] | None
    D: Any
    G: Any


def checked_noise(value: Any, key: str, of: str = "") -> float:
    """A sensor's noise must be positive, since a perfect sensor would take an infinite gain."""
    sensing = key in ("sensor_noise", "output_noise", "noise")
    valid = isinstance(value, Real) and not isinstance(value, bool)
    if not (valid and (LEAST_NOISE <= float(value) <= MOST_NOISE or (value == 0 and not sensing))):
        allowed = f"{'0 or ' * (not sensing)}a number from {LEAST_NOISE:g} to {MOST_NOISE:g}"
        raise InputError(f"{key}{of} must be {allowed}, not {brief(value)}", near=(key,))
    return float(str(value) if isinstance(value, np.floating) else value) + 0.0


def _count(structure: Structure, part: str) -> int:
    rows = getattr(structure, part)
    return 0 if rows is None else len(rows[0]) - 1


def _is_matrix(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return len(given) > 0 and isinstance(given[0], list | tuple | np.ndarray)
    return getattr(given, "ndim", 0) == 2


def _dense(given: Any, key: str) -> Floats:
    found = pattern(given, key)
    limits.require_within(found.shape[0] * found.shape[1], limits.LINKS * 10, f"entries in {key}")
    if found.flaw:
        raise InputError(found.flaw.cause, near=(key,))
    matrix = np.zeros(found.shape)
    matrix[found.rows, found.columns] = 1 if found.values is None else found.values
    return matrix


def _square(given: Any, key: str, count: int, noun: str) -> Floats:
    matrix = _dense(given, key)
    if matrix.shape != (count, count):
        size = "×".join(map(str, matrix.shape))
        raise InputError(
            f"{key} is {size}, but as a matrix for {counted(count, noun)} must be {count}×{count}", near=(key,)
        )
    return matrix


def _diagonal(given: Any, key: str, count: int, noun: str) -> list[float]:
    """Only the process noise may be correlated."""
    matrix = _square(given, key, count, noun)
    for row, column in np.argwhere(matrix - np.diag(matrix.diagonal()))[:1]:
        cause = (
            f"{key} is not diagonal, at row {row + 1}, column {column + 1}: correlated sensor noise is not supported"
        )
        if key == "input_noise":
            cause = f"{key} is not diagonal: give correlated disturbances as G, with process_noise as their covariance"
        raise InputError(cause, near=(key,))
    return list(matrix.diagonal().tolist())


def _covariance(given: Any, count: int, noun: str) -> Floats:
    """Check a matrix of process noise. One that was computed may miss both conditions by its rounding."""
    matrix = _square(given, "process_noise", count, noun)
    deviations = np.sqrt([checked_noise(value, "process_noise", "'s diagonal") for value in matrix.diagonal().tolist()])
    scale = np.outer(deviations, deviations)
    for row, column in np.argwhere(abs(matrix - matrix.T) > _ROUNDING * scale)[:1]:
        cause = f"process_noise is not symmetric: row {row + 1}, column {column + 1} differs from its mirror image"
        raise InputError(cause, near=("process_noise",))
    matrix = (matrix + matrix.T) / 2
    too_large = np.any(abs(matrix) > 2 * scale)
    if too_large or np.linalg.eigvalsh(matrix / np.where(scale > 0, scale, 1)).min() < -_ROUNDING * count:
        raise InputError("process_noise is not positive semidefinite, and so is no covariance", near=("process_noise",))
    return matrix


def sensor_noises(given: Any, key: str, count: int, noun: str) -> list[float]:
    """Read one noise for all, a list, or a diagonal matrix."""
    noises = _one_or_each(given, key, count, noun)
    return [noises] * count if isinstance(noises, float) else list(noises)


def _one_or_each(given: Any, key: str, count: int, noun: str) -> Any:
    if _is_matrix(given):
        given = _diagonal(given, key, count, noun)
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        return checked_noise(given[()] if isinstance(given, np.ndarray) else given, key)
    if len(values := list(given)) != count:
        raise InputError(f"{key} has {counted(len(values), 'number')} for {counted(count, noun)}", near=(key,))
    return [checked_noise(value, key) for value in values]


def _by_state(given: Any, key: str, lookup: Lookup, states: int) -> float | dict[int, float]:
    if hasattr(given, "items"):
        values = [checked_noise(value, key, f" of {brief(label)}") for label, value in given.items()]
        return dict(sorted(zip(lookup.positions([label for label, _ in given.items()], key), values, strict=True)))
    found = _one_or_each(given, key, states, "state")
    return found if isinstance(found, float) else dict(enumerate(found))


def _feedthrough(given: Any, structure: Structure) -> list[list[float]] | None:
    found, shape = pattern(given, "D"), (_count(structure, "outputs"), _count(structure, "inputs"))
    if not len(found.rows):
        return None
    found = found.transposed() if found.shape == shape[::-1] != shape and 1 in shape else found
    if found.shape != shape or found.flaw:
        size = f"D is {found.shape[0]}×{found.shape[1]}, but needs a row for each output and a column for each input"
        raise InputError(found.flaw.cause if found.flaw else f"{size}: {shape[0]}×{shape[1]}", near=("D",))
    matrix = np.zeros(shape)
    matrix[found.rows, found.columns] = 1 if found.values is None else found.values
    return matrix.tolist()


def _entry_matrix(given: Any, states: int) -> list[list[float]]:
    G = _dense(given, "G")
    G = G.T if G.shape == (1, states) else G
    if len(G) != states or not G.size:
        raise InputError(f"G is {G.shape[0]}×{G.shape[1]}, but needs {states} rows to match A", near=("G",))
    return list(G.tolist())


def _process(given: Any, lookup: Lookup, states: int, G: list[list[float]] | None) -> dict[str, Any]:
    """Return the fields of ``Noise`` for w, which has an entry for each state or each column of G."""
    count = states if G is None else len(G[0])
    noun = "state" if G is None else "disturbance"
    if _is_matrix(given):
        matrix = _covariance(given, count, noun)
        if np.count_nonzero(matrix) > np.count_nonzero(matrix.diagonal()):
            return {"process": None, "covariance": matrix.tolist()}
        given = matrix.diagonal().tolist()
    if G is not None:
        return {"process": _one_or_each(given, "process_noise", count, noun), "covariance": None}
    found = _by_state(given, "process_noise", lookup, states)
    return {
        "process": found if isinstance(found, float) else [found.get(at, 0.0) for at in range(states)],
        "covariance": None,
    }


def _require_fitting_process(noise: Noise | None, G: list[list[float]] | None) -> None:
    listed = noise and (noise.covariance or noise.process)
    if G is not None and isinstance(listed, list) and len(listed) != len(G[0]):
        cause = f"process_noise is for {counted(len(listed), 'disturbance')}, but G has {counted(len(G[0]), 'column')}"
        raise InputError(cause, near=("G",))


def with_noise(structure: Structure, lookup: Lookup, given: Mapping[str, Any]) -> Structure:
    """Set the keywords that are given. One sensor noise leaves those by candidate as they are, and vice versa."""
    weights = structure.weights
    outputs = _count(structure, "outputs")
    changes: dict[str, Any] = {}
    if "D" in given:
        weights = replace(weights, D=_feedthrough(given["D"], structure))
    if "G" in given:
        weights = replace(weights, G=_entry_matrix(given["G"], structure.states))
    if "process_noise" in given:
        changes |= _process(given["process_noise"], lookup, structure.states, weights.G)
    if _is_matrix(given.get("sensor_noise")):
        changes["output"] = sensor_noises(given["sensor_noise"], "sensor_noise", outputs, "output")
    elif "sensor_noise" in given:
        found = _by_state(given["sensor_noise"], "sensor_noise", lookup, structure.states)
        changes |= {"sensor": found} if isinstance(found, float) else {"candidates": list(found.items())}
    if "input_noise" in given:
        changes["input"] = _one_or_each(given["input_noise"], "input_noise", _count(structure, "inputs"), "input")
    if "output_noise" in given:
        changes["output"] = sensor_noises(given["output_noise"], "output_noise", outputs, "output")
    noise = replace(weights.noise or Noise(), **changes) if changes else weights.noise
    _require_fitting_process(noise, weights.G)
    return replace(structure, weights=replace(weights, noise=noise))


def without_devices(structure: Structure, part: str) -> Structure:
    """Drop the numbers and names that belong to the given ``inputs`` or ``outputs``, which are about to be replaced."""
    weights = structure.weights
    noise = weights.noise
    if structure.names is not NO_NAMES:
        unnamed: Any = {part: None}
        structure = replace(structure, names=structure.names._replace(**unnamed))
    if noise and (noise.output is not None if part == "outputs" else isinstance(noise.input, list)):
        noise = replace(noise, **{part.removesuffix("s"): None})
    changed = weights.D is not None or noise is not weights.noise
    return replace(structure, weights=replace(weights, D=None, noise=noise)) if changed else structure


def noise_form(structure: Structure, labels: Labels) -> dict[str, Any]:
    """Return the keys of the JSON form. Where sensors have one noise and some their own, each state is listed."""
    noise = structure.weights.noise or Noise()
    sensors: Any = noise.sensor
    output = noise.output
    if noise.candidates is not None:
        by_state = dict.fromkeys(range(structure.states) if sensors else (), sensors) | dict(noise.candidates)
        output = output or ([sensors] * _count(structure, "outputs") if sensors else None) or None
        sensors = {labels[state]: value for state, value in by_state.items()}
    process = noise.covariance or noise.process
    keys = {"process_noise": process, "input_noise": noise.input, "sensor_noise": sensors, "output_noise": output}
    return keys | {"D": structure.weights.D, "G": structure.weights.G}
