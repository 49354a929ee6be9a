"""Named columns of numbers, from a CSV, a TSV or a workbook."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np

from copositive.files import FilePath
from copositive.reading.numbers import (
    AmbiguousNumber,
    as_float,
    decimal_mark,
    marks_shown,
    plain_form,
)
from copositive.reading.sources import Row, Source, sources
from primal_recovery.arrays import MAX_MAGNITUDE, Floats, one_of

HEADER_SEARCH = 60
_SUMMARY = re.compile(r"(grand |sub)?(totals?|totale|sum|summe|gesamt|mean|average)\W*", re.I)
_NOT_PLAIN = re.compile(r"[^0-9eE+\-. ]")


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns. A row with a missing cell, where that was allowed, holds NaN."""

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
    source, rows, header = _find_header(path, names, sheet)
    positions = [_position(header, name, source.where) for name in names]
    numbers, columns = _gather(source, rows, header, positions)
    labels = [header[position].strip() for position in positions]

    def place(column: int, index: int) -> str:
        return f"{source.where}, row {numbers[index]}, column {labels[column]!r}"

    plain = [_plain_values(cells, source.delimiter, decimal) for cells in columns]
    shown: list[dict[str, str]] = [{}] * len(columns)
    if decimal is None and any(values is None for values in plain):
        shown = [marks_shown(cells) for cells in columns]
    parsed = []
    for column, (cells, values) in enumerate(zip(columns, plain, strict=True)):
        try:
            mark = decimal or decimal_mark(shown[column], set().union(*shown), source.delimiter)
        except AmbiguousNumber as error:
            raise ValueError(f"{place(column, cells.index(error.cell))}: {error}") from None
        if values is None or (mark == "," and shown[column]):
            values = _values(cells, mark, fractions=column >= len(wanted))
        for index, reason in _faults(cells, values, keep_missing, column >= len(wanted)):
            raise ValueError(f"{place(column, index)}: {reason}")
        parsed.append(values)
    return Table(source.where, labels, np.column_stack(parsed), numbers)


def _key(name: str) -> str:
    letters = unicodedata.normalize("NFKC", name).casefold()
    return "".join(c for c in letters if not c.isspace() and unicodedata.category(c) != "Cf")


def _find_header(
    path: FilePath, names: Sequence[str], sheet: str | None
) -> tuple[Source, Iterator[Row], list[str]]:
    keys = set(map(_key, names))
    found, closest, best, trouble = [], [], (-1, 0), None
    for source in sources(path, sheet):
        rows = source.rows()
        try:
            for _, cells in islice(rows, HEADER_SEARCH):
                if keys <= set(map(_key, cells)):
                    found.append((source, rows, cells))
                    break
                filled = [cell.strip() for cell in cells if cell.strip()]
                # Any prose splits at spaces, so that is the last guess at the columns.
                width = len(filled) if source.delimiter != " " else min(len(filled), 1)
                score = len(keys & set(map(_key, filled))), width
                if score > best:
                    closest, best = filled, score
        except ValueError as error:
            trouble = trouble or error
        if found and source.sheet is None:
            break
    if len(found) > 1:
        places = "; ".join(source.where for source, _, _ in found)
        raise ValueError(f"several sheets have these columns ({places}): choose one with sheet")
    if not found:
        absent = [name for name in names if _key(name) not in map(_key, closest)]
        listed = ", ".join(repr(name[:60]) for name in closest[:200])
        if trouble and not closest:
            raise trouble
        raise ValueError(f"{path} has no column {absent[0]!r}. Its columns are {listed or 'none'}")
    return found[0]


def _position(header: list[str], name: str, where: str) -> int:
    exact = [i for i, cell in enumerate(header) if cell.strip() == name]
    matches = exact or [i for i, cell in enumerate(header) if _key(cell) == _key(name)]
    if len(matches) > 1:
        raise ValueError(
            f"{where}: columns {matches[0] + 1} and {matches[1] + 1} are both called {name!r}. "
            "Rename one"
        )
    return matches[0]


def _gather(
    source: Source, rows: Iterator[Row], header: list[str], positions: list[int]
) -> tuple[list[int], list[list[str]]]:
    width = max(i for i, cell in enumerate(header) if cell.strip()) + 1
    cells: list[str] = []
    numbers, picked, pick = [], [], itemgetter(*positions)
    for number, cells in rows:
        if len(cells) != width:
            # In a text, a stray or lost delimiter shifts the cells after it.
            shifted = "".join(cells[len(header) :]).strip() or (
                source.delimiter == " " and len(cells) < width
            )
            if shifted:
                raise ValueError(
                    f"{source.where}, row {number}: it has {len(cells)} cells, and the header has "
                    f"{width}. Quote any cell that holds the delimiter"
                )
            cells += [""] * (width - len(cells))
        numbers.append(number)
        picked.extend(pick(cells))
    if not numbers:
        raise ValueError(f"{source.where} has a header and no rows")
    columns = [picked[i :: len(positions)] for i in range(len(positions))]
    for position, cell in enumerate(cells):
        if position not in positions and _SUMMARY.fullmatch(cell.strip()):
            raise ValueError(
                f"{source.where}, row {numbers[-1]}: {cell.strip()!r} looks like a summary of the "
                "rows above. Remove that row, or reword that cell"
            )
    return numbers, columns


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
    if not keep_missing:
        tests.append(
            (np.isnan(values), "is not a number. Mend it, or drop such rows with drop_missing")
        )
    if shares:
        tests.append((values < 0, "is negative, and a probability cannot be"))
    if "%" in "".join(cells):
        bare = np.array(["%" not in cell for cell in cells])
        tests.append((bare & (np.abs(values) > 1), "has no % sign, but others in its column do"))
    for bad, reason in tests:
        for index in np.flatnonzero(bad):
            shown = repr(cells[index].strip()[:40]) if cells[index].strip() else "an empty cell"
            yield int(index), f"{shown} {reason}"
