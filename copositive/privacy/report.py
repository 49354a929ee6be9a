"""What was measured of a plan, and how it is shown."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from copositive.privacy.encoding import Field
from copositive.text import (
    WIDTH,
    count_text,
    facts_text,
    fitted_table,
    html_table,
    percent_text,
    printable,
    rounded,
    share_text,
)

NOT_PROMISED = (
    "A share is an average in mean square over the fitted rows. This is not differential privacy. "
    "Someone who knows a person's true shared values learns more, and so does someone who sees two "
    "draws for one person. Released rows keep their order, so shuffle a table that is sorted by "
    "anything secret. The certificate holds all the data."
)
TOO_FEW = (
    "There are too few rows to estimate what new rows would get. Expect them to keep less and to "
    "leak more, since a rule fits its own rows best."
)
ESTIMATED = (
    "The figures for new rows are estimates, from rows that were held out of the first stage of "
    "the fit. They are not guaranteed. The margin on a leak is about two standard errors."
)


class Telling(NamedTuple):
    """A hidden feature's mean, and its estimate after the most telling signal."""

    label: str
    is_category: bool
    usual: float
    after: float
    probability: float


@dataclass(frozen=True, eq=False)
class Findings:
    """The shares have an entry for each field. `new_shares` rest on `held_out` rows."""

    rows: int
    max_leak: float
    shares: list[float]
    new_shares: list[float] | None
    held_out: int
    signals: int
    best_possible: float
    smallest_pool: float
    most_telling: list[Telling]
    notes: list[str]


def as_text(fields: Sequence[Field], findings: Findings) -> str:
    """For a terminal."""
    facts = facts_text(_facts(fields, findings))
    tables = (
        fitted_table(_shares(fields, findings), left=(0, 1)),
        fitted_table(_tellings(findings), left=[0]),
    )
    remarks = (textwrap.fill(printable(remark), WIDTH) for remark in _remarks(fields, findings))
    return "\n\n".join([facts, *tables, *remarks])


def as_html(fields: Sequence[Field], findings: Findings) -> str:
    """For a notebook."""
    tables = [
        html_table(_facts(fields, findings), header=False),
        html_table(_shares(fields, findings), header=True),
        html_table(_tellings(findings), header=True),
        html_table([[remark] for remark in _remarks(fields, findings)], header=False),
    ]
    return "".join(tables)


def _facts(fields: Sequence[Field], findings: Findings) -> list[list[str]]:
    signals = findings.signals
    kept = [share for field, share in zip(fields, findings.shares, strict=True) if not field.hidden]
    best, leak = percent_text(findings.best_possible, 1, up=True), _limit(findings.max_leak)
    mean = percent_text(sum(kept) / len(kept), 1, up=False)
    return [
        ["plan", f"{count_text(signals, 'signal')}, fitted to {findings.rows:,} rows"],
        ["kept", f"{mean} of the shared columns' variance, on average"],
        ["best possible", f"at most {best} for any scheme that leaks at most {leak} (proved)"],
        ["smallest pool", f"{rounded(findings.smallest_pool, -1, up=False)} rows, in expectation"],
    ]


def _shares(fields: Sequence[Field], findings: Findings) -> list[list[str]]:
    new = findings.new_shares
    table = [["column", "", "variance", "typical error", *(["new rows (estimate)"] if new else [])]]
    for position, (field, share) in enumerate(zip(fields, findings.shares, strict=True)):
        error = f"{field.spread * (1 - share) ** 0.5:.3g}" if field.categories is None else ""
        cells = [
            field.name,
            "leaks" if field.hidden else "keeps",
            _share(share, field.hidden),
            error,
        ]
        if new:
            margin = f" +/- {100 * _margin(new[position], findings):.1f}%" if field.hidden else ""
            cells.append(_share(new[position], field.hidden) + margin)
        table.append(cells)
    return table


def _margin(leak: float, findings: Findings) -> float:
    """Two standard errors of an estimated leak, as for a non-central chi-square."""
    rows = findings.held_out
    return 2 * (4 * max(leak, findings.max_leak) / rows + 2 * findings.signals / rows**2) ** 0.5


def _share(share: float, is_leak: bool) -> str:
    """A leak is rounded up and gets another digit, and what is kept is rounded down."""
    return percent_text(share, 2 if is_leak else 1, up=is_leak)


def _limit(max_leak: float) -> str:
    """Every digit, since a ceiling that is proved for one limit says nothing of a larger one."""
    return f"{Decimal(repr(max_leak)).scaleb(2).normalize():f}%"


def _tellings(findings: Findings) -> list[list[str]]:
    table = [["hidden column", "over all rows", "after the most telling signal", "sent by"]]
    for label, is_category, usual, after, probability in findings.most_telling:
        values = (share_text(value) if is_category else f"{value:.5g}" for value in (usual, after))
        table.append([label, *values, f"{probability * findings.rows:,.0f} rows"])
    return table


def _remarks(fields: Sequence[Field], findings: Findings) -> list[str]:
    remarks = [f"Note: {note}." for note in findings.notes]
    for field, share in zip(fields, findings.new_shares or (), strict=False):
        if field.hidden and share - _margin(share, findings) > findings.max_leak:
            remarks.append(
                f"Warning: new rows may leak about {_share(share, True)} of {field.name!r}, which "
                "is well above the limit. Use fewer signals or larger pools before you apply this "
                "plan to them."
            )
    return [*remarks, ESTIMATED if findings.new_shares else TOO_FEW, NOT_PROMISED]
