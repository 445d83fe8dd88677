"""Weights as exact numbers. A double counts as its shortest decimal, so 0.1 + 0.2 − 0.3 is 0."""

import numpy as np

from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats

_SHORT = 15
"""No two decimals of so few digits round to the same double, so one that rounds to it is its shortest."""


def _digits_and_places(value: float) -> tuple[int, int]:
    """Return the digits of the shortest decimal as an integer, and how many of them follow the point."""
    mantissa, _, exponent = repr(value).partition("e")
    whole, _, fraction = mantissa.partition(".")
    return int(whole + fraction), len(fraction) - int(exponent or 0)


def scaled_integers(values: Floats) -> Array:
    """Return these values as Python integers, all multiplied by one power of ten."""
    largest = abs(values).max(initial=0)
    if largest < 2**53 and (values == np.rint(values)).all():
        return values.astype(np.int64).astype(object)
    for places in range(max(1, _digits_and_places(float(values[0]))[1]), _SHORT) if largest < 10**_SHORT else ():
        scaled = np.rint(values * 10**places)
        if abs(scaled).max() < 10**_SHORT and (scaled / 10**places == values).all():
            return np.asarray(scaled.astype(np.int64), object)
    distinct, which = np.unique(values, return_inverse=True)
    decimals = list(map(_digits_and_places, distinct.tolist()))
    most = max(0, *(places for _, places in decimals))
    return np.array([digits * 10 ** (most - places) for digits, places in decimals], object)[which]


def bits(numbers: Array) -> int:
    """Count the bits of the largest of these integers."""
    return int(abs(numbers).max(initial=1)).bit_length()
