"""Named columns of numbers, from any kind of table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copositive.reading.numbers import not_a_number, quoted
from copositive.reading.tables.cells import Kind, TableFormat
from copositive.reading.tables.contents import MissingCodes, contents_of
from copositive.reading.tables.exact import first_rounded
from copositive.reading.tables.opening import table_cells
from copositive.reading.tables.values import column_values
from primal_recovery.basics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns. A row of empty cells holds NaN, as does a missing cell if allowed."""

    where: str
    names: list[str]
    values: Floats
    row_numbers: NDArray[np.int_]


class TextColumn(ValueError):
    """A column that must hold numbers holds text."""


def read_table(
    source: Any,
    wanted: Sequence[str],
    form: TableFormat,
    *,
    shares: str | None = None,
    keep_missing: bool = False,
) -> Table:
    """Read the columns with these names, then `shares`, which may also hold fractions."""
    names = [*wanted, *([] if shares is None else [shares])]
    kinds: list[Kind] = ["any"] * len(names)
    table, form = table_cells(source, names, kinds, form)
    codes = MissingCodes(form.missing)
    contents = {i: contents_of(cells, codes) for i, cells in enumerate(table.columns)}
    parsed = column_values(table, contents, form, None if shares is None else len(wanted))
    for column, found in contents.items():
        if found.is_text and (not keep_missing or np.isnan(parsed[column].values).all()):
            raise TextColumn(
                f"{table.place_of(column, found.words[0])}: {not_a_number(found.words[0])}. The "
                "column is text, and a problem needs numbers, or yes and no"
            )
    for column, (values, exact, _) in parsed.items():
        # Two codes are an indicator, whichever numbers they are.
        is_coded = column in table.categorical and column < len(wanted)
        if is_coded and len(np.unique(values[~np.isnan(values)])) > 2:
            raise TextColumn(
                f"{table.source.where}, column {table.names[column]!r} is categorical, and a "
                "problem needs numbers. If its categories are amounts, store them as numbers"
            )
        if exact is not None and (rounded := first_rounded(exact)) is not None:
            raise ValueError(
                f"{table.place(column, rounded)}: no float equals {exact[rounded]}, so subtract an "
                "offset from the column, or convert it to floats yourself"
            )
        for row in [] if keep_missing else np.flatnonzero(np.isnan(values)).tolist():
            cell = table.text(column, row)
            fault = f"{quoted(cell)} marks a missing cell" if cell in codes else not_a_number(cell)
            raise ValueError(
                f"{table.place(column, row)}: {fault}. Correct it, or drop such rows with "
                "drop_missing"
            )
    numbers, blank = table.with_empty_rows()
    values = np.full((len(blank), len(parsed)), np.nan)
    values[~blank] = np.column_stack([column.values for column in parsed.values()])
    return Table(table.source.where, table.names, values, numbers)
