"""From a table's columns to standardized numbers, and back."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from copositive.limits import MAX_CATEGORIES, MAX_ENTRIES, MAX_RELEASE_FEATURES, TooLarge
from copositive.reading.columns import Column, Columns
from copositive.reading.samples import require_spread
from copositive.reading.tables.exact import first_rounded, is_narrow
from primal_recovery.basics.arrays import Floats, Indices

# A row more standard deviations than this from the mean would overflow its scores.
FURTHEST = 1e150
# Rounding released values by less than this share of the spread changes no printed figure.
FINE_ROUNDING = 0.01


@dataclass(frozen=True, eq=False)
class Field:
    """One column as *features* of mean 0, whose variances add up to 1 on the fitted rows.

    A column of numbers is one feature. A column of text has an indicator for each category.
    `exact_centre` is set for numbers so far from zero that the float `centre` is too coarse.
    """

    name: str
    hidden: bool
    categories: tuple[str, ...] | None
    centre: Floats
    spread: float
    exact_centre: Fraction | None = None

    @property
    def labels(self) -> list[str]:
        """A name for each feature."""
        if self.categories is None:
            return [self.name]
        return [f"{self.name}={category}" for category in self.categories]

    def in_units(self, features: Floats) -> Floats:
        """Undo the standardizing. A category's value is then its probability."""
        values = self.centre + self.spread * features
        return values if self.categories is None else np.clip(values, 0.0, 1.0)


def fields_of(table: Columns, hidden: Sequence[bool], rows: np.ndarray) -> list[Field]:
    """Measure each column on the marked rows."""
    fields = [_field(column, h, rows) for column, h in zip(table.columns, hidden, strict=True)]
    width, count = sum(len(field.centre) for field in fields), int(rows.sum())
    if width > MAX_RELEASE_FEATURES or width * count > MAX_ENTRIES:
        raise TooLarge(
            f"the table has {count:,} rows, and {width:,} columns once each category has its own. "
            f"The limits are {MAX_RELEASE_FEATURES} columns and {MAX_ENTRIES:,} cells: merge "
            "categories, name fewer columns, or plan on a sample and apply the plan to all rows"
        )
    released_names(fields)
    return fields


def released_names(fields: Sequence[Field]) -> list[str]:
    """The labels of the shared features, of which no two may be the same."""
    labels = [label for field in fields if not field.hidden for label in field.labels]
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        owners = " and ".join(repr(f.name) for f in fields if not f.hidden and label in f.labels)
        raise ValueError(f"columns {owners} would both be released as {label!r}: rename one")
    return labels


def rounding_notes(fields: Sequence[Field]) -> list[str]:
    """A note for each shared column whose released values are too large for their detail."""
    return [
        f"the released values of {field.name!r} are floats, which are {step:g} apart at that size, "
        "so they keep less than is reported. Subtract an offset from the column to avoid that"
        for field in fields
        if field.categories is None and not field.hidden
        if (step := np.spacing(abs(field.centre[0]))) > FINE_ROUNDING * field.spread
    ]


def _field(column: Column, hidden: bool, rows: np.ndarray) -> Field:
    values = column.values[rows]
    given = values if column.exact is None else column.exact[rows]
    if given.min() == given.max():
        action = "hide" if hidden else "share"
        raise ValueError(f"column {column.name!r} is constant, so there is nothing to {action}")
    if column.categories is None:
        return _numeric_field(column.name, hidden, given)
    present, counts = np.unique(values.astype(np.int64), return_counts=True)
    if len(present) > MAX_CATEGORIES:
        raise TooLarge(
            f"column {column.name!r} is text with {len(present):,} different values, and the limit "
            f"is {MAX_CATEGORIES}: merge them into fewer categories, or leave the column out"
        )
    shares, categories = counts / len(values), tuple(column.categories[i] for i in present)
    return Field(column.name, hidden, categories, shares, float(np.sqrt(shares @ (1 - shares))))


