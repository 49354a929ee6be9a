"""Named columns of numbers, from a file in any of the formats for tables."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from copositive.reading.formats import PARQUET, STATA, binary_format
from copositive.reading.numbers import not_a_number, quoted
from copositive.reading.sources import name_of, read_bytes
from copositive.reading.tables.cells import Cells, TableFormat, written_cells
from copositive.reading.tables.contents import MissingCodes, contents_of
from copositive.reading.tables.frames import frame_cells
from copositive.reading.tables.stored import parquet_columns, stata_columns
from copositive.reading.tables.values import column_values
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.options import FilePath


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns. A row of empty cells holds NaN, as does a missing cell if allowed."""

    where: str
    names: list[str]
    values: Floats
    row_numbers: NDArray[np.int_]


class TextColumn(ValueError):
    """A column that must hold numbers holds text."""


def file_cells(
    path: FilePath, names: Sequence[str], form: TableFormat, verbatim: Collection[int] = ()
) -> Cells:
    """The named columns of a file. Those at the indices `verbatim` are text in any format."""
    content, where = read_bytes(path), name_of(path)
    kind = binary_format(content)
    if kind not in (PARQUET, STATA):
        return written_cells(content, where, names, form)
    if form.sheet is not None:
        raise ValueError(f"sheet is {form.sheet!r}, but {where} is not a workbook")
    if not form.header:
        raise ValueError(f"{where} is {kind}, which names its columns: choose them by name")
    reader = parquet_columns if kind == PARQUET else stata_columns
    return frame_cells(reader(content, where, names), names, verbatim, where, first_row=1)


def read_table(
    path: FilePath,
    wanted: Sequence[str],
    form: TableFormat,
    *,
    shares: str | None = None,
    keep_missing: bool = False,
) -> Table:
    """Read the columns with these names, then `shares`, which may also hold fractions."""
    table = file_cells(path, [*wanted, *([] if shares is None else [shares])], form)
    codes = MissingCodes(form.missing)
    contents = {i: contents_of(cells, codes) for i, cells in enumerate(table.columns)}
    parsed = column_values(table, contents, form, None if shares is None else len(wanted))
    for column, found in contents.items():
        if found.is_text and (not keep_missing or np.isnan(parsed[column]).all()):
            raise TextColumn(
                f"{table.place_of(column, found.words[0])}: {not_a_number(found.words[0])}. The "
                "column is text, and a problem needs numbers, or yes and no"
            )
    for column, values in parsed.items():
        for row in [] if keep_missing else np.flatnonzero(np.isnan(values)).tolist():
            cell = table.text(column, row)
            fault = f"{quoted(cell)} marks a missing cell" if cell in codes else not_a_number(cell)
            raise ValueError(
                f"{table.place(column, row)}: {fault}. Correct it, or drop such rows with "
                "drop_missing"
            )
    numbers, blank = table.with_empty_rows()
    values = np.full((len(blank), len(parsed)), np.nan)
    values[~blank] = np.column_stack(list(parsed.values()))
    return Table(table.source.where, table.names, values, numbers)
