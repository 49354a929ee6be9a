"""Store the fields of a dataclass in an archive, and read them back with their types checked."""

import dataclasses
from typing import Any, TypeVar

import numpy as np

from copositive.proofs.archive import Arrays
from copositive.proofs.errors import require

Record = TypeVar("Record")


def put_record(record: Any, name: str, header: dict[str, Any], arrays: Arrays) -> None:
    """Put numbers in `header[name]`, and each array under `name.field`."""
    numbers = header.setdefault(name, {})
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if isinstance(value, np.ndarray):
            arrays[f"{name}.{field.name}"] = value
        else:
            numbers[field.name] = value


def get_record(kind: type[Record], name: str, header: dict[str, Any], arrays: Arrays) -> Record:
    """Undo `put_record`."""
    numbers = header.get(name)
    require(isinstance(numbers, dict), f"the certificate has no {name}")
    values = {}
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        key = f"{name}.{field.name}"
        if field.type in (int, float):
            values[field.name] = header[name].get(field.name)
            require(type(values[field.name]) is field.type, f"{key} is missing or of a wrong type")
        else:
            require(key in arrays, f"the certificate has no {key}")
            values[field.name] = arrays[key]
    return kind(**values)