def _numeric_field(name: str, hidden: bool, given: np.ndarray) -> Field:
    values, middle = given, None
    if given.dtype == object or is_narrow(given):
        ends = given.min(), given.max()
        middle = sum(ends) // 2 if set(map(type, ends)) == {int} else sum(map(Fraction, ends)) / 2
        if given.dtype == object and (row := first_rounded(given - middle)) is not None:
            raise ValueError(
                f"column {name!r} holds {given[row]}, which no float equals even once the column "
                "is centred: use coarser units, or convert it to floats yourself"
            )
        values = _less(given, Fraction(middle))
    mean = values.mean()
    size = np.abs(values - mean).max()
    spread = float(size and size * np.std((values - mean) / size))
    require_spread(spread, f"column {name!r}")
    if middle is None:
        return Field(name, hidden, None, np.array([mean]), spread)
    centre = Fraction(middle) + Fraction(mean)
    return Field(name, hidden, None, np.array([float(centre)]), spread, centre)


def _less(numbers: np.ndarray, centre: Fraction) -> Floats:
    """Floats or exact numbers less the centre, rounded only after the subtraction."""
    if numbers.dtype == object:
        return ((numbers * centre.denominator - centre.numerator) / centre.denominator).astype(
            float
        )
    return numbers - float(centre) - float(centre - Fraction(float(centre)))


def features_of(fields: Sequence[Field], table: Columns, rows: np.ndarray) -> Floats:
    """The marked or numbered rows as features. A category that is new to a field is refused."""
    rows, parts = np.flatnonzero(rows) if rows.dtype == bool else rows, []
    for field, column in zip(fields, table.columns, strict=True):
        if field.categories is None:
            parts.append(_standardized(field, column, table, rows)[:, None])
        else:
            indicators = (np.eye(len(field.categories)) - field.centre) / field.spread
            parts.append(indicators[_codes(field, column, table, rows)])
    return np.hstack(parts)


def _standardized(field: Field, column: Column, table: Columns, rows: Indices) -> Floats:
    if field.exact_centre is None:
        centred = column.values[rows] - field.centre
    else:
        given = column.values if column.exact is None else column.exact
        centred = _less(given[rows], field.exact_centre)
    if (far := np.abs(centred) > FURTHEST * field.spread).any():
        row = int(rows[far.argmax()])
        raise ValueError(
            f"{table.place(row)}, column {field.name!r}: {column.values[row]:g} is too far from "
            "the values that the plan has seen. Check its units, or plan again"
        )
    return centred / field.spread


def _codes(field: Field, column: Column, table: Columns, rows: Indices) -> Indices:
    known = {category: code for code, category in enumerate(field.categories or ())}
    given, own = column.categories or (), column.values[rows].astype(np.int64)
    codes = np.array([known.get(category, -1) for category in given], dtype=np.int64)[own]
    if (codes < 0).any():
        first = int(np.argmax(codes < 0))
        listed = ", ".join(map(repr, list(known)[:12])) + (", ..." if len(known) > 12 else "")
        raise ValueError(
            f"{table.place(int(rows[first]))}, column {field.name!r}: the plan has never seen the "
            f"category {given[own[first]]!r}. It knows {listed}. Recode that cell, or plan again"
        )
    return codes


def field_of_feature(fields: Sequence[Field]) -> Indices:
    """For each feature, the position of its field."""
    return np.repeat(np.arange(len(fields)), [len(field.centre) for field in fields])


def complete_rows(table: Columns, drop_missing: bool) -> np.ndarray:
    """Mark the rows that have every cell. Unless they may be dropped, any other is refused."""
    gaps = np.column_stack([np.isnan(column.values) for column in table.columns])
    incomplete = gaps.any(axis=1) & ~table.blank
    if incomplete.any():
        row, count = int(incomplete.argmax()), int(incomplete.sum())
        where = f"{table.place(row)}, column {table.columns[int(gaps[row].argmax())].name!r}"
        if not drop_missing:
            raise ValueError(
                f"{where}: the cell is missing, as in {count:,} of {len(gaps):,} rows. Fill such "
                "cells, or leave their rows out with drop_missing"
            )
        warnings.warn(
            f"left out {count:,} of {len(gaps):,} rows for a missing cell. The first is {where}",
            stacklevel=3,
        )
    return np.asarray(~gaps.any(axis=1))
