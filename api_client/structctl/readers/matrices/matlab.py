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

from structctl.readers.matrices.arrays import library_errors
from structctl.readers.matrices.stacks import systems_of
from structctl.readers.matrices.workspace import MatlabObject, is_square
from structctl.readers.opening.source import Source
from structctl.readers.options import ReadOptions
from structctl.readers.record import Note
from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.system.structure import DeviceNames, Structure
from structctl_schema.system.system import System, assemble, structure_of
from structctl_schema.system.weights import Flaw, Weights

_OPTIONS = ("matrix", "variable", "undirected", "directed", "min_weight", "explicit", "discrete", "continuous")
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


def read_mat(source: Source) -> Iterator[System | InputError]:
    options = {key: getattr(source.options, key) for key in _OPTIONS}
    options["tags_file"] = None if source.options.tags_file is None else ""  # the helper only asks if there is one
    request = [source.stem, options, source.alone, source.data()]
    with _ONE_AT_A_TIME:
        used = _helper.cache_info().currsize  # then an earlier file may have harmed it
        reply = _ask(request) or (used and _ask(request))
    if not reply:
        raise InputError("cannot be read as a MATLAB file: it is damaged")
    found, facts, notes, source.subject_ids = reply
    source.record.direction, source.record.weights, source.stacked, source.names_its_numbers = facts
    source.weights.seen = True
    for note in notes:
        source.add(Note(*note))
    for body in found:
        yield InputError(body) if isinstance(body, str) else _unpacked(*body)


def _packed(source: Source, system: System) -> list[Any]:
    structure, labels = structure_of(system), None if isinstance(system.states, range) else system.states
    weights, flaw, source.weights.flaw = structure.weights, source.weights.flaw, None
    flaws = weights.flaws | ({"edges": flaw} if flaw else {})
    return [system.name, structure.encode(), weights.packed(), flaws, weights.repeats, labels, structure.names]


def _unpacked(name: str, pattern: bytes, packed: Any, flaws: Any, repeats: int, labels: Any, names: Any) -> System:
    flaws = {part: Flaw(*flaw) for part, flaw in flaws.items()}
    weights = replace(Weights.unpacked(packed), flaws=flaws, repeats=repeats)
    structure = replace(Structure.decode(pattern), weights=weights)
    if any(names):
        structure = replace(structure, names=DeviceNames(*names))
    return assemble(structure, labels or range(structure.states), name)


def _class_of(value: Any) -> str:
    return str(value["s2"][0].decode()) if "s2" in (value.dtype.names or ()) else "object"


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
                yield value["s0"][0].decode() if name == "None" else name, MatlabObject(_class_of(value))
            else:
                yield name, value


def _classic_variables(data: bytes) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    for name, value in _loaded(io.BytesIO(data)):
        fields = getattr(getattr(value, "dtype", None), "names", None)
        if fields and value.size == 1:  # a struct, such as sys or SuiteSparse's Problem
            variables[name] = dict(zip(fields, value.item(), strict=True))
        elif fields and any(is_square(cell) for field in fields for cell in value[field].ravel()):
            variables[name] = {field: value[field].ravel(order="F") for field in fields}  # a struct for each subject
        elif not name.startswith("__"):
            variables[name] = value
    return variables


def _require_sound(value: Any) -> None:
    """A sparse matrix whose indices are damaged would be read out of bounds."""
    if hasattr(value, "check_format"):
        value.check_format(full_check=True)
    elif isinstance(value, dict) or getattr(value, "dtype", None) == "O":
        for part in value.values() if isinstance(value, dict) else value.ravel():
            _require_sound(part)


def _variables(data: bytes) -> dict[str, Any]:
    from structctl.readers.matrices import matlab_hdf5

    variables = matlab_hdf5.variables(data) if data[512:516] == b"\x89HDF" else _classic_variables(data)
    _require_sound(variables)
    return variables


def serve() -> None:
    """The helper's side: until its input closes."""
    while request := _receive(sys.stdin.buffer):
        stem, options, alone, data = request
        signal.alarm(_SECONDS + len(data) // _BYTES_A_SECOND)  # which ends this process
        source, found = Source("", f"{stem}.mat", io.BytesIO(), ReadOptions(**options), alone=alone), list[Any]()
        source.record.format = "mat"
        try:
            with library_errors("a MATLAB file"):
                for system in systems_of(source, _variables(data)):
                    found.append(system.cause if isinstance(system, InputError) else _packed(source, system))
        except InputError as error:
            found.append(error.cause)
        signal.alarm(0)
        facts = source.record.direction, source.record.weights, source.stacked, source.names_its_numbers
        _send(sys.stdout.buffer, [found, facts, [*source.record.notes, *source.weights.notes()], source.subject_ids])
