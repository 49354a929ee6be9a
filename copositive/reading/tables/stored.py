"""Parquet and Stata files, through pyarrow and pandas."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from copositive.extras import missing_extra
from copositive.limits import MAX_ENTRIES, TooLarge
from copositive.reading.tables.contents import MANY_NUMBERS
from copositive.reading.tables.headers import positions_of


def parquet_columns(content: bytes, where: str, names: Sequence[str]) -> dict[str, Any]:
    """The named columns, and no others."""
    try:
        from pyarrow import BufferReader
        from pyarrow.parquet import ParquetFile
    except ImportError as error:
        raise ImportError(missing_extra("The reader of Parquet files", "parquet")) from error
    with _decoding(where, "Parquet"):
        file = ParquetFile(BufferReader(content))
        labels = file.schema_arrow.names
    wanted = _wanted(labels, names, where)
    # Parquet packs so well that the size of the file says little.
    if file.metadata.num_rows * len(wanted) > MAX_ENTRIES:
        raise TooLarge(
            f"{where} has {file.metadata.num_rows:,} rows of {len(wanted)} wanted columns, and "
            f"the limit is {MAX_ENTRIES:,} cells: use fewer rows or columns"
        )
    with _decoding(where, "Parquet"):
        table = file.read(wanted)
    return {label: table[label] for label in wanted}


def stata_columns(content: bytes, where: str, names: Sequence[str]) -> dict[str, Any]:
    """The named columns, with value labels in place of their codes."""
    try:
        from pandas import read_stata
    except ImportError as error:
        raise ImportError(missing_extra("The reader of Stata files", "stata")) from error
    with _decoding(where, "Stata"), read_stata(io.BytesIO(content), iterator=True) as reader:
        labels = list(reader.variable_labels())
    wanted = _wanted(labels, names, where)
    with _decoding(where, "Stata"):
        frame = read_stata(io.BytesIO(content), columns=wanted)
    return {label: _without_stray_labels(frame[label]) for label in wanted}


def _without_stray_labels(column: Any) -> Any:
    """An age whose one label is "refused" is a column of numbers with a code in it."""
    categories = column.cat.categories if column.dtype == "category" else []
    unlabelled = sum(not isinstance(category, str) for category in categories)
    return column.astype(object) if unlabelled > MANY_NUMBERS else column


def _wanted(labels: list[str], names: Sequence[str], where: str) -> list[str]:
    return list(dict.fromkeys(labels[i] for i in positions_of(labels, names, where)))


@contextmanager
def _decoding(where: str, kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Damaged bytes surface as many types of exception in these readers.
        reason = " ".join(str(error).split())[:300]
        raise ValueError(f"{where} is a {kind} file that cannot be read ({reason})") from error
