"""Named columns of numbers, from a CSV, a TSV or a workbook."""

import re
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from copositive.reading.headers import Header, find_header
from copositive.reading.numbers import (
    AmbiguousNumber,
    as_float,
    decimal_mark,
    is_error,
    marks_shown,
    not_a_number,
    plain_form,
    quoted,
    warn_of_thousands,
)
from copositive.reading.sources import Row, sources
from copositive.reading.summaries import FOOT_ROWS, refuse_summaries
from primal_recovery.basics.arrays import MAX_MAGNITUDE, Floats
from primal_recovery.basics.options import FilePath, one_of

_NOT_PLAIN = re.compile(r"[^0-9eE+\-. ]")


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns. A row of empty cells holds NaN, as does a missing cell if allowed."""

    where: str
    names: list[str]
    values: Floats
    row_numbers: list[int]


def read_table(
    path: FilePath,
    wanted: Sequence[str],
    *,
    shares: str | None = None,
    keep_missing: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read the two or more columns with these names, then `shares`, which may also hold fractions.

    The header is the first row that has all the names, whatever their case and spacing.
    """
    if decimal is not None:
        one_of(decimal, "decimal", (".", ","))
    names = [*wanted, *([] if shares is None else [shares])]
    header = find_header(sources(path, sheet, decimal), names, path)
    source, positions = header.source, header.positions
    numbers, columns, empty, foot = _gather(header)
    labels = [header.cells[position].strip() for position in positions]

    def place(column: int, cell: str) -> str:
        number = numbers[columns[column].index(cell)]
        return f"{source.where}, row {number}, column {labels[column]!r}"

    plain = [_plain_values(cells, source.delimiter, decimal) for cells in columns]
    shown: list[dict[str, str]] = [{}] * len(columns)
    if decimal is None and any(values is None for values in plain):
        shown = [marks_shown(cells) for cells in columns]
    parsed, marks = [], []
    for column, (cells, values) in enumerate(zip(columns, plain, strict=True)):
        try:
            mark = decimal or decimal_mark(shown[column], set().union(*shown), source.delimiter)
        except AmbiguousNumber as error:
            raise ValueError(f"{place(column, error.cell)}: {error}") from None
        if values is None or (mark == "," and shown[column]):
            values = _values(cells, mark, fractions=column >= len(wanted))
        for index, reason in _faults(cells, values, keep_missing, column >= len(wanted)):
            raise ValueError(f"{place(column, cells[index])}: {reason}")
        if decimal is None:
            warn_of_thousands(cells, mark, columns, partial(place, column))
        parsed.append(values)
        marks.append(mark)
    table = np.column_stack(parsed)
    refuse_summaries(source, foot, positions, numbers, table, marks, shares is not None)

    if empty and source.sheet is not None and source.sheet.hides_errors:
        warnings.warn(
            f"{source.where}, row {empty[0]}: it is empty or holds only errors, and was left out. "
            "Save the workbook as xlsx to have such errors reported",
            stacklevel=4,
        )
    # Empty rows keep their places, so that output lines up with the input.
    if between := [number for number in empty if number < numbers[-1]]:
        table = np.insert(table, np.searchsorted(numbers, between), np.nan, axis=0)
        numbers = sorted(numbers + between)
    return Table(source.where, labels, table, numbers)


def _gather(header: Header) -> tuple[list[int], list[list[str]], list[int], Sequence[Row]]:
    """The numbers of the data rows, their wanted columns, the empty rows, and the last rows."""
    source, count = header.source, len(header.positions)
    width = max(i for i, cell in enumerate(header.cells) if cell.strip()) + 1
    foot: deque[Row] = deque(maxlen=FOOT_ROWS)
    numbers, empty, picked, pick = [], [], [], itemgetter(*header.positions)
    for row in header.rows:
        number, cells = row
        if len(cells) != width:
            # In a text, a stray or lost delimiter shifts the cells after it.
            shifted = "".join(cells[len(header.cells) :]).strip() or (
                source.delimiter == " " and len(cells) < width
            )
            if shifted:
                raise ValueError(
                    f"{source.where}, row {number}: it has {len(cells)} cells, and the header has "
                    f"{width}. Quote any cell that holds the delimiter"
                )
            cells += [""] * (width - len(cells))
        chosen = pick(cells)
        if not chosen[0].strip() and _is_empty(cells, chosen):
            empty.append(number)
            continue
        numbers.append(number)
        picked.extend(chosen)
        foot.append(row)
    if not numbers:
        raise ValueError(f"{source.where} has a header and no rows")
    return numbers, [picked[i::count] for i in range(count)], empty, foot


def _is_empty(cells: list[str], chosen: Sequence[str]) -> bool:
    """An unused column of formulas may run on through rows that hold no data."""
    return not "".join(chosen).strip() and all(is_error(cell) for cell in cells if cell.strip())


def _plain_values(cells: list[str], delimiter: str, decimal: str | None) -> Floats | None:
    """The fast path, for a column of bare numbers."""
    joined = " ".join(cells)
    points_in_doubt = decimal == "," or (decimal is None and delimiter == ";")
    if not _NOT_PLAIN.search(joined) and not (points_in_doubt and "." in joined):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    return None


def _values(cells: list[str], mark: str, *, fractions: bool) -> Floats:
    if mark == "," and "." not in "".join(cells):
        quick = _plain_values([cell.replace(",", ".") for cell in cells], "", None)
        if quick is not None:
            return quick
    forms = {cell: plain_form(cell, mark, fractions=fractions) for cell in set(cells)}
    known = {cell: np.nan if form is None else as_float(form) for cell, form in forms.items()}
    return np.array([known[cell] for cell in cells])


def _faults(
    cells: list[str], values: Floats, keep_missing: bool, shares: bool
) -> Iterator[tuple[int, str]]:
    """The rows of a column that cannot be used, with the reason for each."""
    tests = [(np.abs(values) > MAX_MAGNITUDE, "is too large")]
    if shares:
        tests.append((values < 0, "is negative, and a probability cannot be"))
    if "%" in "".join(cells):
        bare = np.array(["%" not in cell for cell in cells])
        tests.append((bare & (np.abs(values) > 1), "has no % sign, but others in its column do"))
    for bad, reason in tests:
        for index in np.flatnonzero(bad):
            yield int(index), f"{quoted(cells[index])} {reason}"
    for index in [] if keep_missing else np.flatnonzero(np.isnan(values)):
        remedy = "Correct it, or drop such rows with drop_missing"
        yield int(index), f"{not_a_number(cells[index])}. {remedy}"
