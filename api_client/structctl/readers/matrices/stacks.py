"""The systems of a workspace: one, or a cohort whose subjects are stacked in a 3-D array or a cell array."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from structctl.readers.matrices.models import from_variables
from structctl.readers.matrices.workspace import TIMES, is_square, named_roles, shape_of, subject_ids, without_structs
from structctl.readers.opening.source import Source
from structctl_schema.errors import InputError, some
from structctl_schema.system.system import System


def _is_stack(value: Any) -> bool:
    if len(shape := shape_of(value)) == 3:
        return shape[1] > 1 and shape[1] in (shape[0], shape[2]) and min(shape) > 0
    cells = isinstance(value, np.ndarray) and value.dtype == object and value.size > 0
    return cells and any(map(is_square, value.ravel()))


def _subject_axis(source: Source, stack: Any) -> int:
    """A cube is stacked along the axis that leaves symmetric matrices, or else as is usual in its format."""
    last = source.record.format == "mat" if stack.dtype == object else stack.shape[0] == stack.shape[1]
    if stack.dtype != object and len(set(stack.shape)) == 1:
        symmetric = [np.allclose(stack, stack.swapaxes(*axes)) for axes in ((1, 2), (0, 1))]
        last = symmetric[1] if symmetric[0] != symmetric[1] else source.record.format == "mat"
        source.note(f"the array is a cube, and its {'last' if last else 'first'} axis is taken to count the subjects")
    return 2 if last else 0


def _layers(value: Any, axis: int) -> list[Any] | None:
    """Return what a 3-D array or a cell array holds for each subject. Cells of text are names, which all share."""
    if len(shape_of(value)) == 3:
        return list(np.moveaxis(value, axis, 0))
    if not (isinstance(value, np.ndarray) and value.dtype == object):
        return None
    cells = list(value.ravel(order="F"))
    return cells if any(shape_of(cell) or getattr(cell, "dtype", None) == "O" for cell in cells) else None


def _by_subject(variables: dict[str, Any], stack: str, axis: int, matrices: set[str]) -> dict[str, list[Any]]:
    """Return each variable that has a layer for every subject. The model's ``matrices`` must agree in that."""
    layered = {name: layers for name, value in variables.items() if (layers := _layers(value, axis))}
    count = len(layered[stack])
    for name in variables.keys() & TIMES - layered.keys():
        if isinstance(times := variables[name], np.ndarray) and times.size == count:
            layered[name] = list(times.reshape(count, 1))
    for name in sorted(matrices & layered.keys()):
        if len(layered[name]) != count:
            raise InputError(f"{stack} is a stack of {count:,} matrices, but {name} of {len(layered[name]):,}")
    return {name: layers for name, layers in layered.items() if len(layers) == count}


def systems_of(source: Source, given: dict[str, Any]) -> Iterator[System | InputError]:
    """Yield each subject under its number from 1, or its error, so that a bad one spoils no other."""
    variables, chosen = without_structs(source, given)
    name = named_roles(chosen).get("A") or chosen or ("A" if "A" in variables else None)
    if name is None and _is_stack(variables.get("a")) and variables.keys() & {"b", "c"}:
        name = "a"
    stacks = [key for key, value in variables.items() if _is_stack(value) and name in (None, key)]
    if len(stacks) > 1:
        raise InputError(f"several variables hold a stack of matrices: choose among {some(stacks)} with --variable")
    if not stacks or (name is None and sum(map(is_square, variables.values())) == 1):
        yield from_variables(source, variables, chosen)
        return
    matrices = set(named_roles(chosen).values() if chosen or not name else "ABCDEF")
    layered = _by_subject(variables, stacks[0], _subject_axis(source, variables[stacks[0]]), matrices)
    source.stacked = len(layered[stacks[0]])
    if source.options.tags_file is not None and (ids := subject_ids(variables, source.stacked)):
        listed, source.subject_ids = ids
        source.note(f"the subjects' ids are taken from the variable {listed}")
        del variables[listed]
        layered.pop(listed, None)
    for number in range(1, source.stacked + 1):
        own = {key: layers[number - 1] for key, layers in layered.items()}
        try:
            system = from_variables(source, variables | own, chosen if name else stacks[0])
        except InputError as error:
            yield InputError(f"subject {number}: {error.cause}")
        else:
            yield system.replace(name=f"{source.stem}:{number}")
