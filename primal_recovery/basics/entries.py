"""Take the entries of any array-like as they are, with none rounded."""

import math
import numbers
from collections.abc import Collection, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Writing out a number with a larger binary exponent would take too long.
MAX_EXPONENT = 2_000_000
# Every whole number up to this one is a float.
EXACT_INTEGERS = 2.0**53


def entry_name(name: str, position: Collection[int]) -> str:
    """Spell an entry as a user would index it."""
    return f"{name}[{', '.join(map(str, position))}]" if len(position) else name


def number_array(value: ArrayLike, name: str) -> NDArray[Any]:
    """An array of real numbers, none of them rounded. It holds objects where it has to.

    This is the one door for exact numbers. An object that comes out is an int, a float or a
    Fraction of Python's own integers, so no arithmetic on it can overflow.
    """
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: drop or fill them")
    # NumPy would flatten a matrix of mpmath.
    if isinstance(getattr(value, "rows", None), int) and hasattr(value, "tolist"):
        value = value.tolist()
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: every row must have the same length") from error
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex: pass real numbers")
    if array.dtype.kind == "f" and not isinstance(value, np.ndarray):
        array = _unrounded(value, array)
    if array.dtype.kind == "O":
        if set(map(type, array.flat)) <= {int, float} or all(map(_is_plain, array.flat)):
            return array
        plain = np.empty(array.shape, dtype=object)
        for position, entry in np.ndenumerate(array):
            plain[position] = _plain_number(entry, name, position)
        return plain
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {array.dtype.name} values, not numbers: convert it first")
    return array


def _unrounded(value: Any, floats: NDArray[Any]) -> NDArray[Any]:
    """`floats`, or the entries of `value` as objects if giving them one type rounded any.

    That befalls a large integer beside a float, and a column of decimals beside any other.
    """
    decimals = "decimal" in str(getattr(value, "schema", "")).lower()
    doubtful = decimals | (np.abs(floats) >= np.float64(EXACT_INTEGERS))
    if not doubtful.any():
        return floats
    if hasattr(value, "columns") and hasattr(value, "astype"):  # pandas
        value = value.astype(object)
    elif hasattr(value, "iter_rows"):  # Polars
        value = list(value.iter_rows())
    elif hasattr(value, "column_names"):  # Arrow
        value = list(zip(*(column.to_pylist() for column in value.columns), strict=True))
    elif not isinstance(value, Sequence):
        return floats
    entries = np.array(value, dtype=object)
    # NumPy's own scalars would be rounded again by the comparison.
    given = [e.item() if hasattr(e, "item") else e for e in entries[doubtful]]
    return floats if given == floats[doubtful].tolist() else entries


def _is_plain(entry: Any) -> bool:
    # A Fraction keeps a NumPy integer as its numerator or denominator.
    if type(entry) is Fraction:
        return type(entry.numerator) is type(entry.denominator) is int
    return type(entry) in (int, float)


def _plain_number(entry: Any, name: str, position: Collection[int]) -> int | float | Fraction:
    """The same number in one of Python's own types, which compare and convert exactly."""
    if isinstance(entry, np.generic | np.ndarray) and entry.ndim == 0:
        entry = entry.item() if entry.dtype.kind in "biufO" else entry
    if _is_plain(entry):
        return entry
    where = entry_name(name, position)
    if isinstance(entry, np.timedelta64):  # NumPy counts it among the integers
        raise ValueError(f"{where} is {entry!r}, which is a duration: divide it by a unit of time")
    if isinstance(entry, numbers.Integral):
        return int(entry)
    if isinstance(entry, numbers.Rational):
        return Fraction(int(entry.numerator), int(entry.denominator))
    if isinstance(entry, Decimal):
        if not entry.is_finite():
            return math.nan if entry.is_nan() else float(entry)
        _require_exponent(entry.adjusted() * math.log2(10) if entry else 0, where)
        return _by_ratio(entry)
    if not isinstance(entry, numbers.Real):
        if isinstance(entry, numbers.Complex):
            raise ValueError(f"{where} is {entry!r}, which is complex: pass real numbers")
        if getattr(entry, "is_number", False):
            raise ValueError(
                f"{where} is {entry!r}, which is not a finite rational or float: "
                "evaluate it to a real number first, as with .evalf()"
            )
        raise ValueError(f"{where} is {entry!r}, which is not a number: pass real numbers")
    if hasattr(entry, "_mpf_"):  # a float of any precision, from SymPy or mpmath
        negative, mantissa, exponent, _ = entry._mpf_
        _require_exponent(exponent, where)
        if mantissa:
            return (-1) ** negative * int(mantissa) * Fraction(2) ** int(exponent)
        return float(entry)
    if isinstance(entry, float) or entry != entry or abs(entry) == math.inf:
        return float(entry)
    if not hasattr(entry, "as_integer_ratio"):
        raise ValueError(f"{where} is {entry!r}, whose exact value is unknown: pass a float")
    return _by_ratio(entry)


def _by_ratio(entry: Any) -> Fraction:
    numerator, denominator = entry.as_integer_ratio()
    return Fraction(int(numerator), int(denominator))


def _require_exponent(exponent: float, where: str) -> None:
    if abs(exponent) > MAX_EXPONENT:
        raise ValueError(f"{where} has a binary exponent past {MAX_EXPONENT:,}: change its units")
