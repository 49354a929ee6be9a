"""Numbers as people write them: with decimal commas, digit groups, percentages and fractions."""

import re
from collections.abc import Collection
from fractions import Fraction

_SPELLINGS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)
_GROUPS = {
    mark: re.compile(
        rf"[-+]?[1-9][0-9]{{0,2}}(?:([{other} '])[0-9]{{3}})(?:\1[0-9]{{3}})*(?![0-9])"
    )
    for mark, other in ((".", ","), (",", "."))
}
_PLAIN = {
    mark: re.compile(rf"[-+]?(?:[0-9]+\{mark}?[0-9]*|\{mark}[0-9]+)(?:[eE][-+]?[0-9]{{1,4}})?")
    for mark in ".,"
}
_FRACTION = re.compile(r"([-+]?[0-9]+) ?/ ?(0*[1-9][0-9]*)")
MAX_LENGTH = 2000


def plain_form(cell: str, mark: str, *, fractions: bool) -> str | None:
    """The number in a form that `Fraction` reads, given the decimal mark. None if it is not one."""
    text = cell.translate(_SPELLINGS).strip()
    if len(text) > MAX_LENGTH:
        return None
    if fractions and (parts := _FRACTION.fullmatch(text)):
        return f"{parts[1]}/{parts[2]}"
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    if grouped := _GROUPS[mark].match(text):
        text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
    if not _PLAIN[mark].fullmatch(text):
        return None
    digits, _, exponent = text.replace(",", ".").lower().partition("e")
    return f"{digits}e{int(exponent or 0) - 2 * percent}"


def as_float(form: str) -> float:
    """The nearest float to a plain form."""
    try:
        return float(Fraction(form)) if "/" in form else float(form)
    except OverflowError:
        return float("inf")


def marks_shown(cells: Collection[str]) -> dict[str, str]:
    """Map each decimal mark to a cell that only it explains, and "?" to one that both do."""
    shown: dict[str, str] = {}
    joined = "".join(cells)
    both_occur = "." in joined and "," in joined
    for cell in cells:
        if "," in cell or "." in cell:
            fitting = [mark for mark in ".," if plain_form(cell, mark, fractions=False)]
            if fitting:
                shown.setdefault(fitting[0] if len(fitting) == 1 else "?", cell)
            # With one sign in use, a cell that contradicts this one is then refused as no number.
            if len(fitting) == 1 and not both_occur:
                break
    return shown


class AmbiguousNumber(ValueError):
    """The decimal mark cannot be told from the file."""

    def __init__(self, cell: str, reason: str) -> None:
        super().__init__(
            f'{cell.strip()!r} {reason}. Name the decimal mark, "." or ",", with decimal'
        )
        self.cell = cell


def decimal_mark(own: dict[str, str], elsewhere: set[str], delimiter: str) -> str:
    """The mark for a column, from `marks_shown` of it and the marks shown in other columns."""
    if "." in own and "," in own:
        raise AmbiguousNumber(
            own[","], f"has a decimal comma, but {own['.'].strip()!r} has a point"
        )
    for certain in (own.keys() - {"?"}, elsewhere - {"?"}):
        if len(certain) == 1:
            return next(iter(certain))
    usual = "," if delimiter == ";" else "."
    if "?" in own and usual not in own["?"]:
        raise AmbiguousNumber(own["?"], "could have a decimal mark or a thousands separator")
    return usual
