"""A square matrix from delimited text, a workbook, .npy, .mat or Matrix Market."""

import io
import re
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copositive.files import FilePath
from copositive.limits import MAX_MATRIX_ORDER, TooLarge
from copositive.reading.numbers import AmbiguousNumber, decimal_mark, marks_shown, plain_form
from copositive.reading.sources import Row, Source, decodings, read_bytes, sources

# A decimal this long was printed from a float, and stands for that float.
FLOAT_DIGITS = 16
# A spreadsheet's error, such as #N/A, is no comment.
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?$)")


def read_matrix(
    path: FilePath, *, name: str | None = None, decimal: str | None = None
) -> NDArray[Any]:
    """`name` chooses a variable of a .mat file or a sheet of a workbook."""
    suffix = Path(path).suffix.lower()
    reader = {".npy": _npy, ".mat": _mat, ".mtx": _market, ".mm": _market}.get(suffix)
    if reader is None:
        return _cells_as_matrix(path, name, decimal)
    content = read_bytes(path)
    try:
        return reader(content, path, name)
    except (TooLarge, _Unclear):
        raise
    except Exception as error:
        # Damaged bytes surface as many types of exception in these readers.
        raise ValueError(f"{path} is not a {suffix} file that can be read ({error})") from error


class _Unclear(ValueError):
    """The file is sound, but which matrix is meant is not clear."""


def _require_order(shape: tuple[int, ...], path: FilePath) -> None:
    if max(shape, default=0) > MAX_MATRIX_ORDER or len(shape) > 2:
        raise TooLarge(f"{path} has shape {shape}, and the largest order is {MAX_MATRIX_ORDER:,}")


def _npy(content: bytes, path: FilePath, name: str | None) -> NDArray[Any]:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    _require_order(array.shape, path)
    return np.array(array)


def _mat(content: bytes, path: FilePath, name: str | None) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat

    if content.startswith(b"MATLAB 7.3"):
        raise _Unclear(f"{path} is in MATLAB's HDF5 format: save it again with -v7")
    shapes = {variable: shape for variable, shape, _ in whosmat(io.BytesIO(content))}
    squares = [v for v, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1] > 1]
    chosen = [name] if name in shapes else [] if name else squares or list(shapes)
    if len(chosen) != 1:
        raise _Unclear(f"{path} has the variables {list(shapes)}: choose one with name")
    _require_order(shapes[chosen[0]], path)
    matrix = loadmat(io.BytesIO(content), variable_names=chosen)[chosen[0]]
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def _market(content: bytes, path: FilePath, name: str | None) -> NDArray[Any]:
    from scipy.io import mminfo, mmread

    text = "\n".join(next(decodings(content, path)).strip().splitlines()) + "\n"
    rows, columns, entries, *_ = mminfo(io.StringIO(text))
    _require_order(
        (
            rows,
            columns,
        ),
        path,
    )
    if entries > rows * columns:
        raise ValueError("it declares more entries than the matrix has")
    # The reader stops at a character it does not expect, so 1,5 would silently become 1.
    for number, line in enumerate(text.splitlines(), 1):
        for word in [] if line.lstrip().startswith("%") else line.split():
            if (
                not word.isascii()
                or set(word) & set(",%'")
                or not plain_form(word, ".", fractions=False)
            ):
                raise ValueError(f"line {number} has {word!r}, which is not a plain number")
    matrix = mmread(io.StringIO(text))
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def _cells_as_matrix(path: FilePath, sheet: str | None, decimal: str | None) -> NDArray[Any]:
    """Take the reading under which the most cells are numbers, and insist on it."""
    readings: list[tuple[tuple[int, bool, float], Source, list[Row]]] = []
    for source in sources(path, sheet):
        if readings and source.delimiter == ",":
            break
        try:
            rows = _without_labels(source)
        except TooLarge:
            raise
        except ValueError:
            continue
        cells = [cell for _, row in rows for cell in row]
        square = all(len(row) == len(rows) for _, row in rows)
        share = sum(map(_is_number, cells[:5000])) / len(cells[:5000]) if cells else 0.0
        if share:
            readings.append(((round(share * len(cells)), square, share), source, rows))
    if not readings:
        raise ValueError(f"{path} holds no matrix of numbers")
    if sum(source.sheet is not None for _, source, _ in readings) > 1:
        raise ValueError(f"{path} has numbers on several sheets: choose one with name")
    _, source, rows = max(readings, key=lambda reading: reading[0])
    return _parsed(source, rows, decimal)


def _is_number(cell: str) -> bool:
    return any(plain_form(cell, mark, fractions=True) for mark in ".,")


def _without_labels(source: Source) -> list[Row]:
    """Drop comments, a title, empty margins, and the labels of rows and columns."""
    rows: list[Row] = []
    for number, cells in source.rows():
        while not cells[-1].strip():
            cells.pop()
        if not _COMMENT.match(cells[0]) and (rows or any(map(_is_number, cells))):
            rows.append((number, cells))
        if len(rows) > MAX_MATRIX_ORDER + 1:
            raise TooLarge(f"{source.where} has over {MAX_MATRIX_ORDER:,} rows, which is the limit")
    # A title may hold a number, but it is then no row of numbers.
    while (
        len(rows) > 1
        and len(rows) > len(rows[-1][1])
        and not all(_is_number(c) for c in rows[0][1] if c.strip())
    ):
        del rows[0]
    while rows and not any(cells[0].strip() for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    if len(rows) > 1 and not rows[0][1][0].strip() and _labels_repeat(rows):
        return [(number, cells[1:]) for number, cells in rows[1:]]
    if rows and not any(_is_number(cells[0]) for _, cells in rows):
        return [(number, cells[1:]) for number, cells in rows]
    return rows


def _labels_repeat(rows: list[Row]) -> bool:
    """Any symmetric matrix repeats its first row, so only counting numbers pass as labels."""
    labels = [cell.strip() for cell in rows[0][1][1:]]
    counting = any(labels == [str(i + first) for i in range(len(labels))] for first in (0, 1))
    return counting and labels == [cells[0].strip() for _, cells in rows[1:]]


def _parsed(source: Source, rows: list[Row], decimal: str | None) -> NDArray[Any]:
    places: dict[str, str] = {}
    for number, cells in rows:
        if len(cells) != len(rows):
            raise ValueError(
                f"{source.where}, row {number}: it has {len(cells)} entries, and a square matrix "
                f"with {len(rows)} rows needs {len(rows)}"
            )
        for column, cell in enumerate(cells, 1):
            if cell not in places:
                places[cell] = f"{source.where}, row {number}, column {column}"
    try:
        mark = decimal or decimal_mark(marks_shown(places), set(), source.delimiter)
    except AmbiguousNumber as error:
        raise ValueError(f"{places[error.cell]}: {error}") from None
    forms = {}
    for cell, place in places.items():
        form = plain_form(cell, mark, fractions=True)
        if form is None:
            raise ValueError(f"{place}: {cell.strip()[:40]!r} is not a number")
        forms[cell] = form
    values = {cell: Fraction(form) for cell, form in forms.items()}
    decimals = {cell: form for cell, form in forms.items() if "." in form}
    digits = (form.partition("e")[0].replace(".", "").strip("+-0") for form in decimals.values())
    if any(len(significant) >= FLOAT_DIGITS for significant in digits):
        values |= {
            cell: Fraction(float(form))
            for cell, form in decimals.items()
            if abs(values[cell]) < 1e308
        }
    return np.array([[values[cell] for cell in cells] for _, cells in rows], dtype=object)
