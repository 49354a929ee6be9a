"""The cells of a data frame, or of a mapping from names to columns."""

import datetime
from collections.abc import Collection, Mapping, Sequence, Set as AbstractSet
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from copositive.reading.numbers import HOLDS_DATES
from copositive.reading.sources import Source
from copositive.reading.tables.cells import Cells
from copositive.reading.tables.headers import positions_of
from primal_recovery.basics.arrays import Floats

_NUMBERS = (Real, Decimal, np.bool_)
_DATES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
# By name, so that pandas need not be imported.
_NULLS = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
_LABELS = {"Interval", "UUID"}


def frame_labels(table: Any) -> list[Any]:
    """The labels of the columns, which need not be strings."""
    if isinstance(table, Mapping):
        return list(table)
    if hasattr(table, "columns") and hasattr(table, "shape"):
        return list(table.column_names if hasattr(type(table), "column_names") else table.columns)
    raise ValueError(
        f"table is a {type(table).__name__}: pass a path, a DataFrame, or a mapping from names to "
        "columns"
    )


def frame_cells(
    table: Any, names: Sequence[str], verbatim: Collection[int], where: str, first_row: int
) -> Cells:
    """The named columns. Those at the indices `verbatim` become text even if they hold numbers."""
    labels = frame_labels(table)
    positions = positions_of(list(map(str, labels)), names, where)
    found = [str(labels[position]) for position in positions]
    series = [table[labels[position]] for position in positions]
    categorical = {i for i, column in enumerate(series) if _is_categorical(column)}
    columns = [
        _column(column, i in verbatim or i in categorical, f"{where}, column {found[i]!r}")
        for i, column in enumerate(series)
    ]
    count = len(columns[0])
    for name, column in zip(found, columns, strict=True):
        if len(column) != count:
            raise ValueError(
                f"{where}: column {name!r} has {len(column):,} rows, and column {found[0]!r} has "
                f"{count:,}. All columns must have the same length"
            )
    if not count:
        raise ValueError(f"{where} has no rows")
    rows = range(first_row, first_row + count)
    return Cells(Source(where), found, positions, columns, rows, categorical)


def _type_name(column: Any) -> str:
    return str(getattr(column, "dtype", getattr(column, "type", ""))).lower()


def _is_categorical(column: Any) -> bool:
    return _type_name(column).startswith(("categor", "enum", "dictionary"))


def _column(column: Any, as_text: bool, where: str) -> list[str] | Floats:
    is_sequence = hasattr(column, "__len__") and getattr(column, "ndim", 1) == 1
    if not is_sequence or isinstance(column, str | bytes | Mapping | AbstractSet):
        raise ValueError(f"{where} is a {type(column).__name__}: pass one value for each row")
    if not as_text and _type_name(column).startswith(("date", "time", "duration", "period")):
        raise ValueError(f"{where} {HOLDS_DATES}")
    if not as_text and _type_name(column).startswith(("int", "uint", "float", "double", "bool")):
        array = np.asarray(column)
        if array.dtype.kind in "biuf" and not np.ma.is_masked(column):
            return array.astype(np.float64)
    convert = next((m for m in ("to_pylist", "to_list", "tolist") if hasattr(column, m)), None)
    items = getattr(column, convert)() if convert else list(column)
    kinds = set(map(type, items))
    nulls = {kind for kind in kinds if kind.__name__ in _NULLS}
    for kind in kinds - nulls:
        if issubclass(kind, _DATES):
            if not as_text:
                raise ValueError(f"{where} {HOLDS_DATES}")
        elif not issubclass(kind, (str, *_NUMBERS)) and kind.__name__ not in _LABELS:
            raise ValueError(f"{where} holds a {kind.__name__}: cells must be numbers or text")
    if kinds == {str}:
        return items
    if not as_text and all(issubclass(kind, _NUMBERS) for kind in kinds - nulls):
        try:
            return np.array([np.nan if type(item) in nulls else item for item in items], float)
        except OverflowError:
            raise ValueError(f"{where} holds a number that is too large") from None
    return ["" if type(item) in nulls else _text(item) for item in items]


def _text(item: object) -> str:
    """A missing cell turns a column of whole numbers into floats, so 1.0 is written as 1."""
    if isinstance(item, float | np.floating):
        return "" if item != item else str(int(item)) if item.is_integer() else str(item)
    return str(item)
