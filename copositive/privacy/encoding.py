"""From a table's columns to standardized numbers, and back."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copositive.limits import MAX_CATEGORIES, MAX_ENTRIES, MAX_RELEASE_FEATURES, TooLarge
from copositive.reading.columns import Column, Columns
from primal_recovery.basics.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Field:
    """One column as *features* of mean 0, whose variances add up to 1 on the fitted rows.

    A column of numbers is one feature. A column of text has an indicator for each category.
    """

    name: str
    hidden: bool
    categories: tuple[str, ...] | None
    centre: Floats
    spread: float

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
    return fields


def _field(column: Column, hidden: bool, rows: np.ndarray) -> Field:
    values = column.values[rows]
    if values.min() == values.max():
        action = "hide" if hidden else "share"
        raise ValueError(f"column {column.name!r} is constant, so there is nothing to {action}")
    if column.categories is None:
        size = np.abs(values - values.mean()).max()
        spread = size * float(np.std((values - values.mean()) / size))
        return Field(column.name, hidden, None, values.mean(keepdims=True), spread)
    present, counts = np.unique(values.astype(np.int64), return_counts=True)
    if len(present) > MAX_CATEGORIES:
        raise TooLarge(
            f"column {column.name!r} is text with {len(present):,} different values, and the limit "
            f"is {MAX_CATEGORIES}: merge them into fewer categories, or leave the column out"
        )
    shares, categories = counts / len(values), tuple(column.categories[i] for i in present)
    return Field(column.name, hidden, categories, shares, float(np.sqrt(shares @ (1 - shares))))


def features_of(fields: Sequence[Field], table: Columns, rows: np.ndarray) -> Floats:
    """The marked rows as features. A category that a field has not seen is refused."""
    parts = []
    for field, column in zip(fields, table.columns, strict=True):
        values = column.values[rows, None]
        if field.categories is not None:
            codes = _codes(field, column, table, np.flatnonzero(rows))
            values = np.eye(len(field.categories))[codes]
        parts.append((values - field.centre) / field.spread)
    return np.hstack(parts)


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
