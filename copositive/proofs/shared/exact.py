"""Exact arithmetic on arrays of floats, and rounding back in a chosen direction."""

import math
import sys
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from primal_recovery.basics.arrays import Floats


def as_integers(array: Floats) -> tuple[NDArray[Any], Fraction]:
    """Python integers and one power of two whose product is exactly `array`."""
    fractions, exponents = np.frexp(array)
    least = int(exponents.min(initial=0))
    mantissas = np.ldexp(fractions, 53).astype(np.int64).astype(object)
    return mantissas << (exponents - least).astype(object), Fraction(2) ** (least - 53)


def twice_symmetric_sum(terms: Floats) -> tuple[NDArray[Any], Fraction]:
    """T + T' for the sum T of a stack of matrices, as integers and a power of two."""
    integers, unit = as_integers(terms)
    total = integers.sum(axis=0)
    return total + total.T, unit


def float_below(value: Fraction) -> float:
    """The largest float at or below `value`."""
    if abs(value) > sys.float_info.max:
        return sys.float_info.max if value > 0 else -math.inf
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def float_above(value: Fraction) -> float:
    """The smallest float at or above `value`."""
    return 0.0 - float_below(-value)
