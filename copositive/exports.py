"""A table that can be printed, and saved as CSV, Markdown, LaTeX or a DataFrame."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from copositive.extras import missing_extra
from copositive.files import replacing
from copositive.text import csv_text, html_table, latex_text, markdown_text, text_table
from primal_recovery.basics.options import FilePath

# What some reader takes for the end of a line, or for the start of a cell with a formula.
# `csv.writer` leaves most of these bare, even a carriage return.
_NEEDS_QUOTES = re.compile(r'["\n-\r\x1c-\x1e\x85\u2028\u2029]|[,;\t]\s*[-+=@]')


def csv_cell(value: object, delimiter: str, *, always_quote: bool = False) -> str:
    """The value as one cell of delimited text."""
    text = "" if value is None else str(value)
    if always_quote or delimiter in text or _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def csv_line(cells: Iterable[object], delimiter: str = ",", *, always_quote: bool = False) -> str:
    """A line with its ending. A lone empty cell is quoted, since readers skip a blank line."""
    line = delimiter.join(csv_cell(cell, delimiter, always_quote=always_quote) for cell in cells)
    return (line or '""') + "\n"


class Exportable(ABC):
    """CSV and pandas keep every digit. The other forms are rounded for reading."""

    # The positions of the columns that hold words, which are set flush left.
    _WORDS: tuple[int, ...] = ()

    @abstractmethod
    def _header(self) -> list[str]:
        """The names of the columns."""

    @abstractmethod
    def _records(self) -> Iterable[Sequence[Any]]:
        """The lines, with every digit."""

    @abstractmethod
    def _cells(self) -> list[list[str]]:
        """The header and the lines, as a person reads them."""

    def to_csv(self, path: FilePath | None = None) -> str:
        """Return comma-separated values, and write them to `path` if it is given."""
        lines = (self._header(), *self._records())
        cells = ([csv_text(c) if isinstance(c, str) else c for c in line] for line in lines)
        return _written("".join(map(csv_line, cells)), path)

    def to_markdown(self, path: FilePath | None = None) -> str:
        """Return a Markdown table, and write it to `path` if it is given."""
        head, *body = (f"| {' | '.join(map(markdown_text, row))} |\n" for row in self._cells())
        rule = f"|{'|'.join(self._alignment('---', '---:'))}|\n"
        return _written("".join([head, rule, *body]), path)

    def to_latex(self, path: FilePath | None = None) -> str:
        """Return a LaTeX tabular that needs no package, and write it to `path` if it is given."""
        head, *body = (f"{' & '.join(map(latex_text, row))} \\\\" for row in self._cells())
        opening = rf"\begin{{tabular}}{{{''.join(self._alignment('l', 'r'))}}}"
        return _written("\n".join([opening, head, r"\hline", *body, r"\end{tabular}", ""]), path)

    def to_pandas(self) -> Any:
        """Return a pandas DataFrame."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError(missing_extra("pandas", "pandas")) from error
        return pandas.DataFrame(list(self._records()), columns=self._header())

    def __repr__(self) -> str:
        return text_table(self._cells(), left=self._WORDS)

    def _repr_html_(self) -> str:
        return html_table(self._cells(), header=True)

    def _alignment(self, left: str, right: str) -> list[str]:
        return [left if column in self._WORDS else right for column in range(len(self._header()))]


def _written(text: str, path: FilePath | None) -> str:
    if path is not None:
        with replacing(path) as stream:
            stream.write(text.encode())
    return text
