"""A verdict with its witness: how the witness is stored, and how the two are checked against each other."""

import math
import zlib
from collections.abc import Sequence
from functools import partial, reduce
from itertools import accumulate
from operator import or_
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.criteria import pose
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.questions.options import DedicatedOptions, Options
from structctl_schema.questions.verdict import PlacementVerdict, Verdict
from structctl_schema.system.structure import Ints, Structure
from structctl_schema.witnesses.base import Placement, Refuted, Witness, require
from structctl_schema.witnesses.observers.kalman import KalmanWitness
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict, chosen_candidates
from structctl_schema.witnesses.placements.every_case import InEveryCase
from structctl_schema.witnesses.placements.with_errors import WithErrors
from structctl_schema.witnesses.placements.worth import Explained, placed_by

_SIGNED = {width: np.dtype(f"<i{width}") for width in (1, 2, 4)}
_DEFLATED = range(4097, 2**20)
"""Sizes in bytes. A shorter witness shrinks too little, and a longer one takes too long."""
_ROUNDED = ("error_bound", "decay_rate")
"""The fields whose last digits may differ from machine to machine. All others must be equal."""


class Answer(NamedTuple):
    verdict: Verdict
    method: str
    witness: Witness


def _widened(array: Ints, top: int) -> bytes:
    width = 2 if top < 2**15 else 4
    return bytes([width]) + array.astype(_SIGNED[width]).tobytes()


def _pack_arrays(arrays: list[Ints]) -> list[bytes]:
    """Each as a width, then its values. None is below −1, so the largest one settles the width."""
    bounds = [0, *accumulate(map(len, arrays))]
    values = np.concatenate([*arrays, np.zeros(1, np.int32)])
    tops, narrow = np.maximum.reduceat(values, bounds).tolist(), values.astype(np.int8).tobytes()
    return [
        b"\1" + narrow[start:end] if top < 2**7 or start == end else _widened(array, top)
        for array, start, end, top in zip(arrays, bounds, bounds[1:], tops, strict=False)
    ]


def _unpack_array(_kind: Any, data: bytes) -> Ints:
    return np.frombuffer(data, _SIGNED[data[0]], offset=1).astype(np.int32)


def _any_witness() -> Any:
    """Return the type of every witness that an analysis may store, bare or wrapped."""
    explained: Any = Explained
    with_errors: Any = WithErrors
    in_every_case: Any = InEveryCase
    bare: Any = reduce(or_, (kind for analysis in ANALYSES.values() for kind in analysis.witnesses))
    inner = bare | in_every_case[bare]
    return inner | KalmanWitness | explained[inner] | with_errors[inner | explained[inner]]


_DECODER = msgspec.msgpack.Decoder(_any_witness(), dec_hook=_unpack_array)


def encode_witnesses(witnesses: Sequence[Witness]) -> list[bytes]:
    """Encode each witness as MessagePack behind one byte, which says whether it is deflated.

    A first pass only collects the arrays, so that NumPy is called once for all of them.
    """
    arrays: list[Ints] = []
    msgspec.msgpack.encode(witnesses, enc_hook=arrays.append)
    encoder = msgspec.msgpack.Encoder(enc_hook=partial(next, iter(_pack_arrays(arrays))))
    return [
        b"\1" + zlib.compress(packed, 1) if len(packed) in _DEFLATED else b"\0" + packed
        for packed in map(encoder.encode, witnesses)
    ]


def encode_witness(witness: Witness) -> bytes:
    return encode_witnesses([witness])[0]


def decode_witness(data: bytes) -> Witness:
    try:
        witness: Witness = _DECODER.decode(zlib.decompress(data[1:]) if data[0] else data[1:])
    except (msgspec.DecodeError, zlib.error, ValueError, TypeError, LookupError) as error:
        raise Refuted(f"the witness cannot be read: {error}") from None
    return witness


def _require_fit(witness: Witness, kinds: Sequence[type[Witness]], options: Options, posed: Structure) -> None:
    """Check that the innermost witness is of one of these kinds, and is wrapped as the options call for."""
    *wrappers, innermost = map(type, witness.layers())
    has_errors = WithErrors in wrappers or KalmanWitness in wrappers
    asked = options.explains()
    is_explained_as_asked = asked is not None if Explained in wrappers else not asked
    fits = innermost in kinds and has_errors == options.noisy(posed) and is_explained_as_asked
    require(fits, "the witness is for another question")


def _numbers(placement: Placement) -> list[int]:
    if placement is None or any(len(device) != 1 for device in placement):
        raise Refuted("each device must sit on one state")
    return [state for [state] in placement]


def shown_by(
    witness: Witness,
    structure: Structure,
    analysis: str,
    options: Options,
    placement: Placement,
    devices: list[int] | None = None,
) -> Verdict:
    """Return the verdict that a witness proves for a system and a placement, or raise ``Refuted``.

    ``devices`` are the candidates of a dedicated placement. Without them, each device is on a single state.
    """
    if isinstance(options, DedicatedOptions):
        question = pose(structure, options)
        _require_fit(witness, question.criterion.witnesses, options, question.structure)
        is_wrapped = any(isinstance(layer, InEveryCase) for layer in witness.layers())
        require(is_wrapped == question.is_wrapped, "the witness is for another question")
        chosen = chosen_candidates(question, _numbers(placement) if devices is None else devices)
        verdict = placed_by(witness, question, chosen)
        if devices is None:
            require(not len(question.table.named(chosen)), "each device must sit on one state")
            return verdict
        return replace(verdict, **question.device_fields(chosen))
    require(structure.members is None, "only a dedicated placement is for members")
    posed = options.posed(structure)
    _require_fit(witness, ANALYSES[analysis].witnesses, options, posed)
    return witness.proves(posed, placement, options)


def check(
    structure: Structure, analysis: str, verdict: Verdict, witness: Witness, options: Options | None = None
) -> None:
    """Raise ``Refuted`` unless the witness proves exactly this verdict, or ``Unchecked`` if that stays open."""
    placement = verdict.placement if isinstance(verdict, PlacementVerdict) else None
    devices = verdict.devices if isinstance(verdict, DedicatedVerdict) else None
    proved = shown_by(witness, structure, analysis, options or ANALYSES[analysis].options(), placement, devices)
    if proved == verdict:
        return
    require(type(proved) is type(verdict), "the witness is for another question")
    for field in proved.__struct_fields__:
        claimed, shown = getattr(verdict, field), getattr(proved, field)
        rounded = field in _ROUNDED and isinstance(claimed, float) and isinstance(shown, float)
        close = rounded and math.isclose(claimed, shown)
        if not close and claimed != shown:
            raise Refuted(f"{field} is {str(claimed)[:60]}, but the witness shows {str(shown)[:60]}")
