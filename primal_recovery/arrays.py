"""Read users' arguments as arrays and numbers, or say what is wrong with them."""

import numbers
from collections.abc import Collection
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Sparse: TypeAlias = Any  # a scipy.sparse array; scipy ships no types

# A product of four entries must stay far from overflow.
MAX_MAGNITUDE = 1e70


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
    """An array of real numbers, still in the types that the user chose."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: drop or fill them")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: every row must have the same length") from error
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex: pass real numbers")
    if array.dtype.kind == "O":
        for position, entry in np.ndenumerate(array):
            if not isinstance(entry, numbers.Real | Decimal | np.bool_):
                kind = "complex" if isinstance(entry, complex) else "not a number"
                raise ValueError(
                    f"{entry_name(name, position)} is {entry!r}, which is {kind}: pass real numbers"
                )
    elif array.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {array.dtype.name} values, not numbers: convert it first")
    return array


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
    if given.dtype.kind in "iuO" and (magnitude >= 2.0**53).any():
        rounded = (magnitude >= 2.0**53) & (given.astype(object) != array.astype(object))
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


def require_symmetric(matrix: Floats, name: str, given: NDArray[Any] | None = None) -> None:
    """Raise ValueError for asymmetry above rounding level, quoting `given` if it was rescaled."""
    given = matrix if given is None else given
    excess = np.abs(matrix - matrix.T)
    roots = np.sqrt(np.abs(np.diag(matrix)))
    sizes = np.maximum(np.outer(roots, roots), np.abs(matrix + matrix.T))
    # Rounding is relative to the entry and its diagonal, or to the largest entry after cancelling.
    excess -= 1e-12 * sizes + 1e-15 * np.abs(matrix).max()
    i, j = np.unravel_index(np.argmax(excess), excess.shape)
    if excess[i, j] > 0:
        raise ValueError(
            f"{name} is not symmetric: {name}[{i}, {j}] is {given[i, j]} but {name}[{j}, {i}] is "
            f"{given[j, i]}. Pass ({name} + {name}.T) / 2 if you mean its symmetric part"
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
