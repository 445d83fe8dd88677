"""The noise and the feedthrough of a system, from the user's keywords and back."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias, TypedDict

import numpy as np
from msgspec.structs import replace

from structctl_schema.errors import InputError, brief, counted
from structctl_schema.system.labels import Labels, Lookup
from structctl_schema.system.matrices import pattern
from structctl_schema.system.structure import Structure
from structctl_schema.system.weights import Noise

LEAST_NOISE, MOST_NOISE = 1e-100, 1e100
"""Products and quotients of noises in this range stay within a double."""
ByState: TypeAlias = float | Iterable[float] | Mapping[Any, float] | None


class NoiseKeywords(TypedDict, total=False):
    """The noises of x' = Ax + B(u + d) + w and y = Cx + Du + v, and that D."""

    process_noise: ByState
    input_noise: float | Iterable[float] | None
    sensor_noise: ByState
    output_noise: float | Iterable[float] | None
    D: Any


def checked_noise(value: Any, key: str, of: str = "") -> float:
    """A sensor's noise must be positive, since a perfect sensor would take an infinite gain."""
    sensing = key in ("sensor_noise", "output_noise")
    valid = isinstance(value, Real) and not isinstance(value, bool)
    if not (valid and (LEAST_NOISE <= float(value) <= MOST_NOISE or (value == 0 and not sensing))):
        allowed = f"{'0 or ' * (not sensing)}a number from {LEAST_NOISE:g} to {MOST_NOISE:g}"
        raise InputError(f"{key}{of} must be {allowed}, not {brief(value)}", near=(key,))
    return float(str(value) if isinstance(value, np.floating) else value) + 0.0


def _count(structure: Structure, part: str) -> int:
    rows = getattr(structure, part)
    return 0 if rows is None else len(rows[0]) - 1


def _one_or_each(given: Any, key: str, count: int, noun: str) -> Any:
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


def with_noise(structure: Structure, lookup: Lookup, given: Mapping[str, Any]) -> Structure:
    """Set the keywords that are given. One sensor noise leaves those by candidate as they are, and vice versa."""
    weights, changes = structure.weights, dict[str, Any]()
    if "D" in given:
        weights = replace(weights, D=_feedthrough(given["D"], structure))
    if "process_noise" in given:
        found = _by_state(given["process_noise"], "process_noise", lookup, structure.states)
        changes["process"] = (
            found if isinstance(found, float) else [found.get(at, 0.0) for at in range(structure.states)]
        )
    if "sensor_noise" in given:
        found = _by_state(given["sensor_noise"], "sensor_noise", lookup, structure.states)
        changes |= {"sensor": found} if isinstance(found, float) else {"candidates": list(found.items())}
    if "input_noise" in given:
        changes["input"] = _one_or_each(given["input_noise"], "input_noise", _count(structure, "inputs"), "input")
    if "output_noise" in given:
        noises = _one_or_each(given["output_noise"], "output_noise", count := _count(structure, "outputs"), "output")
        changes["output"] = [noises] * count if isinstance(noises, float) else noises
    noise = replace(weights.noise or Noise(), **changes) if changes else weights.noise
    return replace(structure, weights=replace(weights, noise=noise))


def without_devices(structure: Structure, part: str) -> Structure:
    """Drop the numbers that belong to the given ``inputs`` or ``outputs``, which are about to be replaced."""
    weights, noise = structure.weights, structure.weights.noise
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
    keys = {"process_noise": noise.process, "input_noise": noise.input, "sensor_noise": sensors, "output_noise": output}
    return keys | {"D": structure.weights.D}
