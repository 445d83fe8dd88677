"""Edges with weights: how repeats add up, what makes them undirected, and the loops that dynamics add."""

import math
from decimal import MAX_PREC, Context, Decimal
from functools import reduce
from numbers import Real
from typing import Any, NamedTuple, TypedDict, Unpack, get_args

import numpy as np
from msgspec.structs import replace

from structctl_schema.errors import InputError, brief, suggestion
from structctl_schema.system.structure import Array, Mask, Rows, Structure, row_numbers, rows_from_pairs
from structctl_schema.system.weights import UNIT, Dynamics, Flaw, Floats, Weights

BARE = math.nan
"""The value of an edge that has no weight. It weighs 1, however often it is repeated."""
_LAST_BITS = 2.5e-7
"""Two bits of single precision, in which many connectomes are computed."""
_EXACT = Context(prec=MAX_PREC, traps=[])


class Valued(NamedTuple):
    rows: Rows
    values: Floats | None
    repeats: int = 0


def _merged(keys: Array, values: Floats) -> tuple[Array, Floats, int]:
    """Distinct keys in order, each with the sum of its values as decimals, and how many are sums."""
    order = keys.argsort()
    keys, values = keys[order], values[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    if len(firsts) == len(keys):
        return keys, values, 0
    given = ~np.isnan(values)
    plain = np.where(given, values, 0)
    counts, ends = np.add.reduceat(given.astype(np.int64), firsts), np.append(firsts[1:], len(keys))
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.where(counts > 0, np.add.reduceat(plain, firsts), BARE)
    inexact = np.logical_or.reduceat((plain != np.rint(plain)) | (abs(plain) > 2**24), firsts)
    for at in np.flatnonzero((counts > 1) & inexact).tolist():
        total = reduce(_EXACT.add, map(Decimal, map(repr, plain[firsts[at] : ends[at]].tolist())))
        sums[at] = math.inf if total.is_nan() else float(total)
    return keys[firsts], sums, int(np.count_nonzero(counts > 1))


def differ_by_rounding(first: Floats, second: Floats) -> Mask:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray((first != second) & (abs(first - second) <= _LAST_BITS * abs(first)))


def _mirrored(keys: Array, values: Floats) -> tuple[Array, Floats, int]:
    """An edge and its reverse are the halves of one edge where their weights are equal, and otherwise two edges.

    Of two weights that are equal but for rounding, the one with the shorter decimal counts.
    """
    keys, values, repeats = _merged(keys, values)
    back = keys >> 32 | (keys & 2**32 - 1) << 32
    twin = np.minimum(keys.searchsorted(back), len(keys) - 1)
    paired = keys[twin] == back
    for at in np.flatnonzero(paired & (keys < back) & differ_by_rounding(values, values[twin])).tolist():
        pair = sorted([float(values[at]), float(values[twin[at]])])
        values[[at, twin[at]]] = min(pair, key=lambda value: len(repr(value)))
    new = ~paired | (values[twin] != values)
    keys, values, unequal = _merged(np.concatenate([keys, back[new]]), np.concatenate([values, values[new]]))
    return keys, values, repeats + unequal // 2


def valued_rows(count: int, rows: Array, items: Array, values: Floats | None, both: Mask | None = None) -> Valued:
    """``rows_from_pairs`` with a value for each pair. Those marked in ``both`` also count the other way round."""
    if values is None or np.isnan(values).all():
        if both is not None:
            rows, items = np.concatenate([rows, items[both]]), np.concatenate([items, rows[both]])
        return Valued(rows_from_pairs(count, rows, items), None)
    keys, earlier = rows.astype(np.int64) << 32 | items, 0
    if both is not None and both.any():
        own_keys, own_values, earlier = _mirrored(keys[both], values[both])
        keys, values = np.concatenate([keys[~both], own_keys]), np.concatenate([values[~both], own_values])
    keys, values, repeats = _merged(keys, values)
    values = np.where(np.isnan(values), 1.0, values + 0.0)  # the sum turns −0 into 0
    starts = keys.searchsorted(np.arange(count + 1, dtype=np.int64) << 32).astype(np.int32)
    return Valued((starts, keys.astype(np.int32)), None if np.all(values == 1) else values, earlier + repeats)


def _as_complex(number: Any) -> complex:
    """Convert one of several kinds of numbers. A short float of NumPy counts as its shortest decimal."""
    if isinstance(number, np.floating):
        return float(str(number))
    try:
        return complex(number)
    except OverflowError:
        return math.inf


def real_numbers(numbers: Any, what: str) -> tuple[Floats, Flaw | None]:
    """Doubles, with a flaw where any of these nonzero numbers is complex, or is too large or too small for one."""
    array = np.asarray(numbers)
    if array.dtype == object:
        array = np.array(list(map(_as_complex, array.tolist())))
    with np.errstate(over="ignore"):
        values = array.real.astype(np.float64)
    if array.real.dtype in (np.float16, np.float32):  # its shortest decimal: 0.1, and not 0.10000000149
        distinct, places = np.unique(array.real, return_inverse=True)
        values = distinct.astype(str).astype(np.float64)[places].reshape(array.shape)
    if array.dtype.kind == "c" and np.any(array.imag):
        return values, Flaw(f"{what} has the complex number {array[array.imag != 0][0]}, and weights must be real")
    if np.any(np.isinf(values) | (values == 0)):
        return values, Flaw(f"{what} has a number that is infinite, or too large or too small for a double")
    return values, None


def with_flaw(weights: Weights, part: str, flaw: Flaw | None) -> Weights:
    """Return the weights with this flaw in place of any that the part had."""
    if flaw is None and part not in weights.flaws:
        return weights
    others = {name: other for name, other in weights.flaws.items() if name != part}
    return replace(weights, flaws=others | ({part: flaw} if flaw else {}))


def from_edges(edges: Valued, flaw: Flaw | None = None) -> Structure:
    weights = UNIT if edges.values is None and not edges.repeats else Weights(edges.values, repeats=edges.repeats)
    if edges.values is not None and flaw is None and np.isinf(edges.values).any():
        flaw = Flaw("a weight, or the sum of a repeated edge's, is too large for a double")
    return Structure(edges.rows, weights=with_flaw(weights, "edges", flaw))


def _with_edges(structure: Structure, edges: Valued) -> Structure:
    weights = replace(structure.weights, edges=edges.values, repeats=structure.weights.repeats + edges.repeats)
    return replace(structure, successors=edges.rows, weights=weights)


def turned(structure: Structure, both_ways: bool = False) -> Structure:
    """Return the structure with every edge reversed, or driving both ways."""
    tails, heads = row_numbers(structure.successors), structure.successors[1]
    both = np.ones(len(heads), bool) if both_ways else None
    return _with_edges(structure, valued_rows(structure.states, heads, tails, structure.weights.edges, both))


def is_undirected(structure: Structure) -> bool:
    """Say whether every edge has its reverse, whatever their weights."""
    back = rows_from_pairs(structure.states, structure.successors[1], row_numbers(structure.successors))
    return all(map(np.array_equal, back, structure.successors))


def with_loops(structure: Structure, states: Array) -> Structure:
    """Return the structure with a loop on each of these states. The new loops have the value 0."""
    tails, heads, values = row_numbers(structure.successors), structure.successors[1], structure.weights.edges
    new = np.setdiff1d(states, heads[tails == heads]).astype(np.int32)
    values = np.concatenate([np.ones(len(heads)) if values is None else values, np.zeros(len(new))])
    ends = np.concatenate([tails, new]), np.concatenate([heads, new])
    return _with_edges(structure, valued_rows(structure.states, *ends, values))


class Modelling(TypedDict, total=False):
    """How A follows from the weights of the edges."""

    unweighted: bool | None
    dynamics: str | None
    decay: float | None
    discrete: bool | None
    dt: float | None
    masses: Any


def _checked(weights: Weights, states: int, given: dict[str, Any]) -> Weights:
    if given.get("dynamics", "weights") not in (kinds := get_args(Dynamics)):
        hint = suggestion(given["dynamics"], kinds) or "; choose laplacian or normalized"
        raise InputError(f"dynamics cannot be {brief(given['dynamics'])}{hint}", near=("dynamics",))
    if "decay" in given:
        if isinstance(decay := given["decay"], bool) or not isinstance(decay, Real) or not math.isfinite(decay):
            raise InputError(f"decay must be a finite number, not {brief(decay)}", near=("decay",))
        given["decay"] = float(decay) + 0.0
    if "dt" in given:
        if isinstance(dt := given["dt"], bool) or not isinstance(dt, Real) or not 0 < float(dt) < math.inf:
            raise InputError(f"dt must be a positive sampling time, not {brief(dt)}", near=("dt",))
        given |= {"dt": float(dt), "discrete": True}
    elif given.get("discrete") is False:
        given["dt"] = None
    if not isinstance(given.get("discrete", False), bool):
        raise InputError(f"discrete must be true or false, not {brief(given['discrete'])}", near=("discrete",))
    if "masses" in given:
        masses = np.asarray(given["masses"], None if isinstance(given["masses"], np.ndarray) else object)
        if masses.shape != (states,) or not all(isinstance(mass, Real | complex) and mass for mass in masses.tolist()):
            raise InputError("masses must be one nonzero number for each state", near=("masses",))
        values, flaw = real_numbers(masses, "E")
        weights, given["masses"] = with_flaw(weights, "masses", flaw), None if np.all(values == 1) else values
    return replace(weights, **given)


def with_dynamics(structure: Structure, **modelling: Unpack[Modelling]) -> Structure:
    """What is ``None`` stays as it is. The pattern gains the loops that A then has."""
    given = {name: value for name, value in modelling.items() if value is not None}
    if not given:
        return structure
    tails, heads, weights = row_numbers(structure.successors), structure.successors[1], structure.weights
    if given.pop("unweighted", False):
        ones = None if weights.edges is None else np.where((tails == heads) & (weights.edges == 0), 0.0, 1.0)
        weights = replace(
            with_flaw(weights, "edges", None), edges=None if ones is None or ones.all() else ones, repeats=0
        )
    weights = _checked(weights, structure.states, given)
    structure = replace(structure, weights=with_flaw(weights, "loops", None) if "decay" in given else weights)
    if weights.decay or (weights.dynamics == "normalized" and not weights.discrete):
        return with_loops(structure, np.arange(structure.states))
    return with_loops(structure, heads[tails != heads]) if weights.dynamics == "laplacian" else structure


def require_usable(weights: Weights, file: str | None = None) -> None:
    for cause, line in weights.flaws.values():
        raise InputError(f"its weights cannot be used: {cause}", file=file, line=line)
