"""MATLAB's .mat. Its readers can crash or hang their process on a damaged file, so a helper process runs them."""

import atexit
import io
import math
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import IO, Any

import msgspec
from msgspec.structs import replace

from structctl.readers.matrices.arrays import from_variables, library_errors
from structctl.readers.opening.source import Source
from structctl.readers.options import ReadOptions
from structctl.readers.record import Note
from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.system.structure import Structure
from structctl_schema.system.system import System, assemble, structure_of
from structctl_schema.system.weights import Flaw, Weights

_ONE_AT_A_TIME = threading.Lock()
_SECONDS, _BYTES_A_SECOND = 20, 100_000


def _send(pipe: IO[bytes], message: Any) -> None:
    data = msgspec.msgpack.encode(message)
    pipe.writelines([len(data).to_bytes(8), data])
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    """None once the other side is gone."""
    size = int.from_bytes(pipe.read(8))
    data = pipe.read(size)
    return msgspec.msgpack.decode(data) if len(data) == size > 0 else None


@cache
def _helper() -> Any:
    """One serves all files, since starting it takes far longer than reading one."""
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([sys.executable, "-P", "-c", f"import {__name__} as helper; helper.serve()"], **pipes)


@atexit.register
def _dismiss_helper() -> None:
    if _helper.cache_info().currsize:
        process = _helper()
        _helper.cache_clear()
        process.kill()
        process.communicate()


def _ask(request: Any) -> Any:
    reply = None
    try:
        with suppress(BrokenPipeError):
            _send(_helper().stdin, request)
            reply = _receive(_helper().stdout)
    finally:
        if reply is None:
            _dismiss_helper()
    return reply


def read_mat(source: Source) -> Iterator[System]:
    options = {
        key: getattr(source.options, key) for key in ("matrix", "variable", "undirected", "directed", "min_weight")
    }
    request = [source.stem, options, source.alone, source.data()]
    with _ONE_AT_A_TIME:
        used = _helper.cache_info().currsize  # then an earlier file may have harmed it
        reply = _ask(request) or (used and _ask(request))
    if not reply:
        raise InputError("cannot be read as a MATLAB file: it is damaged")
    body, cause, (source.record.direction, source.record.weights), notes = reply
    source.weights.seen = True
    for note in notes:
        source.add(Note(*note))
    if body is None:
        raise InputError(cause)
    pattern, packed, flaws, repeats, labels = body
    weights = replace(
        Weights.unpacked(packed), flaws={part: Flaw(*flaw) for part, flaw in flaws.items()}, repeats=repeats
    )
    structure = replace(Structure.decode(pattern), weights=weights)
    yield assemble(structure, labels or range(structure.states), source.stem)


def _loaded(file: IO[bytes]) -> Iterator[tuple[str, Any]]:
    """One variable at a time, since SciPy can neither list nor name objects such as strings and tables."""
    from scipy.io import matlab

    split = matlab.matfile_version(file)[0] > 0
    for part in [part for _, part in matlab.varmats_from_mat(file)] if split else [file]:
        with suppress(TypeError):  # an object has no shape
            for name, shape, kind in matlab.whosmat(part):
                size = max(shape) if kind in ("sparse", "logical") else math.prod(shape)
                limits.require_within(8 * size, limits.UNPACKED_BYTES, f"bytes unpacked in {name}")
        for name, value in matlab.loadmat(part).items():
            if isinstance(value, matlab.MatlabOpaque):
                yield value["s0"][0].decode() if name == "None" else name, "object"
            else:
                yield name, value


def _classic_variables(data: bytes) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    for name, value in _loaded(io.BytesIO(data)):
        fields = getattr(getattr(value, "dtype", None), "names", None)
        if fields and value.size == 1:  # a struct, such as sys or SuiteSparse's Problem
            variables = dict(zip(fields, value.item(), strict=True)) | variables
        elif not name.startswith("__"):
            variables[name] = value
    return variables


def _variables(data: bytes) -> dict[str, Any]:
    from structctl.readers.matrices import matlab_hdf5

    variables = matlab_hdf5.variables(data) if data[512:516] == b"\x89HDF" else _classic_variables(data)
    for value in variables.values():
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)
    return variables


def serve() -> None:
    """The helper's side: until its input closes."""
    while request := _receive(sys.stdin.buffer):
        stem, options, alone, data = request
        signal.alarm(_SECONDS + len(data) // _BYTES_A_SECOND)  # which ends this process
        source, body, cause = Source("", f"{stem}.mat", io.BytesIO(), ReadOptions(**options), alone=alone), None, None
        try:
            with library_errors("a MATLAB file"):
                system = from_variables(source, _variables(data))
                structure, labels = structure_of(system), None if isinstance(system.states, range) else system.states
                weights = structure.weights
                flaws = weights.flaws | ({"edges": source.weights.flaw} if source.weights.flaw else {})
                body = [structure.encode(), weights.packed(), flaws, weights.repeats, labels]
        except InputError as error:
            cause = error.cause
        signal.alarm(0)
        _send(
            sys.stdout.buffer,
            [
                body,
                cause,
                (source.record.direction, source.record.weights),
                [*source.record.notes, *source.weights.notes()],
            ],
        )
