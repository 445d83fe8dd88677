"""A verdict with its witness: how the witness is stored, and how the two are checked against each other."""

import math
import zlib
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import msgspec
import numpy as np

from structctl_schema.analyses import ANALYSES
from structctl_schema.options import Options
from structctl_schema.structure import Ints, Structure
from structctl_schema.verdict import Verdict
from structctl_schema.witnesses.base import Refuted, Witness, require
from structctl_schema.witnesses.worth import Explained

_SIGNED = {width: np.dtype(f"<i{width}") for width in (1, 2, 4)}
_INT32 = np.dtype("<i4")
_SHORT = 128
"""Up to this length, most arrays fit in a byte each, and looking at their bytes is quicker than calling NumPy."""
_SIGNS = bytes(128) + b"\xff" * 128
_ROUNDED = ("error_bound", "decay_rate")
"""The figures whose last digits may differ from machine to machine. All others must be equal."""


class Answer(NamedTuple):
    verdict: Verdict
    method: str
    witness: Witness


def _pack_array(array: Ints) -> bytes:
    """A width, then the values. None is below −1, so the largest one settles the width."""
    if len(array) <= _SHORT and array.dtype is _INT32:
        raw = array.tobytes()
        if raw[1::4] == raw[2::4] == raw[3::4] == (lowest := raw[::4]).translate(_SIGNS):
            return b"\1" + lowest
    top = array.item(array.argmax()) if len(array) else 0
    width = b"\1" if top < 2**7 else b"\2" if top < 2**15 else b"\4"
    return width + array.astype(_SIGNED[width[0]]).tobytes()


def _unpack_array(_kind: Any, data: bytes) -> Ints:
    return np.frombuffer(data, _SIGNED[data[0]], offset=1).astype(np.int32)


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_pack_array)
_ANY_WITNESS: Any = reduce(or_, (kind for analysis in ANALYSES.values() for kind in analysis.witnesses), Explained)
_DECODER = msgspec.msgpack.Decoder(_ANY_WITNESS, dec_hook=_unpack_array)


def encode_witness(witness: Witness) -> bytes:
    """MessagePack behind one byte, which says whether it is deflated."""
    packed = _ENCODER.encode(witness)
    return b"\1" + zlib.compress(packed, 1) if 4096 < len(packed) < 2**20 else b"\0" + packed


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
    if isinstance(witness, Explained):
        fits = type(witness.answer) in declared.witnesses and hasattr(options, "contributions")
    else:
        asked = getattr(options, "contributions", False) or getattr(options, "curve", False)
        fits = type(witness) in declared.witnesses and not asked
    require(fits, f"the witness is not one for {analysis}")
    proved = witness.proves(options.posed(structure), getattr(verdict, "placement", None), options)
    if proved == verdict:
        return
    require(type(proved) is type(verdict), "the witness is for another question")
    for field in proved.__struct_fields__:
        claimed, shown = getattr(verdict, field), getattr(proved, field)
        rounded = field in _ROUNDED and isinstance(claimed, float) and isinstance(shown, float)
        close = rounded and math.isclose(claimed, shown)
        if not close and claimed != shown:
            raise Refuted(f"{field} is {str(claimed)[:60]}, but the witness shows {str(shown)[:60]}")
