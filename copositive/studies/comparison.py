"""The table that `compare` returns, and its exports."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from copositive.exports import Exportable
from copositive.text import rounded

LOWER, ATTAINED, NEITHER = "proved lower bound", "attained cost", "neither"
HEADER = ["method", "value", "kind", "seconds", "note"]
DIGITS = 7


class Row(NamedTuple):
    """One number from one method. `value` is None if it gave none, and `note` then says why.

    `kind` is "proved lower bound", "attained cost" or "neither". The last is printed as
    "not a bound", or as "no result" where there is no value.
    """

    method: str
    value: float | None
    kind: str
    seconds: float
    note: str = ""


@dataclass(frozen=True, repr=False)
class Comparison(Exportable):
    """Rows with `method`, `value`, `kind`, `seconds` and `note`. Index it by a method's name.

    In print, lower bounds are rounded down and attained costs up. CSV and pandas keep every digit.
    Each `to_` method for text returns it, and also writes it if given a path.
    """

    rows: tuple[Row, ...]
    _WORDS = (0, 2, 4)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, method: str) -> Row:
        return {row.method: row for row in self.rows}[method]

    def to_pandas(self) -> Any:
        """Return a pandas DataFrame, in which a missing value is NaN."""
        return super().to_pandas().astype({"value": float})

    def _header(self) -> list[str]:
        return HEADER

    def _records(self) -> tuple[Row, ...]:
        return self.rows

    def _cells(self) -> list[list[str]]:
        sizes = (abs(row.value) for row in self.rows if row.value and math.isfinite(row.value))
        size = max(sizes, default=1.0)
        place = math.floor(math.log10(size)) - DIGITS + 1
        cells = [HEADER]
        for method, value, kind, seconds, note in self.rows:
            # A number that bounds nothing is rounded to nearest.
            nudge = 10.0**place / 2 if kind == NEITHER else 0.0
            shown = "" if value is None else rounded(value + nudge, place, up=kind == ATTAINED)
            words = "no result" if value is None else "not a bound" if kind == NEITHER else kind
            cells.append([method, shown, words, f"{seconds:.2f}", note])
        return cells
