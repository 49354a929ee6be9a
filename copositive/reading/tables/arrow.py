"""Arrow's columns, in memory or from a Parquet file."""

from collections.abc import Iterator
from typing import Any

from copositive.reading.numbers import HOLDS_DATES


def declared_categorical(schema: Any, label: str, where: str) -> bool:
    """Whether the schema makes a column one of labels. A Period is refused as a date.

    Parquet stores both as plain integers, and only the notes of their writer tell what they were.
    """
    field = schema.field(label)
    notes = pandas_notes(schema, label)
    extension = (field.metadata or {}).get(b"ARROW:extension:name")
    if extension == b"pandas.period" or "pandas.period" in str(field.type):
        raise ValueError(f"{where}, column {label!r} {HOLDS_DATES}")
    if str(notes.get("numpy_type")).startswith("period") and str(field.type) == "int64":
        raise ValueError(f"{where}, column {label!r} {HOLDS_DATES}")
    return str(field.type).startswith("dictionary") or notes.get("pandas_type") == "categorical"


def pandas_notes(schema: Any, label: str) -> dict[str, Any]:
    """What pandas recorded about a column, if it made the table."""
    columns = (schema.pandas_metadata or {}).get("columns", [])
    return next((notes for notes in columns if notes.get("field_name") == label), {})


def arrow_blocks(column: Any, rows: int) -> Iterator[list[Any]]:
    """The cells as Python's objects, up to that many at a time."""
    for chunk in getattr(column, "chunks", [column]):
        for start in range(0, len(chunk), rows):
            block = chunk.slice(start, rows)
            if hasattr(block, "dictionary_decode"):
                block = block.dictionary_decode()
            yield block.to_pylist()
