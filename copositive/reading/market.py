"""Matrix Market files, read exactly and held to their header."""

import io
import warnings
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copositive.limits import MAX_MATRIX_ORDER, TooLarge
from copositive.reading.bulk import BULK_ORDER, plain_values
from copositive.reading.numbers import exact_values, plain_form

# For each field, how many numbers make up a value.
FIELDS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
# For each symmetry, the factor from an entry to its mirror image.
MIRRORS = {"general": None, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FORTRAN_EXPONENT = str.maketrans("dD", "ee")

Line = tuple[int, list[str]]
Position = tuple[int, int]
Entry = tuple[int, Position, list[str]]


def is_market(text: str) -> bool:
    """Whether the text opens with the format's banner."""
    return text[:200].lstrip().lstrip("%").lower().startswith("matrixmarket")


def read_market(text: str, where: str) -> NDArray[Any]:
    """A square array of exact numbers."""
    lines = _lines(text)
    layout, field, symmetry = _banner(next(lines, (1, [])), where)
    order, declared = _size(next(lines, None), layout, where)
    if order >= BULK_ORDER:
        matrix = _in_bulk(islice(_lines(text), 2, None), order, declared, layout, field, symmetry)
        if matrix is not None:
            return matrix
    if layout == "array":
        entries = _array_entries(lines, order, FIELDS[field], symmetry, where)
    else:
        entries = _coordinate_entries(lines, order, declared, field, where)
    values = _values(entries, field, where)
    given: dict[Position, Fraction] = {}
    repeats = []
    for (number, position, _), value in zip(entries, values, strict=True):
        if position in given and field != "pattern":
            repeats.append(number)
            value += given[position]
        given[position] = value
    if repeats:
        warnings.warn(
            f"{where}, line {repeats[0]}: this position was listed before. The values of a "
            "repeated position were added up",
            stacklevel=3,
        )
    return _mirrored(given, order, symmetry, where)


def _lines(text: str) -> Iterator[Line]:
    """The words of the banner, and then of each line that is more than a comment."""
    opened = False
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        words = line.split()
        if words and not (opened and words[0].startswith("%")):
            opened = True
            yield number, words


def _in_bulk(
    lines: Iterator[Line], order: int, declared: int, layout: str, field: str, symmetry: str
) -> NDArray[Any] | None:
    """The matrix in little memory, or None for a file that needs a word of explanation."""
    if field not in ("real", "double", "integer", "pattern") or MIRRORS[symmetry] == -1:
        return None
    width, mirrored = FIELDS[field] + 2 * (layout == "coordinate"), symmetry != "general"
    indices = {str(i + 1): i for i in range(order)}
    cells, positions, distinct = list[str](), list[int](), dict[str, str]()
    for _, words in islice(lines, declared + 1):
        if len(words) != width:
            return None
        cell = words[-1] if FIELDS[field] else "1"
        cells.append(distinct.setdefault(cell, cell))
        if layout == "coordinate":
            positions += indices.get(words[0], -1), indices.get(words[1], -1)
    if layout == "coordinate":
        rows, columns = np.array(positions, dtype=np.int64).reshape(-1, 2).T
    else:
        columns, rows = np.triu_indices(order) if mirrored else np.indices((order, order))
        rows, columns, declared = rows.ravel(), columns.ravel(), rows.size
    if len(cells) != declared or -1 in positions or (mirrored and (rows < columns).any()):
        return None
    values = plain_values(distinct)
    if values is None or np.bincount(rows * order + columns).max(initial=0) > 1:
        return None
    if field == "integer" and not all(cell.lstrip("+-").isdigit() for cell in distinct):
        return None
    matrix = np.full((order, order), Fraction(0), dtype=object)
    matrix[rows, columns] = np.fromiter(map(values.get, cells), object)
    if mirrored:
        matrix[columns, rows] = matrix[rows, columns]
    return matrix


def _banner(line: Line, where: str) -> tuple[str, str, str]:
    number, words = line
    match [word.lower().lstrip("%") for word in words]:
        case ["matrixmarket", "matrix", "array" | "coordinate" as layout, field, symmetry, *_] if (
            field in FIELDS and symmetry in MIRRORS and (layout, field) != ("array", "pattern")
        ):
            return layout, field, symmetry
    raise ValueError(
        f"{where}, line {number}: {' '.join(words)[:80]!r} is no Matrix Market header. An example "
        "is '%%MatrixMarket matrix coordinate real symmetric'"
    )


def _whole(word: str) -> int | None:
    digits = word.removeprefix("+")
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 100 else None


def _size(line: Line | None, layout: str, where: str) -> tuple[int, int]:
    """The order, and the number of entries that the file declares or has room for."""
    if line is None:
        raise ValueError(f"{where} ends before the line that gives the size")
    number, words = line
    meaning = "rows and columns" if layout == "array" else "rows, columns and entries"
    counts = [count for count in map(_whole, words) if count is not None]
    if not len(counts) == len(words) == (2 if layout == "array" else 3):
        raise ValueError(
            f"{where}, line {number}: under the header {layout!r}, it must give the numbers of "
            f"{meaning}, and it has {' '.join(words)[:40]!r}"
        )
    rows, columns, *declared = counts
    if max(rows, columns) > MAX_MATRIX_ORDER:
        raise TooLarge(
            f"{where} has shape {(rows, columns)}, and the largest order is {MAX_MATRIX_ORDER:,}"
        )
    if rows != columns or rows == 0:
        raise ValueError(f"{where} has shape {(rows, columns)}, and a square matrix is needed")
    if declared and declared[0] > rows * columns:
        raise ValueError(f"{where}, line {number}: it declares more entries than the matrix has")
    return rows, declared[0] if declared else rows * columns


def _array_entries(
    lines: Iterator[Line], order: int, width: int, symmetry: str, where: str
) -> list[Entry]:
    """Values run down each column in turn. Under a symmetry, only the lower triangle is needed."""
    everywhere = [(row, column) for column in range(order) for row in range(order)]
    found: list[Line] = []
    for number, words in lines:
        if len(words) != width:
            raise ValueError(
                f"{where}, line {number}: it has {len(words)} numbers, and the header calls for "
                f"{width}. An array has one entry on each line, column after column"
            )
        if len(found) == len(everywhere):
            raise ValueError(f"{where}, line {number}: it has more entries than its size calls for")
        found.append((number, words))
    needed = everywhere
    if symmetry != "general" and len(found) < len(everywhere):
        needed = [(i, j) for i, j in everywhere if i > j or (i == j and MIRRORS[symmetry] == 1)]
    if len(found) != len(needed):
        raise ValueError(
            f"{where} has {len(found):,} entries, and a {symmetry} array of order {order} needs "
            f"{len(needed):,}. Correct the header, or the entries"
        )
    return [(number, at, words) for (number, words), at in zip(found, needed, strict=True)]


def _coordinate_entries(
    lines: Iterator[Line], order: int, declared: int, field: str, where: str
) -> list[Entry]:
    entries: list[Entry] = []
    for number, words in lines:
        if len(entries) == declared:
            raise ValueError(
                f"{where}, line {number}: it has more entries than the {declared:,} it declares"
            )
        if len(words) != 2 + FIELDS[field]:
            raise ValueError(
                f"{where}, line {number}: it has {len(words)} numbers, and the header {field!r} "
                f"calls for {2 + FIELDS[field]}, of which the first two are the row and the column"
            )
        row, column = _whole(words[0]), _whole(words[1])
        if not row or not column or max(row, column) > order:
            raise ValueError(
                f"{where}, line {number}: {' '.join(words[:2])[:40]!r} is no position. Rows and "
                f"columns count from 1 to {order}"
            )
        entries.append((number, (row - 1, column - 1), words[2:] or ["1"]))
    if len(entries) < declared:
        raise ValueError(
            f"{where} declares {declared:,} entries and has {len(entries):,}. It may be cut short"
        )
    return entries


def _values(entries: list[Entry], field: str, where: str) -> list[Fraction]:
    first_lines: dict[str, int] = {}
    for number, _, words in entries:
        for word in words:
            first_lines.setdefault(word, number)
    forms = {}
    for word, number in first_lines.items():
        form = plain_form(word.translate(_FORTRAN_EXPONENT), ".", fractions=False)
        if form is None or set(word) & set(",%'\u2019"):
            raise ValueError(f"{where}, line {number}: {word[:40]!r} is not a plain number")
        forms[word] = form
    if field.endswith("integer"):
        known = {word: Fraction(form) for word, form in forms.items()}
        for word, value in known.items():
            if value.denominator != 1 or (value < 0 and field != "integer"):
                raise ValueError(
                    f"{where}, line {first_lines[word]}: {word[:40]!r} contradicts the header "
                    f"{field!r}. Change the header to 'real'"
                )
    else:
        known = exact_values(forms)
    for number, _, words in entries if field == "complex" else []:
        if known[words[1]]:
            raise ValueError(f"{where}, line {number}: the entry is complex, and must be real")
    return [known[words[0]] for _, _, words in entries]


def _mirrored(
    given: dict[Position, Fraction], order: int, symmetry: str, where: str
) -> NDArray[Any]:
    matrix = np.full((order, order), Fraction(0), dtype=object)
    factor = MIRRORS[symmetry]
    for (row, column), value in given.items():
        matrix[row, column] = value
        if factor is not None:
            image = matrix[column, row] = value if factor == 1 else -value
            if given.get((column, row), image) != image:
                raise ValueError(
                    f"{where}: the entries at ({row + 1}, {column + 1}) and ({column + 1}, "
                    f"{row + 1}) contradict the header {symmetry!r}. Correct them, or the header"
                )
    return matrix
