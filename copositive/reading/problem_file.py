"""The problem file: versioned JSON that a person can type."""

import json
from typing import Any

from copositive.files import replacing
from copositive.reading.numbers import as_float, plain_form
from copositive.reading.sources import decodings, name_of, read_bytes
from primal_recovery.basics.options import FilePath

FORMAT = "copositive-problem"
VERSION = 1
# The key that marks each form, and the other keys that it must and may have.
FORMS = {
    "goal": ({"x", "y"}, {"weight"}),
    "V": ({"states"}, set()),
    "Q": ({"states"}, set()),
    "Vbar": (set(), set()),
}
COMMON = {"format", "version", "prior", "names", "comment"}
NUMERIC = {"x", "y", "weight", "states", "V", "Q", "Vbar", "prior"}


def write_fields(path: FilePath, fields: dict[str, Any]) -> None:
    """One key to a line. Floats keep every digit."""
    entries = {"format": FORMAT, "version": VERSION, **fields}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    with replacing(path) as stream:
        stream.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_fields(path: FilePath) -> dict[str, Any]:
    """The file's keys, checked to make up one form, with numbers such as "1/3" and "20%" read."""
    content, path = read_bytes(path), name_of(path)
    text = next(decodings(content, path))
    try:
        fields = json.loads(text, object_pairs_hook=_without_repeats)
        if isinstance(fields, dict):
            _require_form(fields)
            return {k: _numbers(v, k) if k in NUMERIC else v for k, v in fields.items()}
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg})"
        ) from error
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from error
    raise ValueError(f"{path} does not hold a JSON object")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"the key {key!r} is given twice")
        fields[key] = value
    return fields


def _require_form(fields: dict[str, Any]) -> None:
    if fields.get("format", FORMAT) != FORMAT:
        raise ValueError(f"its format is {fields['format']!r}, not {FORMAT!r}")
    if fields.get("version", VERSION) not in (VERSION, str(VERSION)):
        raise ValueError(
            f"it has format version {fields['version']!r}, and this release reads version "
            f"{VERSION}. If the file is newer, upgrade copositive"
        )
    marks = [key for key in FORMS if key in fields]
    if len(marks) != 1:
        raise ValueError(
            f"it must have exactly one of the keys {list(FORMS)}, and has {list(fields)}"
        )
    needed, optional = FORMS[marks[0]]
    allowed = COMMON | needed | optional | {marks[0]}
    if unknown := sorted(fields.keys() - allowed):
        raise ValueError(f"the key {unknown[0]!r} is not one of {sorted(allowed)}")
    if missing := sorted(needed - fields.keys()):
        raise ValueError(f"the key {missing[0]!r} is missing")


def _numbers(value: Any, name: str) -> Any:
    if isinstance(value, list):
        return [
            v if type(v) in (int, float) else _numbers(v, f"{name}[{i}]")
            for i, v in enumerate(value)
        ]
    if isinstance(value, str):
        form = plain_form(value, ".", fractions=True)
        if form and "," not in value:
            return as_float(form)
    if isinstance(value, str | bool | dict):
        raise ValueError(f"{name} is {json.dumps(value)[:40]}, which is not a number")
    return value
