"""Named columns of numbers or of labels, from a file, a data frame or a mapping."""

import os
import unicodedata
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copositive.reading.numbers import (
    HOLDS_DATES,
    NO_STORED_VALUE,
    is_date,
    is_infinite,
    not_a_number,
    quoted,
)
from copositive.reading.tables.cells import Cells, TableFormat
from copositive.reading.tables.contents import Contents, MissingCodes, contents_of, is_absent
from copositive.reading.tables.frames import frame_cells, frame_labels
from copositive.reading.tables.numeric import file_cells
from copositive.reading.tables.values import column_values
from primal_recovery.basics.arrays import Floats

_USUAL_FORMAT = TableFormat()


@dataclass(frozen=True, eq=False)
class Column:
    """`values` are numbers, or positions in the sorted `categories`. A missing cell is NaN."""

    name: str
    values: Floats
    categories: tuple[str, ...] | None


@dataclass(frozen=True, eq=False)
class Columns:
    """`blank` marks rows of empty cells, which only keep their place. `ids` are as written."""

    columns: list[Column]
    blank: NDArray[np.bool_]
    ids: list[str] | None
    where: str
    row_numbers: NDArray[np.int_]
    id_name: str | None = None

    def with_blank(self, rows: NDArray[np.bool_]) -> "Columns":
        """The same table, in which these rows too only keep their place."""
        return replace(self, blank=self.blank | rows)

    def place(self, row: int) -> str:
        """Where a row is, for a message. A file's rows count from 1, and a frame's from 0."""
        return f"{self.where}, row {self.row_numbers[row]}"


def column_names(table: Any, form: TableFormat = _USUAL_FORMAT) -> list[str]:
    """The names of all the columns of a data frame or a mapping."""
    if isinstance(table, str | os.PathLike):
        raise ValueError(f"table is the file {table}: name the columns to read from it")
    return list(map(str, frame_labels(table)))


def read_columns(
    table: Any,
    names: Sequence[str],
    form: TableFormat = _USUAL_FORMAT,
    *,
    text: Collection[str] = (),
    numeric: Collection[str] = (),
    id: str | None = None,
) -> Columns:
    """Read these columns of a path, a DataFrame or a mapping from names to columns.

    Names in `text` are read as labels, and those in `numeric` must be numbers. The cells of any
    other column decide what it is. The column `id` is kept as it is written.
    """
    names, text, numeric = list(map(str, names)), set(map(str, text)), set(map(str, numeric))
    if not names:
        raise ValueError("name at least one column")
    asked = names if id is None else [*names, str(id)]
    verbatim = {i for i, name in enumerate(names) if name in text} | {len(names)}
    if isinstance(table, str | os.PathLike):
        cells = file_cells(table, asked, form, verbatim)
    else:
        form = replace(_USUAL_FORMAT, missing=form.missing)
        cells = frame_cells(table, asked, verbatim, "the table", first_row=0)
    for i, position in enumerate(cells.positions[: len(names)]):
        if position in cells.positions[:i]:
            raise ValueError(f"column {cells.names[i]!r} is named twice: name each column once")

    codes, contents = MissingCodes(form.missing), {}
    for i, name in enumerate(names):
        if i in verbatim or (i in cells.categorical and name not in numeric):
            continue
        found = contents_of(cells.columns[i], codes)
        if found.words and all(map(is_date, found.words)) and found.is_text:
            raise ValueError(f"{cells.source.where}, column {cells.names[i]!r} {HOLDS_DATES}")
        if name in numeric or not found.is_text or all(map(is_infinite, found.words)):
            contents[i] = found
    parsed = column_values(cells, contents, form)
    for i, found in contents.items():
        _require_numbers(cells, i, found, parsed[i], codes)

    numbers, blank = cells.with_empty_rows()
    columns = []
    for i in range(len(names)):
        values = np.full(len(blank), np.nan)
        values[~blank], categories = (parsed[i], None) if i in parsed else _labels(cells, i, codes)
        columns.append(Column(cells.names[i], values, categories))
    ids = None
    if id is not None:
        written = iter(cells.columns[-1])
        ids = ["" if is_blank else str(next(written)) for is_blank in blank.tolist()]
        _warn_of_encoding(cells, -1, ids)
    return Columns(
        columns, blank, ids, cells.source.where, numbers, None if id is None else cells.names[-1]
    )


def _require_numbers(
    table: Cells, column: int, found: Contents, values: Floats, codes: MissingCodes
) -> None:
    cells = table.columns[column]
    if not isinstance(cells, list):
        return
    unread = dict.fromkeys(cells[row] for row in np.flatnonzero(np.isnan(values)).tolist())
    for cell in (*found.words, *unread):
        if cell == NO_STORED_VALUE:
            raise ValueError(f"{table.place_of(column, cell)}: {not_a_number(cell)}")
        if cell not in found.known and cell not in codes:
            fault = "is infinite" if is_infinite(cell) else "is not a number"
            raise ValueError(
                f"{table.place_of(column, cell)}: {quoted(cell)} {fault}, in a column of numbers. "
                "Correct it, or if it stands for no answer, name it with missing"
            )


def _labels(table: Cells, column: int, codes: MissingCodes) -> tuple[Floats, tuple[str, ...]]:
    cells = table.columns[column]
    distinct = set(map(str, cells))
    if NO_STORED_VALUE in distinct:
        place = table.place_of(column, NO_STORED_VALUE)
        raise ValueError(f"{place}: {not_a_number(NO_STORED_VALUE)}")
    # Among labels, "None" is an answer: no insurance, no religion.
    labels = {
        cell: unicodedata.normalize("NFC", cell.strip())
        for cell in distinct
        if cell not in codes and (not is_absent(cell) or cell.strip().casefold() == "none")
    }
    categories = tuple(sorted(set(labels.values())))
    _warn_of_encoding(table, column, categories)
    _warn_of_spellings(table, column, categories)
    positions = {label: float(position) for position, label in enumerate(categories)}
    known: dict[Any, float] = dict.fromkeys(distinct, np.nan)
    known |= {cell: positions[label] for cell, label in labels.items()}
    return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells)), categories


def _warn_of_encoding(table: Cells, column: int, texts: Sequence[str]) -> None:
    if table.source.encoding_guessed and (odd := [text for text in texts if not text.isascii()]):
        warnings.warn(
            f"{table.source.where} is not UTF-8, so {quoted(odd[0])} in column "
            f"{table.names[column]!r} is a guess. If it is wrong, save the file as UTF-8",
            stacklevel=4,
        )


def _warn_of_spellings(table: Cells, column: int, categories: Sequence[str]) -> None:
    """Letter case can tell two codes apart, so labels that look alike are not merged."""
    seen: dict[str, str] = {}
    for label in categories:
        key = " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())
        if (other := seen.setdefault(key, label)) != label:
            warnings.warn(
                f"{table.source.where}, column {table.names[column]!r}: {quoted(other)} and "
                f"{quoted(label)} were read as two categories. If they are one, spell them alike",
                stacklevel=4,
            )
            return
