"""The systems of a workspace: one, or a cohort whose subjects are stacked in a 3-D array or a cell array."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from structctl.readers.matrices.models import from_variables
from structctl.readers.matrices.workspace import is_square, named_roles, shape_of, without_structs
from structctl.readers.opening.source import Source
from structctl_schema.errors import InputError, some
from structctl_schema.system.system import System


def _is_stack(value: Any) -> bool:
    if len(shape := shape_of(value)) == 3:
        return shape[1] > 1 and shape[1] in (shape[0], shape[2]) and min(shape) > 0
    cells = isinstance(value, np.ndarray) and value.dtype == object and value.size > 0
    return cells and any(map(is_square, value.ravel()))


def _subjects(source: Source, stack: Any) -> list[Any]:
    """A cube is stacked along the axis that leaves symmetric matrices, or else as is usual in its format."""
    if stack.dtype == object:
        return list(stack.ravel(order="F"))
    last = stack.shape[0] == stack.shape[1]
    if len(set(stack.shape)) == 1:
        symmetric = [np.allclose(stack, stack.swapaxes(*axes)) for axes in ((1, 2), (0, 1))]
        last = symmetric[1] if symmetric[0] != symmetric[1] else source.record.format == "mat"
        source.note(f"the array is a cube, and its {'last' if last else 'first'} axis is taken to count the subjects")
    return list(np.moveaxis(stack, 2 * last, 0))


def systems_of(source: Source, given: dict[str, Any]) -> Iterator[System | InputError]:
    """Yield each subject under its number from 1, or its error, so that a bad one spoils no other."""
    variables, chosen = without_structs(source, given)
    name = named_roles(chosen).get("A") or chosen or ("A" if "A" in variables else None)
    stacks = [key for key, value in variables.items() if _is_stack(value) and name in (None, key)]
    if len(stacks) > 1:
        raise InputError(f"several variables hold a stack of matrices: choose among {some(stacks)} with --variable")
    if not stacks or (name is None and sum(map(is_square, variables.values())) == 1):
        yield from_variables(source, variables, chosen)
        return
    subjects = _subjects(source, variables[stacks[0]])
    source.stacked = len(subjects)
    for number, subject in enumerate(subjects, 1):
        try:
            system = from_variables(source, variables | {stacks[0]: subject}, chosen if name else stacks[0])
        except InputError as error:
            yield InputError(f"subject {number}: {error.cause}")
        else:
            yield system.replace(name=f"{source.stem}:{number}")
