"""The plan file: versioned JSON that holds the rule and its findings, and no row of the data."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from fractions import Fraction
from typing import Any

import numpy as np

from copositive.files import replacing
from copositive.limits import MAX_CATEGORIES, MAX_RELEASE_FEATURES, MAX_SIGNALS, TooLarge
from copositive.persuasion.methods.rules.softmax import Softmax
from copositive.privacy.encoding import Field
from copositive.privacy.report import Findings, Telling
from copositive.reading.sources import decodings, read_bytes
from copositive.reading.tables.cells import Precedent, TableFormat
from primal_recovery.basics.arrays import Floats, real_array
from primal_recovery.basics.options import FilePath

FORMAT = "copositive-release-plan"
VERSION = 2
_RATIO = re.compile(r"-?[0-9]+(?:/[1-9][0-9]*)?")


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
        "decimal": form.precedent.marks,
        "delimiter": form.precedent.delimiter,
        "sheet": form.precedent.sheet,
        "columns": list(map(_column, fields)),
        "findings": vars(findings) | {"most_telling": [t._asdict() for t in findings.most_telling]},
        "slopes": softmax.slopes.tolist(),
        "offsets": softmax.offsets.tolist(),
        "released": released.tolist(),
    }
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    with replacing(path) as stream:
        stream.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def _column(field: Field) -> dict[str, Any]:
    # Most readers of JSON would round a long number, so this one is text.
    exact = None if field.exact_centre is None else str(field.exact_centre)
    return asdict(field) | {"centre": field.centre.tolist(), "exact_centre": exact}


def read(path: FilePath) -> tuple[list[Field], Softmax, Floats, Findings, TableFormat]:
    """Undo `write`, or say what is wrong with the file."""
    text = next(decodings(read_bytes(path), path))
    try:
        entries = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a release plan: it is not valid JSON ({error})") from error
    if not isinstance(entries, dict) or entries.get("format") != FORMAT:
        raise ValueError(f"{path} is not a release plan: its format is not {FORMAT!r}")
    if entries.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"{path} has format version {entries.get('version')!r}, and this release reads "
            f"versions 1 to {VERSION}. If the file is newer, upgrade copositive"
        )
    try:
        return _parts(_from_version_1(entries) if entries["version"] == 1 else entries)
    except TooLarge as error:
        raise TooLarge(f"{path} {error}: plan again within the limits") from None
    except (KeyError, OverflowError, TypeError, ValueError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is a damaged release plan: {fault}") from error


def _from_version_1(entries: dict[str, Any]) -> dict[str, Any]:
    """Version 1 knew nothing of decimal marks, sheets or exact centres."""
    columns = [column | {"exact_centre": None} for column in entries["columns"]]
    marks = [None] * len(columns)
    return entries | {"columns": columns, "decimal": marks, "delimiter": "", "sheet": None}


def _require_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TooLarge(f"has {count:,} {what}, and the limit is {limit:,}")


def _parts(entries: dict[str, Any]) -> tuple[list[Field], Softmax, Floats, Findings, TableFormat]:
    fields = [_field(column) for column in entries["columns"]]
    if {field.hidden for field in fields} != {False, True}:
        raise ValueError("it needs both a shared and a hidden column")
    signals, widths = len(entries["offsets"]), np.array([len(field.centre) for field in fields])
    _require_at_most(signals, MAX_SIGNALS, "signals")
    _require_at_most(widths.sum(), MAX_RELEASE_FEATURES, "columns once each category has its own")
    shared = sum(len(field.centre) for field in fields if not field.hidden)
    slopes = _array(entries, "slopes", signals, int(widths.sum()))
    softmax = Softmax(slopes, _array(entries, "offsets", signals))
    form = _format(entries, len(fields))
    findings = _findings(entries["findings"], len(fields))
    return fields, softmax, _array(entries, "released", signals, shared), findings, form


def _format(entries: dict[str, Any], count: int) -> TableFormat:
    marks = tuple(_typed(entries, "decimal", list))
    if len(marks) != count or not all(mark in (".", ",", None) for mark in marks):
        raise ValueError('decimal must have ".", "," or null for each column')
    sheet = None if entries["sheet"] is None else _typed(entries, "sheet", str)
    precedent = Precedent(marks, _typed(entries, "delimiter", str), sheet)
    header, missing = _typed(entries, "header", bool), _texts(entries, "missing")
    return TableFormat(header, missing, precedent=precedent)


def _field(column: dict[str, Any]) -> Field:
    categories = None if column["categories"] is None else _texts(column, "categories")
    _require_at_most(len(categories or ()), MAX_CATEGORIES, "categories in a column")
    if categories and len(set(categories)) < len(categories):
        raise ValueError("a category is listed twice")
    centre = _array(column, "centre", 1 if categories is None else len(categories))
    spread = float(_array(column, "spread"))
    if not spread > 0:
        raise ValueError(f"spread is {spread}, which is not positive")
    name, hidden = _typed(column, "name", str), _typed(column, "hidden", bool)
    return Field(name, hidden, categories, centre, spread, _exact_centre(column, centre))


def _exact_centre(column: dict[str, Any], centre: Floats) -> Fraction | None:
    if column["exact_centre"] is None:
        return None
    text = _typed(column, "exact_centre", str)
    if not _RATIO.fullmatch(text) or float(Fraction(text)) != centre[0]:
        raise ValueError(
            f"exact_centre is {text[:40]!r}, which is no fraction that rounds to centre"
        )
    return Fraction(text)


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
    if kind is int and type(entries[key]) is float and entries[key].is_integer():
        return int(entries[key])
    if type(entries[key]) is not kind:
        raise ValueError(f"{key} is {entries[key]!r}, which is no {kind.__name__}")
    return entries[key]


def _texts(entries: dict[str, Any], key: str) -> tuple[str, ...]:
    if not all(isinstance(text, str) for text in _typed(entries, key, list)):
        raise ValueError(f"{key} must be a list of texts")
    return tuple(entries[key])
