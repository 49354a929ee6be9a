"""The plan file: versioned JSON that holds the rule and its findings, and no row of the data."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from copositive.files import replacing
from copositive.persuasion.methods.rules.softmax import Softmax
from copositive.privacy.encoding import Field
from copositive.privacy.report import Findings, Telling
from copositive.reading.columns import TableFormat
from copositive.reading.sources import decodings, read_bytes
from primal_recovery.basics.arrays import Floats, real_array
from primal_recovery.basics.options import FilePath

FORMAT = "copositive-release-plan"
VERSION = 1


def write(
    path: FilePath,
    fields: Sequence[Field],
    softmax: Softmax,
    released: Floats,
    findings: Findings,
    form: TableFormat,
) -> None:
    """One key to a line. Floats keep every digit."""
    entries = {
        "format": FORMAT,
        "version": VERSION,
        "header": form.header,
        "missing": form.missing,
        "columns": [asdict(field) | {"centre": field.centre.tolist()} for field in fields],
        "findings": vars(findings) | {"most_telling": [t._asdict() for t in findings.most_telling]},
        "slopes": softmax.slopes.tolist(),
        "offsets": softmax.offsets.tolist(),
        "released": released.tolist(),
    }
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    with replacing(path) as stream:
        stream.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read(path: FilePath) -> tuple[list[Field], Softmax, Floats, Findings, TableFormat]:
    """Undo `write`, or say what is wrong with the file."""
    text = next(decodings(read_bytes(path), path))
    try:
        entries = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a release plan: it is not valid JSON ({error})") from error
    if not isinstance(entries, dict) or entries.get("format") != FORMAT:
        raise ValueError(f"{path} is not a release plan: its format is not {FORMAT!r}")
    if entries.get("version") != VERSION:
        raise ValueError(
            f"{path} has format version {entries.get('version')!r}, and this release reads version "
            f"{VERSION}. If the file is newer, upgrade copositive"
        )
    try:
        return _parts(entries)
    except (KeyError, TypeError, ValueError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is a damaged release plan: {fault}") from error


def _parts(entries: dict[str, Any]) -> tuple[list[Field], Softmax, Floats, Findings, TableFormat]:
    fields = [_field(column) for column in entries["columns"]]
    if {field.hidden for field in fields} != {False, True}:
        raise ValueError("it needs both a shared and a hidden column")
    signals, widths = len(entries["offsets"]), np.array([len(field.centre) for field in fields])
    shared = sum(len(field.centre) for field in fields if not field.hidden)
    slopes = _array(entries, "slopes", signals, int(widths.sum()))
    softmax = Softmax(slopes, _array(entries, "offsets", signals))
    form = TableFormat(_typed(entries, "header", bool), _texts(entries, "missing"))
    findings = _findings(entries["findings"], len(fields))
    return fields, softmax, _array(entries, "released", signals, shared), findings, form


def _field(column: dict[str, Any]) -> Field:
    categories = None if column["categories"] is None else _texts(column, "categories")
    centre = _array(column, "centre", 1 if categories is None else len(categories))
    spread = float(_array(column, "spread"))
    if not spread > 0:
        raise ValueError(f"spread is {spread}, which is not positive")
    return Field(
        _typed(column, "name", str), _typed(column, "hidden", bool), categories, centre, spread
    )


def _findings(found: dict[str, Any], count: int) -> Findings:
    shares = _array(found, "shares", count)
    if shares.min() < 0 or shares.max() > 1:
        raise ValueError("a share is not between 0 and 1")
    if found["new_shares"] and not found["held_out"] > 0 < found["signals"]:
        raise ValueError("its estimates rest on no rows")
    tellings = [
        Telling(
            _typed(telling, "label", str),
            _typed(telling, "is_category", bool),
            *(float(_array(telling, key)) for key in ("usual", "after", "probability")),
        )
        for telling in found["most_telling"]
    ]
    return Findings(
        rows=_typed(found, "rows", int),
        max_leak=float(_array(found, "max_leak")),
        shares=shares.tolist(),
        new_shares=found["new_shares"] and _array(found, "new_shares", count).tolist(),
        held_out=_typed(found, "held_out", int),
        signals=_typed(found, "signals", int),
        best_possible=float(_array(found, "best_possible")),
        smallest_pool=float(_array(found, "smallest_pool")),
        most_telling=tellings,
        notes=list(_texts(found, "notes")),
    )


def _array(entries: dict[str, Any], key: str, *shape: int) -> Floats:
    array = real_array(entries[key], key)
    if array.shape != shape or not array.size:
        raise ValueError(f"{key} has shape {array.shape}, and the other entries need {shape}")
    return array


def _typed(entries: dict[str, Any], key: str, kind: type) -> Any:
    if type(entries[key]) is not kind:
        raise ValueError(f"{key} is {entries[key]!r}, which is no {kind.__name__}")
    return entries[key]


def _texts(entries: dict[str, Any], key: str) -> tuple[str, ...]:
    if not all(isinstance(text, str) for text in _typed(entries, key, list)):
        raise ValueError(f"{key} must be a list of texts")
    return tuple(entries[key])
