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

from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.questions.options import Options
from structctl_schema.questions.verdict import Verdict
from structctl_schema.system.structure import Ints, Structure
from structctl_schema.witnesses.base import Refuted, Witness, require
from structctl_schema.witnesses.observers.kalman import KalmanWitness
from structctl_schema.witnesses.placements.with_errors import WithErrors
from structctl_schema.witnesses.placements.worth import Explained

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


_ANY_WITNESS: Any = reduce(
    or_, (kind for analysis in ANALYSES.values() for kind in analysis.witnesses), Explained | WithErrors
)
_DECODER = msgspec.msgpack.Decoder(_ANY_WITNESS, dec_hook=_unpack_array)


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


def check(
    structure: Structure, analysis: str, verdict: Verdict, witness: Witness, options: Options | None = None
) -> None:
    """Raise ``Refuted`` unless the witness proves exactly this verdict for this structure."""
    declared = ANALYSES[analysis]
    options = options or declared.options()
    posed, inner = options.posed(structure), witness.answer if isinstance(witness, WithErrors) else witness
    if isinstance(inner, Explained):
        fits = type(inner.answer) in declared.witnesses and hasattr(options, "contributions")
    else:
        asked = getattr(options, "contributions", False) or getattr(options, "curve", False)
        fits = type(inner) in declared.witnesses and not asked
    fits &= options.noisy(posed) == isinstance(witness, WithErrors | KalmanWitness)
    require(fits, f"the witness is not one for {analysis}")
    proved = witness.proves(posed, getattr(verdict, "placement", None), options)
    if proved == verdict:
        return
    require(type(proved) is type(verdict), "the witness is for another question")
    for field in proved.__struct_fields__:
        claimed, shown = getattr(verdict, field), getattr(proved, field)
        rounded = field in _ROUNDED and isinstance(claimed, float) and isinstance(shown, float)
        close = rounded and math.isclose(claimed, shown)
        if not close and claimed != shown:
            raise Refuted(f"{field} is {str(claimed)[:60]}, but the witness shows {str(shown)[:60]}")
