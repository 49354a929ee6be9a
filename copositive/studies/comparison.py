"""The table that `compare` returns, and its exports."""

import csv
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from copositive.extras import missing_extra
from copositive.files import replacing
from copositive.text import (
    csv_text,
    html_table,
    latex_text,
    markdown_text,
    rounded,
    text_table,
)
from primal_recovery.basics.options import FilePath

LOWER, ATTAINED, NEITHER = "proved lower bound", "attained cost", "neither"
HEADER = ["method", "value", "kind", "seconds", "note"]
DIGITS = 7


class Row(NamedTuple):
    """One number from one method. `value` is None if it gave none, and `note` then says why."""

    method: str
    value: float | None
    kind: str
    seconds: float
    note: str = ""


@dataclass(frozen=True, repr=False)
class Comparison:
    """Rows with `method`, `value`, `kind`, `seconds` and `note`. Index it by a method's name.

    In print, lower bounds are rounded down and attained costs up. CSV and pandas keep every digit.
    Each `to_` method for text returns it, and also writes it if given a path.
    """

    rows: tuple[Row, ...]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, method: str) -> Row:
        return {row.method: row for row in self.rows}[method]

    def to_csv(self, path: FilePath | None = None) -> str:
        """Comma-separated values."""
        stream = io.StringIO()
        cells = ([csv_text(c) if isinstance(c, str) else c for c in row] for row in self.rows)
        csv.writer(stream, lineterminator="\n").writerows([HEADER, *cells])
        return _written(stream.getvalue(), path)

    def to_markdown(self, path: FilePath | None = None) -> str:
        """A Markdown table."""
        head, *body = (f"| {' | '.join(map(markdown_text, row))} |\n" for row in self._cells())
        return _written("".join([head, "|---|---:|---|---:|---|\n", *body]), path)

    def to_latex(self, path: FilePath | None = None) -> str:
        """A LaTeX tabular that needs no package."""
        head, *body = (f"{' & '.join(map(latex_text, row))} \\\\" for row in self._cells())
        lines = [r"\begin{tabular}{lrlrl}", head, r"\hline", *body, r"\end{tabular}", ""]
        return _written("\n".join(lines), path)

    def to_pandas(self) -> Any:
        """A DataFrame."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError(missing_extra("pandas", "pandas")) from error
        return pandas.DataFrame(self.rows, columns=HEADER).astype({"value": float})

    def __repr__(self) -> str:
        return text_table(self._cells(), left=(0, 2, 4))

    def _repr_html_(self) -> str:
        return html_table(self._cells(), header=True)

    def _cells(self) -> list[list[str]]:
        sizes = (abs(row.value) for row in self.rows if row.value and math.isfinite(row.value))
        size = max(sizes, default=1.0)
        place = math.floor(math.log10(size)) - DIGITS + 1
        cells = [HEADER]
        for method, value, kind, seconds, note in self.rows:
            # A number that bounds nothing is rounded to nearest.
            nudge = 10.0**place / 2 if kind == NEITHER else 0.0
            shown = "" if value is None else rounded(value + nudge, place, up=kind == ATTAINED)
            cells.append([method, shown, kind, f"{seconds:.2f}", note])
        return cells


def _written(text: str, path: FilePath | None) -> str:
    if path is not None:
        with replacing(path) as stream:
            stream.write(text.encode())
    return text
