"""Weights as exact numbers. A double counts as its shortest decimal, so 0.1 + 0.2 − 0.3 is 0."""

from decimal import Decimal

import numpy as np

from structctl_schema.system.structure import Array
from structctl_schema.system.weights import Floats

_SHORT = 15
"""No two decimals of so few digits round to the same double, so one that rounds to it is its shortest."""


def scaled_integers(values: Floats) -> Array:
    """Return these values as Python integers, all multiplied by one power of ten."""
    if np.all((values == np.rint(values)) & (abs(values) < 2**53)):
        return values.astype(np.int64).astype(object)
    for digits in range(1, _SHORT) if abs(values).max() < 10**_SHORT else ():
        scaled = np.rint(values * 10**digits)
        if abs(scaled).max() < 10**_SHORT and np.array_equal(scaled / 10**digits, values):
            return np.asarray(scaled.astype(np.int64), object)
    distinct, which = np.unique(values, return_inverse=True)
    decimals = [Decimal(repr(value)) for value in distinct.tolist()]
    scale = 10 ** max(0, *(-int(decimal.as_tuple().exponent) for decimal in decimals))
    ratios = (decimal.as_integer_ratio() for decimal in decimals)
    return np.array([above * scale // below for above, below in ratios], object)[which]


def bits(numbers: Array) -> int:
    """Count the bits of the largest of these integers."""
    return int(abs(numbers).max(initial=1)).bit_length()
