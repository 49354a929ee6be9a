"""Read users' arguments as arrays and numbers, or say what is wrong with them."""

import math
import numbers
from collections.abc import Collection, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Sparse: TypeAlias = Any  # a scipy.sparse array; scipy ships no types

# A product of four entries must stay far from overflow.
MAX_MAGNITUDE = 1e70
# Every whole number up to this one is a float.
EXACT_INTEGERS = 2.0**53
# Mirrored entries may differ by one part in this many: the rounding of a long sum.
SUM_PRECISION = 10**12
# Where terms cancel, what is left is about one part in this many of the terms.
FLOAT_PRECISION = 10**15
# Writing out a number with a larger binary exponent would take too long.
MAX_EXPONENT = 2_000_000


def entry_name(name: str, position: Collection[int]) -> str:
    """Spell an entry as a user would index it."""
    return f"{name}[{', '.join(map(str, position))}]" if len(position) else name


def refuse_where(bad: NDArray[np.bool_], array: NDArray[Any], name: str, reason: str) -> None:
    """Raise ValueError for the first entry that `bad` marks."""
    if bad.any():
        position = np.unravel_index(np.argmax(bad), bad.shape)
        value = array[position]
        shown = "NaN" if isinstance(value, float) and value != value else str(value)
        raise ValueError(f"{entry_name(name, [int(i) for i in position])} is {shown}: {reason}")


def number_array(value: ArrayLike, name: str) -> NDArray[Any]:
    """An array of real numbers, none of them rounded. It holds objects where it has to."""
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


def _plain_number(entry: Any, name: str, position: Collection[int]) -> Any:
    """The same number in one of Python's own types, which compare and convert exactly."""
    if isinstance(entry, np.generic | np.ndarray) and entry.ndim == 0:
        entry = entry.item() if entry.dtype.kind in "biuf" else entry
    if type(entry) in (int, float, Fraction):
        return entry
    if isinstance(entry, numbers.Integral):
        return int(entry)
    if isinstance(entry, numbers.Rational):
        return Fraction(int(entry.numerator), int(entry.denominator))
    where = entry_name(name, position)
    if isinstance(entry, Decimal):
        if not entry.is_finite():
            return math.nan if entry.is_nan() else float(entry)
        _require_exponent(entry.adjusted() * math.log2(10) if entry else 0, where)
        return entry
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
    return entry


def _require_exponent(exponent: float, where: str) -> None:
    if abs(exponent) > MAX_EXPONENT:
        raise ValueError(f"{where} has a binary exponent past {MAX_EXPONENT:,}: change its units")


def real_array(value: ArrayLike, name: str) -> Floats:
    """A finite float64 copy of `value`."""
    given = number_array(value, name)
    too_large = f"the limit is {MAX_MAGNITUDE:g} in magnitude, so change its units"
    try:
        with np.errstate(over="ignore"):
            array = np.array(given, dtype=np.float64, order="C")
    except OverflowError as error:
        raise ValueError(f"{name} has an entry too large for a float: {too_large}") from error
    refuse_where(np.isnan(array), array, name, "drop or fill missing values")
    refuse_where(np.isinf(array), array, name, "entries must be finite, not infinite")
    magnitude = np.abs(array)
    refuse_where(magnitude > MAX_MAGNITUDE, array, name, too_large)
    if given.dtype.kind in "iuO" and (magnitude >= EXACT_INTEGERS).any():
        rounded = (magnitude >= EXACT_INTEGERS) & (given.astype(object) != array.astype(object))
        reason = "no float equals it, so subtract an offset or convert to float yourself"
        refuse_where(rounded, given, name, reason)
    return array


def require_square(array: NDArray[Any], name: str, order: int | None = None) -> None:
    """Raise ValueError unless `array` is a square matrix, of the given order if there is one."""
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}: it must be a non-empty square matrix")
    if order is not None and len(array) != order:
        raise ValueError(f"{name} has shape {array.shape}: it must be {order} x {order}")


def square_matrix(value: ArrayLike, name: str, order: int | None = None) -> Floats:
    """A finite square matrix. A lone number counts as 1 x 1."""
    array = real_array(value, name)
    if array.size == 1:
        array = array.reshape(1, 1)
    require_square(array, name, order)
    return array


def require_symmetric(
    matrix: NDArray[Any], name: str, given: NDArray[Any] | None = None, *, strict: bool = False
) -> None:
    """Raise ValueError for asymmetry that rounding does not explain.

    Each pair of entries is measured against its own rows, so a large entry elsewhere hides nothing.

    Args:
        matrix: floats, or Python's integers.
        given: the user's entries, if `matrix` is a multiple of them. Integers get no leeway.
        strict: allow nothing for cancellation, and let no negative entry be averaged away.
    """
    given = matrix if given is None else given
    i, j = np.nonzero(np.triu(matrix != matrix.T))
    if not len(i):
        return
    above, below, diagonal = matrix[i, j], matrix[j, i], np.abs(np.diag(matrix))
    roots = np.frompyfunc(math.isqrt, 1, 1)(diagonal) if matrix.dtype == object else diagonal**0.5
    gaps = np.abs(above - below)
    bad = gaps * SUM_PRECISION > np.maximum(roots[i] * roots[j], np.abs(above + below))
    if strict:
        bad |= (np.minimum(above, below) < 0) & (above + below >= 0)
    elif bad.any():
        # The diagonal gives a row's size, unless the row has entries far past a Gram matrix's.
        sizes = np.abs(matrix)
        rows = np.maximum(diagonal, (sizes * (sizes > 2 * np.outer(roots, roots))).max(axis=1))
        bad &= gaps * FLOAT_PRECISION > np.maximum(rows[i], rows[j])
    if given.dtype.kind != "f":
        pairs = zip(given[i, j].tolist(), given[j, i].tolist(), strict=True)
        bad |= [isinstance(a, int) and isinstance(b, int) for a, b in pairs]
    if bad.any():
        row, column = i[bad][0], j[bad][0]
        raise ValueError(
            f"{name} is not symmetric: {name}[{row}, {column}] is {given[row, column]} but "
            f"{name}[{column}, {row}] is {given[column, row]}. "
            f"Pass ({name} + {name}.T) / 2 if you mean its symmetric part"
        )


def prior_weights(value: ArrayLike | None, count: int) -> Floats:
    """Non-negative weights for `count` states, not yet normalised. None means equal weights."""
    if value is None:
        return np.ones(count)
    weights = real_array(value, "prior")
    if weights.shape in ((), (count, 1)):
        weights = weights.reshape(-1)
    if weights.shape != (count,):
        raise ValueError(
            f"prior has shape {weights.shape}: it needs one weight for each of the {count} states"
        )
    refuse_where(weights < 0, weights, "prior", "a weight cannot be negative")
    if not weights.any():
        raise ValueError("prior is all zero: give at least one state a positive weight")
    return weights


def whole_number(value: object, name: str, least: int = 0) -> int:
    """An integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} is {value!r}: it must be a whole number, {least} or more")
    return int(value)


def non_negative(value: object, name: str) -> float:
    """A real number that is zero or more. Infinity is allowed."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise ValueError(f"{name} is {value!r}: it must be a number, zero or more")
    return float(value)


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    """One of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}: choose from {', '.join(map(repr, choices))}")
    return value
